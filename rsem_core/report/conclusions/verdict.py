"""A dataset's verdict: which estimator to report, and whether that choice changes anything."""

import math
from dataclasses import dataclass

from rsem_core.advice.record import Advice
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.changes import Differences, notable_changes
from rsem_core.report.results import Results
from rsem_core.report.text import fixed, joined, percent
from rsem_core.wording import counted, listed

USUAL_ROBUST = "MH(0.10)"
NO_FIT = "No model could be fitted."
NO_ROWS = (
    "These are summary statistics, so odd rows cannot be looked for. The standard errors and tests "
    "assume complete, normal data."
)
# In brief, by the cause of the advice. The advice itself gives the reason in full.
BECAUSE = {
    "stray_cells": "the screens find likely errors in the data",
    "careless_rows": "the screens find careless answers",
    "group": "a group of rows lies apart from the rest",
    "heavy_tails": "the tails are heavy and symmetric, so weights gain precision",
    "lopsided": "the long tails look real, and weights would remove them",
    "items": "extreme answers to items are real, and should keep their weight",
    "none": "no other estimator has an advantage on these rows",
}


@dataclass(frozen=True)
class Verdict:
    preferred: str | None  # the estimator to report
    recommendation: str  # that, and why
    headline: str  # whether it changes anything
    lead: Differences | None = None  # the comparison that the headline rests on
    others: tuple[Differences, ...] = ()  # every other estimator, against the same baseline
    reason: str = ""  # the advice's, in full

    @property
    def depends(self) -> bool:
        """The headline is raised."""
        return self.lead is not None and self.lead.matters

    @property
    def message(self) -> str:
        return joined(self.recommendation, self.headline, self.reason)


def judge(source: Results | Analysis) -> Verdict:
    """NML is held against the reported estimator. Where that is NML, against MH(0.10)."""
    analysis = source if isinstance(source, Analysis) else Analysis(source)
    results, reported = analysis.results, analysis.results.reported
    if not (analysis.models and reported):
        return Verdict(reported, "", NO_FIT)
    if not results.has_rows:
        return Verdict(reported, "", NO_ROWS)
    recommendation = _recommendation(analysis, reported)
    found = notable_changes(analysis)
    lead = min(found, key=lambda d: (d.other != reported, d.other != USUAL_ROBUST), default=None)
    if lead is None:
        headline = "Only one estimator has results, so there is none to compare it with."
    elif lead.matters:
        headline = _raised(results, lead)
    elif lead.other != "screened" and not results.weighted(lead.other):
        headline = f"Every column is unweighted, so {lead.other} could not look for odd rows."
    else:
        limit = fixed(max(math.ceil(100 * lead.largest_move), 1) / 100)
        headline = (
            f"{lead.baseline} and {lead.other} agree: no standardised path, loading or main "
            f"estimate differs by more than {limit}."
        )
    rest = tuple(one for one in found if one is not lead)
    advice = results.advice
    reason = f"Why {advice.estimator}? {advice.reason}" if advice and advice.reason else ""
    return Verdict(reported, recommendation, headline, lead, rest, reason)


def because(results: Results, advice: Advice) -> str:
    """Why the estimator is advised, as a clause."""
    if advice.cause == "heavy_tails" and "NML" in {*results.estimators} - {*results.working}:
        return "NML has no solution"
    return BECAUSE[advice.cause]


def first_change(found: Differences) -> str:
    """The change that a reader would care about most, as a clause."""
    if not found.changes:
        return found.verdicts[0]
    change = found.changes[0]
    estimate, (before, after) = change.estimate, change.shown
    subject = (
        estimate.in_words if estimate.kind == "latent mean" else estimate.standardised_in_words
    )
    conclusion = f", and {change.conclusion}" if change.conclusion else ""
    return (
        f"{subject} goes from {before} under {found.baseline} to {after} under "
        f"{found.other}{conclusion}"
    )


def _recommendation(analysis: Analysis, reported: str) -> str:
    results, advice = analysis.results, analysis.results.advice
    if advice is None:
        opening = f"These results are under {reported}."
    elif advice.estimator == reported:
        opening = f"Report the estimator {reported}, because {because(results, advice)}."
    else:
        failed = advice.estimator in results.estimators
        remedy = "it has no result" if failed else "it was not run: add it to `estimators`"
        opening = joined(
            f"The rows call for the estimator {advice.estimator}, but {remedy}.",
            f"These results are under {reported}.",
        )
    faulty = [model for model in analysis.leading if not results.status(model, reported).admissible]
    fault = f"But {reported} has no proper solution for {listed(faulty, most=3)}."
    return joined(opening, fault if faulty else "")


def _raised(results: Results, lead: Differences) -> str:
    return joined(
        f"The estimator matters: {first_change(lead)}.",
        f"In all, {lead.tally} change." if len(lead.changes) + len(lead.verdicts) > 1 else "",
        _cause(results, lead),
    )


def _cause(results: Results, lead: Differences) -> str:
    for change in lead.changes[:1]:
        _, lhs, _, rhs = change.estimate.parameter
        if {lhs, rhs} & set(results.subjects("rival_rotation", change.model)):
            return "The cause may be the rotation, which has a close rival. Try another rotation."
    advice = results.advice
    if advice is None or not advice.culprit:
        return ""
    cause = f"The likely cause is {advice.culprit}"
    if advice.cause == "group" and lead.other == advice.estimator:
        share = advice.n_without_weight / results.n
        rows = f"{counted(advice.n_without_weight, 'row')} ({percent(share, int(share < 0.01))})"
        cause += f": {lead.other} gives no weight to {rows}"
    return f"{cause}."
