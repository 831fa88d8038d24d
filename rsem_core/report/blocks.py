"""What a page is made of: paragraphs, lists, tables and figures, in sections that may be folded."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rsem_core import storage
from rsem_core.report.figures.picture import Figure
from rsem_core.report.tables.table import Table


@dataclass(frozen=True)
class Paragraph:
    text: str  # backticks mark code; `Markup` is taken as it is
    style: str = ""  # a CSS class, such as "note"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Verbatim:
    text: str


@dataclass(frozen=True)
class Section:
    """A page leaves out a section that has no blocks."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""
    folded: bool = False


Block = Paragraph | Bullets | Verbatim | Section | Table | Figure


@dataclass(frozen=True)
class Page:
    html: str
    figures: dict[str, str]  # the standalone SVG documents, by file name

    def save(self, path: storage.StrPath, figure_folder: storage.StrPath) -> None:
        Path(figure_folder).mkdir(parents=True, exist_ok=True)
        for name, document in self.figures.items():
            storage.write_text(Path(figure_folder, name), document)
        storage.write_text(path, self.html)


def bullets(items: Sequence[str]) -> list[Block]:
    return [Bullets(items)] if items else []


def section(
    title: str, blocks: Sequence[Block], anchor: str = "", folded: bool = False
) -> list[Block]:
    return [Section(title, blocks, anchor, folded)] if blocks else []


def tables_in(blocks: Sequence[Block]) -> list[Table]:
    return [block for block in _flattened(blocks) if isinstance(block, Table)]


def figure_files(blocks: Sequence[Block]) -> dict[Figure, str]:
    """A file name for each figure. The names differ even where file systems ignore case."""
    names: dict[Figure, str] = {}
    taken: set[str] = set()
    for figure in _flattened(blocks):
        if not (isinstance(figure, Figure) and figure.pictures):
            continue
        plain = unicodedata.normalize("NFKD", figure.name).encode("ascii", "ignore").decode()
        stem = name = re.sub(r"[^a-z0-9_]+", "-", plain.lower())[:70].strip("-")
        copies = 1
        while name in taken:
            copies += 1
            name = f"{stem}-{copies}"
        taken.add(name)
        names[figure] = f"{name}.svg"
    return names


def _flattened(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _flattened(block.blocks) if isinstance(block, Section) else [block]
