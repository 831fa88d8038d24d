"""Distances against their chi-square quantiles, a panel for each estimator."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from markupsafe import Markup
from scipy.special import chdtri

from rsem_core.report.cases import Cases
from rsem_core.report.figures.chart import Axis, Chart, Figure
from rsem_core.report.figures.palette import GREY, INK
from rsem_core.report.numbers import percent
from rsem_core.stage_one.estimator import Estimator

POINTS = 120  # from the tail, and as many again from the rest


def quantile_points(cases: Cases) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed distances of a bounded number of rows, the oddest among them."""
    n = int(np.count_nonzero(cases.df))
    thinned = (np.arange(min(n, POINTS // 2)), np.geomspace(1, n, POINTS // 2) - 1)
    ranks = np.unique(np.concatenate([*thinned, np.linspace(0, n - 1, POINTS)]).round().astype(int))
    return np.sqrt(chdtri(cases.k, (ranks + 0.5) / n)), cases.distances(cases.oddest_first[ranks])


def distance_figure(cases: Mapping[str, Cases], colours: Mapping[str, str]) -> Figure:
    points = {name: quantile_points(own) for name, own in cases.items() if own.k}
    y = Axis.covering(np.concatenate([[0], *(np.ravel(own) for own in points.values())]))
    pictures: list[Markup] = []
    for name, (expected, observed) in points.items():
        own, estimator = cases[name], Estimator.parse(name)
        cut = estimator.family in ("MH", "RD") and estimator.tuning > 0
        counts = {"downweighted": (own.w1 < 1) & cut, "set aside": own.w1 == 0}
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
            chart.level(np.sqrt(chdtri(own.k, estimator.tuning)), INK)
        pictures.append(chart.svg(f"Distances under {name} against their chi-square quantiles"))
    caption = (
        "Mahalanobis distances against the square roots of their chi-square quantiles. Normal data "
        "follow the grey line, and rows above the dashed cut-off are downweighted. A row with "
        "missing values is drawn at the distance of an equally unlikely complete row. Large "
        "samples are thinned, keeping the oddest rows."
    )
    if any(own.k < own.mu.shape[1] for own in cases.values()):
        caption += " Under a robust estimator, distances are given the unweighted columns."
    return Figure("", pictures, caption)
