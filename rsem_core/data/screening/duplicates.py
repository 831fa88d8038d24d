"""Rows that repeat earlier rows more than chance explains, as after a paste or a double upload.

The rule: equal rows are duplicates if other rows come nowhere near being equal to them.
Honest rows that are equal by chance have close neighbours as well, however correlated the answers
are. The rule is our own, and `benchmarks/screens.py` measures its false alarms and its power.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc

from rsem_core.data.screening.collinearity import evenly_spaced

_ALARM = 1e-3  # the level of the test
_MOST_EXPECTED = 4  # Beyond this, too many of the rows that are named would be honest.
_COMPARED_ROWS = 500
_BLOCK_ROWS = 4  # the rows in a row by which a pasted block is traced to its original
_FIRST_COLUMNS = 4
_ROWS_AT_ONCE = 500
_HALF, _ODD = np.uint64(32), np.uint64(0x9E3779B97F4A7C15)  # mix high bits into low, and back


def find_duplicates(values: np.ndarray) -> np.ndarray:
    """The positions of the duplicates among (n, q) rows. The first of equal rows is not one."""
    n = len(values)
    copies, originals = _repeats(values)
    if not copies.size:
        return copies
    repeated, same_row = np.unique(originals, return_inverse=True)
    log_expected = np.log(_expected_twins(values, repeated))[same_row]
    # Copies count together if they are of one row, or are consecutive copies of consecutive rows.
    lags = _lags(n, copies, originals)
    same_block = np.cumsum((np.diff(copies, prepend=-2) != 1) | (np.diff(lags, prepend=0) != 0)) - 1
    of_row = np.log(n) + np.bincount(same_row, log_expected.clip(max=0))
    of_block = 2 * np.log(n) + np.bincount(same_block, (log_expected - np.log(n)).clip(max=0))
    return copies[_too_many(of_row)[same_row] | _too_many(of_block)[same_block]]


def _too_many(log_expected: np.ndarray) -> np.ndarray:
    """Which repeats are beyond chance, given how many as unlikely honest rows would produce."""
    ordered = np.sort(log_expected)
    upper_tail = gammainc(np.arange(1, len(ordered) + 1), np.exp(ordered))  # of Poisson counts
    beyond = (upper_tail < _ALARM) & (ordered <= np.log(_MOST_EXPECTED))
    return log_expected <= ordered[beyond].max(initial=-np.inf)


def _expected_twins(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, a generous estimate of how many honest rows should equal it.

    Every different row adds its chance of having matched the cells in which it differs. That is
    the product, over those cells, of the share of all rows that have the value.
    """
    others = evenly_spaced(np.arange(len(values)), _COMPARED_ROWS)
    columns = []
    for column in values.T:
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        log_shares = np.log(np.bincount(codes) / len(codes)).astype(np.float32)
        columns.append((codes[rows], codes[others], log_shares[codes[rows]]))
    expected = np.empty(len(rows))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        log_chance = np.zeros((len(rows[part]), len(others)), np.float32)
        for of_rows, of_others, log_shares in columns:
            log_chance += (of_rows[part, None] != of_others) * log_shares[part, None]
        differs = log_chance < 0
        chances = np.exp(log_chance.clip(min=-80)) * differs  # Less would underflow.
        expected[part] = np.where(differs.any(axis=1), chances.sum(axis=1), len(others))
    return expected * len(values) / len(others)


def _lags(n: int, copies: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """How many rows above each copy its original stands.

    With a few short items, the first equal row is mostly equal by chance. So a copy that is part
    of a repeated block is traced to the earlier block.
    """
    lags, first_equal = np.zeros(n, np.intp), np.arange(n)
    lags[copies], first_equal[copies] = copies - originals, originals
    if n > 2 * _BLOCK_ROWS:
        blocks = sliding_window_view(first_equal, _BLOCK_ROWS)
        repeats, firsts = _repeats(blocks.astype(float))
        varied = (np.diff(blocks[repeats]) != 0).all(axis=1)  # A sorted file repeats single rows.
        for place in range(_BLOCK_ROWS):
            lags[repeats[varied] + place] = (repeats - firsts)[varied]
    return lags[copies]


def _repeats(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the rows that equal an earlier row, and of the first that each equals."""
    for columns in (values[:, :_FIRST_COLUMNS], values):  # Often a few tell all rows apart.
        keys = _hashes(columns)
        ordered = np.sort(keys)
        if (ordered[1:] != ordered[:-1]).all():
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[which] != np.arange(len(keys)))
    return copies, first[which[copies]]


def _hashes(values: np.ndarray) -> np.ndarray:
    """(n,) 64 bits that are the same for equal rows, even if one has 0 where another has -0."""
    keys = np.zeros(len(values), np.uint64)
    for column in values.T:
        keys += np.fmin(column + 0.0, np.inf).view(np.uint64)
        keys ^= keys >> _HALF
        keys *= _ODD
    return keys
