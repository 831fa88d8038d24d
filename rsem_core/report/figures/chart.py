"""Plots as plain SVG. A plotting library took most of a page's time, for lines and dots."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rsem_core.report.figures.picture import GREY, LINE, Picture, svg_text, text_width


def round_ticks(low: float, high: float, most: int) -> dict[float, str]:
    """Up to `most` round values between the limits, with their labels."""
    power = math.floor(math.log10((high - low) / (most + 1)))
    for step in (size * 10.0**power for size in (1, 2, 2.5, 5, 10, 20)):
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(multiples) <= most:
            break
    return {k * step: f"{k * step:.10g}".replace("-", "−") for k in multiples}


def shortened(name: str) -> str:
    return name if len(name) <= 22 else f"{name[:12]}…{name[-9:]}"


@dataclass(frozen=True)
class Axis:
    start: float  # at the left, or at the bottom
    end: float
    ticks: Mapping[float, str]
    label: str = ""

    @classmethod
    def covering(cls, values: ArrayLike, label: str = "", most: int = 5) -> "Axis":
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        low, high = float(finite.min()), float(finite.max())
        room = 0.05 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
        low, high = low - room * (low != 0 or high == 0), high + room
        return cls(low, high, round_ticks(low, high, most), label)

    @classmethod
    def of_names(cls, names: Sequence[str], downwards: bool = False, label: str = "") -> "Axis":
        """The names stand at 0, 1, 2 and so on."""
        ends = (len(names) - 0.5, -0.5) if downwards else (-0.5, len(names) - 0.5)
        return cls(*ends, {j: shortened(name) for j, name in enumerate(names)}, label)

    def share(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values, dtype=float) - self.start) / (self.end - self.start)


class Chart:
    """One pair of axes, `width` by `height` pixels. What is drawn is given in the data's units."""

    def __init__(self, x: Axis, y: Axis, width: float, height: float, title: str = "") -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._title = title.splitlines()
        self._marks: list[str] = []

    def lines(
        self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1, dashed: bool = False
    ) -> None:
        """One line through (k,) points, or a line for each row of (lines, k)."""
        style = f'stroke="{colour}" stroke-width="{width}"' + ' stroke-dasharray="5 3"' * dashed
        self._path(self._outlines(x, y), f'fill="none" {style}')

    def shapes(self, x: ArrayLike, y: ArrayLike, fill: str, edge: str = "none") -> None:
        """Polygons, given as `lines` are."""
        self._path(
            (f"{outline}z" for outline in self._outlines(x, y)), f'fill="{fill}" stroke="{edge}"'
        )

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, radius: float = 2, hollow: bool = False
    ) -> None:
        r, paint = radius, f'fill="none" stroke="{colour}"' if hollow else f'fill="{colour}"'
        circle = f"m-{r} 0a{r} {r} 0 1 0 {2 * r} 0a{r} {r} 0 1 0-{2 * r} 0"
        centres = self._outlines(np.reshape(x, (-1, 1)), np.reshape(y, (-1, 1)))
        self._path((centre + circle for centre in centres if centre), paint)

    def level(self, y: float, colour: str = GREY) -> None:
        self.lines([self._x.start, self._x.end], [y, y], colour, dashed=True)

    def upright(self, x: float, colour: str = GREY) -> None:
        self.lines([x, x], [self._y.start, self._y.end], colour, dashed=True)

    def picture(self, description: str) -> Picture:
        x, y, width, height = self._x, self._y, self._width, self._height
        beside = max(map(text_width, y.ticks.values()), default=0) + 8
        overhang = max(map(text_width, x.ticks.values()), default=0) / 2 + 2
        wide = max(map(text_width, [x.label, *self._title])) - width
        right = max(overhang, wide / 2)
        left, top = max(beside + (LINE + 2) * bool(y.label), right), LINE * len(self._title) + 8
        texts, ticks = [], [f"M0 0V{height}H{width}"]
        for at, label in x.ticks.items():
            across = width * float(x.share(at))
            ticks.append(f"M{across:.1f} {height}v4")
            texts.append(svg_text(label, across, height + 16))
        for at, label in y.ticks.items():
            down = height * (1 - float(y.share(at)))
            ticks.append(f"M0 {down:.1f}h-4")
            texts.append(svg_text(label, -7, down + 4, ' text-anchor="end"'))
        texts += [
            svg_text(line, width / 2, LINE * k + 13 - top) for k, line in enumerate(self._title)
        ]
        texts.append(svg_text(x.label, width / 2, height + 17 + LINE))
        texts.append(svg_text(y.label, -height / 2, -beside - 5, ' transform="rotate(-90)"'))
        axes = f'<path d="{"".join(ticks)}" fill="none" stroke="{GREY}"/>'
        body = "".join([axes, *self._marks, *texts])
        size = round(left + width + right), round(top + height + 22 + LINE)
        return Picture(description, body, *size, left=-round(left), top=-top)

    def _outlines(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        """Points that are not finite are passed over."""
        pixels = self._width * self._x.share(x), self._height * (1 - self._y.share(y))
        across, down = (np.atleast_2d(axis).tolist() for axis in np.broadcast_arrays(*pixels))
        outlines = (
            " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(*line, strict=True) if math.isfinite(a + b))
            for line in zip(across, down, strict=True)
        )
        return [f"M{outline}" for outline in outlines if outline]

    def _path(self, parts: Iterable[str], paint: str) -> None:
        if outline := "".join(parts):
            self._marks.append(f'<path d="{outline}" {paint}/>')
