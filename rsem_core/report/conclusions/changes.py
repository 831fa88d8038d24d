"""What differs between two estimators by enough for a reader to care.

A change counts when a standardised estimate moves by `LARGE_MOVE`, or when a conclusion changes
along with a move of `SMALL_MOVE`. Without that move, p = .049 against p = .051 would count.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from scipy.special import ndtri

from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.estimates import Estimate
from rsem_core.report.conclusions.fit import ChiSquare, hypotheses
from rsem_core.report.results import Parameter, Results
from rsem_core.report.text import fixed, known, p_equals
from rsem_core.wording import counted, listed

LARGE_MOVE, SMALL_MOVE = 0.10, 0.05
# Variances, intercepts, thresholds and residual covariances count only as main estimates.
SUBSTANTIVE = ("defined", "indirect", "path", "latent mean", "factor covariance", "loading")
# How far apart the normal scores of two p-values must lie. An unsure test errs differently under
# each estimator, even on normal rows.
TESTS_APART, UNSURE_TESTS_APART = 1.0, 3.0


@dataclass(frozen=True)
class Change:
    """An estimate under two estimators."""

    model: str
    estimate: Estimate
    move: float  # of the standardised value
    shown: tuple[str, str]  # both values: standardised, except for a latent mean
    conclusion: Literal["", "gains significance", "loses significance", "changes sign"]

    @property
    def counts(self) -> bool:
        return self.move >= (SMALL_MOVE if self.conclusion else LARGE_MOVE)


@dataclass(frozen=True)
class Differences:
    """Between a baseline and another estimator, over all models. Each parameter appears once."""

    baseline: str
    other: str
    changes: list[Change]  # those that count: main estimates first, and then by size
    verdicts: list[str]  # the tests and solutions that change, each as a clause
    borderline: list[Change]  # the conclusion changes, but the estimate hardly moves
    largest_move: float

    @property
    def matters(self) -> bool:
        return bool(self.changes or self.verdicts)

    @property
    def tally(self) -> str:
        """As in "3 estimates and 1 verdict". Empty if nothing counts."""
        counts = {"estimate": len(self.changes), "verdict": len(self.verdicts)}
        return listed([counted(count, noun) for noun, count in counts.items() if count])


def notable_changes(source: Results | Analysis) -> list[Differences]:
    """Each other estimator against NML or, if NML has no result, against the reported one."""
    analysis = source if isinstance(source, Analysis) else Analysis(source)
    working = analysis.results.working
    baseline = "NML" if "NML" in working else analysis.results.reported or ""
    found = (differences(analysis, baseline, other) for other in working if other != baseline)
    return [one for one in found if one]


def change_of(estimate: Estimate, baseline: str, other: str, model: str = "") -> Change | None:
    """None if either estimator lacks the standardised value."""
    first, second = estimate.values.get(baseline), estimate.values.get(other)
    if not (first and second and known(first.std) and known(second.std)):
        return None
    before, after = first.std, second.std
    if estimate.either_sign and before * after < 0:
        after = -after
    shown = fixed(before), fixed(after)
    if estimate.kind == "latent mean":
        shown = first.est_text, second.est_text
        if first.est and known(second.est) and not estimate.either_sign:
            # A mean far from 0 would follow every change of its SD, so both use the baseline's SD.
            after = second.est * before / first.est
    change = Change(model, estimate, abs(after - before), shown, "")
    verdicts = first.significant, second.significant
    if verdicts == (True, False):
        return replace(change, conclusion="loses significance")
    if verdicts == (False, True):
        return replace(change, conclusion="gains significance")
    reverses = verdicts == (True, True) and before * after < 0
    return replace(change, conclusion="changes sign") if reverses else change


def differences(analysis: Analysis, baseline: str, other: str) -> Differences | None:
    """None if no model has a fit under both estimators."""
    models = [model for model, fits in analysis.fits.items() if {baseline, other} <= fits.keys()]
    # The factors of an exploration mean something else at each count, so only the shown one counts.
    facts = analysis.results.models
    models = [model for model in models if model in analysis.shown or not facts[model].n_factors]
    if not models:
        return None
    models.sort(key=lambda model: model not in analysis.leading)
    main = {model: {one.parameter for one in analysis.main(model)} for model in models}
    compared = [
        change
        for model in models
        for estimate in analysis.estimates[model]
        if estimate.kind in SUBSTANTIVE or estimate.parameter in main[model]
        if (change := change_of(estimate, baseline, other, model))
    ]
    changes = _each_once(change for change in compared if change.counts)
    changes.sort(
        key=lambda change: (
            change.estimate.parameter not in main[change.model],
            change.model not in analysis.leading,
            not change.conclusion,
            -change.move,
        )
    )
    counted = {_identity(change) for change in changes}
    borderline = _each_once(c for c in compared if c.conclusion and _identity(c) not in counted)
    moved = {change.model for change in compared if change.move >= SMALL_MOVE}
    verdicts = list(_changed_verdicts(analysis, moved, baseline, other))
    largest = max((change.move for change in compared), default=0.0)
    return Differences(baseline, other, changes, verdicts, borderline, largest)


def _identity(change: Change) -> Parameter:
    return change.estimate.tied_to or change.estimate.parameter


def _each_once(changes: Iterable[Change]) -> list[Change]:
    """The first change of a parameter that is tied to others, or that several models share."""
    first: dict[Parameter, Change] = {}
    for change in changes:
        first.setdefault(_identity(change), change)
    return list(first.values())


def _changed_verdicts(
    analysis: Analysis, models: set[str], baseline: str, other: str
) -> Iterator[str]:
    tests: dict[str, dict[str, ChiSquare]] = {}
    for model, fits in analysis.fits.items():
        if model not in models:
            continue
        if fits[baseline].proper != fits[other].proper:
            improper, proper = (other, baseline) if fits[baseline].proper else (baseline, other)
            yield f"the solution of {model} is improper under {improper} but not under {proper}"
        tests[f"the model {model}"] = {name: fit.test for name, fit in fits.items()}
        for hypothesis, by_estimator in hypotheses(analysis.results, model).items():
            tests.setdefault(hypothesis_name(hypothesis), by_estimator)
    for pair in analysis.comparisons:
        if {pair.restricted, pair.general} & models:
            tests[f"{pair.restricted}, against {pair.general},"] = pair.tests
    for subject, by_estimator in tests.items():
        first, second = by_estimator.get(baseline), by_estimator.get(other)
        if first and second and _clearly_differ(first, second):
            yes, no = (baseline, other) if first.rejects else (other, baseline)
            yield (
                f"{subject} is rejected under {yes} ({p_equals(by_estimator[yes].p)}) "
                f"but not under {no} ({p_equals(by_estimator[no].p)})"
            )


def hypothesis_name(hypothesis: str) -> str:
    """A joint test of a categorical predictor is stored under its paths, as in "y ~ race"."""
    return f"the hypothesis {'' if '==' in hypothesis else 'of no effect in '}`{hypothesis}`"


def _clearly_differ(first: ChiSquare, second: ChiSquare) -> bool:
    if not (known(first.p) and known(second.p)) or first.rejects == second.rejects:
        return False
    apart = UNSURE_TESTS_APART if first.doubt or second.doubt else TESTS_APART
    return bool(abs(ndtri(first.p) - ndtri(second.p)) > apart)
