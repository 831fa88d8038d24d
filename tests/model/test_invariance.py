"""Which latent means equal intercepts set free."""

import pandas as pd
import pytest

import rsem_core
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from tests.examples import ABILITIES, ROOT

SCALAR = ["loadings", "intercepts"]
FIRST_ORDER = "f =~ x1 + x2 + x3; h =~ x4 + x5 + x6; k =~ x7 + x8 + x9; "


@pytest.mark.parametrize(
    ("text", "partial", "free"),
    [
        ("top =~ f + h + k", [], "f h k"),
        ("mid =~ f + h; top =~ mid + k", [], "f h k"),
        ("top =~ 0; f + h + k ~ top", [], "f h k"),
        ("top =~ f + h + k + 0*y", [], "f h k"),
        ("top =~ f + h + k; f + h + k ~ 0", [], "top"),
        ("top =~ f + h + k; f + h ~ c(0, m)*1", [], "f h k top"),
        ("top =~ f + h + k + y", [], "f h k top"),
        ("top =~ f + h + k; top ~ c(0, NA)*1", [], "f h k top"),
        ("h ~ f", ["x1 + x2 + x3 ~ 1"], "h k"),
        ("h ~ f", ["x1 + x2 ~ 1"], "f h k"),
    ],
)
def test_a_mean_that_free_intercepts_absorb_stays_zero(text, partial, free):
    options = ModelOptions(group_equal=SCALAR, group_partial=partial)
    table = read_model(FIRST_ORDER + text, options, n_groups=2)
    means = [p for p in table.parameters if p.op == "~1" and p.lhs in table.latent]
    assert {p.lhs for p in means if p.free} == set(free.split())


@pytest.mark.parametrize("std_lv", [False, True])
def test_scalar_invariance_of_a_second_order_factor(std_lv):
    text = ABILITIES + "\ng =~ spatial + verbal + speed"
    variables = read_model(text, ModelOptions()).observed
    frame = pd.read_csv(ROOT / "data/holzinger.csv")
    moments = rsem_core.estimate_moments(frame, "NML", variables=variables, group="school")
    fit = rsem_core.fit(text, moments, group_equal=SCALAR, std_lv=std_lv)
    test = fit.tests.set_index("statistic").loc["T"]
    assert (test.value, test.df) == (pytest.approx(165.813, abs=1e-3), 62)  # lavaan, with g ~ 0
    assert any("stays 0 in later groups for 'g'" in warning for warning in fit.warnings)
