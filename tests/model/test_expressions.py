import math
import pickle

import numpy as np
import pytest

from rsem_core.model.arithmetic import FUNCTIONS
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions

STEP = 1e-30


def formula(text):
    return read_model(f"y ~ a*x + b*z\nd := {text}", ModelOptions()).definitions[0].expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b * 2", 8),
        ("(a + b) * 2", 10),
        ("a - b - 1", -2),
        ("12 / a / b", 2),
        ("-a^2", -4),
        ("(-a)^2", 4),
        ("a^b^2", 512),
        ("a^-1 * b", 1.5),
        ("a**b", 8),
        ("a * -b + +1", -5),
        ("1e-1 * a + .5 + 2.", 2.7),
        ("sqrt(abs(a - 2 * b))", 2),
        ("log(exp(a)) + log10(100) + log2(8)", 7),
        ("pnorm(1.959963984540054)", 0.975),
        ("qnorm(0.975) * sign(-a) + dnorm(0)", -1.959963984540054 + 0.3989422804014327),
        ("sum(a, b, 1) + mean(c(a, b)) + prod(c(a, b))", 14.5),
        ("max(a, b) - min(c(a, b, 1))", 2),
        ("plogis(qlogis(1 / b))", 1 / 3),
    ],
)
def test_value_with_the_precedence_of_r(text, expected):
    assert formula(text).evaluate({"a": np.array(2), "b": np.array(3)}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [f"{name}(b * a^2)" for name in FUNCTIONS]
    + ["abs(a)", "a^2", "a^3", "a^201", "a^-2", "b^a", "2^a", "b^0.5", "a/b - b/a", "-a*b"]
    + ["max(a, b)", "min(a, b)"],
)
def test_complex_step_gives_the_derivatives(text):
    expression, point = formula(text), np.array([[-0.99], [0.4]])

    def at(shift):
        return expression.evaluate(dict(zip("ab", point + shift * np.eye(2), strict=True)))

    assert at(1j * STEP).real == pytest.approx(at(0.0))
    assert at(1j * STEP).imag / STEP == pytest.approx((at(1e-7) - at(-1e-7)) / 2e-7, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "slope"), [("a^2", 0), ("a^1", 1), ("a + sqrt(b)", 1), ("a^b", 0)]
)
def test_derivative_at_zero(text, slope):
    value = formula(text).evaluate({"a": np.array(1j * STEP), "b": np.array(0j)})
    assert value.imag / STEP == slope


def test_negative_base_with_a_labelled_exponent():
    value = formula("a^b").evaluate({"a": np.array(-3 + 1j * STEP), "b": np.array(2 + 0j)})
    assert (value.real, value.imag / STEP) == pytest.approx((9, -6))


@pytest.mark.parametrize("text", ["log(a)", "sqrt(a)", "a^0.5", "a/b", "1/0", "exp(-a*1000)"])
@pytest.mark.parametrize("step", [0.0, 1j * STEP])
def test_undefined_is_not_finite_and_does_not_warn(text, step):
    with np.errstate(all="raise"):
        value = formula(text).evaluate({"a": np.array(-1 + step), "b": np.array(0 * step)})
    assert not math.isfinite(value.real)


@pytest.mark.parametrize("text", ["2", "a", "pnorm(a) * b"])
def test_shape_is_that_of_the_values(text):
    value = formula(text).evaluate({"a": np.ones((2, 3)), "b": np.ones((2, 3))})
    assert (value.shape, value.dtype) == ((2, 3), float)


def test_a_long_formula_pickles_and_evaluates():
    expression = formula(" + ".join(["a"] * 3000))
    copy = pickle.loads(pickle.dumps(expression))
    assert {copy} == {expression}
    assert copy.names == {"a"}
    assert copy.evaluate({"a": np.array(2.0)}) == 6000
