"""Finding the cells that a setting names, and applying `missing` and `recode` to them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rsem_core.data.keys import CodeRange
from rsem_core.data.reading.cells import MISSING_WORDS, Cells
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import listing, quote, spell

Code = float | str | CodeRange


def holds(cells: Cells, codes: Iterable[Code]) -> np.ndarray:
    """Which cells hold any of the codes.

    A code matches the labels spelled like it, so 010 is not 10. If none is, it matches by value.
    """
    found = np.zeros(len(cells.numbers), bool)
    for code in codes:
        if isinstance(code, CodeRange):
            low = -math.inf if code.min is None else code.min
            high = math.inf if code.max is None else code.max
            found |= (low <= cells.numbers) & (cells.numbers <= high)
        elif cells.text is not None and (spelled := _spelled(cells.text, spell(code))).any():
            found |= spelled
        elif (number := as_number(code)) is not None:
            if cells.are_labels and abs(number) > 2**53:  # Long ids round to their neighbours.
                continue
            found |= cells.numbers == number
            if not number.is_integer() and abs(number) < 1e30:
                found |= cells.numbers == float(np.float32(number))  # as Stata stores 99.9
    return found


def _spelled(text: np.ndarray, word: str) -> np.ndarray:
    found = text == word
    if not found.any() and word.lower() in ("true", "false"):  # R writes TRUE, Python True.
        return np.isin(text, [word.lower(), word.title(), word.upper()])
    return found


def unmatched_codes(
    columns: Mapping[str, Cells],
    missing: Mapping[str, Sequence[Code]],
    recode: Mapping[str, Mapping[str, float | str]],
    by_column: bool,
) -> list[str]:
    """Warnings of the codes that no cell holds. One list of `missing` may match in any column."""

    def unmatched(codes: Iterable[Code], among: Iterable[str]) -> list[str]:
        return [
            show_code(code)
            for code in codes
            if code not in MISSING_WORDS and not any(holds(columns[n], [code]).any() for n in among)
        ]

    def in_each(codes: Mapping[str, Iterable[Code]]) -> list[str]:
        found = {
            name: unmatched(listed, [name]) for name, listed in codes.items() if name in columns
        }
        return [f"{', '.join(listed)} in {quote(name)}" for name, listed in found.items() if listed]

    shared = () if by_column else next(iter(missing.values()), ())
    found = {
        "missing": in_each(missing) if by_column else unmatched(shared, missing),
        "recode": in_each(recode),
    }
    return [
        Notice(
            "unmatched_codes",
            f"`{key}` lists codes that match nothing in the columns in use: {listing(codes)}. "
            "Check how the file spells them, or remove them.",
            key,
        )
        for key, codes in found.items()
        if codes
    ]


def show_code(code: Code) -> str:
    if isinstance(code, CodeRange):
        ends = code.model_dump(exclude_none=True)
        return "{" + ", ".join(f"{end}: {spell(value)}" for end, value in ends.items()) + "}"
    return quote(code) if isinstance(code, str) else spell(code)


def apply_codes(
    cells: Cells, name: str, missing: Iterable[Code], recode: Mapping[str, float | str]
) -> Cells:
    """The column with its codes replaced, all at once: 1 to 5 and 5 to 1 swaps the two.

    A code under `recode` is exempt from `missing`, since that may be one list for all columns.
    The numbers of `cells` are overwritten, which spares a large file one copy.
    """
    absent = holds(cells, missing)
    if not recode and not absent.any():
        return cells
    recoded = {code: holds(cells, [code]) for code in recode}
    numbers, text = np.require(cells.numbers, requirements="W"), None
    if cells.text is not None or any(as_number(value) is None for value in recode.values()):
        text = cells.labels.copy()
        text[absent] = None
    numbers[absent] = np.nan
    changed = np.zeros(len(numbers), bool)
    for code, value in recode.items():
        at = recoded[code]
        if (at & changed).any():
            raise DataError(f"`recode` gives {quote(code)} of {quote(name)} two values. Keep one.")
        changed |= at
        number = as_number(value)
        numbers[at] = np.nan if number is None else number
        if text is not None:
            text[at] = spell(value) if cells.are_labels or number is None else None
    return Cells(numbers, text, cells.are_labels)


def as_number(value: float | str) -> float | None:
    if "_" in str(value) and not re.fullmatch(r"[+-]?\d{1,3}(_\d{3})+", str(value)):
        return None  # Python would read the label 1951_54 as a number.
    try:
        number = float(value)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
