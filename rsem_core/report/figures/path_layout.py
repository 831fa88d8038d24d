"""Where a path diagram's variables go: causes to the left, indicators in a column on the right."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from unicodedata import east_asian_width

LONGEST_NAME = 20
NODE_GAP = 110  # pixels, from centre to centre within a column
# Pixels between columns: the widest gap, and the narrowest that still holds an arrow's label.
WIDE_GAP, NARROW_GAP = 160, 66
PAGE_WIDTH = 840  # pixels; a printed page shrinks a wider diagram's labels below 7 points

Path = tuple[str, str]  # from, to


@dataclass(frozen=True)
class Node:
    """Points are complex numbers, x + y j."""

    label: str
    latent: bool
    centre: complex
    half: complex  # of the width and the height

    def covers(self, point: complex, margin: float = 0) -> bool:
        x = abs((point - self.centre).real) / (self.half.real + margin)
        y = abs((point - self.centre).imag) / (self.half.imag + margin)
        return x * x + y * y < 1 if self.latent else max(x, y) < 1


def text_width(text: str) -> float:
    """A generous guess, since the reader's browser picks the font."""
    wide = sum(east_asian_width(letter) in "WF" or letter in "MWmw%@" for letter in text)
    return 7.6 * len(text) + 5 * wide


def lay_out(
    names: Sequence[str], latent: set[str], loadings: Sequence[Path], regressions: Sequence[Path]
) -> dict[str, Node]:
    paths = [*loadings, *regressions]
    structural = latent | {name for path in regressions for name in path}
    indicators = list(dict.fromkeys(item for _, item in loadings if item not in structural))
    inner = [name for name in names if name not in indicators]

    heights, y, previous = {}, 0.0, None
    loads = Counter(item for _, item in loadings)
    first_factor = {item: factor for factor, item in reversed(loadings)}
    for item in indicators:
        room = 10 + 20 * loads[item]  # each loading's label needs a line
        y += room / 2 + 14 * (first_factor[item] != previous)
        heights[item], previous = y, first_factor[item]
        y += room / 2

    depths = _depths(inner, [(a, b) for a, b in paths if b in inner])
    columns = [[n for n in inner if depths[n] == d] for d in sorted(set(depths.values()))]
    for column in reversed(columns):
        wanted = {
            name: fmean(
                [heights[b] for a, b in loadings if a == name and b in heights]
                or [heights[b] for a, b in paths if a == name and b in heights]
                or [y / 2]
            )
            for name in column
        }
        heights |= _spaced_out(wanted)

    columns = [column for column in (*columns, indicators) if column]
    labels = {n: n if len(n) <= LONGEST_NAME else f"{n[:11]}…{n[-8:]}" for n in names}
    half_widths = [
        max(14, *(text_width(labels[name]) / 2 for name in column))
        + (14 if latent.intersection(column) else 8)
        for column in columns
    ]
    # Loadings that cross need more room for their labels than other arrows do.
    loading_room = 1.7 if max(loads.values(), default=0) > 1 else 1.0
    gap = (PAGE_WIDTH - 2 * sum(half_widths)) / max(len(columns) - 2 + loading_room, 1)
    gap = min(max(gap, NARROW_GAP), WIDE_GAP)
    nodes, x = {}, 0.0
    for column, half in zip(columns, half_widths, strict=True):
        x += half + gap * (loading_room if column is indicators else 1)
        for name in column:
            size = complex(half, 21 if name in latent else 12)
            nodes[name] = Node(labels[name], name in latent, complex(x, heights[name]), size)
        x += half
    return nodes


def _depths(names: Sequence[str], paths: Sequence[Path]) -> dict[str, int]:
    """The longest chain of causes behind each variable. A feedback loop is cut where it closes."""
    depths: dict[str, int] = {}

    def depth(name: str, behind: frozenset[str]) -> int:
        if name not in depths:
            causes = [a for a, b in paths if b == name and a not in behind]
            depths[name] = max((depth(a, behind | {a}) + 1 for a in causes), default=0)
        return depths[name]

    return {name: depth(name, frozenset([name])) for name in reversed(names)}


def _spaced_out(wanted: dict[str, float]) -> dict[str, float]:
    """Heights in the wanted order and about the wanted mean, far enough apart."""
    placed, y = {}, -float("inf")
    for name in sorted(wanted, key=wanted.__getitem__):
        placed[name] = y = max(wanted[name], y + NODE_GAP)
    shift = fmean(placed.values()) - fmean(wanted.values())
    return {name: y - shift for name, y in placed.items()}
