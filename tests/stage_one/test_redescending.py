"""RD and S: what their search finds, and that nothing arbitrary decides it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from tests.examples import TESTS, read

RRCOV = json.loads((Path(__file__).parent / "rrcov_answers.json").read_text())


def items(n, q, seed=1, gaps=0.1):
    random = np.random.default_rng(seed)
    values = 0.6 * random.normal(size=(n, 1)) + 0.8 * random.normal(size=(n, q))
    return pd.DataFrame(np.where(random.random((n, q)) < gaps, np.nan, values)).add_prefix("x")


@pytest.mark.parametrize("breakdown", RRCOV)
def test_s_is_rrcovs(breakdown):
    answer = RRCOV[breakdown]
    moments = rsem.estimate_moments(read("holzinger.csv")[answer["names"]], f"S({breakdown})")
    np.testing.assert_allclose(moments.mu, answer["mu"], rtol=1e-5)
    np.testing.assert_allclose(moments.sigma, answer["sigma"], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("n", "q", "share", "shift"),
    [
        (300, 6, 0.2, [6]),
        (400, 15, 0.1, [5]),
        (400, 15, 0.3, [5, 0]),
        (400, 30, 0.2, [6, 6, 0, 0, 0, 0]),
        (7000, 6, 0.15, [6]),  # searched through a subsample
    ],
)
def test_rd_gives_the_result_of_the_other_rows(n, q, share, shift):
    frame, odd = items(n, q), int(share * n)
    frame[:odd] += np.resize(shift, q)
    moments, clean = (rsem.estimate_moments(own, "RD(0.10)") for own in (frame, frame[odd:]))
    assert (moments.cases.w1[:odd] == 0).mean() > 0.97
    np.testing.assert_allclose(moments.sigma, clean.sigma, atol=0.01)
    np.testing.assert_allclose(moments.table.se, clean.table.se, rtol=0.05)
    assert moments.n == n


def test_clean_rows_keep_their_weight_when_they_are_few():
    assert (rsem.estimate_moments(items(100, 30, gaps=0), "RD(0.10)").cases.w1 == 0).mean() < 0.08


@pytest.mark.parametrize("estimator", ["RD(0.10)", "S(0.50)"])
@pytest.mark.parametrize("n", [300, 4500])
def test_order_units_and_threads_play_no_part(estimator, n):
    frame = items(n, 5).round().dropna(how="all")  # with many ties
    frame[: n // 6] += 6
    units = np.array([1e-3, -2, 50, 1, 1e4])
    other = sample_from_frame(frame.sample(frac=1, random_state=1) * units + 7 * units)
    first = rsem.estimate_moments(frame, estimator)
    second, threaded = (estimate(other, Estimator.parse(estimator), threads=t) for t in (1, 2))
    np.testing.assert_allclose(second.sigma / np.outer(units, units), first.sigma, atol=1e-8)
    assert threaded.same_as(second)


def test_a_rare_dummy_survives_the_subsample():
    frame = items(9000, 4, gaps=0).assign(rare=0)
    frame.loc[[5000, 6001, 7003], "rare"] = 1
    frame.iloc[:900, :4] += 8
    assert (rsem.estimate_moments(frame, "RD(0.10)").cases.w1[:900] == 0).all()


def test_sampling_weights_count_as_repeated_rows():
    frame = read("clump.csv").assign(w=np.resize([1, 2, 3], 500))
    repeated = frame.loc[frame.index.repeat(frame.w)].drop(columns="w")
    weighted = rsem.estimate_moments(frame, "RD(0.10)", design={"weight": "w"})
    np.testing.assert_allclose(
        weighted.sigma, rsem.estimate_moments(repeated, "RD(0.10)").sigma, atol=1e-8
    )


def test_too_few_rows_with_weight_are_named():
    frame = items(50, 8, gaps=0)
    frame[:9] += 30
    (warning,) = rsem.estimate_moments(frame, "RD(0.10)").warnings
    assert "of the 50 rows keep any weight" in warning and "44 moments" in warning


@pytest.mark.parametrize("estimator", ["RD(0.10)", "S(0.50)"])
def test_the_transformed_rows_have_the_estimated_covariances(estimator):
    frame = read("holzinger.csv")[TESTS]
    frame[:30] += 150
    moments = rsem.estimate_moments(frame, estimator)
    data = rsem.transform(frame, moments).data
    np.testing.assert_allclose(data.T @ data / len(data), moments.sigma, rtol=1e-6)


def test_influence_is_what_a_refit_without_the_row_gives():
    frame, model = read("clump.csv"), "f =~ y1 + y2 + y3 + y4; f ~ female"

    def fitted(rows):
        moments = rsem.estimate_moments(rows, "RD(0.10)")
        return rsem.fit(model, moments), moments

    fit, moments = fitted(frame)
    top = rsem.influence(fit, frame, moments, count=1).query("op == '~'").iloc[0]
    without = fitted(frame.drop(top.row - 1))[0]
    change = (fit.parameters.est - without.parameters.est)[fit.parameters.op == "~"].item()
    assert top.row > 60 and top.change == pytest.approx(change, rel=0.15)


@pytest.mark.parametrize("text", ["RD(0)", "RD(1)", "S(0)", "S(0.6)"])
def test_tunings_out_of_range(text):
    with pytest.raises(rsem.ConfigError, match="is not an estimator"):
        Estimator.parse(text)
