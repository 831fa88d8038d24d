"""Which columns are unweighted, and what becomes of tied values that are not."""

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem


@pytest.fixture
def random():
    return np.random.default_rng(3)


@pytest.fixture
def frame(random):
    return pd.DataFrame(random.normal(size=(600, 4)), columns=list("wxyz"))


def chosen(frame, estimator="MH(0.10)", **options):
    return set(rsem.estimate_moments(frame, estimator, **options).unweighted)


def test_tied_columns(frame):
    rank = np.arange(600)
    frame = frame.assign(rare=rank < 30, half=rank % 2, floor=np.maximum(rank % 20 - 15, 0))
    assert chosen(frame) == {"rare", "floor"}
    assert chosen(frame, "RD(0.10)") == chosen(frame, "S(0.50)") == {"rare", "floor", "half"}
    assert chosen(frame, "NML") == set()
    assert chosen(frame, unweighted=["auto", "x"]) == {"rare", "floor", "x"}
    assert "Unweighted: rare (one value fills 95%" in repr(rsem.estimate_moments(frame))


def test_a_tie_in_one_group_counts_for_all(frame):
    rank = np.arange(600)
    frame = frame.assign(site=rank // 300, d=np.where(rank < 300, rank % 2, rank % 10 == 0))
    reasons = rsem.estimate_moments(frame, group="site").unweighted
    assert reasons == {"d": "one value fills 90% of the rows in group '1'"}


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        ("x * z", "pxz"),
        ("(x + 1980) * (z - 3) / 7", "pxz"),
        ("x ** 2", "px"),
        ("x * z + w", ""),  # an outcome with an interaction
    ],
)
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_products_up_to_rounding(frame, random, product, expected, gaps):
    frame = frame.assign(p=frame.eval(product)).round(5 if "1980" in product else 2)
    assert chosen(frame.mask(random.random(frame.shape) < gaps)) == set(expected)


def test_a_product_with_a_rare_dummy(frame):
    frame["d"] = (np.arange(600) % 37 == 5) * 1.0
    assert chosen(frame.assign(p=frame.d * frame.x)) == {"d", "p", "x"}


def test_an_unweighted_column_keeps_its_plain_moments(frame):
    frame["d"] = (np.arange(600) < 6) * 1.0
    moments = rsem.estimate_moments(frame)
    assert (moments.mu[4], moments.sigma[4, 4]) == pytest.approx((0.01, 0.0099))


def test_with_nothing_to_weigh_it_is_nml(frame, random):
    frame = frame.mask(random.random(frame.shape) < 0.1)
    moments = rsem.estimate_moments(frame, "RD(0.10)", unweighted=list(frame))
    np.testing.assert_allclose(moments.gamma, rsem.estimate_moments(frame, "NML").gamma, atol=1e-7)
    assert "gives the results of NML" in moments.warnings[-1]


def test_an_unknown_name(frame):
    with pytest.raises(rsem.ConfigError, match=r"`unweighted` lists 'X'.*Did you mean 'x'"):
        rsem.estimate_moments(frame, unweighted=["X"])


@pytest.mark.parametrize("estimator", ["MH(0.10)", "t(4)", "RD(0.10)", "S(0.50)"])
def test_a_dummy_that_collapses_is_an_error(frame, estimator):
    frame["d"] = (np.arange(600) < 20) * 1.0
    with pytest.raises(rsem.EstimationError, match=r"variance of 'd'.*`unweighted: \[auto, d\]`"):
        rsem.estimate_moments(frame, estimator, unweighted=[])


def test_a_floor_that_collapses_is_an_error(frame, random):
    frame["days"] = np.where(np.arange(600) < 430, 0, random.lognormal(size=600))
    with pytest.raises(rsem.EstimationError, match=r"`unweighted: \[auto, days\]`"):
        rsem.estimate_moments(frame, "RD(0.10)")
    assert chosen(frame, "RD(0.10)", unweighted=["auto", "days"]) == {"days"}


def test_dummies_of_one_factor_that_collapse_together(frame, random):
    level = random.choice(list("abcd"), 600, p=[0.04, 0.32, 0.32, 0.32])
    frame = frame.join(pd.get_dummies(level, drop_first=True, dtype=float))
    with pytest.raises(rsem.EstimationError, match=r"`unweighted: \[auto, b, c, d\]`"):
        rsem.estimate_moments(frame, "MH(0.20)")


def test_a_gross_error_is_no_collapse(frame):
    frame.loc[0, "x"] = 1e7
    assert rsem.estimate_moments(frame).sigma[1, 1] == pytest.approx(1, abs=0.2)


def test_saved_moments_keep_the_reasons(frame, tmp_path):
    moments = rsem.estimate_moments(frame.assign(d=np.arange(600) < 30), "RD(0.10)")
    moments.save(tmp_path / "m.npz")
    again = rsem.Moments.load(tmp_path / "m.npz")
    assert (again.unweighted, again.columns.two_values) == (moments.unweighted, {"d": (0, 1)})


@pytest.mark.parametrize("estimator", ["NML", "MH(0.10)", "RD(0.10)"])
@pytest.mark.parametrize("gaps", [0, 0.15])
def test_an_uncentred_product_has_the_standard_errors_of_a_centred_one(
    frame, random, estimator, gaps
):
    frame = frame.assign(y=frame.y + frame.x * frame.z).mask(random.random(frame.shape) < gaps)

    def slopes(origin):
        own = frame.assign(z=frame.z + origin, p=frame.x * (frame.z + origin))
        moments = rsem.estimate_moments(own, estimator)
        fit = rsem.fit("y ~ z + p + x", moments)
        most = rsem.influence(fit, own, moments, count=1).change[:2]
        return np.column_stack([fit.parameters[["est", "se"]][:2], most])

    np.testing.assert_allclose(slopes(400), slopes(0), rtol=1e-3)
