"""`group:` blocks, in which each group has its own text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Row
from rsem_core.model.outline import DataOutline
from rsem_core.model.source import Source, Statement, Token, listed
from rsem_core.notices import Notice


class Block(NamedTuple):
    name: str  # what follows `group:`
    header: Token
    statements: list[Statement]


def split_blocks(statements: list[Statement], source: Source) -> list[Block]:
    """The formulas under each `group:` line. A text without such lines has no blocks."""
    if all(statement.op != ":" for statement in statements):
        return []
    blocks: list[Block] = []
    for statement in statements:
        if statement.op == ":":
            name = source.text[statement.right[0].start : statement.right[-1].end].strip("\"'")
            blocks.append(Block(name, statement.left[0], []))
        elif blocks:
            blocks[-1].statements.append(statement)
        else:
            message = "this stands before the first 'group:' line. Put it in each group's block."
            raise source.error(statement.left[0].start, message)
    for block in blocks:
        if not block.statements:
            message = f"the block of group '{block.name}' is empty. Give it its model."
            raise source.error(block.header.start, message)
    return blocks


def in_order_of_groups(blocks: list[Block], data: DataOutline, source: Source) -> list[Block]:
    """Blocks are matched by the groups' values if all are such, and else by their numbers.

    If no block has a group's value or number, they are taken in order, as in lavaan.
    """
    if data.n_groups == 1 or len(blocks) != (data.n_groups or max(len(blocks), 2)):
        groups = f"the data have {data.n_groups or 'two or more'} groups. Give each a block"
        if data.n_groups == 1:
            groups = "the data have no groups. Set 'group' on the dataset"
        counted = f"{len(blocks)} 'group:' block{'s' * (len(blocks) > 1)}"
        raise source.error(blocks[0].header.start, f"the model has {counted}, but {groups}.")
    by_name = {block.name: block for block in blocks}
    if len(by_name) < len(blocks):
        twice = next(block for block in blocks if by_name[block.name] is not block)
        raise source.error(twice.header.start, f"group '{twice.name}' has two blocks. Join them.")
    numbers = [str(number + 1) for number in range(len(blocks))]
    for names in data.group_names, numbers:
        if set(names) == by_name.keys():
            return [by_name[name] for name in names]
    if not data.group_names or _have_other_names(blocks, data):
        return blocks
    unknown = next(block for block in blocks if block.name not in data.group_names)
    raise source.error(
        unknown.header.start,
        f"there is no group '{unknown.name}'.{suggestion(unknown.name, data.group_names)} Name "
        f"the blocks {listed(data.group_names)}, or number them from 1 in that order.",
    )


def _have_other_names(blocks: list[Block], data: DataOutline) -> bool:
    values = {name.casefold() for name in data.group_names}
    return not any(block.name.casefold() in values or block.name.isdigit() for block in blocks)


def order_notes(blocks: list[Block], data: DataOutline) -> Iterator[Notice]:
    """Say which group each block went to, where only their order decided it."""
    if blocks and data.group_names and _have_other_names(blocks, data):
        matches = zip(blocks, data.group_names, strict=True)
        yield Notice(
            "blocks_matched_by_order",
            "No 'group:' block is named as a group of the data, so they are taken in order: "
            + ", ".join(f"'{block.name}' is the group '{name}'" for block, name in matches)
            + ". If that is wrong, name the blocks by the groups' values.",
            data.group_names,
        )


def merged(drafts: Sequence[Draft], blocks: Sequence[Block]) -> Draft:
    """One draft that has each group's rows from that group's draft. What a block lacks is 0."""
    first = drafts[0]
    for draft, block in zip(drafts, blocks, strict=True):
        odd = set(first.observed) ^ set(draft.observed) | set(first.latent) ^ set(draft.latent)
        odd |= {f for name in first.efa.items() ^ draft.efa.items() for f in name[1]}
        odd |= set(first.conditioned) ^ set(draft.conditioned)
        if odd:
            raise first.source.error(
                block.header.start,
                f"every group needs the same variables, factors and observed predictors, but "
                f"the blocks '{blocks[0].name}' and '{block.name}' differ in {listed(sorted(odd))}"
                ". Name them in both, with 0* for a path that one group lacks.",
            )
    shared = tuple(x for x in first.predictors if all(x in draft.predictors for draft in drafts))
    whole = Draft(first.source, first.observed, first.latent, shared, len(drafts))
    whole.ordinal, whole.conditioned, whole.efa = first.ordinal, first.conditioned, first.efa
    whole.notes = [note for draft in drafts for note in draft.notes]
    for group, draft in enumerate(drafts):
        for rows in draft.rows.values():
            row: Row = rows[group]
            whole.add(row.lhs, row.op, row.rhs, 0.0)[group] = row
    return whole
