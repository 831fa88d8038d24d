"""The cells of an .xlsx that calamine returns as empty or as 0, though they are neither."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

NOT_CALCULATED = "a formula with no stored value"

_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >/]""")


def hidden_cells(path: str, sheet: str) -> dict[tuple[int, int], str]:
    """By row and column from 0: errors such as #DIV/0!, and formulas that were never calculated."""
    if not path.lower().endswith((".xlsx", ".xlsm")):
        return {}
    with zipfile.ZipFile(path) as archive:
        book_part = next(to for link, to in _links(archive, "") if _is_workbook(link))
        book = ElementTree.fromstring(_read(archive, book_part))
        entry = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        part = next(to for link, to in _links(archive, book_part) if link.get("Id") == key)
        xml = _read(archive, part)
    if not _ERROR_OR_FORMULA.search(xml):
        return {}

    found, results = {}, {}
    for place, cell in _cells(xml):
        value = cell.findtext("{*}v")
        if cell.get("t") == "e" and value:
            found[place] = value
        elif cell.find("{*}f") is not None and cell.get("t") != "inlineStr":
            results[place] = value
            if value is None or (not value and cell.get("t") != "str"):  # "" is a text's result
                found[place] = NOT_CALCULATED
    # Some programs store 0 for every formula, and ask for a calculation on opening.
    asks = any(
        option.get("fullCalcOnLoad") in ("1", "true") for option in book.iterfind("{*}calcPr")
    )
    if asks and set(results.values()) == {"0"}:
        found |= dict.fromkeys(results, NOT_CALCULATED)
    return found


def _is_workbook(link: ElementTree.Element) -> bool:
    return link.get("Type", "").endswith("/officeDocument")


def _links(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[ElementTree.Element, str]]:
    """A part's relationships, each with the name of the part that it leads to."""
    folder, name = posixpath.split(part)
    listed = _read(archive, posixpath.join(folder, "_rels", f"{name}.rels"))
    for link in ElementTree.fromstring(listed):
        target = posixpath.join(folder, link.attrib["Target"].replace("\\", "/"))
        yield link, posixpath.normpath(target).lstrip("/")


def _read(archive: zipfile.ZipFile, part: str) -> bytes:
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.read(names[part.lower()])


def _cells(xml: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    """A row or a cell with no address follows the one before it."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 1)), 0
            for cell in element.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")[::-1]
                number = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters))
                column = number or column + 1
                yield (row - 1, column - 1), cell
            element.clear()
