"""How each estimate differs between a model's baseline estimator and the others."""

import re
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.conclusions.preferred import has_odd_rows
from rsem_core.report.numbers import known
from rsem_core.report.results import (
    PARAMETER,
    Key,
    Results,
    Row,
    in_group,
    is_variance,
    parameter_name,
)

INTEREST = (":=", "indirect", "~", "<~", "=~", "~1", "~~")  # what readers look at first
MARGIN, WIDE_MARGIN = 1.0, 3.0  # standard errors


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    changes: int = 0  # conclusions in it that depend on the estimator
    items: tuple[tuple[str, str], ...] = ()  # a parameter, and what is said of it
    borderline: int = 0  # changes in it that are too small to count


def margin(results: Results, unsure: bool = False) -> float:
    """How far two estimators' evidence must lie apart, in SEs, for a change to count.

    Among hundreds of estimates some always differ by one SE. So where nothing points to odd rows,
    a change counts only beyond the reach of chance. A test that is `unsure` errs differently under
    each estimator, even with normal rows.
    """
    if has_odd_rows(results):
        return WIDE_MARGIN if unsure else MARGIN
    return inf if unsure else WIDE_MARGIN


@dataclass(frozen=True)
class Estimate:
    """One parameter or indirect effect, with a standard error under the baseline."""

    key: Key
    rows: dict[str, Row]  # by estimator
    baseline: str
    basis: str  # see `comparable`
    name: str
    margin: float
    tied: bool = False  # to an earlier row

    @property
    def repeats(self) -> bool:
        """Its comparable form is an earlier row's. Tied rows differ once standardised."""
        return self.tied and self.basis != "standardised"

    def comparable(self, estimator: str) -> tuple[float, float] | None:
        """The value and its SE in the form that ignores Sigma's scale."""
        if not self.basis or estimator not in self.rows:
            return None
        columns = ("est", "se") if self.basis == "raw" else ("std_all", "std_all_se")
        value, se = (self.rows[estimator][name] for name in columns)
        return (value, se) if known(value) and known(se) and se > 0 else None

    @cached_property
    def shifts(self) -> dict[str, float]:
        """From the baseline, in the baseline's standard errors."""
        base = self.comparable(self.baseline)
        others = {name: self.comparable(name) for name in self._others}
        return {name: (own[0] - base[0]) / base[1] for name, own in others.items() if base and own}

    @cached_property
    def changes(self) -> dict[str, dict[str, bool]]:
        """By kind, the estimators that differ from the baseline: true if clearly."""
        base = self.rows[self.baseline]
        found: dict[str, dict[str, bool]] = {"sign": {}, "significance": {}}
        for name, row in self._others.items():
            apart = abs(row["z"] - base["z"]) > self.margin
            if self.margin > MARGIN:  # with few rows, a robust SE alone can leap by chance
                apart &= abs(row["est"] - base["est"]) > self.margin * base["se"]
            if row["est"] * base["est"] < 0:
                found["sign"][name] = apart and (rejects(row) or rejects(base))
            if rejects(row) != rejects(base):
                found["significance"][name] = apart
        sizes = {name: abs(shift) for name, shift in self.shifts.items()}
        found["move"] = {name: size > self.margin for name, size in sizes.items() if size > MARGIN}
        return found

    @property
    def differing(self) -> set[str]:
        """The estimators that differ clearly from the baseline."""
        return {name for own in self.changes.values() for name, clear in own.items() if clear}

    @cached_property
    def _others(self) -> dict[str, Row]:
        return {e: row for e, row in self.rows.items() if e != self.baseline and known(row["p"])}


def estimates(results: Results, model: str) -> list[Estimate]:
    """In the order of `INTEREST`."""
    baseline, bases = results.baseline(model), results.bases(model)
    found, names, apart = [], results.distinct(model), margin(results)
    # The factors that may point either way by chance, as stage two warns.
    messages = (results.status(model, name).get("message") or "" for name in results.estimators)
    loose = set(re.findall(r"The direction of '(.+?)' rests on", " ".join(messages)))
    for key, rows in results.across("parameters", model, *PARAMETER).items():
        if baseline and known(rows[baseline]["p"]):
            basis, name = bases.get(key, ""), in_group(parameter_name(key), key[0])
            name = name if basis == "standardised" else names.get(key, name)
            flips = {key[1], key[3]} & loose and len({r["est"] > 0 for r in rows.values()}) > 1
            own = inf if flips else apart
            found.append(Estimate(key, rows, baseline, basis, name, own, key not in names))
    # A product of paths ignores the scale when they all do.
    steady = all(own.basis == "raw" for own in found if own.key[2] in ("~", "<~", "=~"))
    for (group, target, source, kind), rows in structural_effects(results, model).items():
        if baseline and kind == "indirect" and known(rows[baseline]["p"]):
            key = (group, target, kind, source)
            name = in_group(parameter_name(key), group)
            found.append(Estimate(key, rows, baseline, "raw" if steady else "", name, apart))
    return sorted(found, key=lambda own: INTEREST.index(own.key[2]))


class Shift(NamedTuple):
    model: str
    name: str
    rows: dict[str, Row]  # by estimator
    shift: float  # in the baseline's standard errors


def standardised_shifts(results: Results, estimator: str) -> list[Shift]:
    """Of all models' standardised paths and correlations, from the baseline; the largest first."""
    found = []
    for model in results.models:
        baseline = results.baseline(model)
        for key, rows in results.across("parameters", model, *PARAMETER).items():
            if estimator == baseline or estimator not in rows or key[2] == "~1" or is_variance(key):
                continue
            base, value = rows[baseline or ""], rows[estimator]["std_all"]
            if known(value) and known(base["std_all"]) and base["std_all_se"]:
                shift = (value - base["std_all"]) / base["std_all_se"]
                found.append(Shift(model, in_group(parameter_name(key), key[0]), rows, shift))
    return sorted(found, key=lambda own: -abs(own.shift))


def structural_effects(results: Results, model: str) -> dict[Key, dict[str, Row]]:
    """Without those that end at a mere indicator."""
    effects = results.across("effects", model, "group", "target", "source", "effect")
    return {key: rows for key, rows in effects.items() if next(iter(rows.values()))["structural"]}


def comparisons(results: Results) -> dict[tuple[str, str], dict[str, dict[str, Row]]]:
    """By restricted and general model, then by estimator, then by statistic."""
    pairs: dict[tuple[str, str], dict[str, dict[str, Row]]] = {}
    for row in results.all("comparisons"):
        pair = pairs.setdefault((row["restricted"], row["general"]), {})
        pair.setdefault(row["estimator"], {})[row["statistic"]] = row
    return pairs
