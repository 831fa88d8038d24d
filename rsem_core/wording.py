"""Small pieces of English that keep messages and reports alike. Light to import."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real

from rsem_core.errors import DataError

_MOST_SHOWN = 8
_LONGEST_QUOTE = 40


def listed(items: Sequence[str], last: str = "and", most: int | None = None) -> str:
    """Items for a sentence, as in "a, b and c"."""
    if most is not None and len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def listing(items: Iterable[object], most: int = _MOST_SHOWN) -> str:
    """The first few of what may be many items, as in "a, b, c and 20 more"."""
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quote(text: object) -> str:
    """In quotation marks, and cut short if it is long."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def quoted(items: Iterable[object]) -> str:
    return listing(quote(item) for item in items)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def in_rows(rows: Iterable[int]) -> str:
    rows = list(rows)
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
    if (
        not isinstance(value, str | Integral)
        and isinstance(value, Real)
        and float(value).is_integer()
    ):
        return str(int(float(value)))
    return " ".join(unicodedata.normalize("NFC", str(value)).split())
