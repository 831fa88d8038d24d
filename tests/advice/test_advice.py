"""Which estimator is advised, on real data and on data with known faults."""

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.advice.group import separate_group
from tests.examples import careless_items, measurements, read


def t_rows(n, q, df, seed=1):
    scale = np.sqrt(np.random.default_rng(seed + 1).chisquare(df, (n, 1)) / df)
    return measurements(n, q, seed=seed) / scale


def test_normal_rows_get_nml():
    advice = rsem.advise(measurements())
    assert (advice.estimator, advice.cause) == ("NML", "none")
    assert advice.cells.empty and advice.rows.empty
    assert "careless rows did not run. It needs 10 items" in advice.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_symmetric_heavy_tails_get_mh_and_are_not_called_errors(seed):
    advice = rsem.advise(t_rows(1000, 8, 5, seed))
    assert advice.estimator.startswith("MH") and advice.cause == "heavy_tails"


def test_a_long_tail_gets_nml_and_is_named():
    frame = measurements(n=1000)
    advice = rsem.advise(frame.assign(x3=np.exp(frame.x3)))
    assert (advice.estimator, advice.culprit) == ("NML", "a long tail in x3")
    assert next(iter(advice.drivers)) == "x3"


def test_real_items_get_nml():
    advice = rsem.advise(read("bfi.csv").iloc[:, :15])
    assert (advice.estimator, advice.cause) == ("NML", "items")


def test_stray_cells_are_listed_with_what_was_expected():
    sound = 50 + 10 * measurements()
    frame = sound.copy()
    frame.loc[[10, 20], "x1"] *= 10
    advice = rsem.advise(frame)
    assert (advice.estimator, advice.culprit) == ("screened", "2 stray cells in x1")
    assert advice.cells.row.tolist() == [11, 21] and set(advice.cells.variable) == {"x1"}
    np.testing.assert_array_equal(advice.cells.value, frame.x1[[10, 20]])
    # Given four variables that correlate by 0.6, each has a slope of 0.6 / (1 + 3 * 0.6).
    regression = 50 + 0.6 / 2.8 * (sound.drop(columns="x1") - 50).sum(axis=1)
    np.testing.assert_allclose(advice.cells.expected, regression[[10, 20]], atol=3)


@pytest.mark.parametrize("wrong", [99, 9, 55, -9])
def test_values_off_an_items_scale_are_stray_cells(wrong):
    sound = read("bfi.csv").iloc[:300, :5]
    is_wrong = np.random.default_rng(1).random(sound.shape) < 0.02
    frame = sound.mask(is_wrong, wrong)
    advice = rsem.advise(frame)
    assert advice.cells.value.tolist() == [wrong] * is_wrong.sum()
    assert advice.estimator == "screened" or wrong == 9  # which is too near to matter
    np.testing.assert_allclose(
        rsem.estimate_moments(frame, "screened").gamma,
        rsem.estimate_moments(sound.mask(is_wrong), "NML").gamma,
    )


def test_a_missing_code_does_not_hide_careless_rows():
    frame = careless_items()
    frame.iloc[100, :4] = 99
    advice = rsem.advise(frame)
    assert len(advice.cells) == 4 and (advice.rows.row <= 36).sum() >= 33


def test_the_tail_of_a_count_is_not_off_its_scale():
    counts = pd.DataFrame(np.random.default_rng(2).poisson(0.6, (300, 5)).clip(max=3))
    counts.iloc[1], counts.iloc[0, 0] = 4, 7  # each column thins out at 4
    assert rsem.advise(counts.add_prefix("x")).cells.empty


def test_careless_rows_are_listed_with_their_style(tmp_path):
    frame = careless_items()
    advice = rsem.advise(frame)
    assert (advice.estimator, advice.cause) == ("screened", "careless_rows")
    planted = advice.rows[advice.rows.row <= 36]
    assert len(planted) >= 33 and len(advice.rows) <= 42 and planted.probability.min() > 0.5
    assert planted["style"].tolist() == [f"mostly {frame.x0[row - 1]:.0f}" for row in planted.row]
    advice.save(tmp_path / "advice.json")
    again = rsem.Advice.load(tmp_path / "advice.json")
    pd.testing.assert_frame_equal(again.rows, advice.rows, check_dtype=False)
    assert repr(again) == repr(advice)


def test_the_examples_clump_gets_rd():
    frame = read("clump.csv").select_dtypes("number")
    advice = rsem.advise(frame)
    assert advice.estimator == "RD(0.10)"
    assert advice.rows.query("kind == 'group'").row.tolist() == list(range(1, 61))
    set_aside = (rsem.estimate_moments(frame, "RD(0.10)").cases.w1 == 0).sum()
    assert advice.n_without_weight == len(advice.rows) == set_aside


def test_the_papers_exams():
    assert rsem.advise(read("exams.dat")).estimator == "NML"
    assert rsem.advise(read("exams_contaminated.dat")).estimator == "screened"


def _heap(frame, random):
    """Hours of work: many have exactly 40, and the part-timers spread out below."""
    others = np.where(random.random(len(frame)) < 0.6, 41 + 2 * frame.x0, 20 + 7 * frame.x0)
    return frame.assign(x0=np.where(random.random(len(frame)) < 0.45, 40, others))


def _far_heap(frame, random):
    return frame.assign(x0=np.where(frame.x1 > 0.7, 7.0, frame.x0))


def _long_tail(frame, random):
    return frame.assign(x0=np.exp(2.2 * frame.x0))


@pytest.mark.parametrize("shape", [_heap, _far_heap, _long_tail])
def test_a_heap_or_a_tail_is_no_group(shape):
    frame = shape(measurements(n=1500), np.random.default_rng(0))
    assert (rsem.estimate_moments(frame, "RD(0.10)").cases.w1 == 0).mean() > 0.1
    assert rsem.advise(frame).estimator == "NML"


def test_a_floor_on_which_rd_fails_gets_nml_and_a_note():
    frame = measurements(n=1500)
    advice = rsem.advise(frame.assign(x0=frame.x0.clip(0.4), x1=frame.x1.clip(0.5)))
    assert advice.estimator == "NML" and "No group of rows could be sought" in advice.notes[-1]


def test_a_missing_code_in_many_rows_is_not_passed_off_as_skew():
    frame = measurements()
    frame.loc[:59, "x0"] = -99.0
    assert rsem.advise(frame).estimator == "RD(0.10)"


def test_a_group_needs_a_valley():
    random = np.random.default_rng(0)
    bulk = random.normal(size=(1000, 3))
    for offsets, is_group in ((np.full(150, 12.0), True), (random.uniform(0, 24, 150), False)):
        white = bulk.copy()
        white[:150, 0] += offsets
        assert (separate_group(white, (white**2).sum(axis=1) > 13) is not None) == is_group


@pytest.mark.parametrize(
    ("advised", "cause", "available", "stand_in"),
    [
        ("screened", "stray_cells", ["NML", "MH(0.05)", "MH(0.10)", "screened"], "screened"),
        ("screened", "stray_cells", ["NML", "MH(0.05)", "MH(0.10)"], "MH(0.10)"),
        ("screened", "careless_rows", ["MH(0.10)", "NML"], "NML"),
        ("RD(0.10)", "group", ["NML", "MH(0.10)", "S(0.50)"], "S(0.50)"),
        ("NML", "lopsided", ["RD(0.10)", "MH(0.20)"], "MH(0.20)"),
        ("NML", "none", [], None),
    ],
)
def test_the_stand_in_for_an_estimator_that_was_not_run(advised, cause, available, stand_in):
    assert rsem.Advice(advised, cause=cause).among(available) == stand_in
