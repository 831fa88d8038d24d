"""The right side of a lavaan formula: terms such as `x`, `0.5*x`, `c(a, b)*x`, `start(1)*x`."""

import math
import re
from itertools import accumulate
from typing import NamedTuple

from rsem_core.model.arithmetic import FUNCTIONS, OF_SEVERAL
from rsem_core.model.expressions import parse_expression
from rsem_core.model.source import Source, Token, spelled

_OF_NUMBERS, _OF_NAMES = ("start", "lower", "upper"), ("label", "equal", "efa")


class Setting(NamedTuple):
    aspect: str  # fixed, or the function that wraps it: start, lower, upper, label, equal or efa
    value: float | str | None  # `fixed` is None for NA, which frees the parameter


class Modifier(NamedTuple):
    settings: tuple[Setting, ...]  # one for all groups, or one for each
    position: int


class Term(NamedTuple):
    target: Token
    modifiers: list[Modifier]


def read_terms(tokens: list[Token], source: Source) -> list[Term]:
    return [_term(part, source) for part, _ in _split(tokens, ("+",), source)]


def _split(
    tokens: list[Token], separators: tuple[str, ...], source: Source
) -> list[tuple[list[Token], str]]:
    """The parts between separators outside parentheses, each with the separator after it."""
    parts: list[tuple[list[Token], str]] = []
    part: list[Token] = []
    opened: list[Token] = []
    for token in tokens:
        if opened or token.text not in separators:
            part.append(token)
            if token.text == "(":
                opened.append(token)
            elif token.text == ")":
                if not opened:
                    raise source.error(token.start, "this ')' closes nothing. Remove it.")
                opened.pop()
        elif part:
            parts.append((part, token.text))
            part = []
        elif token.text != "+":  # a continued line often has '+' on both sides of the break
            message = f"nothing stands before this '{token.text}'. Add what is missing."
            raise source.error(token.start, message)
    if opened:
        raise source.error(opened[-1].start, "this '(' is not closed. Add ')'.")
    if not part:
        message = f"nothing follows this '{tokens[-1].text}'. Add what is missing, or remove it."
        raise source.error(tokens[-1].start, message)
    return [*parts, (part, "")]


def _term(tokens: list[Token], source: Source) -> Term:
    if len(tokens) == 1:
        return Term(_target(tokens, source), [])
    *before, (last, _) = _split(tokens, ("*", "?"), source)
    target = _target(_bare(last), source)
    modifiers = [_modifier(part, separator == "?", source) for part, separator in before]
    values = [m for m in modifiers if m.settings[0].aspect == "fixed"]
    if len(values) < 2:
        return Term(target, modifiers)
    for part, _ in before:
        if len(_split(part[part[0].text == "-" :], ("-",), source)) > 1:  # 1 - 0.8*2*x
            message = "this difference is ambiguous. Put it in parentheses, as in '(1 - 0.8)*2*x'."
            raise source.error(part[0].start, message)
    return Term(target, [_product(values, source), *(m for m in modifiers if m not in values)])


def _target(tokens: list[Token], source: Source) -> Token:
    """A name, a number, or a product `x:z` as one name."""
    first = tokens[0]
    if first.kind not in ("name", "number"):
        message = f"'{first.text}' is not expected here. Write the name of a variable."
        raise source.error(first.start, message)
    if len(tokens) == 1:
        return first
    if tokens[1].text != ":":
        raise source.error(tokens[1].start, _unexpected(first, tokens[1]))
    if len(tokens) > 3 and tokens[3].text != ":":
        raise source.error(tokens[3].start, _unexpected(tokens[2], tokens[3]))
    if [token.kind for token in tokens] != ["name", "symbol", "name"]:
        message = "a product has two variables, as in 'x:z'. Make any other with 'derive'."
        raise source.error(first.start, message)
    return first._replace(text=f"{first.text}:{tokens[2].text}")


def _product(factors: list[Modifier], source: Source) -> Modifier:
    """The values in `(1 - 0.8)*1.35*x` as one, group by group."""
    count = max(len(factor.settings) for factor in factors)
    values = [1.0] * count
    for settings, position in factors:
        numbers = [value for _, value in settings if isinstance(value, float)]
        if len(numbers) != len(settings) or len(numbers) not in (1, count):
            message = "this cannot be multiplied with the term's other values. Write one value."
            raise source.error(position, message)
        values = [value * numbers[group % len(numbers)] for group, value in enumerate(values)]
    if not all(map(math.isfinite, values)):
        raise source.error(factors[0].position, "this product is too large. Correct it.")
    return Modifier(tuple(Setting("fixed", value) for value in values), factors[0].position)


def _bare(tokens: list[Token]) -> list[Token]:
    """Without the parentheses round the whole. `_split` has checked that they match."""
    if tokens[0].text != "(":
        return tokens
    depths = list(accumulate((t.text == "(") - (t.text == ")") for t in tokens))
    layers = 0
    while len(tokens) > 2 * layers + 2 and min(depths[layers : -layers - 1]) > layers:
        layers += 1
    return tokens[layers : len(tokens) - layers]


def _unexpected(before: Token, token: Token) -> str:
    if before.kind == "number" and token.kind == "name":
        return (
            f"'*' is missing between {before.text} and '{token.text}'. A name cannot start with "
            "a digit: use 'rename' for such a column."
        )
    if token.text == "(":
        return f"{before.text}() is not supported as a term. Write the name of a variable."
    return (
        f"'{token.text}' is not expected after '{before.text}'. Join terms with '+'. A name has "
        "only letters, digits, '.' and '_': use 'rename' for other columns."
    )


def _modifier(tokens: list[Token], is_start: bool, source: Source) -> Modifier:
    position, tokens = tokens[0].start, _bare(tokens)
    unwrapped = tokens
    wrapper = "start" if is_start else _called(tokens)
    if wrapper not in _OF_NUMBERS + _OF_NAMES:
        wrapper = ""
    elif not is_start:
        tokens = _inside(tokens, source)
    if _called(tokens) == "c":
        tokens = _inside(tokens, source)
    parts = [_bare(part) for part, _ in _split(tokens, (",",), source)]
    settings = [setting for part in parts for setting in _repeated(part, source)]
    if wrapper:
        if any((setting.aspect == "fixed") != (wrapper in _OF_NUMBERS) for setting in settings):
            wanted = "numbers" if wrapper in _OF_NUMBERS else "names in quotation marks"
            raise source.error(position, f"{wrapper}() takes {wanted}. Correct its arguments.")
        settings = [Setting(wrapper, setting.value) for setting in settings]
    elif len(parts) > 1 and tokens is unwrapped:
        message = "these values are not in c(). Write c(a, b)* for groups, and decimals with '.'."
        raise source.error(position, message)
    return Modifier(tuple(settings), position)


def _repeated(tokens: list[Token], source: Source) -> list[Setting]:
    """One setting, or as many as `rep(NA, 3)` asks for."""
    if _called(tokens) != "rep":
        return [_setting(tokens, source)]
    parts = [part for part, _ in _split(_inside(tokens, source), (",",), source)]
    if len(parts) != 2 or not re.fullmatch("[1-9][0-9]{0,3}", spelled(parts[1])):
        raise source.error(
            tokens[0].start, "write rep() with one value and a count, as rep(NA, 3)."
        )
    return [_setting(_bare(parts[0]), source)] * int(parts[1][0].text)


def _called(tokens: list[Token]) -> str:
    """The function's name, if the tokens start with a call."""
    is_call = len(tokens) > 1 and tokens[0].kind == "name" and tokens[1].text == "("
    return tokens[0].text if is_call else ""


def _inside(tokens: list[Token], source: Source) -> list[Token]:
    if len(tokens) < 4 or tokens[-1].text != ")":
        message = f"this is not of the form {tokens[0].text}(values)*variable. Correct it."
        raise source.error(tokens[0].start, message)
    return tokens[2:-1]


def _setting(tokens: list[Token], source: Source) -> Setting:
    first = tokens[0]
    if len(tokens) == 1 and first.text == "NA":
        return Setting("fixed", None)
    if len(tokens) == 1 and first.kind in ("name", "string"):
        label = first.text.strip("\"'")
        if label in ("Inf", "NaN", "NULL", "TRUE", "FALSE") or label[:1] == "." == label[-1:]:
            message = f"'{label}' is reserved and cannot be a label. Choose another."
            raise source.error(first.start, message)
        return Setting("label", label)
    if (called := _called(tokens)) and called not in (*FUNCTIONS, *OF_SEVERAL):
        remedy = "Use a number, NA, a label, c(), start() or equal()."
        raise source.error(first.start, f"the modifier {called}() is not supported here. {remedy}")
    expression = parse_expression(tokens, source)
    if expression.names:
        raise source.error(
            first.start,
            f"'{spelled(tokens)}' is neither a number nor a label. Join terms with '+', and "
            "write a relation between labels as a constraint with '=='.",
        )
    value = float(expression.evaluate({}))
    if not math.isfinite(value):
        raise source.error(first.start, f"'{spelled(tokens)}' is not a finite number. Correct it.")
    return Setting("fixed", value)
