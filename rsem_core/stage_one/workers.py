"""Work shared among threads in fixed pieces, so that no result depends on their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

PANEL = 512
ABOVE_DIAGONAL = ~np.tri(PANEL, dtype=bool)
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@contextmanager
def mapper(threads: int) -> Iterator[Mapper]:
    """Yield a `map` that keeps the order of its results."""
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def for_panels(work: Callable[[slice], None], size: int, run: Mapper) -> None:
    list(run(work, [slice(start, min(start + PANEL, size)) for start in range(0, size, PANEL)]))


def add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray, run: Mapper) -> None:
    """total += left right', without a temporary as large as `total`."""

    def add(panel: slice) -> None:
        total[panel] += left[panel] @ right.T

    for_panels(add, len(total), run)


def add_lower_square(total: np.ndarray, factor: np.ndarray, run: Mapper) -> None:
    """total += factor factor', in the lower triangle at least."""

    def add(panel: slice) -> None:
        total[panel, : panel.stop] += factor[panel] @ factor[: panel.stop].T

    for_panels(add, len(total), run)


def mirror_lower(matrix: np.ndarray) -> np.ndarray:
    """Overwrite the upper triangle with the lower one, and return the matrix."""
    for start in range(0, len(matrix), PANEL):
        panel = slice(start, start + PANEL)
        corner = matrix[panel, panel]
        np.copyto(corner, corner.T, where=ABOVE_DIAGONAL[: len(corner), : len(corner)])
        matrix[:start, panel] = matrix[panel, :start].T
    return matrix
