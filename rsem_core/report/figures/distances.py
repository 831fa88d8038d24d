"""The rows' distances under each estimator, and how a group of rows lies apart."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.picture import GREY, INK, PALETTE, Figure, Picture
from rsem_core.report.text import percent
from rsem_core.stage_one.estimator import Estimator

POINTS = 120  # from the tail, and as many again from the rest
MOST_LINES, MOST_DOTS = 40, 600  # of a group
MARKED = PALETTE[0]


def quantile_points(cases: Cases) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed distances of a bounded number of rows, the oddest among them."""
    n = int(np.count_nonzero(cases.df))
    thinned = (np.arange(min(n, POINTS // 2)), np.geomspace(1, n, POINTS // 2) - 1)
    ranks = np.unique(np.concatenate([*thinned, np.linspace(0, n - 1, POINTS)]).round().astype(int))
    return np.sqrt(chdtri(cases.k, (ranks + 0.5) / n)), cases.distances(cases.oddest_first[ranks])


def distance_figure(cases: Mapping[str, Cases], colours: Mapping[str, str]) -> Figure:
    points = {name: quantile_points(rows) for name, rows in cases.items() if rows.k}
    y = Axis.covering(np.concatenate([[0], *(np.ravel(pair) for pair in points.values())]))
    pictures: list[Picture] = []
    for name, (expected, observed) in points.items():
        distances, estimator = cases[name], Estimator.parse(name)
        cut = estimator.family in ("MH", "RD") and estimator.tuning > 0
        counts = {"downweighted": (distances.w1 < 1) & cut, "set aside": distances.w1 == 0}
        lines = [
            f"{rows.sum():,} {text} ({percent(rows.mean())})" if rows.any() else " "
            for text, rows in counts.items()
        ]
        x = Axis.covering([0, expected.max()], "Expected under normality", 4)
        labelled = replace(y, label="" if pictures else "Distance")
        chart = Chart(x, labelled, 155, 160, "\n".join([name, *lines]))
        chart.lines([0, expected.max()], [0, expected.max()], GREY)
        chart.dots(expected, observed, colours[name], 1.7)
        if cut:
            chart.level(np.sqrt(chdtri(distances.k, estimator.tuning)), INK)
        pictures.append(chart.picture(f"Distances under {name} against their chi-square quantiles"))
    caption = (
        "Each row's Mahalanobis distance, against what normal data would give (the grey line). "
        "Rows above the dashed line are downweighted. A row with missing values is drawn like an "
        "equally unlikely complete row. Of a large sample, the oddest rows and some others are "
        "drawn."
    )
    if any(rows.k < rows.mu.shape[1] for rows in cases.values()):
        caption += " Under a robust estimator, distances are given the unweighted columns."
    return Figure("distances", "Distances", pictures, caption)


def group_figure(
    sample: Sample, cases: Mapping[str, Cases], estimator: str, is_member: np.ndarray
) -> Figure:
    """`estimator` is the one that gives the group no weight."""
    pictures = [_profile(sample, cases[estimator], is_member)]
    caption = (
        f"First: how far the group lies from the other rows in each variable. Thin lines are up to "
        f"{MOST_LINES} of its rows, and the thick one is its median. The band holds 95% of normal "
        "rows."
    )
    if "NML" in cases:
        pictures.append(_against_nml(cases, estimator, is_member))
        caption += (
            " Second: each row's distance. A group pulls NML's means and covariances towards "
            f"itself, so it looks far only under {estimator}."
        )
    legend = {"The group": MARKED, "The other rows": GREY}
    return Figure("group", "How the group differs", pictures, caption, legend)


def _thinned(positions: np.ndarray, most: int) -> np.ndarray:
    return positions[:: -(-len(positions) // most)]


def _profile(sample: Sample, cases: Cases, is_member: np.ndarray) -> Picture:
    group, sd = sample.group[is_member], np.sqrt(cases.sigma.diagonal(axis1=1, axis2=2))
    z = (sample.values[is_member] - cases.mu[group]) / sd[group]
    median = np.ma.median(np.ma.masked_invalid(z), axis=0).filled(np.nan)
    drawn, q = z[_thinned(np.arange(len(z)), MOST_LINES)], len(sample.names)
    x = Axis.covering([-2.5, 2.5, *drawn.ravel(), *median], "SDs from the other rows' mean", 7)
    chart = Chart(x, Axis.of_names(sample.names, downwards=True), 300, max(240, 15 * q))
    chart.shapes([-1.96, 1.96, 1.96, -1.96], [-0.5, -0.5, q - 0.5, q - 0.5], "#e3e6ea")
    chart.upright(0)
    chart.lines(drawn, np.arange(q), f"{MARKED}55", 0.8)
    chart.lines(median, np.arange(q), MARKED, 3)
    return chart.picture("The group's profile against the other rows")


def _against_nml(cases: Mapping[str, Cases], estimator: str, is_member: np.ndarray) -> Picture:
    names = ("NML", estimator)
    sets = [_thinned(np.flatnonzero(chosen), MOST_DOTS) for chosen in (~is_member, is_member)]
    points = [[cases[name].distances(rows) for name in names] for rows in sets]
    x, y = (
        Axis.covering([0, *(pair[k].max() for pair in points)], f"Distance under {name}")
        for k, name in enumerate(names)
    )
    chart = Chart(x, y, 300, 240)
    chart.lines([0, min(x.end, y.end)], [0, min(x.end, y.end)], INK, dashed=True)
    for (across, up), colour in zip(points, (GREY, MARKED), strict=True):
        chart.dots(across, up, colour)
    return chart.picture(f"Distances under NML against those under {estimator}")
