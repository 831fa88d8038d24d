"""The statements of an EQS model. Variables go by their codes here: V1, F1, E1, D1."""

import re
from typing import NamedTuple

from rsem_core.errors import ModelError, suggestion
from rsem_core.model.expressions import number_of
from rsem_core.model.source import Source, Token

CONSTANT = "V999"
_CODE = re.compile(r"([VFEDvfed])0*([1-9][0-9]{0,2})")


class Variable(NamedTuple):
    code: str
    position: int


class Value(NamedTuple):
    """`*` makes it free, and a number before `*` is then the starting value."""

    fixed: float | None
    start: float | None


class Equation(NamedTuple):
    outcome: Variable
    terms: list[tuple[Value, Variable]]


class Assignment(NamedTuple):
    """`E1, E3 TO E5 = *`. A range is its two ends, and a lone variable is both ends of one."""

    ranges: list[tuple[Variable, Variable]]
    value: Value


def code_of(text: str) -> str | None:
    match = _CODE.fullmatch(text)
    return match and match[1].upper() + match[2]


def read_labels(statements: list[list[Token]], source: Source) -> dict[str, str]:
    """Each code's label. A label is any text on one line, as the name of a column can be."""
    labels: dict[str, str] = {}
    for tokens in statements:
        cursor = Cursor(tokens, {}, source)
        variable = cursor.variable()
        cursor.expect("=")
        if cursor.done:
            raise cursor.unexpected("a label")
        start = tokens[2].start
        label = source.text[start : tokens[-1].end].strip("\"'").strip()
        if not label or "=" in label or "\n" in label:
            raise source.error(start, "this is not one label. End each label with ';'.")
        if labels.setdefault(variable.code, label) != label:
            raise source.error(variable.position, f"{variable.code} has two labels. Keep one.")
    return labels


class Cursor:
    """Reads one statement from left to right."""

    def __init__(self, tokens: list[Token], labels: dict[str, str], source: Source) -> None:
        self.tokens, self.labels, self.source = tokens, labels, source
        self.at = 0

    @property
    def done(self) -> bool:
        return self.at == len(self.tokens)

    def take(self, *wanted: str) -> Token | None:
        """The next token, if it has one of these texts or is a `number` or a `name`."""
        if self.done:
            return None
        token = self.tokens[self.at]
        if token.kind not in wanted and token.text.upper() not in wanted:
            return None
        self.at += 1
        return token

    def expect(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> ModelError:
        if self.done:
            last = self.tokens[-1]
            return self.source.error(last.start, f"{wanted} must follow '{last.text}'. Add it.")
        token = self.tokens[self.at]
        return self.source.error(token.start, f"'{token.text}' is not expected. Write {wanted}.")

    def variable(self) -> Variable:
        token = self.take("name")
        if token is None:
            raise self.unexpected("a variable such as V1, F1, E1 or D1")
        if code := code_of(token.text):
            return Variable(code, token.start)
        codes = [c for c, label in self.labels.items() if label.casefold() == token.text.casefold()]
        if len(codes) != 1:
            hint = suggestion(token.text, self.labels.values()) if not codes else ""
            raise self.source.error(
                token.start,
                f"'{token.text}' is not a variable, nor the label of exactly one."
                + (hint or " Write V, F, E or D and a number from 1 to 999."),
            )
        return Variable(codes[0], token.start)

    def value(self, *, required: bool) -> Value:
        sign = 1.0
        while token := self.take("+", "-"):
            sign = -sign if token.text == "-" else sign
        token = self.take("number")
        number = None if token is None else sign * number_of(token, self.source)
        if self.take("*"):
            return Value(None, number)
        if number is None and required:
            raise self.unexpected("a number or '*'")
        return Value(sign if number is None else number, None)

    def equation(self) -> Equation:
        outcome = self.variable()
        self.expect("=")
        terms = [(self.value(required=False), self.variable())]
        while not self.done:
            if self.tokens[self.at].text not in ("+", "-"):
                raise self.unexpected("'+' before it, or ';' to end the equation")
            terms.append((self.value(required=False), self.variable()))
        return Equation(outcome, terms)

    def assignment(self) -> Assignment:
        ranges: list[tuple[Variable, Variable]] = []
        while not ranges or self.take(","):
            first = self.variable()
            ranges.append((first, self.variable() if self.take("-", "TO") else first))
        self.expect("=")
        value = self.value(required=True)
        if not self.done:
            raise self.unexpected("';' before it, and decimals with '.'")
        return Assignment(ranges, value)
