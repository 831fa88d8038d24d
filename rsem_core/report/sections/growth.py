"""A growth model's fitted mean trajectory, over stage one's means."""

from dataclasses import replace

import numpy as np

from rsem_core.report.figures.chart import Axis, Chart, Figure
from rsem_core.report.figures.palette import colours_of
from rsem_core.report.results import PARAMETER, Results, Row, in_group
from rsem_core.report.sections.pictures import MOST_GROUPS
from rsem_core.report.wording import listed

FEWEST_WAVES = 3


def trajectories(results: Results, model: str) -> list[Figure]:
    means = results.across("residuals", model, *PARAMETER)
    rows = [
        r for r in results.rows("parameters", model, results.baseline(model)) if r["op"] == "=~"
    ]
    figures = []
    for k, group in enumerate(list(dict.fromkeys(row["group"] for row in rows))[:MOST_GROUPS]):
        own = [row for row in rows if row["group"] == group]
        for times, unit in _curves(own, results.models[model]["type"] == "growth"):
            keys = [(group or "", wave, "~1", "") for wave in times]
            if all(key in means for key in keys):
                figure = _figure(results, times, unit, [means[key] for key in keys])
                figures.append(replace(figure, title=in_group(figure.title, group), folded=k > 0))
    return figures


def _curves(loadings: list[Row], declared: bool) -> list[tuple[dict[str, float], str]]:
    """Each curve's times by wave, and their unit. A curve's level has all its loadings at 1.

    Unless the model is `declared` one of growth, another factor must load on the same waves.
    """
    factors: dict[str, dict[str, Row]] = {}
    for row in loadings:
        factors.setdefault(row["lhs"], {})[row["rhs"]] = row
    curves = []
    for level in factors.values():
        if len(level) < FEWEST_WAVES or any(r["free"] or r["est"] != 1 for r in level.values()):
            continue
        slopes = [
            f
            for f in factors.values()
            if f is not level and len(f) > 1 and f.keys() <= level.keys()
        ]
        times, unit = {wave: k + 1.0 for k, wave in enumerate(level)}, "Wave"
        for slope in slopes:
            scores = {wave: slope[wave]["est"] if wave in slope else 0.0 for wave in level}
            if len(set(scores.values())) == len(level) and not any(
                r["free"] for r in slope.values()
            ):
                times, unit = dict(sorted(scores.items(), key=lambda pair: pair[1])), "Time score"
                break
        if slopes or declared:
            curves.append((times, unit))
    return curves


def _figure(
    results: Results, times: dict[str, float], unit: str, means: list[dict[str, Row]]
) -> Figure:
    values = {
        name: np.array([[wave[name]["observed"], wave[name]["implied"]] for wave in means])
        for name in means[0]
    }
    at, colours = list(times.values()), colours_of(results.estimators)
    x, y = Axis.covering(at, unit, 4), Axis.covering(list(values.values()))
    pictures = []
    for name, own in values.items():
        chart = Chart(x, y, 150, 140, name)
        chart.lines(at, own[:, 1], colours[name], 1.6)
        chart.dots(at, own[:, 0], colours[name], 3, hollow=True)
        pictures.append(chart.svg(f"The mean trajectory under {name}"))
    caption = (
        f"The line is the model's means, and the circles are stage one's, of {listed(list(times))}."
    )
    return Figure("Mean trajectory", pictures, caption)
