"""Box plots of the variables, beside the picture of their missing patterns."""

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.picture import INK, PALETTE, Figure, Picture
from rsem_core.report.tables.data_tables import CommonPatterns

PER_FIGURE = 30  # variables, so that a figure fits a printed page
MOST_POINTS = 40  # beyond one variable's whiskers
ROW = 21  # pixels for each variable

Box = tuple[np.ndarray, np.ndarray]  # whisker, quartiles and whisker; the points beyond


def box(values: np.ndarray) -> Box:
    """Tukey's, with the points thinned evenly but the two extremes kept."""
    values = values[~np.isnan(values)]
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    inside = (values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))
    beyond = np.unique(values[~inside])
    kept = np.linspace(0, len(beyond) - 1, min(len(beyond), MOST_POINTS)).round().astype(int)
    return np.array([values[inside].min(), low, middle, high, values[inside].max()]), beyond[kept]


def variable_figures(sample: Sample, patterns: CommonPatterns) -> list[Figure]:
    boxes = [box(column) for column in sample.values.T]
    whiskers = np.array([five[[0, -1]] for five, _ in boxes])
    unit = "Value"
    if np.ptp(whiskers) > 4 * np.ptp(whiskers, axis=1).min():  # a common axis would flatten some
        unit = "SDs from the median"
        sds = (np.nanstd(column) for column in sample.values.T)
        boxes = [((a - a[2]) / sd, (b - a[2]) / sd) for (a, b), sd in zip(boxes, sds, strict=True)]
    caption = (
        "Boxes span the quartiles. Circles lie more than 1.5 box lengths beyond them, and are "
        "thinned when there are many."
    ) + " No value is missing." * (not patterns.missing.any())
    figures = []
    for start in range(0, len(boxes), PER_FIGURE):
        part = slice(start, start + PER_FIGURE)
        pictures = [_boxes(boxes[part], sample.names[part], unit)]
        pictures += [_patterns(patterns.missing[:, part])] if patterns.missing.any() else []
        figures.append(Figure("variables", "Distributions and missing values", pictures, caption))
    return figures


def _boxes(boxes: list[Box], names: tuple[str, ...], unit: str) -> Picture:
    fives, points = np.array([five for five, _ in boxes]), [beyond for _, beyond in boxes]
    x = Axis.covering(np.concatenate([fives.ravel(), *points]), unit, 6)
    chart = Chart(x, Axis.of_names(names, downwards=True), 300, ROW * len(boxes))
    y = np.arange(len(boxes))[:, None]
    chart.lines(fives[:, [0, 4]], y, INK)
    chart.shapes(fives[:, [1, 3, 3, 1]], y + 0.3 * np.array([-1, -1, 1, 1]), "#cfe5f3", PALETTE[1])
    chart.lines(fives[:, [2]], y + np.array([-0.3, 0.3]), INK)
    heights = np.repeat(y.ravel(), [len(beyond) for beyond in points])
    chart.dots(np.concatenate(points), heights, INK, hollow=True)
    return chart.picture("Box plots")


def _patterns(missing: np.ndarray) -> Picture:
    count, q = missing.shape
    x = Axis.of_names([str(j + 1) for j in range(count)], label="Pattern (orange: missing)")
    chart = Chart(x, Axis(q - 0.5, -0.5, {}), ROW * count, ROW * q)
    across, down = 0.44 * np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    for cells, fill in ((missing, PALETTE[0]), (~missing, "#e3e6ea")):
        pattern, variable = np.nonzero(cells)
        chart.shapes(pattern[:, None] + across, variable[:, None] + down, fill)
    return chart.picture("Missing patterns")
