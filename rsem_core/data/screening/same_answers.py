"""Rows that give one answer to all items of a scale. Robust weights miss them: they are central."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from rsem_core.data.screening.chance import ALARM, row_chances

FEWEST_ITEMS = 8
_FEWEST_ANSWERS = 6
_FEWEST_POINTS, _MOST_POINTS = 3, 11
_MARGIN = 2  # Honest rows may give one answer this many times more often than the model says.


@dataclass(frozen=True, eq=False)
class Scale:
    items: np.ndarray  # the columns' positions
    same: np.ndarray  # (n,) whether the row has one answer to them all
    beyond_chance: bool


def find_scales(values: np.ndarray) -> Iterator[Scale]:
    """Each set of columns that hold whole numbers within one short range."""
    if values.shape[1] < FEWEST_ITEMS:
        return
    first = values[:50]
    whole = np.flatnonzero(~(np.floor(first) < first).any(axis=0))
    if len(whole) < FEWEST_ITEMS:
        return
    values = values[:, whole]
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    free = (high >= low + _FEWEST_POINTS - 1) & (high < low + _MOST_POINTS)
    free &= ~(np.floor(values) < values).any(axis=0)
    ranges = Counter(zip(low[free], high[free], strict=True))
    # Narrow ranges with enough items go first, or a wider range would absorb their items.
    for bottom, top in sorted(ranges, key=lambda r: (-min(ranges[r], FEWEST_ITEMS), r[1] - r[0])):
        full = free & (low == bottom) & (high == top)
        items = free & (low >= bottom) & (high <= top)
        if full.sum() >= FEWEST_ITEMS:
            items = _agreeing(values, full, items)
        if items.sum() >= FEWEST_ITEMS:
            free &= ~items
            answers = values[:, items]
            same = _one_answer(answers)
            yield Scale(
                whole[items], same, _beyond_chance(answers, same, np.arange(bottom, top + 1))
            )


def _one_answer(answers: np.ndarray) -> np.ndarray:
    same = np.fmin.reduce(answers, axis=1) == np.fmax.reduce(answers, axis=1)
    return same & _enough((~np.isnan(answers)).sum(axis=1), answers.shape[1])


def _enough(answered: np.ndarray, items: int) -> np.ndarray:
    return answered >= max(_FEWEST_ANSWERS, items / 2)


def _agreeing(values: np.ndarray, full: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Which columns `within` a scale's range are its items. The `full` ones span that range.

    A narrower column may be an item whose end nobody chose, or something else, like schooling.
    It is an item if the rows with one answer to the `full` items mostly give that answer to it too.
    """
    rows = values[_one_answer(values[:, full])]
    differs = np.abs(rows - np.fmax.reduce(rows[:, full], axis=1, keepdims=True)) > 0
    return within & (2 * differs.sum(axis=0) <= (~np.isnan(rows)).sum(axis=0))


def _beyond_chance(answers: np.ndarray, same: np.ndarray, points: np.ndarray) -> bool:
    if not same.any():
        return False
    items = answers.shape[1]
    by_answered = row_chances(answers, np.tile(points[:, None], items)).sum(axis=0)
    answered = (~np.isnan(answers)).sum(axis=1)
    expected = by_answered[answered[_enough(answered, items)] - 1].sum()
    return bool(gammainc(same.sum(), _MARGIN * expected) < ALARM)  # Poisson's upper tail
