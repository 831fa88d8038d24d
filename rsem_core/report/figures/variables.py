"""Box plots of the variables, beside the picture of their missing patterns."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from rsem_core.data.sample import Sample
from rsem_core.report.figures.style import (
    FONT_SIZE,
    INK,
    PALETTE,
    inline_image,
    new_axes,
    new_figure,
    plain,
)
from rsem_core.report.tables.data_tables import CommonPatterns

PER_FIGURE = 30  # variables, so that a figure fits a printed page
MOST_POINTS = 40  # beyond one variable's whiskers
LINE = 0.22  # inches for each variable

Box = tuple[np.ndarray, np.ndarray]  # whisker, quartiles and whisker; the points beyond


def box(values: np.ndarray) -> Box:
    """Tukey's, with the points thinned evenly but the two extremes kept."""
    values = values[~np.isnan(values)]
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    inside = (values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))
    beyond = np.unique(values[~inside])
    kept = np.linspace(0, len(beyond) - 1, min(len(beyond), MOST_POINTS)).round().astype(int)
    return np.array([values[inside].min(), low, middle, high, values[inside].max()]), beyond[kept]


def variable_figures(sample: Sample, patterns: CommonPatterns) -> list[Markup]:
    boxes = [box(column) for column in sample.values.T]
    whiskers = np.array([own[[0, -1]] for own, _ in boxes])
    unit = "Value"
    if np.ptp(whiskers) > 4 * np.ptp(whiskers, axis=1).min():  # a common axis would flatten some
        unit = "SDs from the median"
        sds = (np.nanstd(column) for column in sample.values.T)
        boxes = [((a - a[2]) / sd, (b - a[2]) / sd) for (a, b), sd in zip(boxes, sds, strict=True)]
    figures, labels = [], [_label(j, name) for j, name in enumerate(sample.names)]
    margin = 0.2 + 0.08 * max(map(len, labels))
    for start in range(0, len(boxes), PER_FIGURE):
        part = slice(start, start + PER_FIGURE)
        height, incomplete = LINE * len(boxes[part]), patterns.missing.any()
        figure = new_figure(margin + 4.6 + 3.4 * incomplete, height + 0.55)
        axes = new_axes(figure, margin, 0.45, 4.4, height)
        _draw_boxes(axes, boxes[part], labels[part])
        axes.set_xlabel(unit, fontsize=FONT_SIZE)
        if incomplete:
            width = LINE * len(patterns.counts)
            beside = new_axes(figure, margin + 4.65, 0.45, width, height)
            _draw_patterns(beside, patterns.missing[:, part])
        figures.append(inline_image(figure, "Box plots and missing patterns"))
    return figures


def _label(position: int, name: str) -> str:
    """matplotlib's font has Latin, Greek and Cyrillic. Other names go by their number."""
    if not all(letter.isprintable() and ord(letter) < 0x500 for letter in name):
        return f"#{position + 1}"
    return plain(name if len(name) <= 22 else f"{name[:12]}…{name[-9:]}")


def _draw_boxes(axes: Axes, boxes: list[Box], labels: list[str]) -> None:
    lines: list[list[tuple[float, float]]] = []
    bodies = []
    for y, ((first, low, middle, high, last), _) in enumerate(boxes):
        lines += [[(first, y), (low, y)], [(high, y), (last, y)]]
        lines.append([(middle, y - 0.3), (middle, y + 0.3)])
        bodies.append([(low, y - 0.3), (high, y - 0.3), (high, y + 0.3), (low, y + 0.3)])
    axes.add_collection(PolyCollection(bodies, facecolor="#cfe5f3", edgecolor=PALETTE[1], lw=0.8))
    axes.add_collection(LineCollection(lines, color=INK, linewidth=0.9))
    points = [beyond for _, beyond in boxes]
    heights = np.repeat(np.arange(len(boxes)), [len(own) for own in points])
    axes.plot(np.concatenate(points), heights, "o", color=INK, markersize=3, mfc="none", mew=0.6)
    axes.autoscale_view()
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.set(ylim=(len(boxes) - 0.5, -0.5), yticks=[])
    place = axes.get_yaxis_transform()
    for y, label in enumerate(labels):
        axes.text(-0.015, y, label, transform=place, ha="right", va="center", size=FONT_SIZE)


def _draw_patterns(axes: Axes, missing: np.ndarray) -> None:
    patterns, q = missing.shape
    corners = np.array([(-0.44, -0.44), (0.44, -0.44), (0.44, 0.44), (-0.44, 0.44)])
    cells = np.argwhere(np.ones_like(missing))[:, None] + corners
    fill = np.where(missing.ravel(), PALETTE[0], "#e3e6ea").tolist()
    axes.add_collection(PolyCollection(list(cells), facecolor=fill, linewidth=0))
    axes.set(xlim=(-0.5, patterns - 0.5), ylim=(q - 0.5, -0.5))
    axes.set_axis_off()
    for x in range(patterns):
        axes.text(x, q - 0.2, str(x + 1), ha="center", va="top", size=FONT_SIZE)
    axes.text(-0.5, q + 0.6, "Pattern (orange: missing)", va="top", size=FONT_SIZE)
