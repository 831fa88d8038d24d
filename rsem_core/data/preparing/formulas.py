"""The formulas of `derive`: those of a model's `:=`, on columns, and the mean of a row's items."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rsem_core.errors import DataError, ModelError
from rsem_core.model.expressions import Expression, parse_expression
from rsem_core.model.source import Source, Token

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>`[^`]+`|[A-Za-z_.\x80-\U0010ffff][A-Za-z0-9_.\x80-\U0010ffff]*)
      | (?P<symbol>\*\*|\S)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class _Mean:
    items: list["Formula"]
    least: int  # of observed items


@dataclass(frozen=True)
class Formula:
    expression: Expression
    means: dict[str, _Mean]  # by the names that stand for them in the expression

    @property
    def names(self) -> list[str]:
        """The columns that it uses."""
        inner = {name for mean in self.means.values() for item in mean.items for name in item.names}
        return sorted(inner | (self.expression.names - set(self.means)))

    def evaluate(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """(n,) values: NaN where an input is missing, and infinite where they are undefined."""
        inputs = {name: columns[name] for name in self.expression.names - set(self.means)}
        inputs |= {name: _row_mean(mean, columns) for name, mean in self.means.items()}
        values = self.expression.evaluate(inputs)
        defined = np.isfinite([values, *inputs.values()]).all(axis=0)
        missing = np.isnan(list(inputs.values())).any(axis=0)
        return np.where(missing, np.nan, np.where(defined, values, np.inf))


def read_formula(name: str, text: str) -> Formula:
    try:
        source = Source.of(text, f"`derive` for {name!r}")
        found = _TOKEN.finditer(source.text)
        tokens = [
            Token(str(match.lastgroup), match[0].strip("`") or "`", match.start())
            for match in found
        ]
        return _formula(tokens, source, 0)
    except ModelError as error:
        raise DataError(str(error)) from None


def _formula(tokens: list[Token], source: Source, start: int, in_mean: bool = False) -> Formula:
    """Each call of mean() becomes a name, and the models' parser reads the rest."""
    plain, means, at = [], {}, 0
    while at < len(tokens):
        token = tokens[at]
        if [ahead.text for ahead in tokens[at : at + 2]] == ["mean", "("]:
            if in_mean:
                raise source.error(token.start, "derive this inner mean as a column of its own.")
            arguments, at = _arguments(tokens, at + 1, source)
            token = Token("name", f"`{token.start}`", token.start)
            means[token.text] = _mean(arguments, source, token.start)
        plain.append(token)
        at += 1
    if not any(token.kind == "name" for token in plain):
        raise source.error(start, "a column's name is lacking. Put an odd name in `backticks`.")
    return Formula(parse_expression(plain, source), means)


def _arguments(tokens: list[Token], opening: int, source: Source) -> tuple[list[list[Token]], int]:
    """The tokens between the commas of a call, and the position of its closing parenthesis."""
    arguments: list[list[Token]] = [[]]
    depth = 0
    for at, token in enumerate(tokens[opening + 1 :], opening + 1):
        depth += (token.text == "(") - (token.text == ")")
        if depth < 0:
            return arguments, at
        if token.text == "," and depth == 0:
            arguments.append([])
        else:
            arguments[-1].append(token)
    raise source.error(tokens[opening].start, "this '(' is not closed. Add ')'.")


def _mean(arguments: list[list[Token]], source: Source, start: int) -> _Mean:
    option = re.fullmatch(r"min = ([0-9]{1,9})", " ".join(token.text for token in arguments[-1]))
    items = arguments[:-1] if option else arguments
    least = int(option[1]) if option else len(items)
    if len(items) < 2 or not 1 <= least <= len(items) or any(t.text == "=" for t in items[-1]):
        raise source.error(
            start,
            "mean() is that of a row's items, two or more, and `min` is how many of them must be "
            "observed. Write it as in mean(a, b, c, min = 2).",
        )
    return _Mean([_formula(item, source, start, in_mean=True) for item in items], least)


def _row_mean(mean: _Mean, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    items = np.array([item.evaluate(columns) for item in mean.items])
    observed = (~np.isnan(items)).sum(axis=0)
    return np.where(observed >= mean.least, np.nansum(items, axis=0) / observed.clip(1), np.nan)
