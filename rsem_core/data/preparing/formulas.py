"""Reading the formulas of `derive` into trees. They are written as in R, and never run as code."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from rsem_core.errors import DataError, ModelError, suggestion
from rsem_core.model.arithmetic import FUNCTIONS
from rsem_core.model.expressions import number_of
from rsem_core.model.source import MAX_NESTING, Source, Token

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
FROM_ALL_ROWS = ("center", "scale")  # These need a column's mean.

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>`[^`]+`|[A-Za-z_.\x80-\U0010ffff][A-Za-z0-9_.\x80-\U0010ffff]*)
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|[=!<>]=|%in%|\S)""",
    re.VERBOSE,
)
_CONSTANTS = {"NA": float("nan"), "TRUE": 1.0, "FALSE": 0.0}
_OF_ONE_ARGUMENT = (*FUNCTIONS, *FROM_ALL_ROWS, "is.na")
_KNOWN_FUNCTIONS = ("mean", "ifelse", "cut", *_OF_ONE_ARGUMENT)
_HINTS = {
    "=": "Write '==' to compare.",
    "%in%": "Write (x == 1 | x == 2).",
    **dict.fromkeys(COMPARISONS, "Join two comparisons with '&', as in 18 <= age & age < 65."),
}


@dataclass(frozen=True)
class Constant:
    value: float | str  # NaN is the missing value


@dataclass(frozen=True)
class Column:
    name: str
    is_text: bool = False  # whether the formula wants its labels, and not its numbers


@dataclass(frozen=True)
class Chain:
    """Operators that apply from left to right. It is flat, so a long sum needs no recursion."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]  # one fewer


@dataclass(frozen=True)
class Call:
    function: str
    operands: tuple["Node", ...]
    options: tuple[float, ...] = ()  # the breaks of cut(), or the `min` of mean()


Node = Constant | Column | Chain | Call


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Node

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(node for node in walk(self.tree) if isinstance(node, Column)))

    @property
    def names(self) -> list[str]:
        return sorted({column.name for column in self.columns})

    @property
    def needs_all_rows(self) -> bool:
        calls = (node for node in walk(self.tree) if isinstance(node, Call))
        return any(call.function in FROM_ALL_ROWS for call in calls)


def read_formula(name: str, text: str) -> Formula:
    """`name` is the column that the formula makes, by which errors refer to it."""
    try:
        source = Source.of(text, f"`derive` for {name!r}")
        formula = Formula(text, _Parser(source).whole())
        if not formula.columns:
            raise source.error(0, "a column's name is lacking. Put an odd name in `backticks`.")
    except ModelError as error:
        raise DataError(str(error)) from None
    return formula


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Chain | Call):
        for operand in node.operands:
            yield from walk(operand)


def gives_text(node: Node) -> bool:
    if isinstance(node, Call):
        return node.function == "ifelse" and any(map(gives_text, node.operands[1:]))
    if isinstance(node, Constant):
        return isinstance(node.value, str)
    return isinstance(node, Column) and node.is_text


class _Parser:
    """Each method reads one level of R's precedence, from the loosest to the tightest."""

    def __init__(self, source: Source) -> None:
        self.source, self.at, self.depth = source, 0, 0
        matches = _TOKEN.finditer(source.text)
        self.tokens = [Token(str(match.lastgroup), match[0], match.start()) for match in matches]

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead].text if self.at + ahead < len(self.tokens) else ""

    def take(self) -> Token:
        if not self.tokens:
            raise self.source.error(None, "the formula is empty.")
        if not self.peek():
            last = self.tokens[-1]
            message = f"the formula stops after '{last.text}'. Add a column or a number."
            raise self.source.error(last.start, message)
        self.at += 1
        return self.tokens[self.at - 1]

    def unexpected(self, token: Token) -> ModelError:
        hint = _HINTS.get(token.text, "Check the operators and parentheses.")
        return self.source.error(token.start, f"'{token.text}' is not expected here. {hint}")

    def whole(self) -> Node:
        tree = self.either()
        if self.peek():
            raise self.unexpected(self.take())
        return tree

    def either(self) -> Node:
        return self.chain(("|",), lambda: self.chain(("&",), self.comparison))

    def comparison(self) -> Node:
        if self.peek() == "!":
            token = self.take()
            return Call("!", self.numeric(token, self.nested(token, self.comparison)))
        left = self.sum()
        if self.peek() not in COMPARISONS:
            return left
        operator = self.take()
        operands = _alike(left, self.sum())
        if operator.text not in ("==", "!=") or not all(map(gives_text, operands)):
            self.numeric(operator, *operands)
        return Chain(operands, (operator.text,))

    def sum(self) -> Node:
        return self.chain(("+", "-"), lambda: self.chain(("*", "/"), self.signed_power))

    def chain(self, operators: tuple[str, ...], read_operand: Callable[[], Node]) -> Node:
        operands, found = [read_operand()], []
        while self.peek() in operators:
            found.append(self.take())
            operands.append(read_operand())
            self.numeric(found[-1], *operands[-2:])
        texts = tuple(token.text for token in found)
        return Chain(tuple(operands), texts) if found else operands[0]

    def signed_power(self) -> Node:
        token = self.take()
        if token.text in ("+", "-"):
            (operand,) = self.numeric(token, self.nested(token, self.signed_power))
            sign = -1.0 if token.text == "-" else 1.0
            if isinstance(operand, Constant):
                return Constant(sign * float(operand.value))
            return Chain((operand, Constant(sign)), ("*",))
        base = self.operand(token)
        if self.peek() not in ("^", "**"):
            return base
        token = self.take()
        return Chain(self.numeric(token, base, self.nested(token, self.signed_power)), ("^",))

    def operand(self, token: Token) -> Node:
        if token.kind == "number":
            return Constant(number_of(token, self.source))
        if token.kind == "string":
            return Constant(token.text[1:-1])
        if token.kind == "name" and self.peek() == "(":
            return self.call(token)
        if token.text in _CONSTANTS:
            return Constant(_CONSTANTS[token.text])
        if token.kind == "name":
            return Column(token.text.strip("`"))
        if token.text != "(":
            raise self.unexpected(token)
        inner = self.nested(token, self.either)
        self.close(token)
        return inner

    def call(self, name: Token) -> Node:
        function = name.text
        if function not in _KNOWN_FUNCTIONS:
            hint = suggestion(function, _KNOWN_FUNCTIONS) or f" Use {', '.join(_KNOWN_FUNCTIONS)}."
            raise self.source.error(
                name.start, f"the function {function}() is not supported.{hint}"
            )
        opening = self.take()
        arguments, least = [self.nested(opening, self.either)], None
        while self.peek() == "," and least is None:
            self.take()
            if function == "mean" and (self.peek(), self.peek(1)) == ("min", "="):
                self.at += 2
                least = self.signed_power()
            else:
                arguments.append(self.nested(opening, self.either))
        self.close(opening)

        if function == "mean":
            return self.mean(name, arguments, least)
        if function == "cut":
            return self.cut(name, arguments)
        if function == "ifelse":
            if len(arguments) != 3:
                raise self.source.error(name.start, "write it as in ifelse(age < 18, 0, income).")
            return Call(function, (*self.numeric(name, arguments[0]), *_alike(*arguments[1:])))
        if len(arguments) != 1:
            raise self.source.error(name.start, f"{function}() takes one argument.")
        if function == "is.na":  # Any column has labels, but not every column has numbers.
            return Call(function, (_as_text(arguments[0]),))
        return Call(function, self.numeric(name, *arguments))

    def mean(self, name: Token, items: list[Node], least: Node | None) -> Node:
        least = least or Constant(len(items))
        count = least.value if isinstance(least, Constant) else None
        if len(items) < 2 or count is None or count not in range(1, len(items) + 1):
            raise self.source.error(
                name.start,
                "mean() is that of a row's items, two or more, and `min` is how many of them must "
                "be observed. Write it as in mean(a, b, c, min = 2). To subtract a column's mean, "
                "use center().",
            )
        return Call("mean", self.numeric(name, *items), (float(count),))

    def cut(self, name: Token, arguments: list[Node]) -> Node:
        column, *rest = self.numeric(name, *arguments)
        breaks = [float(node.value) for node in rest if isinstance(node, Constant)]
        rising = all(low < high for low, high in pairwise([float("-inf"), *breaks]))
        if not rest or len(breaks) < len(rest) or not rising:
            raise self.source.error(
                name.start, "cut() takes a column and rising numbers, as in cut(age, 30, 50)."
            )
        return Call("cut", (column,), tuple(breaks))

    def numeric(self, token: Token, *operands: Node) -> tuple[Node, ...]:
        if any(map(gives_text, operands)):
            raise self.source.error(
                token.start,
                f"'{token.text}' needs numbers here. Text may be compared with a column by '==' or "
                "'!=', or be a result of ifelse(). An odd column name goes in `backticks`.",
            )
        return operands

    def nested(self, token: Token, read: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            message = f"the formula is nested more than {MAX_NESTING} deep. Derive it in steps."
            raise self.source.error(token.start, message)
        node = read()
        self.depth -= 1
        return node

    def close(self, opening: Token) -> None:
        if not self.peek():
            raise self.source.error(opening.start, "this '(' is not closed. Add ')'.")
        if (token := self.take()).text != ")":
            raise self.unexpected(token)


def _alike(*operands: Node) -> tuple[Node, ...]:
    """Beside a text, a column stands for its labels."""
    return tuple(map(_as_text, operands)) if any(map(gives_text, operands)) else operands


def _as_text(node: Node) -> Node:
    if isinstance(node, Call) and node.function == "ifelse":
        return Call("ifelse", (node.operands[0], *map(_as_text, node.operands[1:])))
    return Column(node.name, is_text=True) if isinstance(node, Column) else node
