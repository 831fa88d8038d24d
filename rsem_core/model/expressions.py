"""Formulas over labels, as in constraints and definitions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rsem_core.errors import suggestion
from rsem_core.model.arithmetic import FUNCTIONS, OF_SEVERAL, OPERATORS, call
from rsem_core.model.source import MAX_NESTING, Source, Token

Step = tuple[str, Any]  # a number, a name, a function or an operator, and which one


@dataclass(frozen=True)
class Expression:
    """A formula in postfix order, so that a long one needs no recursion to evaluate or pickle."""

    steps: tuple[Step, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(item for kind, item in self.steps if kind == "name")

    def evaluate(self, named: Mapping[str, np.ndarray]) -> np.ndarray:
        """Elementwise, and safe for the complex step. What is undefined is nan or inf.

        A formula without names takes the shape of the values in `named`.
        """
        stack: list[np.ndarray] = []
        with np.errstate(all="ignore"):
            for kind, item in self.steps:
                if kind == "operator":
                    right = stack.pop()
                    stack.append(OPERATORS[item](stack.pop(), right))
                elif kind == "function":
                    stack.append(call(item, stack.pop()))
                else:
                    value = np.asarray(named[item] if kind == "name" else item)
                    stack.append(value.astype(np.result_type(value, float), copy=False))
        if self.names:
            return np.asarray(stack[0])
        return np.full(np.shape(next(iter(named.values()), 0.0)), stack[0])

    def minus(self, other: "Expression") -> "Expression":
        return Expression((*self.steps, *other.steps, ("operator", "-")))


def parse_expression(tokens: list[Token], source: Source) -> Expression:
    """One or more tokens as a formula, with R's precedence."""
    parser = _Parser(tokens, source)
    parser.sum(0)
    if parser.peek():
        extra = parser.take()
        message = f"'{extra.text}' is not expected here. Check the operators and parentheses."
        raise source.error(extra.start, message)
    return Expression(tuple(parser.steps))


def number_of(token: Token, source: Source) -> float:
    value = float(token.text)
    if not math.isfinite(value):
        raise source.error(token.start, "this number is too large. Write a smaller one.")
    return value


class _Parser:
    def __init__(self, tokens: list[Token], source: Source) -> None:
        self.tokens, self.source = tokens, source
        self.at = 0
        self.steps: list[Step] = []

    def peek(self) -> str:
        return self.tokens[self.at].text if self.at < len(self.tokens) else ""

    def take(self) -> Token:
        if not self.peek():
            last = self.tokens[-1]
            message = f"the formula stops after '{last.text}'. Add a label or a number."
            raise self.source.error(last.start, message)
        self.at += 1
        return self.tokens[self.at - 1]

    def sum(self, depth: int) -> None:
        self.product(depth)
        while self.peek() in ("+", "-"):
            operator = self.take().text
            self.product(depth)
            self.steps.append(("operator", operator))

    def product(self, depth: int) -> None:
        self.signed_power(depth)
        while self.peek() in ("*", "/"):
            operator = self.take().text
            self.signed_power(depth)
            self.steps.append(("operator", operator))

    def signed_power(self, depth: int) -> None:
        token = self.take()
        if depth > MAX_NESTING:
            message = f"the formula is nested more than {MAX_NESTING} deep. Split it up with ':='."
            raise self.source.error(token.start, message)
        if token.text in ("+", "-"):
            self.signed_power(depth + 1)
            if token.text == "-":
                self.steps += [("number", -1.0), ("operator", "*")]
            return
        self.operand(token, depth)
        if self.peek() in ("^", "**"):
            self.take()
            self.signed_power(depth + 1)
            self.steps.append(("operator", "^"))

    def operand(self, token: Token, depth: int) -> None:
        if token.kind == "number":
            self.steps.append(("number", number_of(token, self.source)))
        elif token.text in OF_SEVERAL and self.peek() == "(":
            self.of_several(token, depth)
        elif token.kind == "name" and self.peek() == "(":
            if token.text not in FUNCTIONS:
                known = [*FUNCTIONS, *OF_SEVERAL]
                hint = suggestion(token.text, known) or f" Use {', '.join(known)}."
                message = f"the function {token.text}() is not supported.{hint}"
                raise self.source.error(token.start, message)
            self.enclosed(self.take(), depth)
            self.steps.append(("function", token.text))
        elif token.kind == "name":
            self.steps.append(("name", token.text))
        elif token.text == "(":
            self.enclosed(token, depth)
        else:
            message = f"'{token.text}' is not expected here. Write a label, a number or '('."
            raise self.source.error(token.start, message)

    def of_several(self, function: Token, depth: int) -> None:
        """`sum(a, b)` or `sum(c(a, b))`."""
        opened = [self.take()]
        if [token.text for token in self.tokens[self.at : self.at + 2]] == ["c", "("]:
            self.take()
            opened.append(self.take())
        self.sum(depth + 1)
        count = 1
        while self.peek() == ",":
            comma = self.take()
            if function.text == "mean" and len(opened) == 1:
                message = "R's mean(a, b) is a, and ignores b. Write mean(c(a, b))."
                raise self.source.error(comma.start, message)
            self.sum(depth + 1)
            self.steps.append(("operator", OF_SEVERAL[function.text]))
            count += 1
        for opening in reversed(opened):
            self.close(opening)
        if function.text == "mean":
            self.steps += [("number", float(count)), ("operator", "/")]

    def enclosed(self, opening: Token, depth: int) -> None:
        self.sum(depth + 1)
        self.close(opening)

    def close(self, opening: Token) -> None:
        if not self.peek():
            raise self.source.error(opening.start, "this '(' is not closed. Add ')'.")
        if (token := self.take()).text != ")":
            message = f"'{token.text}' is not expected here. Write an operator or ')'."
            raise self.source.error(token.start, message)
