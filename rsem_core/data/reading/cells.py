"""A column of any type as numbers, with whatever is not a number kept as text."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rsem_core.errors import DataError
from rsem_core.wording import listing, quote, spell

MISSING_WORDS = ("", ".", "NA", "NaN", "nan", "#N/A")
_MANY = 1000
_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf|infinity))$"


@dataclass(frozen=True)
class Notation:
    """How numbers are written in text."""

    decimal: str = "."
    grouped: bool = False  # whether the other mark may separate thousands


PLAIN = Notation()


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. A cell is missing when it has neither a number nor a text."""

    numbers: np.ndarray  # (n,) floats, NaN where there is no number
    text: np.ndarray | None = None  # (n,) objects, None where there is no text
    are_labels: bool = False  # if so, cells with a number have a text as well

    @property
    def labels(self) -> np.ndarray:
        return np.full(len(self.numbers), None) if self.text is None else self.text

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.numbers) & (True if self.text is None else pd.isna(self.text))

    def __getitem__(self, rows: np.ndarray | slice) -> "Cells":
        text = None if self.text is None else self.text[rows]
        return Cells(self.numbers[rows], text, self.are_labels)


def as_floats(values: np.ndarray) -> np.ndarray:
    """Doubles in which every missing value is NumPy's ordinary NaN. All numbers enter through here.

    R's NA is a signalling NaN. Arithmetic on it warns, and `np.fmin` does not skip it.
    """
    with np.errstate(invalid="ignore"):
        numbers = np.asarray(values, dtype=float)
        missing = np.isnan(numbers)
    is_ordinary = numbers[missing].view(np.uint64) == np.float64(np.nan).view(np.uint64)
    return numbers if is_ordinary.all() else np.where(missing, np.nan, numbers)


def number_cells(column: pd.Series, notation: Notation = PLAIN) -> Cells:
    """A column that should hold numbers: only the cells that do not will have a text."""
    if column.dtype.kind in "fiub":
        if isinstance(column.dtype, np.dtype):
            return Cells(as_floats(column.to_numpy()))
        floats = pa.array(column).cast(pa.float64(), safe=False)
        return Cells(as_floats(floats.to_numpy(zero_copy_only=False)))

    strings = as_strings(column, notation)
    if notation.decimal == "." and (numbers := _cast_all(strings)) is not None:
        return Cells(numbers)
    strings = _trim(strings)
    numbers = _parse(strings, notation)
    unread = pc.and_(pa.array(np.isnan(numbers)), pc.is_valid(strings))
    if not pc.any(unread).as_py():
        return Cells(numbers)
    return Cells(numbers, pc.if_else(unread, strings, None).to_numpy(zero_copy_only=False))


def label_cells(column: pd.Series, notation: Notation = PLAIN, keep: Collection[str] = ()) -> Cells:
    """A column of labels: every observed cell has a text, and a number too if it reads as one.

    A word in `keep` is a label even if it usually means missing, as NA does.
    """
    if len(column) > _MANY and column.iloc[:_MANY].is_unique:  # Ids: factorizing saves nothing.
        return _each_label(column, notation, keep)
    codes, distinct = pd.factorize(column)
    cells = _each_label(pd.Series(distinct), notation, keep)
    # The code of a missing cell is -1, which picks what is appended here.
    numbers, text = np.append(cells.numbers, np.nan), np.append(cells.labels, np.array([None]))
    return Cells(numbers[codes], text[codes], are_labels=True)


def _each_label(column: pd.Series, notation: Notation, keep: Collection[str]) -> Cells:
    strings = _trim(as_strings(column, notation, booleans=("False", "True")), keep)
    numbers = _parse(strings, notation)
    if not pc.all(pc.ascii_is_alnum(strings)).as_py():  # Plain ids, which are many, need nothing.
        strings = _tidy_labels(strings, notation.decimal)
    return Cells(numbers, strings.to_numpy(zero_copy_only=False), are_labels=True)


def ordered_levels(column: pd.Series) -> list[str]:
    """The levels of an ordered factor, from the lowest. Any other column has none."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return [spell(level) for level in column.dtype.categories]
    return []


def sorted_labels(cells: Cells) -> list[str]:
    """The distinct labels: by value if all are numbers, else by spelling."""
    first = ~pd.Series(cells.labels, dtype=object).duplicated().to_numpy() & ~cells.missing
    number = dict(zip(cells.labels[first], cells.numbers[first], strict=True))
    labels = sorted(number)
    return (
        labels if np.isnan(cells.numbers[first]).any() else sorted(labels, key=number.__getitem__)
    )


def require_numbers(cells: Cells, name: str, rows: np.ndarray) -> np.ndarray:
    """The numbers of a column, unless that would turn text into missing values."""
    if cells.text is not None and (places := np.flatnonzero(pd.notna(cells.text))).size:
        found = listing([f"{quote(cells.text[at])} in row {rows[at]}" for at in places], 3)
        raise DataError(
            f"Column {quote(name)} has text where numbers belong: {found}. "
            "Convert it to numbers, or leave the column out of the variables."
        )
    return cells.numbers


def as_strings(
    column: pd.Series, notation: Notation = PLAIN, booleans: tuple[str, str] = ("0", "1")
) -> pa.Array:
    """Any column as Arrow text, with numbers spelled so that they read back exactly."""
    if column.dtype != object and pd.api.types.is_string_dtype(column.dtype):
        return pa.array(column)
    if column.dtype.kind in "iu":
        return pa.array(column).cast(pa.large_string())

    def write(cell: object) -> str:
        if isinstance(cell, bool | np.bool_):
            return booleans[int(cell)]
        if isinstance(cell, float | np.floating):
            return spell(cell).replace(".", notation.decimal)
        return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)

    cells = zip(column.astype(object).tolist(), column.isna().tolist(), strict=True)
    return pa.array([None if absent else write(cell) for cell, absent in cells], pa.large_string())


def _tidy_labels(strings: pa.Array, mark: str) -> pa.Array:
    """Unify accents and spaces, and write 1.0 as 1. Keep 007 apart from 7, and 1.10 from 1.1."""
    if pc.all(pc.string_is_ascii(strings)).as_py() is False:  # Old pyarrow's NFC is faulty.
        composed = [text and unicodedata.normalize("NFC", text) for text in strings.to_pylist()]
        strings = pa.array(composed, strings.type)
    strings = pc.replace_substring_regex(strings, r"[\s\pZ]+", " ")
    strings = pc.replace_substring_regex(strings, rf"^(-?\d+)[{mark}]0+$", r"\1")
    return pc.replace_substring_regex(strings, rf"^(-?\d+)[{mark}](\d+)$", r"\1.\2")


def _cast_all(strings: pa.Array) -> np.ndarray | None:
    """The usual case at full speed: nothing but plain numbers and nulls."""
    try:
        pc.cast(strings[:100], pa.float64())  # A cast that fails is slow, so let it fail early.
        numbers = pc.cast(strings, pa.float64())
    except pa.ArrowInvalid:
        return None
    return numbers.to_numpy(zero_copy_only=False)


def _trim(strings: pa.Array, keep: Collection[str] = ()) -> pa.Array:
    strings = pc.utf8_trim_whitespace(strings)
    return without_missing_words(strings, keep)


def without_missing_words(strings: pa.Array, keep: Collection[str] = ()) -> pa.Array:
    words = pa.array([word for word in MISSING_WORDS if word not in keep], pa.string())
    return pc.if_else(pc.is_in(strings, words), None, strings)


def _parse(strings: pa.Array, notation: Notation) -> np.ndarray:
    """Correctly rounded doubles, NaN where a text is no number in this notation."""
    other = "," if notation.decimal == "." else "."
    if notation.grouped:
        pattern = rf"^[+−-]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{notation.decimal}]\d*)?$"
        grouped = pc.match_substring_regex(strings, pattern)
        strings = pc.if_else(grouped, pc.replace_substring(strings, other, ""), strings)
    if notation.decimal == ",":
        strings = pc.if_else(pc.match_substring(strings, "."), None, strings)
        strings = pc.replace_substring(strings, ",", ".")
    if (numbers := _cast_all(strings)) is not None:
        return numbers
    if not pc.any(pc.match_substring_regex(strings, r"^[+−-]?[\d.iI]")).as_py():  # as with ids
        return np.full(len(strings), np.nan)
    strings = pc.replace_substring(strings, "−", "-")  # the typographic minus
    spaced = pc.match_substring_regex(strings, r"^[+-]?[1-9]\d{0,2}(\pZ\d{3})+(\.\d*)?$")
    if pc.any(spaced).as_py():  # thousands, as in 1 234.5
        strings = pc.if_else(spaced, pc.replace_substring_regex(strings, r"\pZ", ""), strings)
    strings = pc.if_else(pc.match_substring_regex(strings, _NUMBER), strings, None)
    return pc.cast(strings, pa.float64()).to_numpy(zero_copy_only=False)
