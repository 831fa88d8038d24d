"""Undoing the conventions of a journal's table, so that each cell holds one label or one number."""

import re

Rows = list[list[str]]

_DASH_AS_MINUS = re.compile(r"^[-−–] ?(?=[.,]?\d)")
_MEAN_AND_SD = re.compile(r"(m|means?) ?(\( ?s\.?d\.?s? ?\)|± ?s\.?d\.?s?)", re.IGNORECASE)
_TWO_VALUES = re.compile(r"(-?[\d.,]+) ?(?:\( ?([\d.,]+) ?\)|± ?([\d.,]+))")
_ORDINAL = re.compile(r"\(?(\d+)[.)]?")
_ORDINAL_AND_NAME = re.compile(r"(\d+) ([^\W\d].*)")
_ABOVE_ORDINALS = re.compile(r"|#|n[or]\.?|number", re.IGNORECASE)


def plain_cells(rows: Rows) -> Rows:
    rows = [[_DASH_AS_MINUS.sub("-", cell) for cell in row] for row in rows]
    return _with_numbered_labels(_with_means_and_sds_apart(rows))


def _with_means_and_sds_apart(rows: Rows) -> Rows:
    """A row or a column "M (SD)", with cells such as "3.1 (1.2)", becomes two."""
    for at, row in enumerate(rows):
        for column in (j for j, cell in enumerate(row) if _MEAN_AND_SD.fullmatch(cell)):
            before, after = row[:column], row[column + 1 :]
            if any(map(_TWO_VALUES.fullmatch, after)):
                means, sds = zip(*map(_two_values, after), strict=True)
                both = [[*before, "Mean", *means], [*before, "SD", *sds]]
                return [*rows[:at], *both, *rows[at + 1 :]]
            return [*rows[:at], [*before, "Mean", "SD", *after], *_parted(rows[at + 1 :])]
    return rows


def _parted(rows: Rows) -> Rows:
    """With two columns in place of the first that has cells of two values."""
    places = [j for row in rows for j, cell in enumerate(row) if _TWO_VALUES.fullmatch(cell)]
    if not places:
        return rows
    j = min(places)
    return [[*row[:j], *_two_values(row[j]), *row[j + 1 :]] if row[j:] else row for row in rows]


def _two_values(cell: str) -> tuple[str, str]:
    found = _TWO_VALUES.fullmatch(cell)
    return (found[1], found[2] or found[3]) if found else (cell, "")


def _with_numbered_labels(rows: Rows) -> Rows:
    """Rows that are counted off as "1 Age", in one cell or in two, get the label "1. Age"."""
    joined = [_ORDINAL_AND_NAME.fullmatch(row[0]) for row in rows]
    if _counts_off([found[1] for found in joined if found]):
        return [
            [f"{found[1]}. {found[2]}", *row[1:]] if found else row
            for row, found in zip(rows, joined, strict=True)
        ]
    apart = [_ORDINAL.fullmatch(row[0]) if _is_name(row[1:2]) else None for row in rows]
    if not _counts_off([found[1] for found in apart if found]):
        return rows
    return [
        [f"{found[1]}. {row[1]}", *row[2:]] if found else _without_place_of_ordinal(row)
        for row, found in zip(rows, apart, strict=True)
    ]


def _is_name(cells: list[str]) -> bool:
    return any(cell[:1].isalpha() and cell not in ("NA", "NaN", "nan") for cell in cells)


def _counts_off(numbers: list[str]) -> bool:
    return len(numbers) > 1 and numbers == [str(at + 1) for at in range(len(numbers))]


def _without_place_of_ordinal(row: list[str]) -> list[str]:
    """A header or a row of means, in a table whose labels take two cells."""
    if _ABOVE_ORDINALS.fullmatch(row[0]):
        return row[1:]
    return [row[0], *row[2:]] if row[1:2] == [""] else row
