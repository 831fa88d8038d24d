"""Finding the cells that a setting names, and applying `missing` and `recode` to them."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rsem_core.data.keys import CodeRange
from rsem_core.data.reading.cells import Cells
from rsem_core.data.wording import quote, spell
from rsem_core.errors import DataError

Code = float | str | CodeRange


def holds(cells: Cells, codes: Iterable[Code]) -> np.ndarray:
    """Which cells hold any of the codes. Numbers match by value, and text as it is spelled."""
    found = np.zeros(len(cells.numbers), bool)
    for code in codes:
        if isinstance(code, CodeRange):
            low = -math.inf if code.min is None else code.min
            high = math.inf if code.max is None else code.max
            found |= (low <= cells.numbers) & (cells.numbers <= high)
        elif isinstance(code, str) and cells.are_labels:
            found |= cells.labels == spell(code)
        elif (number := _as_number(code)) is not None:
            found |= cells.numbers == number
            if not number.is_integer() and abs(number) < 1e30:
                found |= cells.numbers == float(np.float32(number))  # as Stata stores 99.9
        elif cells.text is not None:
            found |= cells.text == str(code).strip()
    return found


def apply_codes(
    cells: Cells, name: str, missing: Iterable[Code], recode: Mapping[str, float | str]
) -> Cells:
    """The column with its codes replaced, all at once: 1 to 5 and 5 to 1 swaps the two.

    A code under `recode` is exempt from `missing`, which may be a list or a range for many.
    The numbers of `cells` are overwritten, which spares a large file one copy.
    """
    absent = holds(cells, missing)
    if not recode and not absent.any():
        return cells
    recoded = {code: holds(cells, [code, *_by_value(code)]) for code in recode}
    numbers, text = np.require(cells.numbers, requirements="W"), None
    if cells.text is not None or any(_as_number(value) is None for value in recode.values()):
        text = cells.labels.copy()
        text[absent] = None
    numbers[absent] = np.nan
    changed = np.zeros(len(numbers), bool)
    for code, value in recode.items():
        at = recoded[code]
        if (at & changed).any():
            raise DataError(f"`recode` gives {quote(code)} of {quote(name)} two values. Keep one.")
        changed |= at
        number = _as_number(value)
        numbers[at] = np.nan if number is None else number
        if text is not None:
            text[at] = spell(value) if cells.are_labels or number is None else None
    return Cells(numbers, text, cells.are_labels)


def _by_value(key: str) -> list[float]:
    """Keys of `recode` are stored as text; one that was given as a number matches by value."""
    number = _as_number(key)
    return [number] if number is not None and key in (spell(number), repr(number)) else []


def _as_number(value: float | str) -> float | None:
    try:
        number = float(value)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in str(value) else None
