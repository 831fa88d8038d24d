"""Last rows that hold the means, sums or SDs of the rows above, under whatever label."""

import numpy as np

from rsem_core.data.preparing.records import Records
from rsem_core.data.reading.margins import LAST_ROWS
from rsem_core.errors import DataError

_FEWEST_CASES = 5
_BY_CHANCE = 1e-7
_MOST_DECIMALS = 10
_MOST_COLUMNS = 8


def refuse_statistics(records: Records) -> None:
    """For text files and sheets, where people type such rows below the cases."""
    n = len(records.rows)
    first = max(_FEWEST_CASES, n - LAST_ROWS)
    if records.lines_above is None or first >= n or not records.numbers:
        return
    columns = [cells.numbers for cells in records.numbers.values()][:_MOST_COLUMNS]
    last = np.array([column[first:] for column in columns]).T
    with np.errstate(all="ignore"):
        # The count, sum and sum of squares of all rows above each of the last: (3, rows, q).
        above = np.array([_sums(column[:first]) for column in columns]).T
        count, total, squares = above[:, None] + _powers(last).cumsum(axis=1) - _powers(last)
        mean = total / count
        sd = np.sqrt((squares - total * mean) / (count - 1))
        unit = _last_digit(last)
        for name, statistic in {"means": mean, "sums": total, "standard deviations": sd}.items():
            # By the end of the cases, the row at or after that end, and the column.
            equal = np.abs(last - statistic[:, None]) <= 0.501 * unit
            spread = np.maximum(sd[:, None], np.abs(last - mean[:, None]))
            telling = equal & ((unit < 1) | (name == "sums"))  # Many a case is a rounded mean.
            chance = np.where(telling, np.minimum(unit / spread, 1), 1).prod(axis=2)
            most = equal.sum(axis=2) >= 0.75 * (~np.isnan(last)).sum(axis=1)
            found = np.argwhere(np.triu(most & (chance < _BY_CHANCE)) & records.selected[first:])
            if found.size:
                line = records.lines_above + first + found[0, 1] + 1
                raise DataError(
                    f"Line {line} holds the {name} of the rows above it, so it is not a case. List "
                    "it and any like it under `skip_rows`; if it is a case, set `skip_rows: 0`."
                )


def _sums(column: np.ndarray) -> list[float]:
    values = column[~np.isnan(column)]
    return [len(values), values.sum(), values @ values]


def _powers(values: np.ndarray) -> np.ndarray:
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0)
    return np.array([observed, filled, filled**2])


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The unit of each value's last decimal, as in 0.01 for 9.81."""
    unit = np.maximum(np.abs(values), 1) * 10.0**-_MOST_DECIMALS
    for decimals in reversed(range(_MOST_DECIMALS)):
        unit[values.round(decimals) == values] = 10.0**-decimals
    return unit
