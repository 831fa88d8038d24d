"""Tables as a LaTeX document that compiles as it is, and from which each can be copied."""

from collections.abc import Sequence

from rsem_core.report.tables.table import Cell, Table

_ESCAPES = str.maketrans(
    {
        **{letter: rf"\{letter}" for letter in "&%$#_{}"},
        **{letter: f"{{{letter}}}" for letter in "[*"},  # a line break before would take them
        "\\": r"\textbackslash{}",
        "~": r"$\sim$",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "-": "-{}",  # two hyphens are not a dash
        "−": "$-$",
        "–": "--",
        "→": r"$\to$",
        **{chr(code): " " for code in (*range(32), 127)},
    }
)
_HEAD = r"""% The tables need booktabs and longtable.
% For names outside the Latin alphabet, use lualatex and a font that has them.
\documentclass{article}
\usepackage[a4paper,landscape,margin=20mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\tabcolsep}{4pt}
\begin{document}
\small
"""


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def latex_document(title: str, notices: Sequence[str], tables: Sequence[Table]) -> str:
    parts = [rf"\section*{{{escape(title)}}}", *map(escape, notices), *map(_table, tables)]
    return _HEAD + "\n\n".join(parts) + "\n\\end{document}\n"


def _table(table: Table) -> str:
    aligned = "".join("l" if {"key", "text"} & set(c.style.split()) else "r" for c in table.columns)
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
            lines.append(rf"\multicolumn{{{len(aligned)}}}{{l}}{{\emph{{{escape(row)}}}}} \\*")
        else:
            lines.append(_row(row))
    lines += [r"\bottomrule", r"\end{longtable}"]
    if table.note:
        lines.append(rf"\noindent\emph{{Note.}} {escape(table.note)}")
    return "\n".join(lines)


def _row(cells: Sequence[Cell]) -> str:
    texts = (
        rf"\textbf{{{escape(text)}}}" if "marked" in style else escape(text)
        for text, style in cells
    )
    return " & ".join(texts) + r" \\"
