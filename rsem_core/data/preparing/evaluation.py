"""The values of a formula of `derive`, row by row. Missing values behave as they do in R."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsem_core.data.preparing.formulas import Call, Chain, Column, Constant, Node, gives_text
from rsem_core.data.reading.cells import Cells, label_cells
from rsem_core.model.arithmetic import FUNCTIONS, OPERATORS
from rsem_core.wording import spell

_COMPARE = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


class Values(NamedTuple):
    """A cell that is not missing, and has neither a finite number nor a text, is undefined."""

    cells: np.ndarray  # (n,) floats, or objects for text
    missing: np.ndarray  # (n,) flags

    @property
    def is_text(self) -> bool:
        return self.cells.dtype == object

    @property
    def undefined(self) -> np.ndarray:
        return ~self.missing & (pd.isna(self.cells) if self.is_text else ~np.isfinite(self.cells))


def evaluate(tree: Node, columns: Mapping[Column, Cells]) -> Values:
    """center() and scale() use all the rows that are given."""
    n = len(next(iter(columns.values())).numbers)

    def value(node: Node) -> Values:
        match node:
            case Constant(str(text)):
                return Values(np.full(n, spell(text), dtype=object), np.zeros(n, bool))
            case Constant(number):
                return Values(np.full(n, number, dtype=float), np.full(n, np.isnan(number)))
            case Column():
                cells = columns[node]
                return Values(cells.labels if node.is_text else cells.numbers, cells.missing)
            case Chain(operands, operators):
                result = value(operands[0])
                for operator, operand in zip(operators, operands[1:], strict=True):
                    result = _operate(operator, result, value(operand))
                return result
        assert isinstance(node, Call)
        return _call(node, [value(operand) for operand in node.operands])

    with np.errstate(all="ignore"):
        return value(tree)


def _operate(operator: str, left: Values, right: Values) -> Values:
    missing = left.missing | right.missing
    if operator in OPERATORS:
        return Values(OPERATORS[operator](left.cells, right.cells), missing)
    undefined = left.undefined | right.undefined
    if operator in _COMPARE:
        return _truth(_COMPARE[operator](left.cells, right.cells), missing, undefined)
    # One false side settles '&', and one true side settles '|', whatever the other side is.
    settling = operator == "|"
    settled = _is(left, settling) | _is(right, settling)
    return _truth(settled == settling, missing & ~settled, undefined & ~settled)


def _is(values: Values, truth: bool) -> np.ndarray:
    return ~values.missing & ~values.undefined & ((values.cells != 0) == truth)


def _truth(flags: np.ndarray, missing: np.ndarray, undefined: np.ndarray) -> Values:
    return Values(np.where(undefined, np.nan, flags), missing)


def _call(call: Call, arguments: list[Values]) -> Values:
    first = arguments[0]
    match call.function:
        case "!":
            return _truth(first.cells == 0, first.missing, first.undefined)
        case "is.na":
            return _truth(first.missing, np.zeros_like(first.missing), first.undefined)
        case "ifelse":
            return _choose(first, arguments[1], arguments[2], as_text=gives_text(call))
        case "cut":  # A value that equals a break is in the band below it, as in R and pandas.
            bands = np.searchsorted(call.options, first.cells, side="left") + 1
            return Values(np.where(first.undefined, np.nan, bands), first.missing)
        case "mean":
            observed = ~np.array([item.missing for item in arguments])
            total = np.where(observed, [item.cells for item in arguments], 0).sum(axis=0)
            count = observed.sum(axis=0)
            return Values(total / count, count < call.options[0])
        case "center" | "scale":
            defined = pd.Series(first.cells[~first.missing & ~first.undefined])
            unit = defined.std() if call.function == "scale" else 1.0
            return Values((first.cells - defined.mean()) / unit, first.missing)
    return Values(FUNCTIONS[call.function][0](first.cells), first.missing)


def _choose(test: Values, yes: Values, no: Values, as_text: bool) -> Values:
    """ifelse(). The branch that a row does not take may be missing or undefined in it."""
    is_true = test.cells != 0
    chosen = np.where(is_true, *(_labels(side) if as_text else side.cells for side in (yes, no)))
    chosen[test.undefined] = np.nan
    missing = np.where(is_true, yes.missing, no.missing) & ~test.undefined
    return Values(chosen, test.missing | missing)


def _labels(values: Values) -> np.ndarray:
    if values.is_text:
        return values.cells
    return label_cells(pd.Series(np.where(values.undefined, np.nan, values.cells))).labels
