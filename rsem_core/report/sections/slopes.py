"""The simple slopes of a model with products."""

import numpy as np
from markupsafe import Markup

from rsem_core.report.conclusions.preferred import featured
from rsem_core.report.figures.chart import Axis, Chart, Figure, shortened
from rsem_core.report.figures.palette import INK, PALETTE
from rsem_core.report.numbers import known, number, p_value
from rsem_core.report.results import PARAMETER, Results, Row, in_group
from rsem_core.report.tables.columns import in_units
from rsem_core.report.tables.table import Line, Table, side_by_side

MOST_PLOTS = 12
LOW, HIGH = PALETTE[1], PALETTE[0]
COLOURS = {"mean - SD": LOW, "mean": INK, "mean + SD": HIGH, "low": LOW, "high": HIGH}
ABOUT = ("group", "outcome", "predictor", "moderator")


def simple_slopes(results: Results, model: str) -> list[Table | Figure]:
    found = results.across("simple_slopes", model, *ABOUT, "level")
    lines = [
        Line([f"{moderator} at {level}"], rows, in_group(f"{outcome} ~ {predictor}", group))
        for (group, outcome, predictor, moderator, level), rows in found.items()
    ]
    columns = {"Slope": in_units("est"), "SE": in_units("se"), "p": lambda row: p_value(row["p"])}
    note = "Each estimator has its own mean and SD of the moderator: see `at` in simple_slopes.csv."
    if not any(known(row["at"]) for rows in found.values() for row in rows.values()):
        note = "Simple slopes need the variables' means."
    tables = side_by_side(
        "Simple slopes", ["Moderator"], lines, results.fitted(model), columns, note
    )
    return [*tables, *_figures(results, model)]


def _figures(results: Results, model: str) -> list[Figure]:
    estimator = featured(results, model) or ""
    plots: dict[tuple[str, ...], list[Row]] = {}
    for row in results.rows("simple_slopes", model, estimator):
        group, outcome, predictor, moderator = (row[name] or "" for name in ABOUT)
        if (group, outcome, moderator, predictor) not in plots and known(row["predicted"]):
            plots.setdefault((group, outcome, predictor, moderator), []).append(row)
    moments, pictures = results.across("moments", None, *PARAMETER), []
    for (group, _, name, _), rows in list(plots.items())[:MOST_PLOTS]:
        mean = moments[group, name, "~1", ""][estimator]["est"]
        pictures.append(
            _plot(rows, mean, moments[group, name, "~~", name][estimator]["est"] ** 0.5)
        )
    legend = {row["level"]: COLOURS[row["level"]] for rows in plots.values() for row in rows}
    caption = (
        f"The outcome as predicted under {estimator} at each level of the moderator, over one SD "
        "of the predictor on either side of its mean."
    )
    return [Figure("", pictures, caption, legend)] if pictures else []


def _plot(rows: list[Row], mean: float, sd: float) -> Markup:
    first, ends = rows[0], np.array([-sd, sd])
    outcomes = [row["predicted"] + row["est"] * ends for row in rows]
    levels = ", ".join(number(row["at"]) for row in rows)
    title = f"{shortened(first['moderator'])} = {levels}\n{shortened(first['group'] or '')}"
    x = Axis.covering(mean + ends, shortened(first["predictor"]))
    chart = Chart(x, Axis.covering(outcomes, shortened(first["outcome"])), 240, 180, title)
    for row, outcome in zip(rows, outcomes, strict=True):
        chart.lines(mean + ends, outcome, COLOURS[row["level"]], 2)
    return chart.svg(f"Simple slopes of {first['outcome']} on {first['predictor']}")
