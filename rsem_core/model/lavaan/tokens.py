"""Lavaan syntax as statements: a left side, a relation and a right side, in tokens."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from rsem_core.model.source import Source, Statement, Token

# Every non-ASCII character is taken into a name and then checked, because \w leaves out the
# vowel signs of Indic scripts.
_TOKEN = re.compile(
    r"""[ ]*(?:
        (?P<comment>[\#!][^\n]*|\Z)
      | (?P<end>[\n;])
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z_.\x80-\U0010ffff][A-Za-z0-9_.\x80-\U0010ffff]*)
      | (?P<string>"[^"\n]*"|'[^'\n]*')
      | (?P<unsupported>\|~|%|<?->|~=)
      | (?P<relation>~[ ]*\*[ ]*~|\||[=<~][ ]*~|~|==|:[ ]*=|[<>]=?)
      | (?P<symbol>\*\*|[-+*/^(),?:])
      | (?P<stray>.)
    )""",
    re.VERBOSE,
)
_OPERATORS = (
    "Write '=~' for a factor and its indicators, '~' for a regression and '~~' for a covariance."
)
_UNSUPPORTED = {
    "|~": "the operator '|~' (instruments) is not supported. Write the paths with '~'.",
    "%": "the operator '%' (group weights) is not supported. Remove the statement.",
    **{arrow: f"'{arrow}' is not an operator. {_OPERATORS}" for arrow in ("->", "<->", "~=")},
}
_BLOCKS = {
    "level": "This is a multilevel model. For one level in clustered rows, set 'design'.",
    "block": "Write one model.",
    "class": "Models have no latent classes here.",
}
_STRAY = {
    "=": "'=' is not an operator. Write '=~' for loadings, '==' for a constraint or ':=' for a "
    "definition.",
    '"': "this quotation mark is not closed. Give the model's text alone, without R code round it.",
}
_STRAY["'"] = _STRAY['"']


def read_statements(source: Source) -> list[Statement]:
    """As in lavaan, a line without an operator continues the statement before it.

    The line `group: a` is a statement too, with the operator ':'.
    """
    joined: list[list[Token]] = []
    complete = False
    for line in _lines(source):
        has_relation = any(token.kind == "relation" for token in line)
        continues = bool(joined and joined[-1]) and joined[-1][-1].text in ("+", "*", "~")
        if not has_relation and not continues and _heads_a_group(line):
            joined += [[line[0], line[1]._replace(kind="relation"), *line[2:]], []]
            complete = False
            continue
        if not has_relation and not continues:
            _refuse_other_languages(line, source)
        if not joined or (has_relation and complete):
            joined.append(line)
        elif complete and _starts_a_left_side(line, joined[-1]):
            joined.append(line)
            complete = False
        else:
            joined[-1] += line
        complete = complete or has_relation
    return _with_spaced_factors([_statement(tokens, source) for tokens in joined if tokens], source)


def _with_spaced_factors(statements: list[Statement], source: Source) -> list[Statement]:
    """As in lavaan, 'social support =~ ...' names the factor 'socialsupport'."""
    spaced = {
        tuple(token.text for token in left)
        for left, relation, _ in statements
        if relation.text.replace(" ", "") in ("=~", "<~")
        and len(left) > 1
        and left[0].kind == "name"
        and all(token.kind == "name" or token.text.isdigit() for token in left)
        and "\n" not in source.text[left[0].start : left[-1].end]
    }
    lengths = sorted({len(words) for words in spaced}, reverse=True)

    def joined(tokens: list[Token]) -> list[Token]:
        result, at = [], 0
        while at < len(tokens):
            runs = (tuple(token.text for token in tokens[at : at + n]) for n in lengths)
            words = next((run for run in runs if run in spaced), (tokens[at].text,))
            result.append(tokens[at]._replace(text="".join(words)))
            at += len(words)
        return result

    if not spaced:
        return statements
    return [
        Statement(joined(left), relation, joined(right)) for left, relation, right in statements
    ]


def _heads_a_group(line: list[Token]) -> bool:
    return [token.text.lower() for token in line[:2]] == ["group", ":"]


def _starts_a_left_side(line: list[Token], before: list[Token]) -> bool:
    """A block's factors are often typed one to a line, with '=~' only after the last."""
    return [token.text for token in line[:2]] == ["efa", "("] and before[-1].text != "+"


def is_name(text: str) -> bool:
    """Whether a formula could refer to this text."""
    match = _TOKEN.fullmatch(text)
    return match is not None and match["name"] == text and _odd_character(text) is None


def refuse_arrows(statements: list[Statement], labels: set[object], source: Source) -> None:
    """`f <- x1 + x2` reads as the bound f < -x1 + x2, which only labels can mean."""
    known = labels | {statement.left[0].text for statement in statements if statement.op == ":="}
    for left, relation, right in statements:
        is_arrow = source.text.startswith("<-", relation.start)
        if is_arrow and any(t.kind == "name" and t.text not in known for t in left + right):
            raise source.error(relation.start, f"'<-' is not an operator. {_OPERATORS}")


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
            raise source.error(token.start, _UNSUPPORTED[token.text.replace(" ", "")])
        elif kind == "stray":
            raise source.error(token.start, _STRAY.get(token.text) or stray_message(token.text))
        elif kind == "name" and (at := _odd_character(token.text)) is not None:
            raise source.error(token.start + at, stray_message(token.text[at]))
        else:
            line.append(token)


def _refuse_other_languages(line: list[Token], source: Source) -> None:
    """A line without an operator may head a block, or be Mplus."""
    block = line[0].text.lower()
    if block in _BLOCKS and [token.text for token in line[1:2]] == [":"]:
        raise source.error(line[0].start, f"'{block}:' blocks are not supported. {_BLOCKS[block]}")
    for before, token in pairwise(line):
        if before.kind == "name" and token.text.upper() in ("BY", "ON", "WITH"):
            raise source.error(token.start, f"'{token.text}' is Mplus syntax. {_OPERATORS}")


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
        message = (
            "this statement has no operator. Use one of =~, <~, ~, ~~, |, ~*~, ==, <, > and :=."
        )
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
