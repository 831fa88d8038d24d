"""Effects that depend on a moderator: simple slopes, and conditional indirect effects."""

import numpy as np

from rsem_core.report.blocks import Block
from rsem_core.report.conclusions.estimates import Value
from rsem_core.report.figures.chart import Axis, Chart, shortened
from rsem_core.report.figures.forest import Line, forest
from rsem_core.report.figures.picture import INK, PALETTE, Figure, Picture
from rsem_core.report.results import PARAMETER, Results, Row
from rsem_core.report.tables.estimate_tables import VALUE_HEADS, notes_on, value_cells
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import in_group, joined, known, number

MOST_PLOTS = 12
LOW, HIGH = PALETTE[1], PALETTE[0]
COLOURS = {"mean - SD": LOW, "mean": INK, "mean + SD": HIGH, "low": LOW, "high": HIGH}


def conditional_effects(results: Results, model: str) -> list[Block]:
    """The indirect effects at each level of their moderators, with the index of each."""
    estimator = results.featured(model)
    by_path: dict[str, list[Row]] = {}
    for row in results.rows("conditional_effects", model, estimator):
        if row["structural"] and row["effect"] in ("indirect", "index"):
            path = f"{row['source']} → {row['target']}, by {row['moderator']}"
            by_path.setdefault(in_group(path, row["group"]), []).append(row)
    moderated = {
        path: rows for path, rows in by_path.items() if any(r["effect"] == "index" for r in rows)
    }
    pictures = []
    for path, rows in list(moderated.items())[:MOST_PLOTS]:
        levels = [row for row in rows if row["effect"] == "indirect"]
        pictures += forest(path, [Line(row["level"], Value.of(row)) for row in levels])
    note = "The index of moderated mediation is the change in the indirect effect."
    table = _table(f"Conditional indirect effects in {model}", moderated, note)
    caption = (
        f"Indirect effects under {estimator} at each level of the moderator, with 95% intervals."
    )
    title = "Indirect effects by moderator"
    return (
        [*table, Figure(f"{model} conditional effects", title, pictures, caption)] if table else []
    )


def simple_slopes(results: Results, model: str) -> list[Block]:
    estimator = results.featured(model)
    by_pair: dict[tuple[str, str, str, str], list[Row]] = {}
    for row in results.rows("simple_slopes", model, estimator):
        group, outcome = row["group"] or "", row["outcome"]
        # A product gives the slopes of each of its two variables. The full tables have both.
        if (group, outcome, row["moderator"], row["predictor"]) not in by_pair:
            by_pair.setdefault((group, outcome, row["predictor"], row["moderator"]), []).append(row)
    named = {
        in_group(f"{outcome} ~ {predictor}, by {moderator}", group): rows
        for (group, outcome, predictor, moderator), rows in by_pair.items()
    }
    placed = any(known(row["at"]) for rows in named.values() for row in rows)
    note = "" if placed else "Simple slopes need the variables' means."
    blocks: list[Block] = [*_table(f"Simple slopes in {model}", named, note)]

    moments, pictures = results.across("moments", None, *PARAMETER), []
    legend: dict[str, str] = {}
    for (group, _, name, _), rows in list(by_pair.items())[:MOST_PLOTS]:
        mean, variance = (
            moments.get((group, name, "~1", "")),
            moments.get((group, name, "~~", name)),
        )
        if mean and variance and all(known(row["predicted"]) for row in rows):
            colours = {
                row["level"]: COLOURS.get(row["level"], PALETTE[k % len(PALETTE)])
                for k, row in enumerate(rows)
            }
            sd = variance[estimator]["est"] ** 0.5
            pictures.append(_slopes_plot(rows, mean[estimator]["est"], sd, colours))
            legend |= colours
    caption = (
        f"The outcome as predicted under {estimator} at each level of the moderator, over one SD "
        "of the predictor on either side of its mean."
    )
    if pictures:
        blocks.append(Figure(f"{model} slopes", "Predicted outcomes", pictures, caption, legend))
    return blocks


def _table(title: str, by_heading: dict[str, list[Row]], note: str) -> list[Table]:
    headed = [(heading, row) for heading, rows in by_heading.items() for row in rows]
    values = [Value.of(row) for _, row in headed]
    rows = [[_level(row), *value_cells(v)] for (_, row), v in zip(headed, values, strict=True)]
    note, sections = joined(note, notes_on(values)), [heading for heading, _ in headed]
    return plain_table(title, ["Moderator", *VALUE_HEADS], rows, note=note, sections=sections)


def _level(row: Row) -> str:
    if row.get("effect") == "index":
        return f"Index ({row['level']})"
    return f"{row['level']} ({number(row['at'])})" if known(row["at"]) else str(row["level"])


def _slopes_plot(rows: list[Row], mean: float, sd: float, colours: dict[str, str]) -> Picture:
    first, ends = rows[0], np.array([-sd, sd])
    outcomes = [row["predicted"] + row["est"] * ends for row in rows]
    title = f"By {shortened(first['moderator'])}\n{shortened(first['group'] or '')}"
    x = Axis.covering(mean + ends, shortened(first["predictor"]))
    chart = Chart(x, Axis.covering(outcomes, shortened(first["outcome"])), 240, 180, title)
    for row, outcome in zip(rows, outcomes, strict=True):
        chart.lines(mean + ends, outcome, colours[row["level"]], 2)
    return chart.picture(f"Simple slopes of {first['outcome']} on {first['predictor']}")
