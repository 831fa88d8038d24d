"""Paragraphs and tables as a Word document, ruled as journals rule them."""

import io
import zipfile
from collections.abc import Sequence
from datetime import datetime
from xml.sax.saxutils import escape

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Pt, RGBColor

from rsem_core import storage
from rsem_core.report.rendering import CODE
from rsem_core.report.tables.table import Cell, Table

_NO_DATE = datetime(2000, 1, 1)  # so that the same results give the same bytes
_TEXT_WIDTH = 17.0  # cm
_LEFT, _RIGHT = "TableText", "TableNumber"  # the paragraph styles of cells


def write_word(
    path: storage.StrPath, title: str, paragraphs: Sequence[str], tables: Sequence[Table]
) -> None:
    document = _styled_document()
    document.core_properties.title = _plain(title)[:255]
    document.add_heading(_plain(title), 1)
    for paragraph in paragraphs:
        document.add_paragraph(_plain(paragraph))
    for number, table in enumerate(tables, 1):
        _add_table(document, number, table)
    buffer = io.BytesIO()
    document.save(buffer)
    with (
        zipfile.ZipFile(buffer) as dated,
        storage.replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w") as undated,
    ):
        for name in dated.namelist():
            entry = zipfile.ZipInfo(name, _NO_DATE.timetuple()[:6])
            undated.writestr(entry, dated.read(name), zipfile.ZIP_DEFLATED, compresslevel=1)


def _styled_document() -> Document:
    document = docx.Document()
    properties = document.core_properties
    properties.author = properties.comments = ""
    properties.created = properties.modified = _NO_DATE
    page = document.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = Cm(2)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(11)
    document.styles["Heading 1"].font.color.rgb = RGBColor(0, 0, 0)
    for name, alignment in ((_LEFT, WD_ALIGN_PARAGRAPH.LEFT), (_RIGHT, WD_ALIGN_PARAGRAPH.RIGHT)):
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size = normal, Pt(9)
        style.paragraph_format.alignment = alignment
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
    return document


def _add_table(document: Document, number: int, table: Table) -> None:
    caption = document.add_paragraph()
    caption.add_run(f"Table {number}. ").bold = True
    caption.add_run(_plain(table.title)).italic = True
    caption.paragraph_format.keep_with_next, caption.paragraph_format.space_before = True, Pt(14)
    grid = document.add_table(0, len(table.columns))
    lines = [table.columns, *(row for row in table.rows if not isinstance(row, str))]
    letters = [3 + max(len(cell.text) for cell in column) for column in zip(*lines, strict=True)]
    for column, count in zip(grid.columns, letters, strict=True):
        column.width = Cm(_TEXT_WIDTH * count / max(sum(letters), 80))
    # python-docx adds a cell at a time, which took a third of a page's job. Its parser is fast.
    widths = [column.width.twips for column in grid.columns]
    rows = [_row_xml(table.columns, widths, ("top", "bottom"), is_head=True)]
    for position, row in enumerate(table.rows, 1):
        rows.append(_row_xml(row, widths, ("bottom",) if position == len(table.rows) else ()))
    grid._tbl.extend(list(parse_xml(f"<w:tbl {nsdecls('w')}>{''.join(rows)}</w:tbl>")))
    if table.note:
        note = document.add_paragraph(style=_LEFT)
        note.add_run("Note. ").italic = True
        note.add_run(_plain(table.note))


def _row_xml(
    row: Sequence[Cell] | str, widths: Sequence[int], rules: Sequence[str], is_head: bool = False
) -> str:
    """A string is a heading over all columns. `rules` are the edges that get a line."""
    lines = "".join(f'<w:{edge} w:val="single" w:sz="6"/>' for edge in rules)
    borders = f"<w:tcBorders>{lines}</w:tcBorders>" if rules else ""

    def cell_xml(text: str, extent: str, style: str, font: str) -> str:
        run = f"<w:r><w:rPr>{font}</w:rPr><w:t>{escape(_plain(text))}</w:t></w:r>"
        paragraph = f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr>{run}</w:p>'
        return f"<w:tc><w:tcPr>{extent}{borders}</w:tcPr>{paragraph}</w:tc>"

    if isinstance(row, str):
        cells = [cell_xml(row, f'<w:gridSpan w:val="{len(widths)}"/>', _LEFT, "<w:i/>")]
    else:
        cells = [
            cell_xml(
                cell.text,
                f'<w:tcW w:w="{width}" w:type="dxa"/>',
                _LEFT if cell.is_text else _RIGHT,
                "<w:b/>" if cell.is_bold else "",
            )
            for cell, width in zip(row, widths, strict=True)
        ]
    repeated_on_each_page = "<w:trPr><w:tblHeader/></w:trPr>" if is_head else ""
    return f"<w:tr>{repeated_on_each_page}{''.join(cells)}</w:tr>"


def _plain(text: str) -> str:
    """Without the marks of code, and without the control characters that XML cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in CODE.sub(r"\1", text))
