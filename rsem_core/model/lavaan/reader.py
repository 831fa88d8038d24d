"""Lavaan syntax to a parameter table."""

import re
from typing import Any

from rsem_core.errors import suggestion
from rsem_core.model.constraints import add_constraints
from rsem_core.model.defaults import add_defaults, observed_predictors, scale_setters
from rsem_core.model.draft import Draft, Row
from rsem_core.model.groups import keys_in, tie_groups
from rsem_core.model.lavaan.formulas import FORMULA_OPERATORS, Formulas, Mention, read_formulas
from rsem_core.model.lavaan.modifiers import Modifier
from rsem_core.model.lavaan.tokens import read_statements
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source
from rsem_core.model.table import ParameterTable

_ASPECTS = {"fixed": "value", "start": "starting value", "label": "label", "equal": "equal()"}


def read_lavaan(source: Source, options: ModelOptions, n_groups: int | None) -> ParameterTable:
    """`n_groups` is None for as many groups as the modifiers imply, and at least two."""
    statements = read_statements(source)
    formulas = read_formulas([s for s in statements if s.op in FORMULA_OPERATORS], source)
    modifiers = [m for mention in formulas.mentions.values() for m in mention.modifiers]
    if options.std_lv and not formulas.latent:
        raise source.error(None, "std_lv scales factors, but the model has none. Remove it.")
    draft = Draft(
        source,
        observed=tuple(name for name in formulas.variables if name not in formulas.latent),
        latent=tuple(formulas.latent),
        predictors=observed_predictors(formulas),
        n_groups=n_groups or next((len(m.settings) for m in modifiers if m.settings[1:]), 2),
    )
    setters = scale_setters(formulas, options)
    references = [
        reference
        for key, mention in formulas.mentions.items()
        for reference in _add_mention(draft, mention, key in setters)
    ]
    add_defaults(draft, formulas, options)
    labelled = {row.label: row for rows in draft.rows.values() for row in rows if row.label}
    for row, text in references:
        draft.ties.append((labelled.get(text) or _referred(text, row, draft), row))
    tie_groups(draft, options)
    _note_labels(draft, formulas, modifiers)
    others = [s for s in statements if s.op not in FORMULA_OPERATORS]
    return add_constraints(draft.table(), others, set(labelled), source)


def _add_mention(draft: Draft, mention: Mention, sets_scale: bool) -> list[tuple[Row, str]]:
    """Add its rows, and return those that `equal()` ties to a parameter, with that one's name."""
    if len(mention.terms) > 1 and not all(mention.terms):  # unlike NA*x + a*x, likely a slip
        draft.notes.append(f"'{mention.name}' is named more than once, and is one parameter.")
    references = []
    for row in draft.add(mention.lhs, mention.op, mention.rhs):
        given = _settings(draft, mention, row.group)
        row.position, row.start = mention.position, given.get("start")
        row.label = given.get("label", "")
        if "fixed" in given:
            row.fixed = given["fixed"]
        elif sets_scale:
            row.fixed = 1.0 if row.start is None else row.start
            if row.start is not None:
                draft.notes.append(
                    f"'{row.name}' sets the factor's scale, so start() fixes it at "
                    f"{row.start:g}, as in lavaan. Add NA* to free it."
                )
        if "equal" in given:
            references.append((row, given["equal"]))
    return references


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
            raise draft.source.error(
                position,
                f"'{mention.name}' is given the {_ASPECTS[aspect]} {old} and also {new}. Keep one.",
            )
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


def _note_labels(draft: Draft, formulas: Formulas, modifiers: list[Modifier]) -> None:
    alone = [m.settings[0] for m in modifiers if len(m.settings) == 1]
    names = list(
        dict.fromkeys(s.value for s in alone if s.aspect in ("label", "equal") and s.value)
    )
    if names and draft.n_groups > 1:
        draft.notes.append(
            "A single label makes a parameter equal in all groups, as in lavaan: "
            f"{', '.join(map(str, names))}. Write c(a1, a2)* to let the groups differ."
        )
    for name in names:
        if name in formulas.variables:
            draft.notes.append(
                f"'{name}' is a variable, but '{name}*' only labels a parameter: it does not "
                "form a product of variables."
            )
