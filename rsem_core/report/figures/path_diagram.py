"""A path diagram of one group's parameters, as SVG."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rsem_core.report.figures.path_layout import Node, lay_out
from rsem_core.report.figures.picture import INK, PALETTE, Picture
from rsem_core.report.rendering import render
from rsem_core.report.results import Row
from rsem_core.report.text import fixed, number

MOST_PATHS, MOST_COVARIANCES = 160, 21
SALIENT = 0.3  # the size from which an exploratory loading is drawn, or set in bold
# Where arrows cross, each source has a colour that its arrows and their labels share.
FACTOR_COLOURS = (INK, "#B34700", "#007A59", "#A8487F")
CAUSE_COLOURS = (PALETTE[1], "#B34700", "#007A59", "#A8487F", "#8A6100")
CLEARANCE = 26  # pixels between a label and any arrow but its own, where there is room
_T = np.linspace(0, 1, 121)


@dataclass(frozen=True, eq=False)
class Edge:
    row: Row
    points: np.ndarray  # complex, from the rim of one node to the rim of the other
    label: str
    colour: str

    @property
    def label_half(self) -> complex:
        return complex(3.7 * len(self.label) + 4, 8)


def path_diagram(
    rows: Sequence[Row], standardised: bool, exploratory: Sequence[str] = ()
) -> tuple[Picture | None, str]:
    """The diagram, and what it has no room for. `exploratory` factors show only large loadings."""
    latent = {row["lhs"] for row in rows if row["op"] in ("=~", "<~")}
    rows = [row | {"op": "~"} if row["op"] == "<~" else row for row in rows]  # drawn alike
    names = [name for row in rows if row["op"] in ("=~", "~", "~~") for name in _ends(row)]
    drawn = [row for row in rows if row["free"] or row["est"]]
    loadings, regressions, covariances = (
        [row for row in drawn if row["op"] == op and row["lhs"] != row["rhs"]]
        for op in ("=~", "~", "~~")
    )
    omitted = ""
    if exploratory:
        omitted = f"Exploratory loadings smaller than {SALIENT} are left out. "
        loadings = [
            row
            for row in loadings
            if row["lhs"] not in exploratory or abs(row["std_all"] or 0) >= SALIENT
        ]
        linked = {name for row in (*loadings, *regressions) for name in _ends(row)} | latent
        covariances = [row for row in covariances if set(_ends(row)) <= linked]
        names = [name for name in names if name in linked]
    if len(loadings) + len(regressions) > MOST_PATHS:
        return None, f"With more than {MOST_PATHS} paths, a diagram would not be legible."
    if len(covariances) > MOST_COVARIANCES:
        omitted, covariances = f"{omitted}The {len(covariances)} covariances are left out.", []
    paths = ([_ends(row) for row in kind] for kind in (loadings, regressions))
    nodes = lay_out(list(dict.fromkeys(names)), latent, *paths)

    colours = {"=~": INK, "~": PALETTE[1], "~~": "#666b74"}
    by_source = {
        "=~": _source_colours(loadings, FACTOR_COLOURS),
        "~": _source_colours(regressions, CAUSE_COLOURS),
    }
    edges, arcs = [], _arcs(covariances, nodes)
    for row in (*loadings, *regressions, *covariances):
        label = fixed(row["std_all"]) if standardised else number(row["est"], row["se"])
        if not standardised and _is_fixed(row):
            label = f"{row['est']:g}".replace("-", "−")
        colour = by_source.get(row["op"], {}).get(_ends(row)[0], colours[row["op"]])
        arc = arcs.get(_ends(row)) if row["op"] == "~~" else None
        edges.append(Edge(row, _route(row, nodes, loadings) if arc is None else arc, label, colour))
    places = _label_places(edges, list(nodes.values()))

    corners = [node.centre + side * node.half for node, side in product(nodes.values(), (-1, 1))]
    corners += [
        at + side * edge.label_half
        for at, edge in zip(places, edges, strict=True)
        for side in (-1, 1)
    ]
    extent = np.concatenate([corners, *(edge.points for edge in edges)])
    left, top = extent.real.min() - 4, extent.imag.min() - 4
    body = render(
        "path_diagram.svg",
        nodes=nodes,
        edges=[_drawing(edge, at) for edge, at in zip(edges, places, strict=True)],
    )
    box = (np.ptp(extent.real) + 8, np.ptp(extent.imag) + 8, left, top)
    return Picture("Path diagram", body, *(round(pixels) for pixels in box)), omitted.strip()


def _is_fixed(row: Row) -> bool:
    """A rotated loading has a standard error, even where it was fixed before the rotation."""
    return not (row["free"] or row["se"])


def _source_colours(paths: Sequence[Row], palette: Sequence[str]) -> dict[str, str]:
    """Empty unless some variable receives arrows from several sources."""
    ends = [_ends(row) for row in paths]
    if max(Counter(target for _, target in ends).values(), default=0) < 2:
        return {}
    sources = dict.fromkeys(source for source, _ in ends)
    return {source: palette[k % len(palette)] for k, source in enumerate(sources)}


def _ends(row: Row) -> tuple[str, str]:
    return (row["rhs"], row["lhs"]) if row["op"] == "~" else (row["lhs"], row["rhs"])


def _arcs(covariances: Sequence[Row], nodes: dict[str, Node]) -> dict[tuple[str, str], np.ndarray]:
    """The covariances within a column, beside it. Those that overlap get lanes of their own."""
    pairs = [(nodes[a], nodes[b], (a, b)) for a, b in map(_ends, covariances)]
    pairs.sort(key=lambda pair: abs(pair[0].centre - pair[1].centre))
    leftmost = min(node.centre.real for node in nodes.values())
    arcs = {}
    taken: list[tuple[float, float, float, int]] = []  # column, top, bottom, lane
    for first, last, names in pairs:
        x, (top, bottom) = first.centre.real, sorted((first.centre.imag, last.centre.imag))
        if x == last.centre.real:
            lanes = {used for at, a, b, used in taken if at == x and a < bottom and top < b}
            lane = min(set(range(len(lanes) + 1)) - lanes)
            taken.append((x, top, bottom, lane))
            side = -1 if x == leftmost else 1
            start, end = (node.centre + side * node.half.real for node in (first, last))
            bulge = side * (32 + 36 * lane) * 4 * _T * (1 - _T)
            arcs[names] = start + (end - start) * _T**2 * (3 - 2 * _T) + bulge
    return arcs


def _route(row: Row, nodes: dict[str, Node], loadings: Sequence[Row]) -> np.ndarray:
    """The straightest curve that passes through no other node."""
    first, last = (nodes[name] for name in _ends(row))
    start, end = first.centre, last.centre
    rightmost = end.real == max(node.centre.real for node in nodes.values())
    if row["op"] == "=~" and rightmost and not last.latent:  # each loading has its own port
        heights = [nodes[one["lhs"]].centre.imag for one in loadings if one["rhs"] == row["rhs"]]
        port = (sorted(heights).index(start.imag) + 0.5) / len(heights) - 0.5
        end += complex(-last.half.real, 2 * last.half.imag * port)
    low, high = sorted((start.real, end.real))
    between = [n for n in nodes.values() if low < n.centre.real < high and n is not last]
    across = 1j * (end - start) / abs(end - start)
    # Covariances and paths that point back never run straight, lest they hide another path.
    bends = (0,) * (row["op"] != "~~" and start.real < end.real)
    curves = [
        start + (end - start) * _T + 4 * bend * across * _T * (1 - _T)
        for bend in (*bends, 22, -22, 45, -45, 70, -70, 100, -100)
    ]
    clear = (c for c in curves if not any(n.covers(p, 8) for n in between for p in c[::3].tolist()))
    points = next(clear, curves[0]).tolist()
    outside = [p for p in points if not (first.covers(p) or last.covers(p, -0.01))]
    return np.array(outside)


def _label_places(edges: Sequence[Edge], nodes: Sequence[Node]) -> list[complex]:
    """For each edge in turn, the best spot along it that no label, node or other edge has."""
    taken = [(node.centre, node.half) for node in nodes]
    places = []
    for edge in edges:
        half = edge.label_half
        best = 0.8 if edge.row["op"] == "=~" else 0.5
        along = np.linspace(0.12, 0.88, 39)
        spots = edge.points[(along * (len(edge.points) - 1)).round().astype(int)]
        centres, halves = np.array(taken).T
        others = np.concatenate([[], *(other.points[::2] for other in edges if other is not edge)])
        cost = np.abs(along - best) + 10 * _overlaps(spots, centres, halves + half)
        cost += 0.6 * _overlaps(spots, others, half)
        if len(others):
            nearest = np.abs(spots[:, None] - others).min(axis=1)
            cost += np.maximum(1 - nearest / CLEARANCE, 0)
        places.append(complex(spots[cost.argmin()]))
        taken.append((places[-1], half))
    return places


def _overlaps(spots: np.ndarray, centres: np.ndarray, reach: np.ndarray | complex) -> np.ndarray:
    gap = spots[:, None] - centres
    return ((np.abs(gap.real) < reach.real) & (np.abs(gap.imag) < reach.imag)).any(axis=1)


def _drawing(edge: Edge, at: complex) -> dict[str, object]:
    points, both = edge.points, edge.row["op"] == "~~"
    kept = np.linspace(0, len(points) - 1, 25).round().astype(int)
    heads = [_head(points[-1], points[-4]), *([_head(points[0], points[3])] * both)]
    return {
        "line": _coordinates(points[kept].tolist()),
        "heads": heads,
        "colour": edge.colour,
        "width": 1.8 if edge.row["op"] == "~" else 1,
        "fixed": _is_fixed(edge.row),
        "label": edge.label,
        "at": at,
        "half": edge.label_half.real,
    }


def _head(tip: complex, behind: complex) -> str:
    back = (behind - tip) / abs(behind - tip)
    return _coordinates([tip, tip + back * (8 + 3j), tip + back * (8 - 3j)])


def _coordinates(points: Sequence[complex]) -> str:
    return " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
