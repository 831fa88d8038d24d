"""The operations of a formula, on real arrays and on complex steps.

A complex argument x + ih is a value with a tiny step, so a function returns f(x) + ih f'(x).
NumPy's complex functions would not do: abs drops the step, and log(-1) and (-2)^200 swamp it.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

RealFunction = Callable[[np.ndarray], np.ndarray]


def _normal_cdf(x: np.ndarray) -> np.ndarray:
    return np.vectorize(math.erfc, otypes=[float])(-x / math.sqrt(2)) / 2


def _normal_density(x: np.ndarray) -> np.ndarray:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _normal_quantile(x: np.ndarray) -> np.ndarray:
    inside = (x > 0) & (x < 1)
    quantiles = np.vectorize(NormalDist().inv_cdf, otypes=[float])(np.where(inside, x, 0.5))
    return np.where(inside, quantiles, np.nan)


# Each with its derivative.
FUNCTIONS: dict[str, tuple[RealFunction, RealFunction]] = {
    "abs": (np.abs, np.sign),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda x: 1 / x),
    "log2": (np.log2, lambda x: 1 / (x * math.log(2))),
    "log10": (np.log10, lambda x: 1 / (x * math.log(10))),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: 1 / np.cos(x) ** 2),
    "asin": (np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": (np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": (np.arctan, lambda x: 1 / (1 + x * x)),
    "tanh": (np.tanh, lambda x: 1 / np.cosh(x) ** 2),
    "atanh": (np.arctanh, lambda x: 1 / (1 - x * x)),
    "plogis": (lambda x: 1 / (1 + np.exp(-x)), lambda x: 0.25 / np.cosh(x / 2) ** 2),
    "qlogis": (lambda x: np.log(x / (1 - x)), lambda x: 1 / (x * (1 - x))),
    "pnorm": (_normal_cdf, _normal_density),
    "qnorm": (_normal_quantile, lambda x: 1 / _normal_density(_normal_quantile(x))),
    "dnorm": (_normal_density, lambda x: -x * _normal_density(x)),
    "sign": (np.sign, np.zeros_like),
}
# Functions of any number of values, each with the operator that joins two of them
OF_SEVERAL = {"sum": "+", "mean": "+", "prod": "*", "max": "max", "min": "min"}


def call(name: str, x: np.ndarray) -> np.ndarray:
    function, derivative = FUNCTIONS[name]
    if not np.iscomplexobj(x):
        return function(x)
    return _stepped(function(x.real), _change(x.imag, derivative(x.real)))


def _power(base: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    a, b = base.real, exponent.real
    value = np.power(a, b)
    if not (np.iscomplexobj(base) or np.iscomplexobj(exponent)):
        return value
    by_base = _change(base.imag, _change(b, np.power(a, b - 1)))
    return _stepped(value, by_base + _change(exponent.imag, _change(value, np.log(a))))


def _change(step: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Their product, but no step is no change even where the derivative does not exist."""
    return np.where(step == 0, 0.0, step * derivative)


def _stepped(value: np.ndarray, change: np.ndarray) -> np.ndarray:
    result = np.array(value, dtype=complex)
    result.imag = np.where(np.isnan(value), np.nan, change)
    return result


OPERATORS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "max": lambda a, b: np.where((a.real >= b.real) | np.isnan(a), a, b),
    "min": lambda a, b: np.where((a.real <= b.real) | np.isnan(a), a, b),
}
