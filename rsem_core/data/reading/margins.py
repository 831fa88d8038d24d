"""The rows of a text file or a sheet that stand above or below the cases.

Above, there may be more of the header. At either end, there may be summary rows: those that are
labelled as a statistic, or that hold the means, sums or SDs of the cases. Clearly labelled rows at
the bottom are skipped with a warning. For any other summary row, the user is asked to list it.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from rsem_core.data.reading.cells import MISSING_WORDS
from rsem_core.data.reading.header import looks_numeric, numeric_columns
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import listing, quote, quoted, spell

Rows = Sequence[Sequence[str]]

LAST_ROWS = 12
_MOST_HEADER_ROWS = 3
_STATISTIC = re.compile(
    r"((grand|column|overall) )?(means?|averages?|avg|median|totals?|sums?|variance"
    r"|st(an)?d?(ard)?\W*dev(iation)?|mittelwert|summe|gesamt|moyenne|promedio|gemiddelde)\W*",
    re.IGNORECASE,
)
# These may as well be a name, a state or an answer.
_PERHAPS_STATISTIC = re.compile(
    r"(m|n|s\.?d|s\.?e|std|var|count|min(imum)?|max(imum)?|range|mode|skew(ness)?|kurtosis)\W*",
    re.IGNORECASE,
)
_FEWEST_CASES = 5
_BY_CHANCE = 1e-7  # A case is taken for a summary row less often than this.
_MOST_DECIMALS = 10
_MOST_COLUMNS = 8
_REMEDY = "List such lines under `skip_rows`. If they are cases, set `skip_rows: 0`."


def skipped_lines(settings: DataSettings) -> set[int]:
    """The lines that `skip_rows` lists, from 0. Readers treat them as empty."""
    listed = settings.skip_rows if isinstance(settings.skip_rows, list) else []
    return {line - 1 for line in listed}


def first_case(
    head: Rows, start: int, ends: Mapping[int, int], settings: DataSettings
) -> tuple[int, list[str]]:
    """The line, from 0, where cases begin if the header ends at `start`, and a notice of a guess.

    `ends` gives the line after each row that spans several.
    """
    line = start
    if isinstance(settings.skip_rows, int):
        for _ in range(settings.skip_rows):
            line = ends.get(line, line + 1)
    elif settings.skip_rows is not None:
        skipped = skipped_lines(settings)
        while line in skipped:
            line += 1
    elif start:
        numeric, codes = numeric_columns(head[start:]), _declared_codes(settings)
        found: list[int] = []
        while len(found) < _MOST_HEADER_ROWS and _describes_columns(head[line:], numeric, codes):
            found.append(line)
            line = ends.get(line, line + 1)
        _refuse_labelled(head[line:][:_MOST_HEADER_ROWS], head[line:], settings)
        if found:
            starts = [f"line {at + 1} ({quote(head[at][numeric[0]])})" for at in found]
            return line, [
                Notice(
                    "skipped_header_rows",
                    f"Skipped as more of the header, since it has words where numbers follow: "
                    f"{listing(starts)}. Set `skip_rows` to confirm or correct that.",
                )
            ]
    return line, []


def _describes_columns(rows: Rows, numeric: list[int], codes: set[str]) -> bool:
    """Whether the first row has text in every numeric column, and that text is no missing code."""
    if not numeric or not rows or len(rows[0]) <= numeric[-1]:
        return False
    cells = [rows[0][column] for column in numeric]
    below = {row[column] for row in rows[1:] for column in numeric if column < len(row)}
    if any(map(looks_numeric, cells)) or not (codes | below).isdisjoint(cells):
        return False
    return len(set(cells)) > max(1, len(cells) / 2)


def _declared_codes(settings: DataSettings) -> set[str]:
    missing = settings.missing
    lists = [*(missing.values() if isinstance(missing, dict) else [missing])]
    return {
        *MISSING_WORDS,
        *(spell(c) for codes in [*lists, *settings.recode.values()] for c in codes),
    }


def rows_of_statistics(last: Rows, others: Rows, settings: DataSettings) -> tuple[int, list[str]]:
    """How many of the `last` rows to skip as "Mean", "SD" and the like, and a warning of it.

    `others` are some rows above them.
    """
    count, labels = (0, []) if settings.skip_rows is not None else _labelled_end(last, others)
    _refuse_labelled(last[: len(last) - count], [*others, *last], settings)
    notice = Notice(
        "skipped_summary_rows",
        f"Skipped the last rows, {quoted(labels)}, as statistics and not cases. "
        "Set `skip_rows` to confirm or correct that.",
    )
    return count, [notice] if count else []


def _statistic_labels(rows: Rows, among: Rows) -> list[str | None]:
    """Each row's first text if it may name a statistic; "" if it does not; None if there is none.

    A word that occurs more than once `among` the rows is a value like any other.
    """
    uses = Counter(cell for row in among for cell in row)

    def label_of(row: Sequence[str]) -> str | None:
        if (first := next(filter(None, row), None)) is None:
            return None
        is_statistic = _STATISTIC.fullmatch(first) or _PERHAPS_STATISTIC.fullmatch(first)
        return first if is_statistic and uses[first] == 1 else ""

    return [label_of(row) for row in rows]


def _labelled_end(last: Rows, others: Rows) -> tuple[int, list[str]]:
    """The number of summary rows at the end, empty ones included, and their labels.

    One label must be unmistakable, or several must stand below an empty line.
    """
    labels: list[str] = []
    count, passed_empty_line = 0, False
    for back, label in enumerate(reversed(_statistic_labels(last, [*others, *last])), 1):
        if label is None:
            passed_empty_line = bool(labels)
        elif label and (_STATISTIC.fullmatch(label) or not passed_empty_line):
            count, labels = back, [label, *labels]
        else:
            break
    is_clear = any(map(_STATISTIC.fullmatch, labels)) or (passed_empty_line and len(labels) > 1)
    return (count, labels) if is_clear else (0, [])


def _refuse_labelled(rows: Rows, among: Rows, settings: DataSettings) -> None:
    """Refuse `rows` with a statistic's label in a column of numbers, or with several labels."""
    if settings.skip_rows == 0:
        return
    column_of = {
        label: row.index(label)
        for row, label in zip(rows, _statistic_labels(rows, among), strict=True)
        if label and label not in _declared_codes(settings)
    }
    are_several = len(column_of) > 1 and any(map(_STATISTIC.fullmatch, column_of))
    if column_of and (are_several or set(numeric_columns(among)) & set(column_of.values())):
        raise DataError(
            f"The rows that start with {quoted(column_of)} look like statistics and not cases. "
            + _REMEDY
        )


def refuse_unlabelled(columns: Sequence[np.ndarray], lines_above: int, kept: np.ndarray) -> None:
    """Refuse a last row, if it is `kept`, that holds the means, sums or SDs of the cases."""
    columns, n = columns[:_MOST_COLUMNS], len(kept)
    first = max(_FEWEST_CASES, n - LAST_ROWS)
    if first >= n or not columns:
        return
    last = np.array([column[first:] for column in columns]).T  # (rows, q)
    with np.errstate(all="ignore"):
        # The cases may end above any of the last rows. These are (ends, 1, q), for each such end.
        above = np.array([_sums_of_powers(column[:first]) for column in columns]).T
        totals = above[:, None] + _powers(last).cumsum(axis=1) - _powers(last)
        count, total, squares = totals[:, :, None]
        mean = total / count
        sd = np.sqrt((squares - total * mean) / (count - 1))
        digit = _last_digit(last)
        # Roughly the chance that a case has a given value, to its last digit.
        chance_of_cell = np.minimum(digit / np.maximum(sd, np.abs(last - mean)), 1)
        for name, statistic in {"means": mean, "sums": total, "standard deviations": sd}.items():
            equal = np.abs(last - statistic) <= 0.501 * digit  # (ends, rows, q)
            counts = equal & ((digit < 1) | (name == "sums"))  # Many cases equal a rounded mean.
            is_unlikely = np.where(counts, chance_of_cell, 1).prod(axis=2) < _BY_CHANCE
            most_equal = equal.sum(axis=2) >= 0.75 * (~np.isnan(last)).sum(axis=1)
            if (found := np.argwhere(np.triu(most_equal & is_unlikely) & kept[first:])).size:
                line = lines_above + first + found[0, 1] + 1
                raise DataError(f"Line {line} holds the {name} of the rows above it. {_REMEDY}")


def _sums_of_powers(column: np.ndarray) -> list[float]:
    values = column[~np.isnan(column)]
    return [len(values), values.sum(), values @ values]


def _powers(values: np.ndarray) -> np.ndarray:
    """The powers 0, 1 and 2, along a new first axis. A missing value has 0 for each."""
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0)
    return np.array([observed, filled, filled**2])


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The unit of each value's last decimal, as in 0.01 for 9.81."""
    unit = np.maximum(np.abs(values), 1) * 10.0**-_MOST_DECIMALS
    for decimals in reversed(range(_MOST_DECIMALS)):
        unit[values.round(decimals) == values] = 10.0**-decimals
    return unit
