"""The two screens, and the estimator that applies them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import SCREENED
from rsem_core.stage_one.screens.screen import EstimatedWeights
from rsem_core.stage_one.screens.stray_cells import column_quantiles, find_stray_cells
from studies import screened as screened_study
from tests.examples import careless_items, measurements, statistics

ONE_FACTOR = "f =~ x0 + x1 + x2 + x3 + x4"


def stray(frame, **options):
    cells, _ = find_stray_cells(sample_from_frame(frame, **options))
    return set(zip(cells.position.tolist(), cells.variable.tolist(), strict=True))


def test_quantiles_are_numpys():
    values = measurements(gaps=0.2).to_numpy()
    levels = [0, 0.1, 0.5, 0.77, 1]
    np.testing.assert_allclose(column_quantiles(values, levels), np.nanquantile(values, levels, 0))


def test_a_long_tail_stays_and_a_slip_in_it_does_not():
    frame = np.exp(measurements(n=2000))
    assert frame.max().max() > 15 * frame.median().max() and not stray(frame)
    frame.loc[7, "x2"] = 5000.0
    assert stray(frame) == {(7, "x2")}


def test_a_far_value_stays_when_its_row_agrees():
    frame = measurements(n=2000)
    frame.iloc[0], frame.iloc[1] = [5, 2.8, 2.8, 2.8, 2.8], [5, 0, 0, 0, 0]
    assert {cell for cell in stray(frame) if cell[0] < 2} == {(1, "x0")}


def test_a_wholly_wrong_row_loses_all_its_cells():
    frame = measurements()
    frame.iloc[3] = [9, 4, 4, 0, 0]
    assert stray(frame) == {(3, name) for name in frame}
    without = rsem.estimate_moments(frame.drop(3), "NML")
    screened = rsem.estimate_moments(frame, "screened")
    np.testing.assert_allclose(screened.sigma, without.sigma, 1e-7)
    assert not rsem.fit(ONE_FACTOR, screened).warnings


def test_each_group_has_its_own_tails():
    frame = measurements(n=600).assign(site=["a"] * 560 + ["b"] * 40)
    frame.loc[560:, "x0"] += 50
    frame.loc[5, "x0"] = 50.0
    assert {cell for cell in stray(frame, group="site") if cell[1] == "x0"} == {(5, "x0")}


def test_a_product_is_not_screened_but_goes_with_its_factor():
    frame = measurements()
    frame.loc[4, "x0"] = 400.0
    frame["x0:x1"] = frame.x0 * frame.x1
    sample = sample_from_frame(frame)
    cells, _ = find_stray_cells(sample)
    assert np.argwhere(np.isnan(cells.blanked(sample).values)).tolist() == [[4, 0], [4, 5]]


def test_with_nothing_to_find_it_is_nml():
    for frame in (measurements(gaps=0.1), careless_items(careless=0)):
        screened, plain = (rsem.estimate_moments(frame, name) for name in ("screened", "NML"))
        assert screened.same_as(plain) and screened.estimator == "screened"


def test_cells_that_matter_are_blanked_and_the_rest_is_mh():
    frame = measurements(gaps=0.1)
    frame.loc[[1, 2], "x1"] = 999.0
    huber = rsem.estimate_moments(frame.replace(999.0, np.nan), "MH(0.10)")
    assert rsem.estimate_moments(frame, "screened").same_as(huber)
    exempt = rsem.estimate_moments(frame, "screened", unweighted=["x1"])
    assert exempt.same_as(rsem.estimate_moments(frame, "NML"))


@pytest.fixture(scope="module")
def survey():
    """Careless rows, gaps, a measurement with a stray cell, and sampling weights."""
    frame = careless_items(gaps=0.05)
    random = np.random.default_rng(5)
    frame["income"] = frame.x0.fillna(3) + random.normal(size=len(frame))
    frame.loc[200, "income"] = 999.0
    frame["weight"] = random.uniform(0.5, 2, len(frame))
    return frame, rsem.estimate_moments(frame, "screened", design={"weight": "weight"})


def test_row_order_units_and_threads_play_no_part(survey):
    frame, moments = survey
    changed = frame.sample(frac=1, random_state=1)
    changed = changed.assign(income=1000 * changed.income + 7, weight=changed.weight * 30)
    other = estimate(sample_from_frame(changed, design={"weight": "weight"}), SCREENED, threads=2)
    z = [(table.est / table.se)[table.op == "~~"] for table in (moments.table, other.table)]
    np.testing.assert_allclose(*z, rtol=1e-5)


def test_the_findings_are_saved(survey, tmp_path):
    frame, moments = survey
    moments.save(tmp_path / "moments.npz")
    again = rsem.Moments.load(tmp_path / "moments.npz")
    for name, value in moments.rows.screening.arrays().items():
        np.testing.assert_array_equal(again.rows.screening.arrays()[name], value)
    transformed = rsem.transform(frame, again).data
    assert np.isnan(transformed.income[200]) and transformed.iloc[:30].abs().mean().mean() < 0.2


def test_gamma_allows_for_the_estimated_weights(monkeypatch):
    """Gamma is the sum of squares of the clusters' influences. Here each cluster's is found by
    giving it a little more sampling weight, and fitting the screen and the moments again.

    Such a derivative includes what a row does to its own weight, so here Gamma keeps that too.
    """
    monkeypatch.setattr(EstimatedWeights, "_effect_on_own_weight", lambda *_: 0.0)
    frame = careless_items(n=800, careless=120, style="any")
    frame = frame.assign(weight=1.0, part=np.arange(800) // 200)
    design = {"weight": "weight", "cluster": "part"}
    moments = rsem.estimate_moments(frame, "screened", design=design)
    attentive = moments.rows.screening.attentive
    assert (np.abs(attentive - 0.5) < 0.4).sum() > 10

    def variances(part, step):
        moved = frame.assign(weight=1 + step * (frame.part == part))
        sample = sample_from_frame(moved, design=design)
        return estimate(sample, SCREENED, sandwich=False).sigma.diagonal()

    influences = [(variances(part, 0.03) - variances(part, -0.03)) / 0.06 for part in range(4)]
    truth = np.sqrt(4 / 3 * np.square(influences).sum(axis=0))
    fixed = rsem.estimate_moments(frame.assign(weight=attentive), "NML", design=design)
    ours, naive = (one.table.query("lhs == rhs").se.to_numpy() for one in (moments, fixed))
    np.testing.assert_allclose(ours, truth, rtol=0.02)
    assert np.abs(naive / truth - 1).max() > 0.08


def test_rml_is_near_its_df_with_random_answers_among_skewed_items():
    """Weights taken as fixed give about 175, and a row's own weight counted twice about 100."""
    kind, values = screened_study.KINDS["Any answer, among skewed items"], []
    for seed in range(6):
        rows = screened_study.spoiled_rows(kind, np.random.default_rng(seed))
        moments = rsem.estimate_moments(pd.DataFrame(rows).add_prefix("x"), "screened")
        fit = rsem.fit(screened_study.MODEL, moments)
        values.append(statistics(fit.tests)["RML"])
    assert np.mean(values) == pytest.approx(fit.df, abs=20)


def test_reversed_items_are_screened_as_they_were_answered():
    sample = sample_from_frame(careless_items())
    turned = sample.values.copy()
    turned[:, :5] = 6 - turned[:, :5]
    told = replace(sample, values=turned, reversed_items=dict.fromkeys(sample.names[:5], 6.0))
    before, after = (estimate(one, SCREENED).cases.w1 for one in (sample, told))
    np.testing.assert_allclose(after, before)
    assert (before[:36] < 0.5).mean() > 0.8


def test_the_bootstrap_and_calibration_run():
    frame = measurements(n=120)
    frame.loc[0, "x0"] = 999.0
    moments = rsem.estimate_moments(frame, "screened")
    fit = rsem.fit(ONE_FACTOR, moments)
    table = rsem.bootstrap(fit, frame, moments, draws=60).merge(
        fit.parameters, on=["lhs", "op", "rhs"], suffixes=("", "_sandwich")
    )
    assert np.median((table.se / table.se_sandwich).dropna()) == pytest.approx(1, abs=0.25)
    assert 0 < rsem.calibrate(fit, frame, moments, draws=30).p.item() < 1


def test_rd_blames_stray_cells_for_its_failure():
    frame, random = measurements(q=20), np.random.default_rng(2)
    frame += 30 * (random.random(frame.shape) < 0.05)
    with pytest.raises(rsem.EstimationError, match="because of stray cells") as caught:
        rsem.estimate_moments(frame, "RD(0.10)")
    assert "split" not in str(caught.value)


def test_an_unweighted_item_that_distorts_the_others_is_named():
    responses = measurements(n=1500, q=7).to_numpy()
    items = np.searchsorted([0.3, 1.0, 1.7], responses)
    items[:, 0] = np.searchsorted([1.0, 1.5, 2.0], responses[:, 0])
    frame = pd.DataFrame(items).add_prefix("x")

    def named(frame, **options):
        warnings = rsem.estimate_moments(frame, "MH(0.20)", **options).warnings
        return [w.subject for w in warnings if getattr(w, "code", "") == "unweighted_distorts"]

    assert named(frame) == [("x0",)]
    assert not named(measurements(n=1500), unweighted=["x0"])
