"""What a scale's validation shows: invariance, the number of factors, loadings and reliability."""

from itertools import pairwise

import numpy as np

from rsem_core.report.blocks import Block, Paragraph
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.answers import invariance_sentence
from rsem_core.report.conclusions.estimates import Estimate, Value
from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.path_diagram import SALIENT
from rsem_core.report.figures.picture import GREY, INK, MOST_GROUPS, PALETTE, Figure
from rsem_core.report.results import Results, Row
from rsem_core.report.tables.fit_tables import invariance_table
from rsem_core.report.tables.table import Cell, Table, plain_table, with_headings
from rsem_core.report.text import fixed, in_group, joined, known

MOST_EIGENVALUES = 15
ITEMS_PER_PICTURE = 30
MEASURES = {"alpha": "Alpha", "omega": "Omega", "ave": "AVE"}


def invariance(analysis: Analysis, family: str) -> list[Block]:
    steps = analysis.ladders[family]
    return [Paragraph(invariance_sentence(family, steps)), *invariance_table(family, steps)]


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
    return [Figure(f"{family} scree", "Scree plot", pictures, caption, legend)] if pictures else []


def sorted_loadings(analysis: Analysis, model: str) -> list[Table]:
    """The exploratory factors' standardised loadings. Each item stands under its main factor."""
    results, estimator = analysis.results, analysis.results.featured(model)
    rotated = results.exploratory_factors(model)
    loadings: dict[tuple[str, str], dict[str, Value]] = {}
    for estimate in analysis.estimates[model]:
        group, factor, _, item = estimate.parameter
        if estimate.kind == "loading" and factor in rotated:
            loadings.setdefault((group, item), {})[factor] = estimate.values[estimator]
    if not loadings:
        return []
    groups = list(dict.fromkeys(group for group, _ in loadings))
    explained = {
        (row["group"] or "", row["variable"]): row["r2"]
        for row in results.rows("r_squared", model, estimator)
    }

    def place(key: tuple[str, str]) -> tuple[int, int, float]:
        sizes = {factor: abs(value.std or 0) for factor, value in loadings[key].items()}
        main = max(sizes, key=sizes.__getitem__)
        return groups.index(key[0]), rotated.index(main), -sizes[main]

    keys = sorted(loadings, key=place)
    rows = [
        [
            Cell(item, "key"),
            *(_loading_cell(loadings[group, item].get(factor)) for factor in rotated),
            Cell(fixed(explained.get((group, item))), "first"),
        ]
        for group, item in keys
    ]
    heads = [Cell("Item", "key"), *map(Cell, rotated), Cell("Communality", "first")]
    rotations = (row["description"] for row in results.rows("rotations", model, estimator))
    note = joined(
        *dict.fromkeys(rotations),
        f"Loadings are standardised, and bold from a size of {SALIENT}.",
        "* The 95% interval excludes 0.",
    )
    body = with_headings(rows, [group for group, _ in keys])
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
    notes = [
        f"{factor}: {row['note']}"
        for (_, factor), measures in by_factor.items()
        for row in measures.values()
        if row["note"]
    ]
    note = joined(
        "Alpha and omega are the reliability of the sum of a factor's items. AVE is the average "
        "variance that the factor extracts from them. Standard errors are in parentheses.",
        *dict.fromkeys(notes),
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


def _with_se(row: Row | None) -> str:
    if row is None:
        return ""
    return fixed(row["est"], 3) + (f" ({fixed(row['se'], 3)})" if known(row["se"]) else "")
