"""A picture in SVG, a figure of several pictures, and a figure as a file that stands alone."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from markupsafe import Markup

INK = "#222222"
GREY = "#8a8f98"
# These stay apart under colour blindness.
PALETTE = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LETTER = 7.2  # pixels: a generous mean width of the font's letters
LINE = 15  # pixels, for a line of text
SMALLEST_SCALE = 0.8  # on a narrow screen a picture shrinks this far, and then scrolls
MOST_GROUPS = 6  # that get a picture of their own
FILE_WIDTH = 960  # pixels, at which a file's pictures start a new row
_TEXT = f'font-size="11" text-anchor="middle" fill="{INK}"'
# XML cannot hold these, even escaped.
_CONTROLS = dict.fromkeys([*range(9), 11, 12, *range(14, 32), 0xFFFE, 0xFFFF], " ")


@dataclass(frozen=True)
class Picture:
    """`body` is SVG without the outer element. The box that it fills is in pixels."""

    description: str
    body: str
    width: int
    height: int
    left: int = 0
    top: int = 0

    def __html__(self) -> Markup:
        """For a page, where Jinja calls this."""
        least = round(SMALLEST_SCALE * self.width)
        return Markup(
            f'<svg role="img" aria-label="{escape(self.description)}" width="{self.width}" '
            f'height="{self.height}" viewBox="{self.left} {self.top} {self.width} {self.height}" '
            f'style="--least: {least}px" {_TEXT}>{self.body}</svg>'
        )


@dataclass(frozen=True, eq=False)
class Figure:
    """Pictures that a page sets in a row, with what is said of them."""

    name: str  # its file is named after this
    title: str
    pictures: Sequence[Picture]
    caption: str
    legend: Mapping[str, str] = field(default_factory=dict)  # colours, by name
    folded: bool = False

    def standalone(self) -> str:
        """An SVG document of the pictures and the legend. The caption is its description."""
        parts, x, y, row_height, width = [], 0, 0, 0, 0
        for picture in self.pictures:
            if x and x + picture.width > FILE_WIDTH:
                x, y, row_height = 0, y + row_height + 8, 0
            shift = f"translate({x - picture.left} {y - picture.top})"
            parts.append(f'<g transform="{shift}">{picture.body}</g>')
            x, row_height = x + picture.width + 8, max(row_height, picture.height)
            width = max(width, x)
        x, y = 8, y + row_height
        for name, colour in self.legend.items():
            parts.append(f'<circle cx="{x + 4}" cy="{y + 10}" r="4" fill="{colour}"/>')
            parts.append(svg_text(name, x + 12, y + 14, ' text-anchor="start"'))
            x += round(text_width(name)) + 24
        width, height = max(width, x), y + 22 * bool(self.legend)
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" {_TEXT}>'
            f"<title>{escape(self.title or self.name)}</title><desc>{escape(self.caption)}</desc>"
            f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(parts)}</svg>\n'
        ).translate(_CONTROLS)


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """The colour of each series, such as an estimator, by its place in the list."""
    return {name: PALETTE[k % len(PALETTE)] for k, name in enumerate(names)}


def text_width(text: str) -> float:
    """Some letters, those of East Asian scripts among them, are up to twice as wide."""
    return LETTER * sum(1 + (letter in "%@MWmw" or ord(letter) >= 0x2E80) for letter in text)


def svg_text(text: str, x: float, y: float, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}"{attributes}>{escape(text)}</text>' if text else ""
