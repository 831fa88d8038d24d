"""Lavaan syntax to a parameter table."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from rsem_core.errors import suggestion
from rsem_core.model.constraints import add_bounds, add_constraints, add_joint_tests
from rsem_core.model.defaults import add_defaults
from rsem_core.model.draft import Draft, Key, Row
from rsem_core.model.efa import identify_blocks
from rsem_core.model.invariance import Exceptions, add_ties
from rsem_core.model.lavaan.blocks import in_order_of_groups, merged, order_notes, split_blocks
from rsem_core.model.lavaan.cautions import cautions
from rsem_core.model.lavaan.formulas import (
    FORMULA_OPERATORS,
    Formulas,
    Mention,
    keys_in,
    read_formulas,
)
from rsem_core.model.lavaan.tokens import read_statements, refuse_arrows
from rsem_core.model.ordinal import add_units, declare_ordinal
from rsem_core.model.outline import DataOutline
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source
from rsem_core.model.table import ParameterTable

Given = dict[Row, dict[str, Any]]  # all that the modifiers say about each row that the text names
_ASPECTS = {"fixed": "value", "start": "starting value", "equal": "equal()"}


def read_lavaan(
    source: Source, options: ModelOptions, data: DataOutline, exceptions: Exceptions
) -> ParameterTable:
    statements = read_statements(source)
    relations = [s for s in statements if s.op not in (*FORMULA_OPERATORS, ":")]
    statements = [s for s in statements if s.op in (*FORMULA_OPERATORS, ":")]
    if blocks := split_blocks(statements, source):
        blocks = in_order_of_groups(blocks, data, source)
    texts = [block.statements for block in blocks] or [statements]
    all_formulas = [read_formulas(text, source, data.categories) for text in texts]
    mentions = [mention for formulas in all_formulas for mention in formulas.mentions.values()]
    vectors = [modifier.settings for mention in mentions for modifier in mention.modifiers]
    refuse_arrows(relations, {setting.value for vector in vectors for setting in vector}, source)
    implied_groups = len(blocks) or next((len(vector) for vector in vectors if vector[1:]), 2)
    if any(mention.op == "~1" for mention in mentions):  # in one block, and so in all
        options = options.model_copy(update={"meanstructure": True})

    drafts, given, markers = [], Given(), set[Key]()
    for number, formulas in enumerate(all_formulas):
        draft, given_here = _named_rows(formulas, data.n_groups or implied_groups)
        markers |= _set_scales(draft, formulas, given_here, options, bool(relations))
        declare_ordinal(draft, data, options)
        add_defaults(draft, options)
        for row, settings in given_here.items():
            if row.key not in draft.rows and settings.keys() - {"fixed", "start"}:
                message = f"'{row.name}' is no parameter, as a composite has no residual."
                raise source.error(row.position, f"{message} Remove the modifier.")
        drafts.append(draft)
        given |= {
            row: said for row, said in given_here.items() if not blocks or row.group == number
        }
    draft = merged(drafts, blocks) if blocks else drafts[0]
    labelled = {row.label: row for row in given if row.label}
    for row, settings in given.items():
        if text := settings.get("equal"):
            draft.ties.append((labelled.get(text) or _referred(text, row, draft), row))

    table = _finished(draft, options, exceptions)
    table = add_constraints(table, relations, set(labelled), source)
    bounds = {
        (row.key, row.group, side): settings[side]
        for row, settings in given.items()
        for side in ("lower", "upper")
        if settings.get(side) is not None
    }
    slopes = {name: keys for formulas in all_formulas for name, keys in formulas.slopes.items()}
    table = add_joint_tests(add_bounds(table, bounds, source), slopes)
    notes = [*table.notes, *order_notes(blocks, data)]
    for formulas in all_formulas:
        notes += cautions(table, formulas, markers, data.columns, in_block=bool(blocks))
    return replace(table, notes=tuple(dict.fromkeys(notes)))


def _finished(draft: Draft, options: ModelOptions, exceptions: Exceptions) -> ParameterTable:
    """The steps that concern all groups at once, in the order in which they build on each other."""
    add_units(draft, options.parameterization)
    add_ties(draft, options, exceptions)
    rotation = options.rotation
    if options.orthogonal and draft.efa:
        rotation = rotation.model_copy(update={"orthogonal": True})
    efa = identify_blocks(draft, rotation)
    return replace(
        draft.table(),
        parameterization=options.parameterization,
        efa=efa,
        rotation=rotation,
        std_ov=options.std_ov,
    )


def _named_rows(formulas: Formulas, n_groups: int) -> tuple[Draft, Given]:
    """A draft of the parameters that the text names, with their modifiers applied."""
    draft = Draft(
        formulas.source,
        observed=tuple(name for name in formulas.variables if name not in formulas.latent),
        latent=tuple(formulas.latent),
        predictors=formulas.predictors(),
        n_groups=n_groups,
        efa=formulas.blocks(),
    )
    given = {
        row: _settings(draft, mention, row.group)
        for mention in formulas.mentions.values()
        for row in draft.add(mention.lhs, mention.op, mention.rhs)
    }
    for row, settings in given.items():
        row.position = formulas.mentions[row.key].position
        row.fixed, row.start = settings.get("fixed"), settings.get("start")
        row.label = settings.get("label", "")
    return draft, given


def _set_scales(
    draft: Draft, formulas: Formulas, given: Given, options: ModelOptions, has_relations: bool
) -> set[Key]:
    """Fix what sets each factor's scale by default. Returns the loadings that were so fixed."""
    if options.std_lv and not formulas.latent:
        raise draft.source.error(None, "std_lv scales factors, but the model has none. Remove it.")
    sums = _sums_despite_std_lv(formulas, options)
    for name in sums:
        draft.add(name, "~~", name, 0.0)
    keys = [key for key in _scale_setters(formulas, options) if key[0] not in sums]
    if options.has("auto.fix.first"):
        first_weights = _first_weights_without_a_scale(formulas, given, has_relations)
        keys += [key for key in first_weights if key[0] in sums or not options.std_lv]
    rows = [row for key in keys for row in draft.rows.get(key, ()) if "fixed" not in given[row]]
    for row in rows:
        row.fixed = 1.0 if row.start is None else row.start
        if row.start is not None:
            draft.note(
                "start_fixes_marker",
                f"'{row.name}' sets the factor's scale, so start() fixes it at {row.start:g}, as "
                "in lavaan. Add NA* to free it.",
                row.name,
            )
    return {row.key for row in rows if row.op == "=~"}


def _sums_despite_std_lv(formulas: Formulas, options: ModelOptions) -> list[str]:
    """The composites that std_lv leaves without a residual.

    As in lavaan, it gives a composite a residual of variance 1. But that residual's automatic
    covariances with other factors would not be identified.
    """
    if not options.std_lv or options.orthogonal or not options.has("auto.cov.lv.x"):
        return []
    dependent = {m.lhs for m in formulas.of("~")} | {m.rhs for m in formulas.of("=~")}
    exogenous = [name for name in formulas.latent if name not in dependent]
    with_variance = {m.lhs for m in formulas.of("~~") if m.lhs == m.rhs}
    sums = {m.lhs for m in formulas.of("<~")} - {m.lhs for m in formulas.of("=~")} - with_variance
    return [name for name in exogenous if name in sums] if exogenous[1:] else []


def _scale_setters(formulas: Formulas, options: ModelOptions) -> list[Key]:
    """The parameters that are 1 unless a modifier says otherwise."""
    factors = [factor for factor in formulas.latent if factor not in formulas.efa]
    if options.std_lv:
        return [(factor, "~~", factor) for factor in factors]
    if not options.has("auto.fix.first"):
        return []
    markers = {m.lhs: m.rhs for m in reversed(formulas.of("=~"))}
    return [(factor, "=~", markers[factor]) for factor in factors if factor in markers]


def _first_weights_without_a_scale(
    formulas: Formulas, given: Given, has_relations: bool
) -> list[Key]:
    """The first weight of each composite that has no indicator, value or tie to set its scale."""
    uses = Counter(row.label for row in given if row.label and row.group == 0)
    scaled = {mention.lhs for mention in formulas.of("=~")}
    for row, settings in given.items():
        may_be_held = row.label and (has_relations or uses[row.label] > 1)
        if row.fixed or may_be_held or settings.get("equal"):
            scaled |= {row.lhs, row.rhs}
    first = {m.lhs: m.rhs for m in reversed(formulas.of("<~"))}
    return [(name, "<~", part) for name, part in first.items() if name not in scaled]


def _settings(draft: Draft, mention: Mention, group: int) -> dict[str, Any]:
    """All that the modifiers say about the parameter in one group."""
    given: dict[str, Any] = {}
    for settings, position in mention.modifiers:
        if len(settings) not in (1, draft.n_groups):
            groups = f"there are {draft.n_groups} groups. Give one for each group"
            if draft.n_groups == 1:
                groups = "the data has no groups. Give one, or set 'group' on the dataset"
            message = f"this modifier of '{mention.name}' has {len(settings)} values, but {groups}."
            raise draft.source.error(position, message)
        aspect, value = settings[group % len(settings)]
        if aspect == "label" and "~" in str(value):  # lavaan's own name for another parameter
            aspect = "equal"
        if value != "" and given.setdefault(aspect, value) != value:
            old, new = ("NA" if v is None else v for v in (given[aspect], value))
            remedy = "Keep one." + " A product of variables is 'x:z'." * (aspect == "label")
            message = f"is given the {_ASPECTS.get(aspect, aspect)} {old} and also {new}. {remedy}"
            raise draft.source.error(position, f"'{mention.name}' {message}")
    return given


def _referred(text: str, row: Row, draft: Draft) -> Row:
    """The row that `equal("f =~ x2")` names: in group 1, unless the name ends as in `.g2`."""
    suffix = re.search(r"\.g([1-9][0-9]{0,5})$", text)
    name, group = (text[: suffix.start()], int(suffix[1]) - 1) if suffix else (text, 0)
    keys = keys_in(name)
    if len(keys) != 1 or keys[0] not in draft.rows or group >= draft.n_groups:
        hint = suggestion(text, (rows[0].name for rows in draft.rows.values()))
        message = f"'{text}' is not a parameter of the model.{hint or ' Use a shared label.'}"
        raise draft.source.error(row.position, message)
    return draft.rows[keys[0]][group]
