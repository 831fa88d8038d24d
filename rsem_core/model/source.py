"""A model's text, its limits, and errors that point at a place in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from rsem_core.errors import ModelError

MAX_CHARACTERS = 200_000
MAX_NESTING = 50
MAX_VARIABLES = 500
MAX_PARAMETERS = 100_000  # fixed and free, over all groups
# Stage two holds matrices with a row and a column for each free parameter.
MAX_FREE_IN_A_GROUP = 3_000
MAX_FREE = 10_000

_EXCERPT = 60  # characters shown on either side of a fault in a long line
_LINE_END = re.compile("\r\n?|[\x85\u2028\u2029]")

# What word processors and PDFs put in place of plain characters. One for one, so columns hold.
_LOOKALIKES = {
    " ": "\t\v\f\x1a\xa0\u1680\u200b\u202f\u205f\u2060\u3000\ufeff\u200e\u200f"
    + "".join(map(chr, range(0x2000, 0x200B))),
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212\uff0d",
    "~": "\u02dc\u203e\u2053\u223c\uff5e\u301c",
    "*": "\u2217\uff0a",
    "^": "\u02c6",
    "'": "\u2018\u2019",
    '"': "\u201c\u201d\u201e",
}
_PLAIN = {ord(odd): plain for plain, odds in _LOOKALIKES.items() for odd in odds}


class Token(NamedTuple):
    kind: str  # name, number, string, relation or symbol
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Statement(NamedTuple):
    left: list[Token]
    relation: Token
    right: list[Token]

    @property
    def op(self) -> str:
        return self.relation.text.replace(" ", "")


def spelled(tokens: list[Token]) -> str:
    """The tokens as they were typed, on one line and without comments."""
    return tokens[0].text + "".join(" " * (a.end < b.start) + b.text for a, b in pairwise(tokens))


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few of some names in quotation marks, for a message."""
    distinct = [f"'{name}'" for name in dict.fromkeys(names)]
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


@dataclass(frozen=True)
class Source:
    """Text with plain characters and line ends, and the name that errors call it by."""

    name: str
    text: str

    @classmethod
    def of(cls, text: str, name: str) -> "Source":
        if len(text) > MAX_CHARACTERS:
            raise ModelError(
                f"{name}: the text has {len(text):,} characters and the limit is "
                f"{MAX_CHARACTERS:,}. Check that this is a model and not a data file."
            )
        return cls(name, _LINE_END.sub("\n", text.lstrip("\ufeff")).translate(_PLAIN))

    def error(self, position: int | None, message: str) -> ModelError:
        """The error for a fault at an offset in the text, or in the model as a whole."""
        if position is None:
            return ModelError(f"{self.name}: {message}")
        start = self.text.rfind("\n", 0, position) + 1
        line_number, column = self.text.count("\n", 0, start) + 1, position - start
        first = max(0, column - _EXCERPT)
        line = self.text[start:].partition("\n")[0][first : column + _EXCERPT]
        shown = "".join(c if c.isprintable() else "?" for c in line).rstrip()
        return ModelError(
            f"{self.name}, line {line_number}, column {column + 1}: {message}\n"
            f"    {shown}\n    {' ' * (column - first)}^"
        )

    def check_size(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise self.error(
                None, f"the model has more than {limit:,} {what}, which is the limit. Split it up."
            )
