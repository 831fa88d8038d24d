"""Spotting missing codes that nobody declared, which robust weights would otherwise hide."""

from collections.abc import Sequence

import numpy as np

from rsem_core.notices import Notice
from rsem_core.wording import counted, listing, quote, spell

_NINES = [10**digits - 1 for digits in range(2, 11)]
_LARGE_CODES = [
    *(nines - less for nines in _NINES for less in range(5)),  # 99, 98, ..., 995
    *(nines // 9 * digit for nines in _NINES for digit in (6, 7, 8)),  # 66, 777, 8888
    *(float(f"{nines}.{decimals}") for nines in [9, *_NINES[:4]] for decimals in (9, 99, 999)),
]
_CODES = frozenset([*range(-9, 0), 7, 8, 9, *_LARGE_CODES, *(-code for code in _LARGE_CODES)])
_FAR = 3.0  # standard deviations between a code and the nearest other value
_MOST_SCALE_POINTS = 11


def suspect_codes(values: np.ndarray, names: Sequence[str]) -> list[str]:
    """A warning if the lowest or highest values of any column look like missing codes."""
    found = {}
    ends = zip(np.fmin.reduce(values).tolist(), np.fmax.reduce(values).tolist(), strict=True)
    for at, (low, high) in enumerate(ends):
        if _is_code(low) or _is_code(high):
            column = values[:, at]
            distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            if (suspect := _suspects(distinct, counts)).any():
                codes = ", ".join(spell(round(code, 3)) for code in distinct[suspect])
                rows = counted(counts[suspect].sum(), "row")
                found[names[at]] = f"{quote(names[at])} has {codes} in {rows}"
    if not found:
        return []
    return [
        Notice(
            "suspect_codes",
            f"Possible undeclared missing codes, apart from all other values: "
            f"{listing(found.values(), 20)}. "
            "They were analysed as data. If they mean missing, list them under `missing` "
            "(in a DataFrame, set them to NaN).",
            found,
        )
    ]


def _is_code(value: float) -> bool:
    return float(f"{value:.7g}") in _CODES or value in _CODES  # 99.9 may be in single precision


def _suspects(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which of a column's sorted distinct values are code-like and stand apart."""
    first, last = 0, len(distinct) - 1
    # Peel codes off both ends, the larger first, leaving two values to measure the rest by.
    while last - first > 1 and (ends := [at for at in (first, last) if _is_code(distinct[at])]):
        if max(ends, key=lambda at: abs(distinct[at])) == first:
            first += 1
        else:
            last -= 1
    rest, weights = distinct[first : last + 1], counts[first : last + 1]
    sd = np.sqrt(np.average((rest - np.average(rest, weights=weights)) ** 2, weights=weights))
    is_rating_scale = len(rest) <= _MOST_SCALE_POINTS and (np.diff(rest) == 1).all()

    suspect, positions = np.zeros(len(distinct), bool), np.arange(len(distinct))
    for below in [*range(first), *range(last, len(distinct) - 1)]:
        gap = distinct[below + 1] - distinct[below]
        beyond = positions <= below if below < first else positions > below
        rows = counts[beyond].sum()
        # A lone 9 is as likely the tail of a count, and a step of 1 is never a gap.
        far = gap > max(_FAR * sd, 2) and (rows > 1 or np.abs(distinct[beyond]).max() > 9)
        off_the_scale = is_rating_scale and gap > 1 and 3 <= rows < counts.sum() / 3
        if far or off_the_scale:
            suspect |= beyond
    return suspect | _negative_spike(distinct, counts, first)


def _negative_spike(distinct: np.ndarray, counts: np.ndarray, codes_below: int) -> np.ndarray:
    """Codes such as -1 to -5 under an amount like income, whose large SD hides any gap.

    They are the only negative values, and commoner than the positive values of their size.
    """
    negative = distinct < 0
    size = -distinct[0]
    small = counts[(distinct > 0) & (distinct <= size)].sum()
    large = counts[distinct > 2 * size].sum()
    spike = counts[negative].sum() > 2 * small + 2 and large > 10 * small and large > 0
    return negative & (spike and negative.sum() <= codes_below)
