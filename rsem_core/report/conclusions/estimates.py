"""A model's estimates as typed values. Every sentence, table and figure takes its interval here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from rsem_core.model.draft import key_of
from rsem_core.model.lavaan.formulas import keys_in
from rsem_core.report.results import EFFECTS, PARAMETER, Parameter, Results, Row
from rsem_core.report.text import fixed, in_group, interval, known, number
from rsem_core.wording import listed

Kind = Literal[
    "defined",
    "indirect",
    "total",
    "path",
    "latent mean",
    "factor covariance",
    "loading",
    "covariance",
    "intercept",
    "threshold",
    "scale",
    "variance",
]
# Each kind's heading in a table, in the order in which readers look for them.
HEADINGS: dict[Kind, str] = {
    "defined": "Defined parameters",
    "indirect": "Indirect effects",
    "total": "Total effects",
    "path": "Regressions",
    "latent mean": "Latent means",
    "factor covariance": "Covariances of factors",
    "loading": "Loadings",
    "covariance": "Other covariances",
    "intercept": "Intercepts",
    "threshold": "Thresholds",
    "scale": "Scales",
    "variance": "Variances",
}
_KIND_BY_OPERATOR: dict[str, Kind] = {
    ":=": "defined",
    "~": "path",
    "<~": "path",
    "=~": "loading",
    "|": "threshold",
    "~*~": "scale",
    "indirect": "indirect",
    "total": "total",
}
NORMAL_95 = 1.959964
MOST_UNASKED_EFFECTS = 3  # more automatic indirect effects than this are not a model's point


@dataclass(frozen=True)
class Value:
    """An estimate under one estimator, with its 95% interval and its standardised value."""

    est: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    p: float | None = None  # None with a Monte Carlo interval, which alone gives the verdict
    std: float | None = None
    std_se: float | None = None
    monte_carlo: bool = False
    note: str = ""

    @classmethod
    def of(cls, row: Row) -> "Value":
        """From a row of parameters or effects. Only effects have Monte Carlo limits."""
        monte_carlo = known(row.get("mc_lower"))
        lower, upper = ("mc_lower", "mc_upper") if monte_carlo else ("ci_lower", "ci_upper")
        varies = known(row["se"]) and row["se"] > 0
        return cls(
            row["est"],
            row["se"],
            row[lower] if varies else None,
            row[upper] if varies else None,
            None if monte_carlo else row.get("p"),
            row.get("std_all"),
            row.get("std_all_se"),
            monte_carlo,
            row.get("note") or "",
        )

    @property
    def significant(self) -> bool | None:
        """Whether the interval excludes 0. None if there is no interval."""
        if not (known(self.lower) and known(self.upper)):
            return None
        return self.lower > 0 or self.upper < 0

    def standardised(self) -> "Value":
        """With the normal interval of the standardised value."""
        if not (known(self.std) and known(self.std_se)):
            return Value(self.std)
        reach = NORMAL_95 * self.std_se
        return Value(self.std, self.std_se, self.std - reach, self.std + reach)

    @property
    def est_text(self) -> str:
        return number(self.est, self.se)

    @property
    def interval_text(self) -> str:
        return interval(self.lower, self.upper, self.se)

    @property
    def in_numbers(self) -> str:
        """For the end of a sentence, with the verdict if it is not significant."""
        details = [f"95% CI {self.interval_text}"] if known(self.lower) else []
        details += [f"standardised {fixed(self.std)}"] if known(self.std) else []
        verdict = ", which is not significant" if self.significant is False else ""
        return self.est_text + (f" ({'; '.join(details)})" if details else "") + verdict


@dataclass(frozen=True)
class Estimate:
    """One parameter or effect, under each estimator that has a fit."""

    parameter: Parameter
    kind: Kind
    values: dict[str, Value]
    label: str = ""  # the user's
    basis: str = ""  # the form that ignores Sigma's scale: "raw", "standardised" or none
    estimated: bool = True  # false for a fixed parameter
    tied_to: Parameter | None = None  # an earlier row with the same value
    either_sign: bool = False  # its factor may point either way by chance
    residual: bool = False  # a variance or covariance of what predictors leave unexplained
    effect: Parameter | None = None  # the indirect or total effect that a defined parameter equals
    moderators: tuple[str, ...] = ()  # the estimate is an effect only where these are 0

    @property
    def condition(self) -> str:
        """As in " (where w is 0)". Empty unless the effect is moderated."""
        verb = "are" if len(self.moderators) > 1 else "is"
        return f" (where {listed(self.moderators)} {verb} 0)" if self.moderators else ""

    @property
    def title(self) -> str:
        """With the label, and without the group."""
        labelled = self.label and self.kind != "defined"
        return self.parameter.syntax + (f" ({self.label})" if labelled else "") + self.condition

    @property
    def name(self) -> str:
        """For a sentence."""
        short = self.parameter.lhs if self.kind == "defined" else self.parameter.syntax
        return in_group(f"`{short}`", self.parameter.group)

    @property
    def in_words(self) -> str:
        """As in "the indirect effect of x on y". What has no plain name stays in syntax."""
        _, lhs, op, rhs = self.effect or self.parameter
        moment = f"variance of {lhs}" if lhs == rhs else f"covariance of {lhs} and {rhs}"
        words = {
            "~": f"the effect of {rhs} on {lhs}{self.condition}",
            "=~": f"the loading of {rhs} on {lhs}",
            "~~": f"the {'residual ' * self.residual}{moment}",
            "~1": f"the {'mean' if self.kind == 'latent mean' else 'intercept'} of {lhs}",
            ":=": f"the parameter `{lhs}`{self.condition}",
        }
        words |= {kind: f"the {kind} effect of {rhs} on {lhs}" for kind in EFFECTS}
        return in_group(words.get(op, f"`{self.parameter.syntax}`"), self.parameter.group)

    @property
    def standardised_in_words(self) -> str:
        group, lhs, op, rhs = self.parameter
        if op == "~~" and lhs != rhs:
            kind = "residual correlation" if self.residual else "correlation"
            return in_group(f"the {kind} of {lhs} and {rhs}", group)
        return f"the standardised {self.in_words.removeprefix('the ')}"

    @property
    def comparable_title(self) -> str:
        title = in_group(self.title, self.parameter.group)
        return f"{title}, standardised" if self.basis == "standardised" else title

    def comparable_values(self) -> dict[str, Value]:
        """In the form that does not follow the scale of a robust Sigma."""
        if self.basis != "standardised":
            return self.values
        return {name: value.standardised() for name, value in self.values.items()}


def estimates_of(results: Results, model: str) -> list[Estimate]:
    """The parameters and the structural effects, in the order of `HEADINGS`."""
    parameters = list(_parameters(results, model))
    # A product of paths ignores Sigma's scale when each of them does.
    steady = all(one.basis == "raw" for one in parameters if one.kind == "path" and one.estimated)
    effects = list(_effects(results, model, "raw" if steady else ""))
    for position, parameter in enumerate(parameters):
        # `ab := a*b` and the automatic indirect effect are one effect, and get one interval.
        if parameter.kind == "defined" and (twin := _same_effect(parameter, effects)):
            effects.remove(twin)
            parameters[position] = replace(parameter, values=twin.values, effect=twin.parameter)
    order = list(HEADINGS)
    return sorted([*parameters, *effects], key=lambda estimate: order.index(estimate.kind))


def main_estimates(estimates: Sequence[Estimate], asked: Sequence[str] = ()) -> list[Estimate]:
    """Those that the key `report` asks for, or else those that a study is usually about."""
    named = [one for text in asked for one in _named(estimates, text)]
    if named:
        return list({estimate.parameter: estimate for estimate in named}.values())
    estimated = [estimate for estimate in estimates if estimate.estimated]
    present = {estimate.kind for estimate in estimated}
    kinds = {"defined", "path", "latent mean"}
    indirect = {one.parameter.syntax for one in estimated if one.kind == "indirect"}
    defines_its_effects = any(one.kind == "defined" and not one.moderators for one in estimated)
    if not defines_its_effects and len(indirect) <= MOST_UNASKED_EFFECTS:
        kinds.add("indirect")
    if "path" not in present:  # a measurement model is about its loadings
        kinds |= {"factor covariance", "loading"}
    main = [
        estimate
        for estimate in estimates
        if (estimate.estimated and (estimate.kind in kinds or estimate.label))
        or (estimate.kind == "loading" and _is_marker(estimate, estimated) and "loading" in kinds)
    ]
    return main or [estimate for estimate in estimated if estimate.kind == "covariance"]


def _is_marker(loading: Estimate, estimated: Sequence[Estimate]) -> bool:
    """A fixed loading beside free ones. Its standardised value is an estimate like theirs."""
    factor = loading.parameter.lhs
    beside_free = any(one.kind == "loading" and one.parameter.lhs == factor for one in estimated)
    return beside_free and any(value.est for value in loading.values.values())


def _named(estimates: Sequence[Estimate], text: str) -> list[Estimate]:
    """By a label, or in syntax. A categorical predictor's name stands for its dummies."""
    found = [one for one in estimates if text == one.label or one.parameter[1:3] == (text, ":=")]
    for key in keys_in(text):
        lhs, op, rhs = key
        exact = [one for one in estimates if key_of(*one.parameter[1:]) == key]
        paths = (one for one in estimates if one.parameter[1:3] == (lhs, "~") and op == "~")
        found += exact or [one for one in paths if one.parameter.rhs.startswith(f"{rhs}_")]
    return found


def _parameters(results: Results, model: str) -> Iterator[Estimate]:
    factors = results.factors(model)
    # In one group, the intercept of a factor with predictors is its mean where they are all 0,
    # which is seldom of interest. Between groups it is an adjusted difference.
    rows_under_baseline = results.rows("parameters", model, results.baseline(model))
    predicted = {row["lhs"] for row in rows_under_baseline if row["op"] == "~"}
    explained = predicted | {row["rhs"] for row in rows_under_baseline if row["op"] == "=~"}
    with_means = factors - predicted if results.n_groups == 1 else factors
    bases = {Parameter.of(row): row["basis"] for row in results.rows("bases", model, None)}
    undirected = results.subjects("weak_direction", model)
    moderators = _moderators(results, model)
    first_with_number: dict[tuple[int, float], Parameter] = {}
    for key, rows in results.across("parameters", model, *PARAMETER).items():
        parameter, row = Parameter(*key), next(iter(rows.values()))
        first = parameter
        if row["free"]:
            first = first_with_number.setdefault((row["free"], row["est"]), parameter)
        label = row.get("label") or ""
        yield Estimate(
            parameter,
            kind_of(parameter, factors, with_means),
            {estimator: Value.of(one) for estimator, one in rows.items()},
            label="" if label.startswith(".") else label,  # ties that the reader made
            basis=bases.get(parameter, ""),
            estimated=bool(row["free"] or row["se"]) or parameter.op == ":=",
            tied_to=None if first == parameter else first,
            residual=parameter.op == "~~" and bool({parameter.lhs, parameter.rhs} & explained),
            either_sign=bool({parameter.lhs, parameter.rhs} & undirected),
            moderators=moderators.get(parameter.lhs if parameter.op == ":=" else parameter, ()),
        )


def _moderators(results: Results, model: str) -> dict[Parameter | str, tuple[str, ...]]:
    """Of each moderated path, and by name of each defined parameter that uses such a path alone."""
    found: dict[Parameter | str, list[str]] = {}
    for slope in results.rows("simple_slopes", model, results.baseline(model)):
        path = Parameter(slope["group"] or "", slope["outcome"], "~", slope["predictor"])
        found.setdefault(path, []).append(slope["moderator"])
    for name, *moderators in results.each_subject("defined_at_zero", model):
        found.setdefault(name, []).extend(moderators)
    return {key: tuple(dict.fromkeys(names)) for key, names in found.items()}


def kind_of(parameter: Parameter, factors: set[str], with_means: set[str]) -> Kind:
    """`with_means` are the factors whose `~1` is a mean, or a difference between groups."""
    _, lhs, op, rhs = parameter
    if op == "~1":
        return "latent mean" if lhs in with_means else "intercept"
    if op == "~~" and lhs == rhs:
        return "variance"
    if op == "~~":
        return "factor covariance" if {lhs, rhs} <= factors else "covariance"
    return _KIND_BY_OPERATOR[op]


def _effects(results: Results, model: str, basis: str) -> Iterator[Estimate]:
    """Without those that end at a mere indicator. A direct effect is a parameter already."""
    found = results.across("effects", model, "group", "target", "effect", "source")
    for key, rows in found.items():
        parameter = Parameter(*key)
        if parameter.op in EFFECTS and next(iter(rows.values()))["structural"]:
            values = {estimator: Value.of(row) for estimator, row in rows.items()}
            yield Estimate(parameter, _KIND_BY_OPERATOR[parameter.op], values, basis=basis)


def _same_effect(defined: Estimate, effects: Sequence[Estimate]) -> Estimate | None:
    def equal(a: float | None, b: float | None) -> bool:
        return known(a) and known(b) and math.isclose(a, b, rel_tol=1e-7)

    for effect in sorted(effects, key=lambda effect: effect.kind != "indirect"):
        if effect.values.keys() == defined.values.keys() and all(
            equal(value.est, effect.values[name].est) and equal(value.se, effect.values[name].se)
            for name, value in defined.values.items()
        ):
            return effect
    return None
