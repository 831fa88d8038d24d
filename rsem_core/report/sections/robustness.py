"""What changes with the estimator, and the main estimates under each of them."""

from rsem_core.report.blocks import Block, Paragraph, bullets, section
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.changes import LARGE_MOVE, SMALL_MOVE, Differences, change_of
from rsem_core.report.conclusions.verdict import Verdict, first_change
from rsem_core.report.figures.forest import Line, forest
from rsem_core.report.figures.picture import GREY, PALETTE, Figure
from rsem_core.report.tables.estimate_tables import across_estimators
from rsem_core.report.tables.fit_tables import fit_across_estimators
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import capitalised, joined
from rsem_core.wording import counted, listed

MOST_PLOTS = 9
MOST_OPEN_ROWS = 16
RULE = (
    f"A change counts when a standardised estimate moves by {LARGE_MOVE:.2f}, or when a conclusion "
    f"changes along with a move of {SMALL_MOVE:.2f}."
)
ESTIMATORS = {
    "NML": "NML gives every row full weight: it is ordinary ML, or WLSMV for ordinal items.",
    "MH": "MH(phi) gives far rows less weight: a share phi of the rows, if the data are normal.",
    "RD": "RD(phi) gives the farthest rows no weight at all, so it can find a group of them.",
    "screened": "screened blanks stray cells and gives careless rows less weight.",
    "t": "t(df) lowers a row's weight smoothly with its distance.",
    "S": "S(b) withstands a share b of odd rows, and gives the farthest no weight.",
}


def explained(estimators: list[str]) -> list[str]:
    """A line for each kind of estimator among these."""
    kinds = {name.partition("(")[0] for name in estimators}
    return [line for kind, line in ESTIMATORS.items() if kind in kinds]


def robustness_blocks(analysis: Analysis, verdict: Verdict) -> list[Block]:
    if verdict.lead is None:
        return []
    blocks: list[Block] = [*_changes_table(verdict.lead)]
    blocks += bullets([f"{capitalised(clause)}." for clause in verdict.lead.verdicts])
    blocks += bullets(_other_estimators(verdict))
    blocks.append(Paragraph(joined(RULE, *explained(analysis.results.working)), "note"))
    for model in analysis.shown:
        across = _main_across(analysis, model)
        if model in analysis.leading and len(analysis.main(model)) <= MOST_OPEN_ROWS:
            blocks += across
        else:
            blocks += section(f"The main estimates of {model}, by estimator", across, folded=True)
    return [*blocks, *fit_across_estimators(analysis)]


def _changes_table(found: Differences) -> list[Table]:
    """Exactly the estimates that the headline counts."""
    rows = [[c.estimate.parameter.name, *c.shown, c.conclusion, c.model] for c in found.changes]
    title = f"The {counted(len(rows), 'estimate')} that {found.other} changes"
    heads = ["Parameter", found.baseline, found.other, "Conclusion", "Model"]
    note = "All but means are standardised. A parameter that several models share is listed once."
    return plain_table(title, heads, rows, (0, 3, 4), note, folded=len(rows) > MOST_OPEN_ROWS)


def _other_estimators(verdict: Verdict) -> list[str]:
    """A sentence for each other estimator that changes something, and one for all the rest."""
    assert verdict.lead is not None
    baseline, every = verdict.lead.baseline, [verdict.lead, *verdict.others]
    sentences = [
        f"{found.other} changes {found.tally}: {first_change(found)}."
        for found in verdict.others
        if found.matters
    ]
    if agreeing := [found.other for found in every if not found.matters]:
        verb = "agree" if len(agreeing) > 1 else "agrees"
        sentences.append(f"{listed(agreeing)} {verb} with {baseline} in all that counts.")
    if names := [change.estimate.name for change in verdict.lead.borderline]:
        sentences.append(
            f"Borderline: {listed(names, most=4)} {'are' if len(names) > 1 else 'is'} significant "
            f"under only one of {baseline} and {verdict.lead.other}, but hardly "
            f"{'move' if len(names) > 1 else 'moves'}."
        )
    return sentences


def _main_across(analysis: Analysis, model: str) -> list[Block]:
    results = analysis.results
    fitted, baseline = results.fitted(model), results.baseline(model) or ""
    advised, main = results.featured(model), analysis.main(model)
    if len(fitted) < 2 or not main:
        return []
    marked = {
        (estimate.parameter, name)
        for estimate in main
        for name in fitted
        if (change := change_of(estimate, baseline, name)) and change.counts
    }
    note = f"Bold on yellow: a change from {baseline} that counts." if marked else ""
    title = f"Main estimates of {model} under each estimator"
    comparable = [one for one in main if one.estimated and one.basis and not one.tied_to]
    pictures = []
    for estimate in comparable[:MOST_PLOTS]:
        lines = [
            Line(name, value, PALETTE[1] if name == advised else GREY, name == advised)
            for name, value in estimate.comparable_values().items()
        ]
        pictures += forest(estimate.comparable_title, lines, numbers=False)
    caption = f"Estimates with 95% intervals. The diamond is the reported estimator, {advised}."
    figure = Figure(f"{model} estimators", "The same as a figure", pictures, caption, folded=True)
    tables = across_estimators(title, main, fitted, advised, marked, note)
    return [*tables, figure] if pictures else [*tables]
