"""Composites beside other composites and factors. composites.csv is generated data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem

FRAME = pd.read_csv(Path(__file__).parent / "composites.csv")
COMPOSITE = "c <~ 1*x1 + x2 + x3"
FACTOR = "f =~ x4 + x5 + x6"


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(FRAME, "NML")


def estimates(fit):
    return fit.parameters.set_index(["lhs", "op", "rhs"]).est


@pytest.mark.parametrize(
    ("marker", "more", "std_lv"),
    [("1*", "", False), ("", "", False), ("1*", "", True), ("", "", True), ("1*", "c ~~ e", False)],
)
def test_two_composites_are_a_regression_on_their_parts(moments, marker, more, std_lv):
    syntax = f"c <~ {marker}x1 + x2 + x3; e <~ {marker}x4 + x5 + x6; z ~ c + e; {more}"
    found = estimates(rsem.fit(syntax, moments, std_lv=std_lv))
    parts = FRAME[[f"x{i}" for i in range(1, 7)]].assign(one=1)
    slopes = np.linalg.lstsq(parts, FRAME.z, rcond=None)[0]
    assert [found["z", "~", "c"], found["z", "~", "e"]] == pytest.approx([0.129, 0.060], abs=5e-4)
    assert found["z", "~", "e"] * found["e", "<~", "x6"] == pytest.approx(slopes[5], abs=1e-6)


@pytest.mark.parametrize(("more", "std_lv"), [("", False), ("", True), ("c ~~ f", False)])
@pytest.mark.parametrize(
    ("syntax", "without_composite"),
    [
        (
            f"{COMPOSITE}; {FACTOR}; z ~ c + f",
            f"{FACTOR}; z ~ x1 + x2 + x3 + f; f ~ x1 + x2 + x3",
        ),
        (
            f"g =~ x1 + x2 + x3; {FACTOR}; c <~ 1*g + f; z ~ c",
            f"g =~ x1 + x2 + x3; {FACTOR}; z ~ g + f",
        ),
    ],
)
def test_a_composite_with_one_outcome_restricts_nothing(
    moments, syntax, without_composite, more, std_lv
):
    fit = rsem.fit(f"{syntax}; {more}", moments, std_lv=std_lv)
    expected = rsem.fit(without_composite, moments)
    assert (fit.df, fit.discrepancy) == (expected.df, pytest.approx(expected.discrepancy))
    assert [note.code for note in fit.warnings] == ["composite_covaries_by_its_parts"] * bool(more)


def test_a_path_to_a_composite_is_said_to_be_one_more_weight(moments):
    [warning] = rsem.fit(f"{COMPOSITE}; c ~ z; x4 ~ c", moments).warnings
    assert "makes 'z' one more part of the composite 'c'" in warning
