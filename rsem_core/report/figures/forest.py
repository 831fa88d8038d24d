"""Forest plots: estimates with their intervals, one below another on a common axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from rsem_core.report.conclusions.estimates import Value
from rsem_core.report.figures.chart import Axis, shortened
from rsem_core.report.figures.picture import GREY, INK, Picture, svg_text, text_width
from rsem_core.report.text import known

PLOT_WIDTH, ROW = 150, 16  # pixels
PER_PANEL = 50  # lines, so that a panel fits a printed page
WILD = 10  # times the median width of the intervals


@dataclass(frozen=True)
class Line:
    name: str
    value: Value
    colour: str = INK
    strong: bool = False  # in bold, with a diamond


def forest(
    title: str, lines: Sequence[Line], summary: Sequence[Line] = (), numbers: bool = True
) -> list[Picture]:
    """Long plots come in panels. They share the axis, and each repeats the `summary` lines."""
    lines, summary = ([one for one in part if known(one.value.est)] for part in (lines, summary))
    if not lines:
        return []
    axis = covering_axis([line.value for line in (*lines, *summary)])
    # The same digits in every line, so that the numbers can be read down the column.
    usual_se = median([line.value.se for line in lines if line.value.se] or [0.0])
    lines, summary = (
        [replace(line, value=replace(line.value, se=usual_se)) for line in part]
        for part in (lines, summary)
    )
    return [
        _panel(title, lines[start : start + PER_PANEL], summary, axis, numbers)
        for start in range(0, len(lines), PER_PANEL)
    ]


def covering_axis(values: Sequence[Value]) -> Axis:
    """A wildly wide interval may run off the axis, or it would squash all the others."""
    limits = [(v.lower, v.upper) for v in values if known(v.lower) and known(v.upper)]
    widest = WILD * median([upper - lower for lower, upper in limits] or [0.0])
    ends = [end for lower, upper in limits if upper - lower <= widest for end in (lower, upper)]
    axis = Axis.covering([*ends, *(value.est for value in values if known(value.est))], most=4)
    if len(axis.ticks) * max(map(text_width, axis.ticks.values()), default=0) > 0.9 * PLOT_WIDTH:
        axis = replace(axis, ticks=dict(list(axis.ticks.items())[::2]))
    return axis


def _panel(
    title: str, lines: Sequence[Line], summary: Sequence[Line], axis: Axis, numbers: bool
) -> Picture:
    def x(value: float) -> float:
        return round(PLOT_WIDTH * min(max(float(axis.share(value)), 0), 1), 1)

    parts, texts = [], []
    bottom = ROW * (len(lines) + len(summary)) + 6 * bool(summary) + 4
    for k, line in enumerate([*lines, *summary]):
        y, value = ROW * (k + 0.5) + 6 * (k >= len(lines)), line.value
        bold = ' font-weight="700"' if line.strong else ""
        parts.append(svg_text(shortened(line.name), -8, y + 4, f' text-anchor="end"{bold}'))
        if known(value.lower) and known(value.upper):
            path = f"M{x(value.lower)} {y}H{x(value.upper)}"
            parts.append(f'<path d="{path}" stroke="{line.colour}" stroke-width="1.5"/>')
        centre = x(value.est or 0)
        mark = (
            f"M{centre - 6} {y}l6-5 6 5-6 5z" if line.strong else f"M{centre - 3} {y - 3}h6v6h-6z"
        )
        parts.append(f'<path d="{mark}" fill="{line.colour}"/>')
        if numbers:
            texts.append(f"{value.est_text} {value.interval_text}")
            parts.append(svg_text(texts[-1], PLOT_WIDTH + 10, y + 4, f' text-anchor="start"{bold}'))
    ticks = "".join(f"M{x(at)} {bottom}v4" for at in axis.ticks)
    parts.append(f'<path d="M0 {bottom}H{PLOT_WIDTH}{ticks}" fill="none" stroke="{GREY}"/>')
    parts += [svg_text(label, x(at), bottom + 16) for at, label in axis.ticks.items()]
    if axis.start <= 0 <= axis.end:
        parts.insert(0, f'<path d="M{x(0)} 0V{bottom}" stroke="{GREY}" stroke-dasharray="2 3"/>')
    names = [shortened(line.name) for line in (*lines, *summary)]
    left = round(1.1 * max(map(text_width, names))) + 10
    overhang = max(map(text_width, axis.ticks.values()), default=0) / 2
    right = round(max([overhang, *map(text_width, texts)])) + 10
    width = max(left + PLOT_WIDTH + right, round(1.1 * text_width(title)))
    parts.append(svg_text(title, width / 2 - left, -8, ' font-weight="700"'))
    return Picture(
        f"Estimates and 95% intervals of {title}",
        "".join(parts),
        width,
        bottom + 46,
        -left,
        -22,
    )
