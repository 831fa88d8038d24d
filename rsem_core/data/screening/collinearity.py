"""Finding columns that satisfy an exact linear relation wherever they are observed together."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from rsem_core.matrices import is_positive_definite

_SINGULAR = 1e-10  # eigenvalue ratio; lets a total that was stored in single precision count
_PLAIN = 1e-3  # An eigenvalue of the correlations above this is clearly not zero.
_INVOLVED = 1e-6  # a column's squared share in the null space
_SPARE_ROWS = 10  # beyond the number of columns, so that no relation holds by chance
_SEARCH_ROWS = 2000


def evenly_spaced(rows: np.ndarray, count: int) -> np.ndarray:
    """A view of `count` to twice as many evenly spaced rows, or of all if there are fewer."""
    return rows[:: max(1, len(rows) // count)]


def collinear_columns(values: np.ndarray, observed: np.ndarray) -> list[int]:
    """The positions of columns that are collinear, or none. No column may be constant."""
    if _plainly_independent(evenly_spaced(values, 4 * values.shape[1] + 50)):
        return []
    for block in _blocks(values, observed):
        rows = _rows_with(observed, block)
        some = values[evenly_spaced(rows, 2 * len(block) + 50)][:, block]
        # Full rank in some rows is full rank in all.
        if np.ptp(some, axis=0).all() and not _in_relation(some).any():
            continue
        # Fewer columns are observed together in more rows, where the relation must still hold.
        while (involved := _in_relation(values[np.ix_(rows, block)])).any():
            if involved.all():
                return block.tolist()
            block = block[involved]
            rows = _rows_with(observed, block)
    return []


def _plainly_independent(values: np.ndarray) -> bool:
    """A quick proof for most data: the complete rows' correlations are far from singular."""
    rows = values[~np.isnan(values).any(axis=1)]
    if len(rows) <= rows.shape[1]:
        return False
    with np.errstate(all="ignore"):
        steps = rows[1:] - rows[:-1]
        products = steps.T @ steps
        return is_positive_definite(products - np.diag(_PLAIN * products.diagonal()))


def _rows_with(observed: np.ndarray, block: np.ndarray) -> np.ndarray:
    return np.flatnonzero(reduce(np.logical_and, (observed[:, at] for at in block)))


def _blocks(values: np.ndarray, observed: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of columns that enough rows observe together to test them.

    All columns at once if possible; otherwise each column with its closest correlates.
    """
    n, q = values.shape
    if observed.all(axis=1).sum() >= min(n, q + _SPARE_ROWS):
        yield np.arange(q)
        return
    values, observed = evenly_spaced(values, _SEARCH_ROWS), evenly_spaced(observed, _SEARCH_ROWS)
    # Sets of rows as the bits of integers, which intersect fast.
    row_sets = [int.from_bytes(np.packbits(column).tobytes()) for column in observed.T]
    seen = set()
    for first, closeness in enumerate(_closeness(values, observed)):
        block, shared = {first}, row_sets[first]
        for other in np.argsort(-closeness).tolist():
            if (shared & row_sets[other]).bit_count() > len(block) + _SPARE_ROWS:
                block.add(other)
                shared &= row_sets[other]
        if len(block) > 1 and frozenset(block) not in seen:
            seen.add(frozenset(block))
            yield np.array(sorted(block))


def _closeness(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(q, q) rough absolute correlations, from the sides of the median that values lie on."""
    ordered = np.sort(values, axis=0)
    median = ordered[observed.sum(axis=0) // 2, np.arange(values.shape[1])]
    side = (values > median).astype(np.float32) - (values < median)
    counted = np.abs(side)
    return np.abs(side.T @ side) / np.maximum(counted.T @ counted, 1)


def _in_relation(values: np.ndarray) -> np.ndarray:
    """Which columns of complete rows take part in a linear relation; constant ones take none."""
    n, q = values.shape
    centred = values - np.sort(values, axis=0)[n // 2]
    distances = np.sort(np.abs(centred), axis=0)
    ties = (distances == 0).sum(axis=0)
    varies = ties < n
    involved = np.zeros(q, bool)
    if varies.sum() < 2:
        return involved
    # The median of the distances that are not zero is a scale that no outlier moves.
    scale = distances[(n + ties - 1) // 2, np.arange(q)]
    points = np.column_stack([centred[:, varies] / scale[varies], np.ones(n)])
    # Scaling a row keeps every relation, and stops a wild row from swamping the others.
    points /= np.abs(points).max(axis=1, keepdims=True)
    products = points.T @ points
    eigenvalues = np.linalg.eigvalsh(products)
    if null_size := int((eigenvalues < _SINGULAR * eigenvalues[-1]).sum()):
        null_space = np.linalg.eigh(products)[1][:-1, :null_size]
        involved[varies] = (null_space**2).sum(axis=1) > _INVOLVED
    return involved
