"""Tables as a LaTeX document that compiles as it is, and from which each can be copied."""

import re
import unicodedata
from collections.abc import Sequence

from rsem_core.report.rendering import CODE
from rsem_core.report.tables.table import Cell, Table

_MATH = {
    **{"~": r"\sim", "−": "-", "→": r"\to", "←": r"\leftarrow", "↔": r"\leftrightarrow"},
    **{"≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx", "±": r"\pm", "×": r"\times"},
    **{"÷": r"\div", "·": r"\cdot", "∞": r"\infty", "√": r"\surd", "°": r"^\circ", "†": r"\dagger"},
    **{"¹": "^1", "²": "^2", "³": "^3", "µ": r"\mu", "λ": r"\lambda", "Λ": r"\Lambda"},
    # LaTeX names these letters as Unicode does.
    **{
        letter: "\\" + (str.title if letter.isupper() else str.lower)(name.split()[-1])
        for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
        for name in [unicodedata.name(letter)]
    },
}
_ESCAPES = {
    **{letter: rf"\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[*"},  # a line break before would take them
    **{letter: f"${command}$" for letter, command in _MATH.items()},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "…": r"\ldots{}", "£": r"\pounds{}"},
    "-": "-{}",  # two hyphens are not a dash
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "\u00a0": "~"},
    "\u2007": r"\hphantom{0}",
    **{"ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}"},
    **{"ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
# The combining accents that LaTeX's default fonts have, and their commands.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_SPECIAL = re.compile(r"[^A-Za-z0-9 .,()]")
_HEAD = r"""% The tables need booktabs and longtable.
\documentclass{article}
\usepackage[a4paper,ORIENTATION,margin=20mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\tabcolsep}{4pt}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
"""
_STAND_INS = r"""% pdflatex has no font for these characters, and prints their numbers.
% To print the characters, use lualatex and a font that has them.
\ifdefined\Umathchar\else
"""


def escape(text: str) -> str:
    """Characters that LaTeX has no command for stay as they are."""
    return _SPECIAL.sub(
        lambda found: _escape_character(found[0]), unicodedata.normalize("NFC", text)
    )


def latex_document(
    title: str, paragraphs: Sequence[str], tables: Sequence[Table], landscape: bool = True
) -> str:
    parts = [rf"\section*{{{escape(title)}}}", *map(_prose, paragraphs), *map(_table, tables)]
    body = "\n\n".join(parts)
    head = _HEAD.replace("ORIENTATION", "landscape" if landscape else "portrait")
    if foreign := sorted({f"{ord(letter):04X}" for letter in set(body) if not letter.isascii()}):
        declared = (rf"\DeclareUnicodeCharacter{{{code}}}{{{{[U+{code}]}}}}" for code in foreign)
        head += _STAND_INS + "\n".join(declared) + "\n\\fi\n"
    return f"{head}\\begin{{document}}\n\\small\n{body}\n\\end{{document}}\n"


def _escape_character(letter: str) -> str:
    if letter in _ESCAPES:
        return _ESCAPES[letter]
    if not letter.isprintable():
        return " "
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if len(accents) == 1 and base.isascii() and base.isalpha() and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{base}}}"
    return letter


def _prose(text: str) -> str:
    pieces = CODE.split(text)  # text and code in turn
    return "".join(rf"\texttt{{{escape(p)}}}" if k % 2 else escape(p) for k, p in enumerate(pieces))


def _table(table: Table) -> str:
    aligned = "".join(map(_alignment, table.columns))
    head = [r"\toprule"]
    if table.spans:
        spans = (rf"\multicolumn{{{n}}}{{c}}{{{escape(text)}}}" for text, n in table.spans)
        rules, start = "", 1
        for text, n in table.spans:
            rules += rf"\cmidrule(lr){{{start}-{start + n - 1}}}" if text else ""
            start += n
        head += [" & ".join(spans) + r" \\", rules]
    head += [_row(table.columns), r"\midrule"]
    lines = [rf"\begin{{longtable}}{{{aligned}}}", rf"\caption{{{escape(table.title)}}} \\"]
    lines += [*head, r"\endfirsthead", *head, r"\endhead"]
    for row in table.rows:
        if isinstance(row, str):
            lines.append(
                rf"\multicolumn{{{len(table.columns)}}}{{l}}{{\emph{{{escape(row)}}}}} \\*"
            )
        else:
            lines.append(_row(row))
    lines += [r"\bottomrule", r"\end{longtable}"]
    if table.note:
        lines.append(rf"\emph{{Note.}} {_prose(table.note)}")
    return "\n".join(lines)


def _alignment(head: Cell) -> str:
    if "text" in head.style.split():  # long enough to need wrapping
        return "p{7cm}"
    return "l" if head.is_text else "r"


def _row(cells: Sequence[Cell]) -> str:
    texts = (rf"\textbf{{{escape(c.text)}}}" if c.is_bold else escape(c.text) for c in cells)
    line = " & ".join(texts)
    if any(cell.below for cell in cells):
        line += " \\\\*\n" + " & ".join(escape(cell.below) for cell in cells)
    return line + r" \\"
