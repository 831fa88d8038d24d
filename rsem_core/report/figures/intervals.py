"""Estimates with their 95% intervals, as small pieces of SVG that the page lays out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from statistics import median
from typing import NamedTuple

from markupsafe import Markup

from rsem_core.report.figures.chart import round_ticks
from rsem_core.report.figures.palette import GREY, INK
from rsem_core.report.numbers import number

Z95 = 1.959964
WIDTH, MARGIN = 190, 20
WILD = 10  # times the median standard error


class Interval(NamedTuple):
    name: str
    colour: str
    value: float
    se: float

    @property
    def limits(self) -> tuple[float, float]:
        return self.value - Z95 * self.se, self.value + Z95 * self.se


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    @classmethod
    def covering(cls, intervals: Iterable[Interval]) -> "Scale":
        """A wildly wide interval may run off the axis, or it would squash all the others."""
        listed = list(intervals)
        widest = WILD * median(own.se for own in listed)
        limits = [limit for own in listed if own.se <= widest for limit in own.limits]
        low = min(*limits, *(own.limits[1] for own in listed))
        high = max(*limits, *(own.limits[0] for own in listed))
        return cls(low, high) if high > low else cls(low - abs(low) - 1, high + abs(high) + 1)

    def x(self, value: float) -> float:
        return round(MARGIN + (WIDTH - 2 * MARGIN) * (value - self.low) / (self.high - self.low), 1)

    def ticks(self) -> dict[float, str]:
        return round_ticks(self.low, self.high, 3)

    def axis(self) -> Markup:
        marks = "".join(
            f'<path d="M{self.x(at)} 0v4" stroke="{GREY}"/>'
            f'<text x="{self.x(at)}" y="15">{label}</text>'
            for at, label in self.ticks().items()
        )
        return Markup(
            f'<svg width="{WIDTH}" height="19" font-size="11" font-weight="400" '
            f'text-anchor="middle" fill="{INK}">'
            f'<path d="M{MARGIN} .5H{WIDTH - MARGIN}" stroke="{GREY}"/>{marks}</svg>'
        )

    def strip(self, intervals: Sequence[Interval], spacing: int = 9) -> Markup:
        """The intervals one below another, with a dashed line at zero."""
        height = spacing * len(intervals) + 6
        parts = [f'<svg width="{WIDTH}" height="{height}" stroke-linecap="round">']
        if self.low <= 0 <= self.high:
            zero = f'<path d="M{self.x(0)} 0v{height}" stroke="{GREY}" stroke-dasharray="2 3"/>'
            parts.append(zero)
        for k, own in enumerate(intervals):
            y, (low, high) = 3 + spacing * (k + 0.5), own.limits
            value, lower, upper = (number(at, own.se) for at in (own.value, low, high))
            parts.append(
                f'<g stroke="{own.colour}">'
                f"<title>{escape(own.name)}: {value} [{lower}, {upper}]</title>"
                f'<path d="M{self.x(low)} {y}H{self.x(high)}" stroke-width="1.5"/>'
                f'<path d="M{self.x(own.value)} {y}h0" stroke-width="6"/></g>'
            )
        return Markup("".join([*parts, "</svg>"]))
