"""A table for people, its numbers already text. HTML and LaTeX are both written from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rsem_core.report.numbers import MISSING
from rsem_core.report.results import Row

MOST_ESTIMATORS = 5  # side by side, on paper
MOST_ROWS = 600


class Cell(NamedTuple):
    text: str
    style: str = ""  # CSS classes: "key" and "text" align left, and "text" wraps


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Cell]
    rows: Sequence[Sequence[Cell] | str]  # a string heads the rows below it
    note: str = ""
    spans: Sequence[tuple[str, int]] = ()  # headings over runs of columns
    folded: bool = False  # secondary: closed on screen, and left out of LaTeX

    def about(self, subject: str) -> "Table":
        return replace(self, title=f"{self.title}: {subject}")


class Line(NamedTuple):
    """A row of `side_by_side`."""

    keys: Sequence[str]
    by_estimator: Mapping[str, Row]
    section: str = ""
    marked: frozenset[str] = frozenset()  # estimators
    style: str = ""


def plain_table(
    title: str,
    heads: Sequence[str],
    rows: Sequence[Sequence[str]],
    text: Sequence[int] = (0,),
    note: str = "",
    folded: bool = False,
) -> list[Table]:
    """`text` are the columns of words. Empty columns are dropped, and so is an empty table."""
    kept = [j for j in range(len(heads)) if any(row[j] for row in rows)]
    styles = {
        j: "text" if any(len(row[j]) > 30 for row in rows) else "key" for j in kept if j in text
    }
    head, *body = ([Cell(r[j], styles.get(j, "")) for j in kept] for r in (heads, *rows))
    note = f"{note} {_cut(len(rows))}".strip()
    return [Table(title, head, body[:MOST_ROWS], note, folded=folded)] if rows else []


def side_by_side(
    title: str,
    heads: Sequence[str],
    lines: Sequence[Line],
    estimators: Sequence[str],
    columns: Mapping[str, Callable[[Row], str]],
    note: str = "",
    folded: bool = False,
) -> list[Table]:
    """The same `columns` for each estimator, in as many tables as the page's width needs."""
    notes = notes_of(pair for line in lines for pair in line.by_estimator.items())
    note = " ".join(filter(None, [note, notes, _cut(len(lines))]))
    tables = []
    for start in range(0, len(estimators) if lines else 0, MOST_ESTIMATORS):
        shown = estimators[start : start + MOST_ESTIMATORS]
        rows: list[Sequence[Cell] | str] = []
        section = ""
        for line in lines[:MOST_ROWS]:
            if line.section != section:
                rows.append(section := line.section)
            keys = [Cell(key, f"key {line.style}") for key in line.keys]
            rows.append(keys + [cell for name in shown for cell in _cells(line, name, columns)])
        head = [Cell(text, "key") for text in heads]
        head += [Cell(text, "first" * (j == 0)) for _ in shown for j, text in enumerate(columns)]
        spans = [("", len(heads)), *((name, len(columns)) for name in shown)]
        if len(columns) == 1:
            head[len(heads) :], spans = [Cell(name, "first") for name in shown], []
        own_title = f"{title}, continued" if start else title
        tables.append(Table(own_title, head, rows, note, spans, folded))
    return tables


def notes_of(rows: Iterable[tuple[str, Row]]) -> str:
    """Each note once. One that not all estimators share comes with their names."""
    shared: dict[str | None, dict[str, None]] = {}
    for estimator, row in rows:
        shared.setdefault(row.get("note"), {})[estimator] = None
    every = set[str]().union(*shared.values())
    return " ".join(
        f"{', '.join(own)}: " * (own.keys() != every) + note for note, own in shared.items() if note
    )


def _cells(line: Line, estimator: str, columns: Mapping[str, Callable[[Row], str]]) -> list[Cell]:
    row = line.by_estimator.get(estimator)
    style = f"{line.style} {'marked' * (estimator in line.marked)}".strip()
    first, *others = [show(row) if row else MISSING for show in columns.values()]
    return [Cell(first, f"{style} first".strip()), *[Cell(text, style) for text in others]]


def _cut(rows: int) -> str:
    more = rows - MOST_ROWS
    return f"{more:,} more rows are in the CSV files." if more > 0 else ""
