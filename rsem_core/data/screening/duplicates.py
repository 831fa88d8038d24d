"""Rows that repeat earlier rows more than chance explains, as after a paste or a double upload."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc

from rsem_core.data.screening.chance import ALARM, row_chances

_MARGIN = 10  # by which an honest row may be likelier than the model of chance says
_FIRST_COLUMNS = 4
_RUN = 4
_HALF, _ODD = np.uint64(32), np.uint64(0x9E3779B97F4A7C15)  # mix high bits into low, and back


def find_duplicates(values: np.ndarray) -> np.ndarray:
    """The positions of the copies. The first of equal rows is not among them."""
    n = len(values)
    copies, originals = _repeats(values)
    if not copies.size:
        return copies
    distinct, kind = np.unique(originals, return_inverse=True)
    chance = (_MARGIN * row_chances(values, values[distinct])[kind, -1]).clip(1e-300, 1)
    anywhere = (n * chance).clip(max=1)  # that some other row equals this one

    # A block that repeats an earlier block row by row, and many copies of one row.
    lags = _lags(n, copies, originals)
    block = np.cumsum((np.diff(copies, prepend=-2) != 1) | (np.diff(lags, prepend=0) != 0))
    suspect = np.bincount(block, np.log(chance))[block] < np.log(ALARM / n**2)
    suspect |= np.bincount(kind, np.log(anywhere))[kind] < np.log(ALARM / n)
    # Scattered copies: at most n t rows are expected to repeat with a chance below t.
    ordered = np.sort(anywhere)
    too_many = gammainc(np.arange(1, len(copies) + 1), n * ordered) < ALARM
    return copies[suspect | (anywhere <= ordered[too_many].max(initial=0))]


def _lags(n: int, copies: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """How far back each copy's original lies.

    Among a few short items, the first equal row is mostly equal by chance. The first equal run of
    rows is not.
    """
    lags, kinds = np.zeros(n, np.intp), np.arange(n)
    lags[copies], kinds[copies] = copies - originals, originals
    if n > 2 * _RUN:
        runs = sliding_window_view(kinds, _RUN)
        repeats, firsts = _repeats(runs.astype(float))
        varied = (np.diff(runs[repeats]) != 0).all(axis=1)  # a sorted file repeats single rows
        for place in range(_RUN):
            lags[repeats[varied] + place] = (repeats - firsts)[varied]
    return lags[copies]


def _repeats(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the rows that equal an earlier row, and of the first that each equals."""
    for columns in (values[:, :_FIRST_COLUMNS], values):  # Often a few tell all rows apart.
        keys = _hashes(columns)
        ordered = np.sort(keys)
        if (ordered[1:] != ordered[:-1]).all():
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[kind] != np.arange(len(keys)))
    return copies, first[kind[copies]]


def _hashes(values: np.ndarray) -> np.ndarray:
    """(n,) 64 bits that are the same for equal rows, even if one has 0 where another has -0."""
    keys = np.zeros(len(values), np.uint64)
    for column in values.T:
        keys += np.fmin(column + 0.0, np.inf).view(np.uint64)
        keys ^= keys >> _HALF
        keys *= _ODD
    return keys
