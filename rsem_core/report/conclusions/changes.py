"""How each estimate differs between a model's baseline estimator and the others."""

from dataclasses import dataclass

from rsem_core.report.conclusions.advice import rejects
from rsem_core.report.numbers import known
from rsem_core.report.results import PARAMETER, Key, Results, Row, in_group, parameter_name

INTEREST = (":=", "indirect", "~", "=~", "~1", "~~")  # what readers look at first


@dataclass(frozen=True)
class Estimate:
    """One parameter or indirect effect, with a standard error under the baseline."""

    key: Key
    rows: dict[str, Row]  # by estimator
    baseline: str
    basis: str  # see `comparable`
    name: str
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

    @property
    def shifts(self) -> dict[str, float]:
        """From the baseline, in the baseline's standard errors."""
        base = self.comparable(self.baseline)
        others = {name: self.comparable(name) for name in self._others}
        return {name: (own[0] - base[0]) / base[1] for name, own in others.items() if base and own}

    @property
    def moved(self) -> list[str]:
        return [name for name, shift in self.shifts.items() if abs(shift) > 1]

    @property
    def other_sign(self) -> list[str]:
        base = self.rows[self.baseline]["est"]
        return [name for name, row in self._others.items() if row["est"] * base < 0]

    @property
    def other_significance(self) -> list[str]:
        base = rejects(self.rows[self.baseline])
        return [name for name, row in self._others.items() if rejects(row) != base]

    @property
    def differing(self) -> set[str]:
        return {*self.moved, *self.other_sign, *self.other_significance}

    @property
    def _others(self) -> dict[str, Row]:
        return {e: row for e, row in self.rows.items() if e != self.baseline and known(row["p"])}


def estimates(results: Results, model: str) -> list[Estimate]:
    """In the order of `INTEREST`."""
    baseline, bases = results.baseline(model), results.bases(model)
    found, names = [], results.distinct(model)
    for key, rows in results.across("parameters", model, *PARAMETER).items():
        if baseline and known(rows[baseline]["p"]):
            basis, name = bases.get(key, ""), in_group(parameter_name(key), key[0])
            name = name if basis == "standardised" else names.get(key, name)
            found.append(Estimate(key, rows, baseline, basis, name, key not in names))
    # A product of paths ignores the scale when they all do.
    steady = all(own.basis == "raw" for own in found if own.key[2] in ("~", "=~"))
    for (group, target, source, kind), rows in structural_effects(results, model).items():
        if baseline and kind == "indirect" and known(rows[baseline]["p"]):
            key = (group, target, kind, source)
            name = in_group(parameter_name(key), group)
            found.append(Estimate(key, rows, baseline, "raw" if steady else "", name))
    return sorted(found, key=lambda own: INTEREST.index(own.key[2]))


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
