"""What a ladder of invariance reports, against refits of data with a known fault."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml

import rsem_core as rsem
from rsem_core.inference.invariance.ladder import StepTables, how_far, invariance_table, ladder
from rsem_core.inference.invariance.means import latent_mean_differences
from rsem_core.inference.invariance.ties import MARKER, ties_to_release
from rsem_core.model.settings import ModelOptions
from tests.examples import row, statistics

ITEMS = [f"{item}{time}" for time in "12" for item in "abcd"]
ONE = "f1 =~ a1 + b1 + c1 + d1"
TWO = ONE + "; f2 =~ a2 + b2 + c2 + d2"
STEPS = {"thresholds": "thresholds", "metric": "loadings", "scalar": "intercepts"}
STEPS["strict"] = "residuals"
DESIGNS = {  # the model, whether there are groups, and the occasions
    "groups": (ONE, True, {}),
    "occasions": (TWO, False, {"f": ("f1", "f2")}),
    "both": (TWO, True, {"f": ("f1", "f2")}),
}


@cache
def moments_of(design, cuts):
    """The factor rises by 0.3 in group 2 and by 0.5 over time. Item c gains 0.4 in each case."""
    rng, n, (_, grouped, repeated) = np.random.default_rng(3), 1500, DESIGNS[design]
    group = np.arange(n) % 3 * grouped
    factors = (
        rng.multivariate_normal([0, 0.5], [[1, 0.5], [0.5, 1]], n) + 0.3 * (group == 2)[:, None]
    )
    frame = pd.DataFrame(factors.repeat(4, axis=1) + rng.normal(size=(n, 8)), columns=ITEMS)
    frame += [-0.8, 0.7, 0, -0.3] * 2
    frame["c2" if repeated else "c1"] += 0.4 * (group == 2 if grouped else 1)
    names = ITEMS if repeated else ITEMS[:4]
    frame = frame[names].apply(np.digitize, bins=cuts) if cuts else frame[names]
    keys = {"group": "g", "group_order": [0, 1, 2]} if grouped else {}
    frame = frame.assign(g=group) if grouped else frame
    return rsem.estimate_moments(frame, "NML", ordinal=names if cuts else (), **keys)


@cache
def step(design, cuts, name, released=()):
    kinds = list(STEPS.values())[(0 if cuts else 1) : list(STEPS).index(name) + 1 if name else 0]
    syntax, _, repeated = DESIGNS[design]
    keys = {"group_equal": kinds, "group_partial": released, "repeated": repeated}
    keys["parameterization"] = "theta" if name == "strict" else "delta"
    return rsem.fit(syntax, moments_of(design, cuts), **keys), ModelOptions(**keys)


def steps_of(design, cuts):
    names = ["", *list(STEPS)[0 if cuts else 1 :]]
    fits = [step(design, cuts, name)[0] for name in names]
    comparisons = [None, *map(rsem.compare, fits[1:], fits)]
    return ladder(
        [
            StepTables(name or "configural", fit.tests, fit.indices, comparison)
            for name, fit, comparison in zip(names, fits, comparisons, strict=True)
        ]
    )


FOUR = (-1.0, 0.2, 1.2)
CASES = [(design, cuts) for design in DESIGNS for cuts in ((), FOUR)]


@pytest.mark.parametrize(("design", "cuts"), CASES)
def test_the_unequal_intercept_is_found_and_its_line_releases_it(design, cuts):
    fit, options = step(design, cuts, "scalar")
    ties = ties_to_release(fit.internal, options)
    assert sorted(name[0] for name in ties.parameter) == list("abcd")
    first = ties.iloc[0]
    assert first.parameter == ("c1 ~ 1" if design == "groups" else "c2 ~ 1")
    released = tuple(yaml.safe_load(first.group_partial)["group_partial"])
    tests = rsem.compare(fit, step(design, cuts, "scalar", released)[0]).set_index("statistic")
    assert first.df == tests.df["SB2001"]
    assert first.value == pytest.approx(tests.value["SB2001"], rel=0.25)


@pytest.mark.parametrize("name", ["thresholds", "metric", "strict"])
def test_every_listed_tie_releases_its_df(name):
    fit, options = step("groups", FOUR, name)
    ties = ties_to_release(fit.internal, options, released=["x ~ 1"])
    assert len(ties) == 4  # any one of an item's three thresholds releases all that is tested
    for tie in ties.query("note == ''").itertuples():
        assert tie.group_partial == f'group_partial: ["x ~ 1", "{tie.parameter}"]'
        assert fit.df - step("groups", FOUR, name, (tie.parameter,))[0].df == tie.df == 2
    assert ties.note.tolist().count(MARKER) == (name == "metric")


@pytest.mark.parametrize("cuts", [(), FOUR])
def test_invariance_holds_up_to_the_loadings(cuts):
    steps = steps_of("groups", cuts)
    reach = how_far(steps)
    assert (reach.holds.name, reach.failed.name, reach.untested) == ("metric", "scalar", None)
    table = invariance_table(steps).set_index("step")
    scalar, metric = (step("groups", cuts, name)[0] for name in ("scalar", "metric"))
    assert table.value["scalar"] == statistics(scalar.tests)["shifted" if cuts else "RML"]
    tests = statistics(rsem.compare(scalar, metric))
    assert table.difference["scalar"] == tests["shifted" if cuts else "SB2001"]
    np.testing.assert_array_equal(table.delta_cfi, table.cfi.diff())


def test_steps_that_binary_items_cannot_test_are_merged():
    steps = steps_of("groups", (0.2,))
    assert [one.name for one in steps] == ["configural", "scalar", "strict"]
    assert steps[1].merged == ("thresholds", "metric")
    assert np.isfinite([steps[1].p, steps[2].p]).all()


def test_a_calibrated_test_leads_and_a_missing_one_stops_the_verdict():
    fits = [step("groups", (), name)[0] for name in ("", "metric", "scalar")]
    tests = rsem.compare(fits[1], fits[0])
    calibrated = pd.concat([tests, tests[:1].assign(statistic="calibrated", p=0.5)])
    steps = ladder(
        [
            StepTables(name, fit.tests, fit.indices, comparison)
            for name, fit, comparison in zip("abc", fits, [None, calibrated, None], strict=True)
        ]
    )
    assert steps[1].p == 0.5
    assert how_far(steps) == (steps[1], None, steps[2])


@pytest.mark.parametrize("cuts", [(), FOUR])
def test_latent_means_over_groups_and_occasions(cuts):
    fit, options = step("both", cuts, "scalar", ("c2 ~ 1",))
    means = latent_mean_differences(fit.internal, options)
    keys = ["group", "factor", "reference_group", "reference_factor"]
    assert len(means) == 4 + 3
    true = np.where(means.factor != means.reference_factor, 0.5, 0.3 * (means.group == "2"))
    assert (np.abs(means["std"] - true) < 0.75 * (means.std_upper - means.std_lower)).all()

    found, table = means.set_index(keys).loc["2", "f1", "0", "f1"], fit.parameters
    intercept = row(table, "f1", "~1", group="2")
    assert (found.est, found.se) == pytest.approx((intercept.est, intercept.se))
    variances = [row(table, "f1", "~~", "f1", group).est for group in "02"]
    assert found["std"] == pytest.approx(intercept.est / np.sqrt(np.mean(variances)))
    assert latent_mean_differences(step("both", cuts, "metric")[0].internal, ModelOptions()).empty


def test_the_standardised_difference_has_the_delta_methods_error():
    syntax = ONE + "; f1 ~ c(0, NA, NA)*1 + c(k, l, m)*1; f1 ~~ c(u, w, v)*f1"
    syntax += "; d := m / sqrt((u + v) / 2)"
    keys = {"group_equal": ["loadings", "intercepts"]}
    fit = rsem.fit(syntax, moments_of("groups", ()), **keys)
    found = latent_mean_differences(fit.internal, ModelOptions(**keys)).iloc[-1]
    defined = row(fit.parameters, "d", ":=")
    assert (found.std_lower, found.std_upper) == pytest.approx((defined.ci_lower, defined.ci_upper))
