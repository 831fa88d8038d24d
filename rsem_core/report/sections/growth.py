"""A growth model's fitted mean trajectory, over stage one's means."""

from dataclasses import replace

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.report.figures.chart import Axis, Chart, shortened
from rsem_core.report.figures.picture import GREY, MOST_GROUPS, PALETTE, Figure
from rsem_core.report.results import PARAMETER, Results, Row
from rsem_core.wording import listed

FEWEST_WAVES = 3

Times = dict[str, float]  # by wave


def trajectories(results: Results, model: str, sample: Sample | None) -> list[Figure]:
    """Under the reported estimator, and under the baseline if that is another."""
    means = results.across("residuals", model, *PARAMETER)
    estimators = list(dict.fromkeys([results.featured(model), results.baseline(model) or ""]))
    colours = dict(zip(estimators, (PALETTE[1], GREY), strict=False))
    loadings = [r for r in results.rows("parameters", model, estimators[0]) if r["op"] == "=~"]
    pictures = []
    for group in list(dict.fromkeys(row["group"] or "" for row in loadings))[:MOST_GROUPS]:
        of_group = [row for row in loadings if (row["group"] or "") == group]
        for times, unit in _curves(of_group, results.models[model].type == "growth"):
            if not all((group, wave, "~1", "") in means for wave in times):
                continue
            times, unit = _calendar(times, sample) or (times, unit)
            waves = [means[group, wave, "~1", ""] for wave in times]
            points = np.array(
                [[[w[name]["observed"], w[name]["implied"]] for w in waves] for name in estimators],
                dtype=float,
            )
            at, measure = list(times.values()), _measure(list(times))
            y = Axis.covering(points, f"Mean {shortened(measure)}".strip())
            x = Axis.covering(at, unit)
            if min(np.diff(at)) > np.ptp(at) / 8:  # there is room to label every wave
                x = replace(x, ticks={time: f"{time:g}".replace("-", "−") for time in at})
            chart = Chart(x, y, 280, 180, shortened(group))
            for name, values in reversed(list(zip(estimators, points, strict=True))):
                chart.lines(at, values[:, 1], colours[name], 1.6)
                chart.dots(at, values[:, 0], colours[name], 3, hollow=True)
            pictures.append(chart.picture(f"The mean trajectory of {listed(list(times))}"))
    caption = "A line joins the model's means. The circles are stage one's means."
    title = f"Mean trajectory of {model}"
    return [Figure(f"{model} trajectory", title, pictures, caption, colours)] if pictures else []


def _measure(waves: list[str]) -> str:
    """What the waves' names share, such as "wage" for wage_80 and wage_85."""
    stems = {wave.rstrip("0123456789").rstrip("_.") for wave in waves}
    return stems.pop() if len(stems) == 1 else "outcome"


def _calendar(times: Times, sample: Sample | None) -> tuple[Times, str] | None:
    """The waves' own times, such as years, where `wide` made the waves from a numeric column."""
    if sample is None:
        return None
    try:
        known_times = {wave: float(sample.times[wave]) for wave in times}
    except (KeyError, ValueError):
        return None
    return dict(sorted(known_times.items(), key=lambda pair: pair[1])), sample.time_column


def _curves(loadings: list[Row], declared: bool) -> list[tuple[Times, str]]:
    """Each curve's times, and their unit. A curve's level is a factor with all loadings at 1.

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
            is_fixed = not any(row["free"] for row in slope.values())
            if is_fixed and len(set(scores.values())) == len(level):
                times, unit = dict(sorted(scores.items(), key=lambda pair: pair[1])), "Time score"
                break
        if slopes or declared:
            curves.append((times, unit))
    return curves
