"""Which columns are the items of rating scales, and the styles in which they can be answered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsem_core.stage_one.latent.tables import MISSING

FEWEST_ITEMS = 10  # of all scales together
FEWEST_ROWS = 100
ROWS_PER_ITEM = 4
_FEWEST_ON_A_SCALE = 3
# Two answers say too little about a style, and cannot be told from a dummy.
_FEWEST_ANSWERS, _MOST_ANSWERS = 3, 11
_RARE = 0.1  # the largest share of the answer next to an end that nobody chose
_NEAR_THE_END = 2  # a value is off a scale if it lies more than this many points beyond its end
_FIRM_END = 10  # a scale ends abruptly if its items together give its last answer this often


@dataclass(frozen=True)
class ItemScale:
    """Items whose answers are the whole numbers from `lowest` up."""

    items: tuple[int, ...]  # the columns' positions
    lowest: int
    n_answers: int


def find_item_scales(values: np.ndarray) -> tuple[ItemScale, ...]:
    """The rating scales among the columns of `values` (n, q), the one with most items first.

    A scale runs from 0 or 1, or from -h to h, and has 3 to 11 answers. It has at least three
    items, and a third of them use both of its ends, which counts seldom do. An item may lack an
    end if it thins out towards that end, which schooling or an age band does not.
    """
    counts = {
        column: found
        for column in range(values.shape[1])
        if (found := _answer_counts(values[:, column]))
    }
    ranges = {(min(answers), max(answers)) for answers in counts.values()}
    scales = []
    for lowest, highest in sorted(ranges, key=lambda ends: (ends[0] - ends[1], ends[0])):
        if lowest not in (0, 1, -highest):
            continue
        items = [column for column, seen in counts.items() if _fits(seen, lowest, highest)]
        n_spanning = sum(lowest in counts[item] and highest in counts[item] for item in items)
        if len(items) >= _FEWEST_ON_A_SCALE and 3 * n_spanning >= len(items):
            scales.append(ItemScale(tuple(items), lowest, highest - lowest + 1))
            counts = {column: seen for column, seen in counts.items() if column not in items}
    return tuple(sorted(scales, key=lambda scale: -len(scale.items)))


def off_scale_values(values: np.ndarray) -> np.ndarray:
    """(n, q): true for a value far off its item's rating scale, such as 99 or 55 on 1 to 5.

    The scales are those of the columns without their few outlying values. A scale must end
    abruptly on that side, or the outlying value could be the tail of a count.
    """
    outlying = np.column_stack([_outside_the_answers(column) for column in values.T])
    off_scale = np.zeros(values.shape, dtype=bool)
    if not outlying.any():
        return off_scale
    for scale in find_item_scales(np.where(outlying, np.nan, values)):
        answers = values[:, scale.items]
        for end, outwards in ((scale.lowest, -1), (scale.lowest + scale.n_answers - 1, 1)):
            if (answers == end).sum() >= _FIRM_END:
                off_scale[:, scale.items] |= outwards * (answers - end) > _NEAR_THE_END
    return off_scale


def _outside_the_answers(column: np.ndarray) -> np.ndarray:
    """(n,): the few values that lie beyond a gap, seen from the column's commonest value."""
    given, none = column[~np.isnan(column)], np.zeros(len(column), dtype=bool)
    if not given.size or (given != np.floor(given)).any():
        return none
    distinct, counts = np.unique(given, return_counts=True)
    run = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _NEAR_THE_END)
    is_answer = run == run[counts.argmax()]
    if counts[~is_answer].sum() > _RARE * counts.sum():
        return none
    return (column < distinct[is_answer][0]) | (column > distinct[is_answer][-1])


def _answer_counts(column: np.ndarray) -> dict[int, int]:
    """How often each answer is given; nothing if the column cannot be an item."""
    given = column[~np.isnan(column)]
    if not given.size or np.ptp(given) >= _MOST_ANSWERS or (given != np.floor(given)).any():
        return {}
    answers, counts = np.unique(given, return_counts=True)
    if len(answers) < _FEWEST_ANSWERS:
        return {}
    return {int(answer): int(count) for answer, count in zip(answers, counts, strict=True)}


def _fits(counts: dict[int, int], lowest: int, highest: int) -> bool:
    first, last, rare = min(counts), max(counts), _RARE * sum(counts.values())
    if first < lowest or last > highest or 2 * (last - first) < highest - lowest:
        return False
    return (first == lowest or counts[first] <= rare) and (last == highest or counts[last] <= rare)


def why_no_screen(scales: Sequence[ItemScale], n_rows: int) -> str:
    """Why the screen for careless rows cannot run, as a sentence. Empty if it can."""
    n_items = sum(len(scale.items) for scale in scales)
    if n_items < FEWEST_ITEMS:
        return (
            f"The screen for careless rows did not run. It needs {FEWEST_ITEMS} items with "
            f"{_FEWEST_ANSWERS} to {_MOST_ANSWERS} answers, and these data have {n_items}."
        )
    needed = max(FEWEST_ROWS, ROWS_PER_ITEM * n_items)
    if n_rows < needed:
        return (
            f"The screen for careless rows did not run. It needs {needed} rows for {n_items} "
            f"items, and there are {n_rows}."
        )
    return ""


def answer_codes(values: np.ndarray, scales: Sequence[ItemScale]) -> np.ndarray:
    """(items, n), scale by scale: 0 for a scale's lowest answer.

    A value that is not on the scale, as a simulated row may hold, counts as a gap.
    """
    codes = []
    for scale in scales:
        steps = values[:, scale.items].T - scale.lowest
        on_scale = (steps >= 0) & (steps < scale.n_answers) & (steps == np.floor(steps))
        codes.append(np.where(on_scale, steps, MISSING).astype(np.intp))
    return np.vstack(codes)


def style_names(scale: ItemScale) -> list[str]:
    answers = range(scale.lowest, scale.lowest + scale.n_answers)
    return [
        "any answer",
        *(f"mostly {answer}" for answer in answers),
        *(f"mostly {answer} or {answer + 1}" for answer in answers[:-1]),
    ]


def style_chances(k: int) -> np.ndarray:
    """(2 k, k): the chance of each answer in each style, in the order of `style_names`."""
    one = np.eye(k)
    neighbours = one[:-1] + one[1:]
    return np.vstack([np.full(k, 1 / k), 0.85 * one + 0.15 / k, 0.375 * neighbours + 0.25 / k])


def style_log_likelihoods(codes: np.ndarray, scales: Sequence[ItemScale]) -> np.ndarray:
    """(styles, n): of each row's answers, in each style of the first scale.

    On each further scale, half of the careless rows keep their style, at the same relative place
    on the scale. The others take any of that scale's styles.
    """
    by_scale = np.split(codes, np.cumsum([len(scale.items) for scale in scales])[:-1])
    total = _on_one_scale(by_scale[0], scales[0].n_answers)
    for scale, scale_codes in zip(scales[1:], by_scale[1:], strict=True):
        logs = _on_one_scale(scale_codes, scale.n_answers)
        largest = logs.max(axis=0)
        kept = _matching_styles(scales[0].n_answers, scale.n_answers)
        total += largest + np.log((0.5 * kept + 0.5 / len(logs)) @ np.exp(logs - largest))
    return total


def _on_one_scale(codes: np.ndarray, k: int) -> np.ndarray:
    counts = np.array([(codes == answer).sum(axis=0) for answer in range(k)])
    return np.log(style_chances(k)) @ counts


def _matching_styles(k: int, other_k: int) -> np.ndarray:
    """(2 k, 2 other_k), with rows that sum to 1. A place between two styles is shared by them."""
    matching = np.zeros((2 * k, 2 * other_k))
    matching[0, 0] = 1
    matching[1 : k + 1, 1 : other_k + 1] = _same_place(k, other_k)
    matching[k + 1 :, other_k + 1 :] = _same_place(k - 1, other_k - 1)
    return matching


def _same_place(count: int, other_count: int) -> np.ndarray:
    places = np.linspace(0, other_count - 1, count)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(other_count)), 0)
