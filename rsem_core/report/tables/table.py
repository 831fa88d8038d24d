"""A table for people, its numbers already text. HTML, LaTeX and Word are all written from it."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rsem_core.report.results import Row
from rsem_core.report.text import MISSING, joined

MOST_NUMBERS = 12  # side by side, on paper
MOST_ROWS = 600


class Cell(NamedTuple):
    text: str
    style: str = ""  # CSS classes: "key" and "text" align left, and "text" wraps
    below: str = ""  # a second, smaller line

    @property
    def is_text(self) -> bool:
        return bool({"key", "text"} & set(self.style.split()))

    @property
    def is_bold(self) -> bool:
        return bool({"marked", "strong"} & set(self.style.split()))


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Cell]
    rows: Sequence[Sequence[Cell] | str]  # a string heads the rows below it
    note: str = ""
    spans: Sequence[tuple[str, int]] = ()  # headings over runs of columns
    folded: bool = False

    def about(self, subject: str) -> "Table":
        return replace(self, title=f"{self.title}: {subject}")


class Line(NamedTuple):
    """A row of `side_by_side`."""

    keys: Sequence[str]
    by_estimator: Mapping[str, Row]
    section: str = ""
    style: str = ""


def plain_table(
    title: str,
    heads: Sequence[str],
    rows: Sequence[Sequence[str]],
    text: Collection[int] = (0,),
    note: str = "",
    folded: bool = False,
    sections: Sequence[str] = (),
    strong: Collection[int] = (),
) -> list[Table]:
    """Empty columns are dropped, and so is an empty table.

    `text` are the columns of words, `sections` the heading under which each row stands, and
    `strong` the rows in bold.
    """
    kept = [j for j in range(len(heads)) if any(row[j] for row in rows)]
    styles = {
        j: "text" if any(len(row[j]) > 40 for row in rows) else "key" for j in kept if j in text
    }
    head = [Cell(heads[j], styles.get(j, "")) for j in kept]
    body = [
        [Cell(row[j], joined(styles.get(j), "strong" if i in strong else "")) for j in kept]
        for i, row in enumerate(rows[:MOST_ROWS])
    ]
    note = joined(note, _cut(len(rows)))
    return [Table(title, head, with_headings(body, sections), note, folded=folded)] if rows else []


def with_headings(
    rows: Sequence[Sequence[Cell]], sections: Sequence[str]
) -> list[Sequence[Cell] | str]:
    """The rows, with a heading wherever the section changes."""
    headed: list[Sequence[Cell] | str] = []
    for i, row in enumerate(rows):
        if sections and sections[i] and (i == 0 or sections[i] != sections[i - 1]):
            headed.append(sections[i])
        headed.append(row)
    return headed


def side_by_side(
    title: str,
    heads: Sequence[str],
    lines: Sequence[Line],
    estimators: Sequence[str],
    columns: Mapping[str, Callable[[Row], str]],
    note: str = "",
) -> list[Table]:
    """The same `columns` for each estimator, in as many tables as the page's width needs."""
    notes = notes_of(pair for line in lines for pair in line.by_estimator.items())
    note, lines = joined(note, notes, _cut(len(lines))), lines[:MOST_ROWS]
    tables, at_once = [], MOST_NUMBERS // max(len(columns), 2)
    for start in range(0, len(estimators) if lines else 0, at_once):
        shown = estimators[start : start + at_once]
        rows = [
            [Cell(key, joined("key", line.style)) for key in line.keys]
            + [cell for name in shown for cell in _cells(line, name, columns)]
            for line in lines
        ]
        head = [Cell(text, "key") for text in heads]
        head += [Cell(text, "first" * (j == 0)) for _ in shown for j, text in enumerate(columns)]
        spans = [("", len(heads)), *((name, len(columns)) for name in shown)]
        if len(columns) == 1:
            head[len(heads) :], spans = [Cell(name, "first") for name in shown], []
        body = with_headings(rows, [line.section for line in lines])
        tables.append(Table(f"{title}, continued" if start else title, head, body, note, spans))
    return tables


def notes_of(rows: Iterable[tuple[str, Row]]) -> str:
    """Each note once. One that not all estimators share comes with their names."""
    shared: dict[str | None, dict[str, None]] = {}
    for estimator, row in rows:
        shared.setdefault(row.get("note"), {})[estimator] = None
    every = set[str]().union(*shared.values())
    return " ".join(
        note if estimators.keys() == every else f"{', '.join(estimators)}: {note}"
        for note, estimators in shared.items()
        if note
    )


def _cells(line: Line, estimator: str, columns: Mapping[str, Callable[[Row], str]]) -> list[Cell]:
    row = line.by_estimator.get(estimator)
    first, *others = [show(row) if row else MISSING for show in columns.values()]
    return [Cell(first, joined(line.style, "first")), *[Cell(text, line.style) for text in others]]


def _cut(rows: int) -> str:
    more = rows - MOST_ROWS
    return f"{more:,} more rows are in the CSV files." if more > 0 else ""
