"""Fits whose numbers would mislead without a warning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, TESTS, read, row

ONE_FACTOR = "f =~ visual + cubes + lozenges + paragraph\n"


@pytest.fixture(scope="module")
def moments():
    return rsem.estimate_moments(read("holzinger.csv")[TESTS])


def scale_warnings(fit):
    return [text for text in fit.warnings if "shrinks Sigma" in text]


def test_a_fixed_error_variance_is_warned_of_and_the_remedy_works():
    random, n = np.random.default_rng(3), 20_000
    f, e, d = random.normal(size=(3, n)) * np.sqrt(3 / random.chisquare(5, n))
    frame = pd.DataFrame({"x": 0.7**0.5 * f + 0.3**0.5 * e, "y": 0.5 * 0.7**0.5 * f + d})
    robust, model = rsem.estimate_moments(frame, "t(4)"), "f =~ x; y ~ f; "
    biased = rsem.fit(model + "x ~~ 0.3*x", robust)
    assert row(biased.parameters, "y", "~", "f").est > 0.65
    (warning,) = scale_warnings(biased)
    assert "fixes 'x ~~ x'" in warning
    mended = rsem.fit(model + warning.split("`")[1], robust)
    assert row(mended.parameters, "y", "~", "f").est == pytest.approx(0.5, abs=0.03)
    assert not mended.warnings
    assert not rsem.fit(model + "x ~~ 0.3*x", rsem.estimate_moments(frame, "NML")).warnings


@pytest.mark.parametrize(
    ("syntax", "options", "cause"),
    [
        (ONE_FACTOR + "f ~~ 20*f", {}, "fixes 'f ~~ f'"),
        (ONE_FACTOR + "cubes ~~ 2*lozenges", {"std_lv": True}, "fixes 'cubes ~~ lozenges' in"),
        (ONE_FACTOR + "cubes ~~ v*cubes; v > 30", {}, "restricts a variance"),
        ("f =~ visual + a*cubes + a*lozenges; a == 3", {"std_lv": True}, "restricts a variance"),
        ("visual ~~ 40*visual + 0*cubes", {"method": "gls"}, "fixes 'visual ~~ visual'"),
    ],
)
def test_other_models_that_depend_on_the_scale(moments, syntax, options, cause):
    (warning,) = scale_warnings(rsem.fit(syntax, moments, **options))
    assert cause in warning


@pytest.mark.parametrize(
    ("syntax", "options"),
    [
        (ABILITIES, {"std_lv": True, "method": "adf", "meanstructure": True}),
        (ABILITIES + "speed ~ verbal; spatial ~~ 0.3*verbal", {"std_lv": True}),
        ("f =~ NA*visual + cubes + lozenges; f ~~ 4*f; f ~ 1; visual ~ 0*1", {}),
        (ONE_FACTOR + "cubes ~~ v*cubes; v > 1; visual ~~ 0*visual", {}),
        ("i =~ 1*visual + 1*cubes + 1*lozenges; s =~ 1*cubes + 2*lozenges", {"type": "growth"}),
    ],
)
def test_a_variance_that_only_sets_units_is_not_warned_of(moments, syntax, options):
    assert not scale_warnings(rsem.fit(syntax, moments, **options))


def test_no_degrees_of_freedom_is_not_a_perfect_fit():
    moments = rsem.estimate_moments(read("holzinger.csv")[TESTS], "NML")
    bound = rsem.fit("lozenges ~ a*visual + cubes; a < 0", moments)
    indices = bound.indices.set_index("index")
    assert indices.value[["cfi", "tli", "rmsea", "rmsea_upper"]].isna().all()
    assert "misfits" in indices.note["rmsea"]
    assert "does not reproduce" in bound.warnings[1]
    free = rsem.fit("lozenges ~ a*visual + cubes; a > 0", moments)
    assert free.indices.value[:5].tolist() == [1, 1, 0, 0, 0]
    assert not free.warnings


def test_rows_with_only_an_auxiliary_are_counted():
    frame = read("holzinger.csv")[TESTS].astype(float)
    frame.iloc[:12, :4] = np.nan
    moments = rsem.estimate_moments(frame)
    (warning,) = rsem.fit(ONE_FACTOR, moments).warnings
    assert warning.startswith("In 12 of the 301 rows none of this model's variables")
    assert not rsem.fit(ABILITIES, moments).warnings


def test_a_negative_variance_is_not_a_standard_error_of_zero(moments):
    signs = np.where(np.arange(len(moments.gamma)) == 9, -1.0, 1.0)  # of the first variance
    fit = rsem.fit(
        "visual ~~ cubes", replace(moments, gamma=np.diag(moments.gamma.diagonal() * signs))
    )
    assert np.isnan(row(fit.parameters, "visual", "~~", "visual").se)
    assert "cannot be trusted" in fit.warnings[0]
