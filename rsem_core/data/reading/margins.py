"""Rows of a text file or a sheet that are not cases: more header rows, and statistics below."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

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
        _refuse_statistics(head[line:][:_MOST_HEADER_ROWS], head[line:], settings)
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
    """How many of the `last` rows to cut off as "Mean", "SD" and the like, and a notice of it.

    A label that `others` of the rows have as well is a value like any other.
    """
    count, labels = (0, []) if settings.skip_rows is not None else _labelled_end(last, others)
    _refuse_statistics(last[: len(last) - count], [*others, *last], settings)
    notice = Notice(
        "skipped_summary_rows",
        f"Skipped the last rows, {quoted(labels)}, as statistics and not cases. "
        "Set `skip_rows` to confirm or correct that.",
    )
    return count, [notice] if count else []


def _labelled_end(last: Rows, others: Rows) -> tuple[int, list[str]]:
    uses = Counter(cell for row in [*others, *last] for cell in row)
    labels: list[str] = []
    count, is_sure, past_gap = 0, False, False
    for back, row in enumerate(reversed(last), 1):
        label = next((cell for cell in row if cell), None)
        if label is None:
            past_gap = bool(labels)
            continue
        sure = _STATISTIC.fullmatch(label)
        if uses[label] > 1 or not (sure or (_PERHAPS_STATISTIC.fullmatch(label) and not past_gap)):
            break
        labels.insert(0, label)
        count, is_sure = back, is_sure or bool(sure)
    return (count, labels) if is_sure or (past_gap and len(labels) > 1) else (0, [])


def _refuse_statistics(rows: Rows, among: Rows, settings: DataSettings) -> None:
    """Of `rows` that are kept: a statistic's name in a column of numbers, or several names."""
    if settings.skip_rows == 0:
        return
    uses = Counter(cell for row in among for cell in row)
    firsts = [next((at, cell) for at, cell in enumerate(row) if cell) for row in rows if any(row)]
    found = {
        label: at
        for at, label in firsts
        if uses[label] == 1 and label not in _declared_codes(settings)
        if _STATISTIC.fullmatch(label) or _PERHAPS_STATISTIC.fullmatch(label)
    }
    are_several = len(found) > 1 and any(map(_STATISTIC.fullmatch, found))
    if found and (are_several or not set(numeric_columns(among)).isdisjoint(found.values())):
        raise DataError(
            f"The rows that start with {quoted(found)} look like statistics and not cases. List "
            "their lines, and those of any like them, under `skip_rows`; if they are cases, set "
            "`skip_rows: 0`."
        )
