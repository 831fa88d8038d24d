"""Which of a step's ties the data contradict most, by score tests of releasing each."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.inference.fitted import Fitted
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.testing.releasing import Releasing
from rsem_core.model.settings import ModelOptions
from rsem_core.model.table import Parameter, ParameterTable

COLUMNS = ("parameter", "value", "df", "p", "group_partial", "note")
IDENTIFIED = 1e-10  # the least share of a direction's information that is not rounding
MARKER = "It is the marker. To release it, list another indicator first."
TYPED = "A label in the model's text ties it. Remove the label to release it."


class Tie(NamedTuple):
    """The score test of releasing one parameter in all groups."""

    rows: Sequence[Parameter]  # the parameter, group by group
    value: float
    df: int


def ties_to_release(
    fit: Fitted, options: ModelOptions, released: Sequence[str] | None = None
) -> pd.DataFrame:
    """A row for each tie that this step of a ladder adds, the most doubtful first.

    The step's ties are those of the last kind in `options.group_equal`. A test is of what the entry
    would release in `group_partial`, so with G groups it usually has G - 1 df. `released` holds the
    entries that the line to paste must keep; by default those of `options`.
    """
    released = options.group_partial if released is None else released
    table, sandwich = fit.solution.problem.table, fit.sandwich
    releasing, best = Releasing(sandwich), dict[tuple[str, ...], Tie]()
    first_name = _first_occasions(table, options)
    for rows in _tied(table, options.group_equal[-1] if options.group_equal else ""):
        tie, row = _tested(sandwich, releasing, rows), rows[0]
        # A tie over time is listed once, on the occasion that differs most.
        key = (first_name.get(row.lhs, row.lhs), first_name.get(row.rhs, row.rhs))
        if tie.df and (key not in best or not _is_weaker(tie, best[key])):
            best[key] = tie
    listed: list[Tie] = []
    for tie in sorted(best.values(), key=lambda tie: _obstacle(tie.rows) != ""):
        # Two releases can give the same model, as do those of an item's three thresholds.
        if not any(_is_same(tie, other) for other in listed):
            listed.append(tie)
    found = pd.DataFrame([_row(tie, released) for tie in listed], columns=COLUMNS)
    return found.sort_values(["p", "value"], ascending=[True, False], ignore_index=True)


def _tied(table: ParameterTable, kind: str) -> Iterator[list[Parameter]]:
    """Each parameter of this kind, as its rows in all groups, unless a group has its own."""
    by_name: dict[str, list[Parameter]] = {}
    for row in table.parameters:
        if _kind(row, table) == kind and not row.derived:
            by_name.setdefault(row.name, []).append(row)
    n_sharing = np.bincount([row.free for row in table.parameters])
    for rows in by_name.values():
        is_tied = all(n_sharing[row.free] > 1 for row in rows if row.free)
        # A marker is tied by its fixed value, and so are an ordinal item's intercept and variance.
        # Any other value that the text fixes is no tie of the ladder's.
        first = rows[0]
        is_unit = first.value == 1 if first.op == "=~" else first.lhs in table.ordinal
        if is_tied and (first.free or is_unit):
            yield rows


def _kind(row: Parameter, table: ParameterTable) -> str:
    """Its name in `group_equal`, if a ladder ties it."""
    if row.op == "=~":
        return "" if row.lhs in table.exploratory_factors else "loadings"
    if row.lhs in table.latent or row.lhs in table.predictors:
        return ""
    if row.op == "~~":
        return "residuals" if row.lhs == row.rhs else ""
    return {"|": "thresholds", "~1": "intercepts"}.get(row.op, "")


def _tested(sandwich: Sandwich, releasing: Releasing, rows: Sequence[Parameter]) -> Tie:
    """The joint test, in those combinations of the rows that the model could identify.

    Moving the parameter alike in all groups is, as a rule, what the model does already.
    """
    release = releasing.together(rows)
    scale = 1 / np.sqrt(np.where(release.whole > 0, release.whole, 1.0))
    shares, axes = np.linalg.eigh(release.information * scale * scale[:, None])
    axes = scale[:, None] * axes[:, shares > IDENTIFIED]
    score = release.score @ axes
    variance = release.information if sandwich.normal_theory else release.variance
    solved = np.linalg.lstsq(axes.T @ variance @ axes, score)[0] if len(score) else score
    return Tie(rows, float(sandwich.multiplier * score @ solved), len(score))


def _first_occasions(table: ParameterTable, options: ModelOptions) -> dict[str, str]:
    """For each repeated factor and each of its items, its name on the first occasion."""
    loadings = [row for row in table.parameters if row.op == "=~" and row.group == 0]
    names: dict[str, str] = {}
    for factors in options.repeated.values():
        occasions = [[f, *(row.rhs for row in loadings if row.lhs == f)] for f in factors]
        for occasion in occasions:
            names |= dict(zip(occasion, occasions[0], strict=False))
    return names


def _is_same(one: Tie, other: Tie) -> bool:
    return one.df == other.df and bool(np.isclose(one.value, other.value, rtol=1e-6, atol=0))


def _is_weaker(one: Tie, other: Tie) -> bool:
    if _is_same(one, other):
        return False
    return (chdtrc(one.df, one.value), -one.value) > (chdtrc(other.df, other.value), -other.value)


def _obstacle(rows: Sequence[Parameter]) -> str:
    """Why `group_partial` cannot release these rows, or "" if it can."""
    first = rows[0]
    if first.op == "=~" and not first.free:
        return MARKER
    is_typed = first.label and not first.label.startswith(".eq")  # as the reader names its own ties
    return TYPED if is_typed else ""


def _row(tie: Tie, released: Sequence[str]) -> tuple[object, ...]:
    name, obstacle = tie.rows[0].name, _obstacle(tie.rows)
    line = "" if obstacle else f"group_partial: {json.dumps([*released, name], ensure_ascii=False)}"
    return name, tie.value, tie.df, chdtrc(tie.df, tie.value), line, obstacle
