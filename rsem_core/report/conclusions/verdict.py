"""A dataset's verdict: do its conclusions depend on odd rows? It claims only what was checked."""

from collections import Counter
from dataclasses import dataclass

from rsem_core.report.conclusions import preferred
from rsem_core.report.conclusions.changes import MARGIN, standardised_shifts
from rsem_core.report.conclusions.findings import Findings
from rsem_core.report.conclusions.odd_group import FEWEST
from rsem_core.report.numbers import known, percent
from rsem_core.report.results import Results, in_group
from rsem_core.report.wording import counted, listed

SKEWED, SKEWED_Z = 0.3, 3.3  # a skewness that both matters and is beyond chance
NO_ROWS = (
    "These are summary statistics, and nothing robust can be known without rows: odd rows cannot "
    "be looked for, and the standard errors and tests assume complete, normal data."
)
PHRASES = {
    "solution": ("a failed or improper solution in", "model"),
    "fit": ("the verdict on the fit of", "model"),
    "comparison": ("the verdict of", "comparison"),
    "wald": ("the verdict of", "Wald test"),
    "sign": ("the sign of", "estimate"),
    "significance": ("the significance of", "estimate"),
    "move": ("the size of", "estimate"),
    "standardised": ("the size of", "standardised estimate"),
}


@dataclass(frozen=True)
class Verdict:
    headline: str
    changed: str  # what depends on odd rows, in words, or nothing
    compared: bool  # a model has a fit under two estimators that weigh the rows differently
    group: int  # rows in the group that was set aside
    set_aside: int | None  # rows of weight 0; None when no estimator looked for a group
    preferred: str | None
    recommendation: str
    caveats: list[str]

    @property
    def depends(self) -> bool:
        return bool(self.changed)

    @property
    def message(self) -> str:
        return " ".join(filter(None, [self.headline, self.recommendation, *self.caveats]))


def judge(results: Results, findings: Findings) -> Verdict:
    weighing = [name for name in results.working if name != "NML" and results.weighted(name)]
    fits = [results.fitted(model) for model in results.models]
    compared = any(len(own) > 1 and set(own) & set(weighing) for own in fits)
    changes = findings.changes
    changes["standardised"] = 0 if changes["move"] else _standardised_moves(results)
    changed = _in_words(changes) * compared
    if not any(fits):
        headline = "No model could be fitted."
    elif not results.has_rows:
        headline = NO_ROWS
    elif preferred.weighs_nothing(results):
        headline = "Every column is unweighted, so no estimator could look for odd rows."
    elif results.all("odd_group"):
        headline = _about_group(results, changed)
    else:
        headline = _about_weights(results, findings, changed, compared)
    return Verdict(
        headline,
        changed,
        compared,
        len(results.all("odd_group")),
        next((row["rows"] for row in results.all("set_aside")), None),
        preferred.trusted_estimator(results)[0],
        preferred.recommendation(results),
        [*_uncovered(results), *_skewed(results), *unweighted_sentences(results)],
    )


def unweighted_sentences(results: Results) -> list[str]:
    """One for each set of estimators that leave the same columns unweighted."""
    shared: dict[str, list[str]] = {}
    for name in results.estimators:
        by_reason: dict[str, list[str]] = {}
        for row in results.rows("unweighted", None, name):
            by_reason.setdefault(row["reason"].rstrip("."), []).append(row["variable"])
        if by_reason:
            text = "; ".join(f"{listed(own)} ({why})" for why, own in by_reason.items())
            shared.setdefault(text, []).append(name)
    sentences = [f"Unweighted under {listed(names)}: {text}." for text, names in shared.items()]
    if sentences:
        sentences[-1] += " An odd value in such a column keeps its full influence."
    return sentences


def _in_words(changes: Counter[str]) -> str:
    return listed(
        [
            f"{phrase} {counted(changes[kind], noun)}"
            for kind, (phrase, noun) in PHRASES.items()
            if changes[kind]
        ]
    )


def _standardised_moves(results: Results) -> int:
    """A group that lies along a factor leaves the loadings' ratios alone, but not their size."""
    group = results.all("odd_group")
    shifts = standardised_shifts(results, group[0]["estimator"]) if group else []
    return sum(abs(own.shift) > MARGIN for own in shifts)


def _about_group(results: Results, changed: str) -> str:
    group = results.all("odd_group")
    share = percent(len(group) / results.n, int(len(group) < 0.01 * results.n))
    text = f"{group[0]['estimator']} sets aside a group of {len(group):,} rows ({share})"
    text += f" that {group[0]['kept_by']} kept" if group[0]["kept_by"] else ""
    if changed:
        return f"{text}, and conclusions depend on them: {changed}."
    fits = map(results.fitted, results.models)
    if any(len(own) > 1 and group[0]["estimator"] in own for own in fits):
        return f"{text}, but no conclusion changes without them."
    return f"{text}. No model has a fit both with and without them, to show what that changes."


def _about_weights(results: Results, findings: Findings, changed: str, compared: bool) -> str:
    checks = results.all("set_aside")
    if changed:
        text = f"Some results depend on how odd rows are weighted: {changed}."
    elif not compared:
        text = "Only one estimator has results, so there is none to compare it with."
    else:
        fitted = [e for e in results.working if any(e in results.fitted(m) for m in results.models)]
        text = "depends on the estimator" if checks else f"differs between {listed(fitted)}"
        text = f"No conclusion {text}"
        if count := findings.borderline:
            text += f", apart from {counted(count, 'borderline change')}"
        text += "."
    if checks:
        (check,) = checks
        text += f" {check['estimator']} finds no hidden group"
        among = f" among the {check['rows']:,} rows to which it gives no weight"
        return f"{text}{among if check['rows'] >= FEWEST else ' of odd rows'}."
    if failed := preferred.redescending(results.estimators):
        remedy = f"{failed[0]}, which would look for one, has no result for it"
    else:
        remedy = f"add {preferred.USUAL_CHECK} to the estimators to look for one"
    return f"{text} A group of odd rows could be hiding: {remedy}."


def _uncovered(results: Results) -> list[str]:
    """No distance finds, say, duplicates or rows with one answer to every item."""
    rows = results.rows("warnings", None, None)
    count = sum(row["level"] == "warning" for row in rows) * results.has_rows
    text = f"This verdict does not cover the {counted(count, 'warning')} about the data."
    return [text.replace(" 1 ", " ")] if count else []


def _skewed(results: Results) -> list[str]:
    trusted = preferred.trusted_estimator(results)[0]
    name = preferred.usual_robust(results.working) if trusted == "NML" else trusted
    rows = [
        row
        for row in results.rows("skewness", None, name)
        if known(row["z"]) and abs(row["z"]) > SKEWED_Z and abs(row["skewness"]) > SKEWED
    ]
    rows.sort(key=lambda row: -abs(row["skewness"]))
    names = [in_group(row["variable"], row["group"]) for row in rows]
    text = (
        f"Still skewed after weighting by {name}: {listed(names, most=40)}. There the robust "
        "estimates aim at other values than NML's, however many rows there are. A group too near "
        "the other rows to be set aside also looks so."
    )
    return [text] if rows else []
