"""Exploratory blocks, in a form that is identified and can be rotated afterwards.

A block of m factors fits equally well under any nonsingular m x m transformation, so it needs m^2
restrictions. Here its factors have unit variances and no covariances, and factor j does not load
on the first j - 1 indicators. Blocks with tied loadings share one transformation, so only the
first of them has its variances and covariances fixed.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations_with_replacement

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Row, key_of
from rsem_core.model.settings import Rotation
from rsem_core.model.source import listed
from rsem_core.model.table import EfaBlock

SharedRotation = tuple[EfaBlock, ...]
_CONFIRMATORY = "To restrict single parameters, write ordinary factors, without efa()."


def add_block_covariances(draft: Draft) -> None:
    """Rotation correlates a block's factors, or their residuals, so each pair needs a row."""
    for factors in draft.efa.values():
        for one, other in combinations_with_replacement(factors, 2):
            for row in draft.add(one, "~~", other):
                row.fixed = None if row.position is None else row.fixed


def identify_blocks(draft: Draft, rotation: Rotation) -> tuple[SharedRotation, ...]:
    """Fix the restrictions of each block, once all ties are made."""
    if not draft.efa:
        if rotation != Rotation():
            message = '`rotation` needs exploratory factors, as in \'efa("a")*f1 + efa("a")*f2'
            raise draft.source.error(None, f"{message} =~ ...'. Add them, or remove it.")
        return ()
    blocks = [
        EfaBlock(name, group, factors, _indicators(draft, name, factors))
        for group in range(draft.n_groups)
        for name, factors in draft.efa.items()
    ]
    parameter_of = draft.parameter_numbers()
    by_loadings: dict[tuple[int, ...], list[EfaBlock]] = defaultdict(list)
    for block in blocks:
        by_loadings[tuple(parameter_of[row] for row in _loadings(draft, block))].append(block)
    shared = tuple(tuple(tied) for tied in by_loadings.values())
    _check_target(draft, shared, rotation)
    _require_rotatable(draft, shared, rotation, parameter_of)
    for first, *later in shared:
        for row in _covariances(draft, first):
            row.fixed = float(row.lhs == row.rhs)
        for block in first, *later:
            for position, factor in enumerate(block.factors):
                for indicator in block.indicators[:position]:
                    draft.rows[factor, "=~", indicator][block.group].fixed = 0.0
    return shared


def most_factors(n_variables: int) -> int:
    """The most exploratory factors that leave no negative degrees of freedom (Ledermann)."""
    counts = range(n_variables + 1)
    return max(m for m in counts if (n_variables - m) ** 2 >= n_variables + m)


def too_many_factors(n_factors: int, n_variables: int, most: int) -> str:
    return (
        f"too many exploratory factors: {n_factors} for {n_variables} variables, which identify "
        f"at most {most}. Ask for fewer factors, or add variables."
    )


def _indicators(draft: Draft, name: str, factors: tuple[str, ...]) -> tuple[str, ...]:
    loadings = draft.pairs("=~")
    indicators = tuple(x for factor, x in loadings if factor == factors[0])
    for factor in factors:
        if odd := set(indicators) ^ {x for f, x in loadings if f == factor}:
            raise draft.source.error(
                None,
                f"the factors of the exploratory block '{name}' must have the same indicators, but "
                f"'{factors[0]}' and '{factor}' differ in {listed(sorted(odd))}.",
            )
    # Other variables can identify a block that is too small to stand alone.
    stands_alone = set(draft.observed) <= set(indicators)
    most = most_factors(len(indicators)) if stands_alone else len(indicators) - 1
    if len(factors) > most:
        raise draft.source.error(None, too_many_factors(len(factors), len(indicators), most))
    return indicators


def _loadings(draft: Draft, block: EfaBlock) -> list[Row]:
    keys = [(factor, "=~", x) for factor in block.factors for x in block.indicators]
    return [draft.rows[key][block.group] for key in keys]


def _covariances(draft: Draft, block: EfaBlock) -> list[Row]:
    pairs = combinations_with_replacement(block.factors, 2)
    return [draft.rows[key_of(one, "~~", other)][block.group] for one, other in pairs]


def _check_target(draft: Draft, shared: tuple[SharedRotation, ...], rotation: Rotation) -> None:
    indicators = {f: b.indicators for tied in shared for b in tied for f in b.factors}
    for factor, zeros in rotation.target.items():
        if factor not in indicators:
            message = f"rotation.target has '{factor}', which is not an exploratory factor."
            raise draft.source.error(None, message + suggestion(factor, indicators))
        if unknown := [name for name in zeros if name not in indicators[factor]]:
            message = f"rotation.target has '{unknown[0]}', which is no indicator of '{factor}'."
            raise draft.source.error(None, message + suggestion(unknown[0], indicators[factor]))


def _require_rotatable(
    draft: Draft,
    shared: tuple[SharedRotation, ...],
    rotation: Rotation,
    parameter_of: Mapping[Row, int],
) -> None:
    """Refuse a restriction that would hold before the rotation and not after it.

    Rotation mixes the rows of a family: those that differ only in which factor of a block they
    name. So a family must be whole, and fixed at 0 or tied to another family only as a whole.
    """
    places = {
        (factor, block.group): (block, number, position)
        for number, tied in enumerate(shared)
        for block in tied
        for position, factor in enumerate(block.factors)
    }
    families: dict[tuple, list[Row]] = defaultdict(list)
    roles: dict[Row, tuple] = {}  # the rotation and the factor's position, at each end
    for row in draft.all_rows():
        found = [places.get((name, row.group)) for name in (row.lhs, row.rhs)]
        ends = [p[0] if p else name for p, name in zip(found, (row.lhs, row.rhs), strict=True)]
        role = [place[1:] if place else () for place in found]
        roles[row] = tuple(sorted(role) if row.op == "~~" else role)
        if any(found):
            families[row.op, row.group, frozenset(ends) if row.op == "~~" else tuple(ends)].append(
                row
            )
    family_of = {row: family for family, rows in families.items() for row in rows}
    tied_rows: dict[int, list[Row]] = defaultdict(list)
    for row, number in parameter_of.items():
        tied_rows[number].append(row)
    first_blocks = {tied[0] for tied in shared}

    for (op, _, ends), rows in families.items():
        blocks = [end for end in ends if isinstance(end, EfaBlock)]
        is_within = op == "~~" and len(ends) == 1
        is_loading = op == "=~" and isinstance(ends[0], EfaBlock)
        name, position = blocks[0].name, next((r.position for r in rows if r.position), None)
        whole = len(blocks[0].factors) * (len(blocks[1].factors) if blocks[1:] else 1)
        if not is_within and len(rows) != whole:
            raise draft.source.error(
                position,
                f"'{rows[0].name}' names a factor of the exploratory block '{name}', and rotation "
                f"mixes its factors. Give the same term to all of {listed(blocks[0].factors)}.",
            )
        for row in rows:
            if is_within:  # the text may repeat what the rotation gives anyway
                is_implied = row.lhs == row.rhs or rotation.orthogonal
                allowed = is_implied and blocks[0] in first_blocks
                is_sound = row.fixed is None or (allowed and row.fixed == (row.lhs == row.rhs))
            else:
                all_zero = not is_loading and all(other.fixed == 0 for other in rows)
                is_sound = row.fixed is None or all_zero
            if not is_sound:
                raise draft.source.error(
                    row.position,
                    f"'{row.name}' is fixed at {row.fixed:g}, which the rotation of the "
                    f"exploratory block '{name}' would undo. See `rotation` for a target or for "
                    f"uncorrelated factors. {_CONFIRMATORY}",
                )
        if all(row.fixed == 0 for row in rows):
            continue
        partners = [tied_rows[parameter_of[row]] for row in rows]
        tied_families = {frozenset(family_of.get(other) for other in tied) for tied in partners}
        same_roles = all(len({roles[other] for other in tied}) == 1 for tied in partners)
        if len(tied_families) > 1 or not same_roles:
            row = next(tied[0] for tied in partners if tied[1:])
            raise draft.source.error(
                row.position,
                f"the tie on '{row.name}' would not survive the rotation of the exploratory block "
                f"'{name}'. Tie all the loadings of two blocks or none, and any other parameter "
                f"for all of a block's factors, with its loadings tied too. {_CONFIRMATORY}",
            )
