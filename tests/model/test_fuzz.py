"""Whatever the text, the readers give a sound table or a ModelError."""

import re
from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rsem_core.errors import ModelError
from rsem_core.model.read import read_hypothesis, read_model
from rsem_core.model.settings import ModelOptions

LAVAAN = """f =~ NA*x1 + a*x1 + start(0.5)*x2 + equal("f=~x2")*x3
g =~ x4 + b*x5 # note
g ~ -0.5*f + z; x1 ~~ 1?x4; z ~ 1
d := sqrt(a^2) / (b - 1); d > 0; a == 2*b"""
EQS = """/SPEC method=ML; analysis=moment;
/LAB V1=x1; F1=f;
/EQU V1 = F1 + E1; V2 = .5*F1 + *V3 + E2; F1 = *V999 + D1;
/VAR E1-E2 = *; D1, V3 = 1*;
/COV E1,E2 = *;
/CON (E1,E1) = (E2,E2); 2(V2,F1) + (V2,V3) = 1;
/INE (D1,D1) > 0, < 9;
/END"""
LAVAAN_WORDS = [*"()*+-^/,;~?'\"<\n#0:", "=~", "~~", ":=", "==", "NA", "c(a,b)*", "c(1,NA)*", "f"]
LAVAAN_WORDS += ["<~", "x1:", "2*", "lower(0)*"]
EQS_WORDS = [*"()*+-/,;='<\n!0", "TO", "V999", "V1", "V4", "F1", "F2", "E1", "D2", "\n/VAR ", "f"]
SETUPS = st.sampled_from(
    [
        (ModelOptions(), 1),
        (ModelOptions(), 2),
        (ModelOptions(group_equal=["loadings", "intercepts"], group_partial=["x1 ~ 1"]), 2),
        (ModelOptions(type="growth", std_lv=True), 1),
        (ModelOptions(type="lavaan", defaults=["auto.var"], orthogonal=True), 1),
    ]
)
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


@st.composite
def edited(draw, text, words):
    """A valid text with a few slips, which reaches further than random characters do."""
    pieces = re.findall(r"\w+|\s+|=~|~~|:=|==|.", text)
    for _ in range(draw(st.integers(1, 3))):
        at, length = draw(st.integers(0, len(pieces))), draw(st.integers(0, 2))
        pieces[at : at + length] = [draw(st.sampled_from(["", *words, *pieces]) | st.characters())]
    return "".join(pieces)


def check(text, options, n_groups):
    try:
        table = read_model(text, options, n_groups=n_groups)
    except ModelError as error:
        assert str(error).startswith(("model: ", "model, line "))
        return
    variables = table.observed + table.latent
    assert len(set(variables)) == len(variables)
    assert {p.free for p in table.parameters} - {0} == set(range(1, table.n_free + 1))
    assert all(p.free or np.isfinite(p.value) for p in table.parameters)
    assert {name for p in table.parameters for name in (p.lhs, p.rhs)} - {""} == set(variables)
    variances = [p for p in table.parameters if p.lhs == p.rhs]
    assert len(variances) == n_groups * len(variables)
    named = table.named_values(np.ones((len(table.parameters), 2)))
    assert all(c.expression.evaluate(named).shape == (2,) for c in table.constraints)


def test_the_unedited_texts_are_valid():
    assert [len(read_model(text, ModelOptions()).constraints) for text in (LAVAAN, EQS)] == [2, 3]


@seeded
@given(edited(LAVAAN, LAVAAN_WORDS), SETUPS)
def test_edited_lavaan(text, setup):
    check(text, *setup)


@seeded
@given(edited(EQS, EQS_WORDS), SETUPS)
def test_edited_eqs(text, setup):
    check(text, *setup)


@seeded
@given(st.sampled_from(["", "y ~ ", "y ~ a*x; a == ", "/EQU ", "/LAB "]), st.text(max_size=20))
def test_any_text(start, text):
    check(start + text, ModelOptions(), 1)


@seeded
@given(edited("a == d; log(b) == -1", LAVAAN_WORDS))
def test_edited_hypothesis(text):
    with suppress(ModelError):
        constraints = read_hypothesis(text, read_model(LAVAAN, ModelOptions()), "wald")
        assert all(c.equality and c.expression.names <= {"a", "b", "d"} for c in constraints)
