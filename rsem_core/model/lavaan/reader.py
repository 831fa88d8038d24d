"""Lavaan syntax to a parameter table."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from rsem_core.errors import suggestion
from rsem_core.model.constraints import add_bounds, add_constraints, add_joint_tests
from rsem_core.model.defaults import add_defaults
from rsem_core.model.draft import Draft, Key, Row
from rsem_core.model.groups import Exceptions, tie_groups
from rsem_core.model.lavaan.cautions import cautions
from rsem_core.model.lavaan.formulas import (
    FORMULA_OPERATORS,
    Categories,
    Formulas,
    Mention,
    keys_in,
    read_formulas,
)
from rsem_core.model.lavaan.tokens import read_statements, refuse_arrows
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source
from rsem_core.model.table import ParameterTable

_ASPECTS = {"fixed": "value", "start": "starting value", "equal": "equal()"}


def read_lavaan(
    source: Source,
    options: ModelOptions,
    n_groups: int | None,
    exceptions: Exceptions,
    categories: Categories,
    columns: Collection[str],
) -> ParameterTable:
    """`n_groups` is None for as many groups as the modifiers imply, and at least two."""
    statements = read_statements(source)
    others = [s for s in statements if s.op not in FORMULA_OPERATORS]
    formulas = read_formulas(
        [s for s in statements if s.op in FORMULA_OPERATORS], source, categories
    )
    vectors = [m.settings for mention in formulas.mentions.values() for m in mention.modifiers]
    refuse_arrows(others, {setting.value for vector in vectors for setting in vector}, source)
    if options.std_lv and not formulas.latent:
        raise source.error(None, "std_lv scales factors, but the model has none. Remove it.")
    draft = Draft(
        source,
        observed=tuple(name for name in formulas.variables if name not in formulas.latent),
        latent=tuple(formulas.latent),
        predictors=formulas.predictors(),
        n_groups=n_groups or next((len(vector) for vector in vectors if vector[1:]), 2),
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
    setters = [row for key in _scale_setters(formulas, options) for row in draft.rows.get(key, ())]
    setters = [row for row in setters if "fixed" not in given[row]]
    for row in setters:
        _set_scale(row, draft)
    add_defaults(draft, options)
    labelled = {row.label: row for row in given if row.label}
    for row, settings in given.items():
        if text := settings.get("equal"):
            draft.ties.append((labelled.get(text) or _referred(text, row, draft), row))
    tie_groups(draft, options, exceptions)

    table = add_constraints(draft.table(), others, set(labelled), source)
    bounds = {
        (row.key, row.group, side): settings[side]
        for row, settings in given.items()
        for side in ("lower", "upper")
        if settings.get(side) is not None
    }
    table = add_joint_tests(add_bounds(table, bounds), formulas.slopes)
    markers = {row.key for row in setters if row.op == "=~"}
    return replace(table, notes=(*table.notes, *cautions(table, formulas, markers, columns)))


def _scale_setters(formulas: Formulas, options: ModelOptions) -> list[Key]:
    """The parameters that are 1 unless a modifier says otherwise."""
    if options.std_lv:
        return [(factor, "~~", factor) for factor in formulas.latent]
    if not options.has("auto.fix.first"):
        return []
    markers = {m.lhs: m.rhs for m in reversed(formulas.of("=~"))}
    return [(factor, "=~", markers[factor]) for factor in formulas.latent if factor in markers]


def _set_scale(row: Row, draft: Draft) -> None:
    row.fixed = 1.0 if row.start is None else row.start
    if row.start is not None:
        draft.notes.append(
            f"'{row.name}' sets the factor's scale, so start() fixes it at {row.start:g}, as in "
            "lavaan. Add NA* to free it."
        )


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
