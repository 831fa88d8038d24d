"""Distances against their chi-square quantiles, a panel for each estimator."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator
from scipy.special import chdtri

from rsem_core.report.figures.style import FONT_SIZE, GREY, INK, inline_image, new_axes, new_figure
from rsem_core.report.numbers import percent
from rsem_core.report.tables.cases import Cases
from rsem_core.stage_one.estimator import Estimator

ACROSS = 4
POINTS = 120  # from the tail, and as many again from the rest


def quantile_points(cases: Cases, q: int) -> tuple[np.ndarray, np.ndarray]:
    """Expected and observed distances of a bounded number of rows, the oddest among them.

    A row with missing values gets the distance that a complete row has at the same tail
    probability, so that one cut-off serves all rows.
    """
    n = len(cases.d2)
    thinned = (np.arange(min(n, POINTS // 2)), np.geomspace(1, n, POINTS // 2) - 1)
    ranks = np.unique(np.concatenate([*thinned, np.linspace(0, n - 1, POINTS)]).round().astype(int))
    rows = cases.oddest_first[ranks]
    tail = np.maximum(cases.tail[rows], 1e-300)
    observed = np.maximum(chdtri(q, tail), cases.d2[rows])
    return np.sqrt(chdtri(q, (ranks + 0.5) / n)), np.sqrt(observed)


def distance_figure(cases: Mapping[str, Cases], colours: Mapping[str, str], q: int) -> Markup:
    points = {name: quantile_points(own, q) for name, own in cases.items()}
    top = 1.06 * max(values.max() for pair in points.values() for values in pair)
    lines = -(-len(cases) // ACROSS)
    figure = new_figure(0.5 + 2.2 * min(len(cases), ACROSS), 2.6 * lines)
    for k, (name, (expected, observed)) in enumerate(points.items()):
        line, place = divmod(k, ACROSS)
        axes = new_axes(figure, 0.6 + 2.2 * place, 0.45 + 2.6 * (lines - 1 - line), 1.9, 1.75)
        right = 1.06 * expected.max()
        axes.plot([0, right], [0, right], color=GREY, linewidth=0.8)
        axes.plot(expected, observed, "o", color=colours[name], markersize=2.6, markeredgewidth=0)
        estimator, title = Estimator.parse(name), f"{name}\n "
        if estimator.family == "MH" and estimator.tuning:
            cutoff = np.sqrt(chdtri(q, estimator.tuning))
            axes.plot([0, right], [cutoff, cutoff], color=INK, linewidth=0.8, dashes=(4, 2))
            beyond = cases[name].w1 < 1
            title = f"{name}\n{beyond.sum():,} downweighted ({percent(beyond.mean())})"
        axes.set(xlim=(0, right), ylim=(0, top))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.set_title(title, fontsize=FONT_SIZE + 1, y=1.0)
        axes.set_xlabel("Expected under normality", fontsize=FONT_SIZE)
        axes.xaxis.set_label_coords(0.5, -0.14)  # placed by hand, which spares a layout pass
        axes.yaxis.set_label_coords(-0.22, 0.5)
        if place:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel("Distance", fontsize=FONT_SIZE)
    return inline_image(figure, "Distances against their chi-square quantiles")
