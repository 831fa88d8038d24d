"""What a scale's validation shows: invariance, the number of factors, loadings and reliability."""

from itertools import pairwise

import numpy as np

from rsem_core.report.blocks import Block, Paragraph, Verbatim
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.estimates import Estimate, Value
from rsem_core.report.conclusions.invariance import Ladder
from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.path_diagram import SALIENT
from rsem_core.report.figures.picture import GREY, INK, MOST_GROUPS, PALETTE, Figure
from rsem_core.report.results import Parameter, Results, Row
from rsem_core.report.tables.fit_tables import invariance_table
from rsem_core.report.tables.table import Cell, Table, plain_table, with_headings
from rsem_core.report.text import degrees, fixed, in_group, joined, known, p_value

MOST_EIGENVALUES, MOST_TIES = 15, 5
ITEMS_PER_PICTURE = 30
MEASURES = {"alpha": "Alpha", "omega": "Omega", "ave": "AVE"}
TOO_MANY_FACTORS = (
    "Parallel analysis counts the leading eigenvalues that lie above the dashed line. The "
    "difference tests lean to more factors: a model with a factor too many is not identified, so a "
    "test against it rejects too often."
)
OF_ORDINAL_ITEMS = (
    "For ordinal items, alpha and omega are of the answers as they are scored, whereas AVE and "
    "HTMT are of the latent responses."
)


def invariance(ladder: Ladder) -> list[Block]:
    return [
        Paragraph(ladder.sentence()),
        *invariance_table(ladder),
        *_ties_to_release(ladder),
        *latent_means(ladder),
    ]


def _ties_to_release(ladder: Ladder) -> list[Block]:
    ties, failed = ladder.ties[:MOST_TIES], ladder.reach.failed
    if not (ties and failed):
        return []
    rows = [
        [r["parameter"], fixed(r["value"]), degrees(r["df"]), p_value(r["p"]), r["note"] or ""]
        for r in ties
    ]
    title = f"The ties of the {failed.name} step that the data contradict most"
    note = "These are score tests. Their p ignores the search for the largest."
    heads = ["Tie", "χ²", "df", "p", "Remark"]
    blocks: list[Block] = [*plain_table(title, heads, rows, (0, 4), note)]
    if tie := next((row for row in ties if row["group_partial"]), None):
        advice = (
            f"To release `{tie['parameter']}`, give the model this line. Release one tie at a "
            "time, since each changes the others' tests."
        )
        blocks += [Paragraph(advice), Verbatim(tie["group_partial"])]
    return blocks


def latent_means(ladder: Ladder) -> list[Table]:
    """The differences between groups and between occasions."""
    if not (step := ladder.step_for_means):
        return []
    differences = ladder.mean_differences()
    rows = [
        [name, value.est_text, value.interval_text, p_value(value.p), _with_limits(d)]
        for name, value, d in differences
    ]
    caveat = (
        "Invariance does not hold that far, so these may reflect differences in the items "
        "rather than in the factors."
    )
    note = joined(
        f"From the {step.name} step, under {ladder.estimator}.",
        "" if ladder.means_are_comparable else caveat,
        "d is the difference over the factor's pooled SD.",
        *dict.fromkeys(value.note for _, value, _ in differences),
    )
    heads = ["Difference", "Estimate", "95% CI", "p", "d [95% CI]"]
    return plain_table(f"Latent mean differences in {ladder.family}", heads, rows, note=note)


def scree(analysis: Analysis, family: str) -> list[Block]:
    """The eigenvalues of the correlations, against those of the parallel analysis."""
    pictures = []
    for group, rows in list(analysis.eigenvalues(family).items())[:MOST_GROUPS]:
        columns = ("factor", "eigenvalue", "threshold")
        shown = np.array([[row[name] for name in columns] for row in rows], dtype=float)
        at, observed, chance = shown[:MOST_EIGENVALUES].T
        x = Axis(0.5, at.max() + 0.5, {k: f"{k:.0f}" for k in at}, "Factor")
        chart = Chart(x, Axis.covering([0, *observed, *chance], "Eigenvalue"), 300, 190, group)
        chart.lines(at, chance, PALETTE[0], 1.5, dashed=True)
        chart.lines(at, observed, PALETTE[1], 1.5)
        chart.dots(at, observed, PALETTE[1], 3)
        pictures.append(chart.picture(in_group("Scree plot", group)))
    caption = (
        f"Eigenvalues of the correlations under {analysis.results.reported}. The dashed line is "
        "what unrelated variables with the same gaps would rarely exceed."
    )
    legend = {"Observed": PALETTE[1], "Parallel analysis": PALETTE[0]}
    figure = Figure(f"{family} scree", "Scree plot", pictures, caption, legend)
    return [figure, Paragraph(TOO_MANY_FACTORS)] if pictures else []


def sorted_loadings(analysis: Analysis, model: str) -> list[Table]:
    """The exploratory factors' standardised loadings. Each item stands under its main factor."""
    results, estimator = analysis.results, analysis.results.featured(model)
    rotated = results.exploratory_factors(model)
    values = {one.parameter: one.values.get(estimator) for one in analysis.estimates[model]}
    communalities = {  # stored in the order for print
        (row["group"] or "", row["item"]): row["communality"]
        for row in results.rows("loadings", model, estimator)
    }
    if not communalities:
        return []
    rows = [
        [
            Cell(item, "key"),
            *(_loading_cell(values.get(Parameter(group, f, "=~", item))) for f in rotated),
            Cell(fixed(communality), "first"),
        ]
        for (group, item), communality in communalities.items()
    ]
    heads = [Cell("Item", "key"), *map(Cell, rotated), Cell("Communality", "first")]
    rotations = (row["description"] for row in results.rows("rotations", model, estimator))
    note = joined(
        *dict.fromkeys(rotations),
        f"Loadings are standardised, and bold from a size of {SALIENT}.",
        "A star marks those whose 95% interval excludes 0.",
    )
    body = with_headings(rows, [group for group, _ in communalities])
    return [Table(f"Loadings of {model}, under {estimator}", heads, body, note)]


def thresholds(analysis: Analysis, model: str) -> list[Figure]:
    """Each ordinal item's latent response as a bar, cut into its categories."""
    estimator = analysis.results.featured(model)
    by_group: dict[str, dict[str, list[float]]] = {}
    for estimate in analysis.estimates[model]:
        if estimate.kind == "threshold" and known(cut := _standardised(estimate, estimator)):
            group, item, _, _ = estimate.parameter
            by_group.setdefault(group, {}).setdefault(item, []).append(cut)
    if not by_group:
        return []
    every = [cut for items in by_group.values() for cuts in items.values() for cut in cuts]
    x = Axis.covering([-2.5, 2.5, *every], "Latent response, in SDs", 7)
    pictures = []
    for group, items in list(by_group.items())[:MOST_GROUPS]:
        for start in range(0, len(items), ITEMS_PER_PICTURE):
            names = list(items)[start : start + ITEMS_PER_PICTURE]
            chart = Chart(x, Axis.of_names(names, downwards=True), 280, 18 * len(names), group)
            for y, name in enumerate(names):
                edges = [x.start, *items[name], x.end]
                for k, (low, high) in enumerate(pairwise(edges)):
                    shade = f"{PALETTE[1]}{round(20 + 200 * k / len(items[name])):02x}"
                    chart.shapes([low, high, high, low], y + 0.35 * np.array([-1, -1, 1, 1]), shade)
                chart.lines(np.reshape(items[name], (-1, 1)), [y - 0.4, y + 0.4], INK)
            chart.upright(0, GREY)
            pictures.append(chart.picture(in_group("Thresholds", group)))
    caption = (
        f"Standardised thresholds under {estimator}. An item's answer is the stretch of the bar "
        "in which its latent response falls. Darker stretches are higher categories."
    )
    title = f"Thresholds of {model}"
    return [Figure(f"{model} thresholds", title, pictures, caption, folded=True)]


def measurement_tables(results: Results, model: str) -> list[Table]:
    """Reliability, discriminant validity and the items' statistics."""
    estimator = results.featured(model)
    if results.models[model].type == "growth":
        return []
    by_factor: dict[tuple[str, str], dict[str, Row]] = {}
    for row in results.rows("reliability", model, estimator):
        by_factor.setdefault((row["group"] or "", row["factor"]), {})[row["measure"]] = row
    rows = [
        [factor, *(_with_se(measures.get(name)) for name in MEASURES)]
        for (_, factor), measures in by_factor.items()
    ]
    remarks = {  # one for each factor, since those of its measures say much the same
        key: next((row["note"] for row in measures.values() if row["note"]), "")
        for key, measures in by_factor.items()
    }
    in_last_group = {factor: said for (_, factor), said in remarks.items()}
    varies = {factor for (_, factor), said in remarks.items() if said != in_last_group[factor]}
    notes = dict.fromkeys(
        f"{in_group(factor, group) if factor in varies else factor}: {said}"
        for (group, factor), said in remarks.items()
        if said
    )
    note = joined(
        "Alpha and omega are the reliability of the sum of a factor's items. AVE is the average "
        "variance that the factor extracts from them. Standard errors are in parentheses.",
        OF_ORDINAL_ITEMS if results.ordinal else "",
        *notes,
    )
    heads, groups = ["Factor", *MEASURES.values()], [group for group, _ in by_factor]
    return [
        *plain_table(f"Reliability in {model}", heads, rows, note=note, sections=groups),
        *_validity_table(results, model, by_factor),
        *_item_table(results, model),
    ]


def _validity_table(
    results: Results, model: str, reliability: dict[tuple[str, str], dict[str, Row]]
) -> list[Table]:
    pairs: dict[str, dict[tuple[str, str], Row]] = {}
    for row in results.rows("validity", model, results.featured(model)):
        pairs.setdefault(row["group"] or "", {})[row["lhs"], row["rhs"]] = row
    factors = list(dict.fromkeys(name for rows in pairs.values() for pair in rows for name in pair))

    def cell(group: str, down: str, across: str) -> Cell:
        if down == across:
            ave = reliability.get((group, down), {}).get("ave", {}).get("est")
            return Cell(fixed(ave**0.5 if known(ave) and ave >= 0 else None), "strong")
        row = pairs[group].get((down, across)) or pairs[group].get((across, down), {})
        is_below = factors.index(down) > factors.index(across)
        return Cell(fixed(row.get("correlation" if is_below else "htmt")))

    keys = [(group, factor) for group in pairs for factor in factors]
    rows = [[Cell(f, "key"), *(cell(group, f, other) for other in factors)] for group, f in keys]
    note = (
        "Factor correlations are below the diagonal, the root of AVE is on it, and HTMT is above "
        "it. Two factors are usually taken as distinct when their correlation is smaller than both "
        "roots, or when HTMT is under 0.85."
    )
    heads = [Cell("Factor", "key"), *map(Cell, factors)]
    body = with_headings(rows, [group for group, _ in keys])
    return [Table(f"Discriminant validity in {model}", heads, body, note)] if rows else []


def _item_table(results: Results, model: str) -> list[Table]:
    stored = results.rows("items", model, results.featured(model))
    return plain_table(
        f"Item-total correlations in {model}",
        ["Item", "With the sum of the others", "Alpha without it"],
        [[row["item"], fixed(row["item_total"]), fixed(row["alpha_without"])] for row in stored],
        folded=True,
        sections=[in_group(row["factor"], row["group"]) for row in stored],
    )


def _standardised(estimate: Estimate, estimator: str) -> float | None:
    value = estimate.values[estimator]
    return value.std if known(value.std) else value.est


def _loading_cell(value: Value | None) -> Cell:
    if value is None:
        return Cell("")
    mark = "*" if value.significant else "\u2007"  # a figure space keeps the digits aligned
    return Cell(fixed(value.std) + mark, "strong" if abs(value.std or 0) >= SALIENT else "")


def _with_limits(value: Value) -> str:
    return f"{fixed(value.est)} [{fixed(value.lower)}, {fixed(value.upper)}]"


def _with_se(row: Row | None) -> str:
    if row is None:
        return ""
    return fixed(row["est"], 3) + (f" ({fixed(row['se'], 3)})" if known(row["se"]) else "")
