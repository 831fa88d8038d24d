"""Lavaan syntax as statements: a left side, a relation and a right side, in tokens."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from rsem_core.model.source import Source, Token

# Every non-ASCII character is taken into a name and then checked, because \w leaves out the
# vowel signs of Indic scripts.
_TOKEN = re.compile(
    r"""[ ]*(?:
        (?P<comment>[\#!][^\n]*|\Z)
      | (?P<end>[\n;])
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z_.\x80-\U0010ffff][A-Za-z0-9_.\x80-\U0010ffff]*)
      | (?P<string>"[^"\n]*"|'[^'\n]*')
      | (?P<unsupported>~[ ]*\*[ ]*~|<[ ]*~|\|~?|%|:(?![ ]*=))
      | (?P<relation>=[ ]*~|~[ ]*~|~|==|:[ ]*=|[<>]=?)
      | (?P<symbol>\*\*|[-+*/^(),?])
      | (?P<stray>.)
    )""",
    re.VERBOSE,
)
_UNSUPPORTED = {
    "<~": "the operator '<~' (composites) is not supported. Write the composite with '=~' and '~'.",
    "|": "the operator '|' (thresholds) is not supported: all variables are continuous here.",
    "|~": "the operator '|~' (instruments) is not supported. Write the paths with '~'.",
    "~*~": "the operator '~*~' (scale factors) is not supported: all variables are continuous.",
    "%": "the operator '%' (group weights) is not supported. Remove the statement.",
    ":": "':' (an interaction, as in a:b) is not supported. Add the product to the data as a "
    "column and use its name.",
}
_BLOCKS = {
    "group": "Set 'group' on the dataset, and write c(a, b)* where the groups differ.",
    "level": "Models have one level here.",
    "block": "Write one model.",
    "class": "Models have no latent classes here.",
}
_STRAY = {
    "=": "'=' is not an operator. Write '=~' for loadings, '==' for a constraint or ':=' for a "
    "definition.",
    '"': "this quotation mark is not closed. Give the model's text alone, without R code round it.",
}
_STRAY["'"] = _STRAY['"']


class Statement(NamedTuple):
    left: list[Token]
    relation: Token
    right: list[Token]

    @property
    def op(self) -> str:
        return self.relation.text.replace(" ", "")


def read_statements(source: Source) -> list[Statement]:
    """As in lavaan, a line without an operator continues the statement before it."""
    joined: list[list[Token]] = []
    complete = False
    for line in _lines(source):
        has_relation = any(token.kind == "relation" for token in line)
        if not joined or (has_relation and complete):
            joined.append(line)
        else:
            joined[-1] += line
        complete = complete or has_relation
    return [_statement(tokens, source) for tokens in joined]


def is_name(text: str) -> bool:
    """Whether a formula could refer to this text."""
    match = _TOKEN.fullmatch(text)
    return match is not None and match["name"] == text and _odd_character(text) is None


def spelled(tokens: list[Token]) -> str:
    """The tokens as they were typed, on one line and without comments."""
    return tokens[0].text + "".join(" " * (a.end < b.start) + b.text for a, b in pairwise(tokens))


def _lines(source: Source) -> Iterator[list[Token]]:
    line: list[Token] = []
    for match in _TOKEN.finditer(source.text):
        kind = str(match.lastgroup)
        token = Token(kind, match[kind], match.start(kind))
        if kind in ("end", "comment"):
            if line:
                yield line
            line = []
        elif kind == "unsupported":
            if token.text == ":" and len(line) == 1 and line[0].text.lower() in _BLOCKS:
                block = line[0].text.lower()
                message = f"'{block}:' blocks are not supported. {_BLOCKS[block]}"
                raise source.error(line[0].start, message)
            raise source.error(token.start, _UNSUPPORTED[token.text.replace(" ", "")])
        elif kind == "stray":
            raise source.error(token.start, _STRAY.get(token.text) or stray_message(token.text))
        elif kind == "name" and (at := _odd_character(token.text)) is not None:
            raise source.error(token.start + at, stray_message(token.text[at]))
        else:
            line.append(token)


def _odd_character(name: str) -> int | None:
    if name.isascii():
        return None
    return next((i for i, c in enumerate(name) if c != "." and not f"a{c}".isidentifier()), None)


def stray_message(character: str) -> str:
    described = f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
    shown = f"'{character}' ({described})" if character.isprintable() else described
    return (
        f"the character {shown} has no meaning here. Retype it, or use 'rename' if it is in the "
        "name of a column."
    )


def _statement(tokens: list[Token], source: Source) -> Statement:
    places = [i for i, token in enumerate(tokens) if token.kind == "relation"]
    if not places:
        message = "this statement has no operator. Use one of =~, ~, ~~, ==, <, > and :=."
        raise source.error(tokens[0].start, message)
    if len(places) > 1:
        second = tokens[places[1]]
        message = f"'{second.text}' is a second operator. Put each statement on its own line."
        raise source.error(second.start, message)
    left, relation, right = tokens[: places[0]], tokens[places[0]], tokens[places[0] + 1 :]
    if not left or not right:
        side = "after" if left else "before"
        message = f"nothing stands {side} '{relation.text}'. Complete the statement or remove it."
        raise source.error(relation.start, message)
    return Statement(left, relation, right)
