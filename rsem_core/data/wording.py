"""Pieces that keep messages short and alike."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rsem_core.errors import DataError

_MOST_SHOWN = 8
_LONGEST_QUOTE = 40


def listing(items: Sequence[object] | np.ndarray, most: int = _MOST_SHOWN) -> str:
    """The first few items, and a count of the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quote(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def quoted(items: Iterable[object]) -> str:
    return listing([quote(item) for item in items])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_rows(rows: np.ndarray) -> str:
    return f"in row{'' if len(rows) == 1 else 's'} {listing(rows)}"


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put the file's name before any fault that is found in it."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from error.__cause__


def spell(value: object) -> str:
    """A value as a label: 1.0 is '1', so that labels do not depend on the file's format."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return " ".join(unicodedata.normalize("NFC", str(value)).split())
