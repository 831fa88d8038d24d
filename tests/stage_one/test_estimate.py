import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.stage_one import chunks, workers
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.patterns import sort_by_pattern
from rsem_core.stage_one.solving import iteration
from tests.examples import TESTS, read

HUBER = Estimator.parse("MH(0.10)")


def normal_frame(n, q=3):
    values = np.random.default_rng(1).normal(size=(n, q))
    return pd.DataFrame(values, columns=list("abcdefgh")[:q])


@pytest.mark.parametrize(
    ("text", "name", "folder"),
    [
        ("nml", "NML", "nml"),
        ("MH(0)", "NML", "nml"),
        ("MH(.1)", "MH(0.10)", "mh0.10"),
        ("mh( 0.025 )", "MH(0.025)", "mh0.025"),
        ("t(4.0)", "t(4)", "t4"),
        ("t(10)", "t(10)", "t10"),
    ],
)
def test_estimator_spelling(text, name, folder):
    assert (Estimator.parse(text).name, Estimator.parse(text).folder) == (name, folder)


@pytest.mark.parametrize("text", ["MH(1)", "MH(10)", "MH(-0.1)", "t(0)", "huber", ""])
def test_bad_estimator(text):
    with pytest.raises(rsem.ConfigError, match="is not an estimator"):
        Estimator.parse(text)


def test_patterns_are_sorted_by_group_and_missing_count():
    sample = sample_from_frame(read("holzinger_holes.csv"), TESTS, group="school")
    patterns = sort_by_pattern(sample)
    missing = np.repeat(patterns.missing, patterns.counts, axis=0)
    np.testing.assert_array_equal(missing, np.isnan(sample.values[patterns.order]))
    keys = [(g, m.sum(), tuple(m)) for g, m in zip(patterns.group, patterns.missing, strict=True)]
    assert [key[:2] for key in keys] == sorted(key[:2] for key in keys)
    assert len(set(keys)) == len(keys)


def test_chunks_and_panels_change_nothing_and_threads_not_a_bit(monkeypatch):
    sample = sample_from_frame(read("holzinger_holes.csv"), TESTS)
    whole = estimate(sample, HUBER)
    monkeypatch.setattr(chunks, "CHUNK_ROWS", 37)
    monkeypatch.setattr(workers, "PANEL", 7)
    cut = estimate(sample, HUBER)
    np.testing.assert_allclose(cut.sigma, whole.sigma, rtol=1e-8)
    np.testing.assert_allclose(cut.gamma, whole.gamma, rtol=1e-5)
    assert estimate(sample, HUBER, threads=3).same_as(cut)


def test_groups_are_estimated_apart():
    frame = read("holzinger_holes.csv")
    both = rsem.estimate_moments(frame, variables=TESTS, group="school")
    second = rsem.estimate_moments(frame[frame.school == "Grant-White"], variables=TESTS)
    assert both.groups == ("Pasteur", "Grant-White")
    assert both.n.tolist() == [156, 145]
    np.testing.assert_allclose(both.gamma[1], second.gamma)


def test_huber_is_consistent_for_normal_data_with_gaps():
    frame = normal_frame(40_000)
    frame.loc[frame.a > 0.5, "b"] = np.nan
    moments = rsem.estimate_moments(frame, "MH(0.20)")
    np.testing.assert_allclose(moments.sigma, np.eye(3), atol=0.04)
    assert (moments.cases.w1 < 1).mean() == pytest.approx(0.20, abs=0.01)
    assert not moments.warnings


@pytest.mark.parametrize("size", [1e3, 1e9])
def test_a_wild_value_has_bounded_influence(size):
    frame = normal_frame(200)
    clean = rsem.estimate_moments(frame)
    frame.loc[0, "a"] = size
    np.testing.assert_allclose(rsem.estimate_moments(frame).sigma, clean.sigma, atol=0.06)


def test_far_more_downweighted_rows_than_phi_warn():
    frame = normal_frame(500, 8)
    frame.iloc[:175] *= 30
    (warning,) = rsem.estimate_moments(frame, "MH(0.05)").warnings
    assert "MH(0.05) downweights" in warning
    assert "about 11% of the rows at most" in warning


def test_no_convergence_is_an_error_that_names_the_group(monkeypatch):
    monkeypatch.setattr(iteration, "MAX_STEPS", 3)
    with pytest.raises(rsem.EstimationError, match="Group 'Pasteur': Stage one did not converge"):
        rsem.estimate_moments(read("holzinger_holes.csv"), variables=TESTS, group="school")


def test_collinearity_in_the_rows_that_carry_weight_is_named():
    frame = normal_frame(300)
    frame.loc[5:, "c"] = frame.a + frame.b
    with pytest.raises(rsem.RsemError, match=r"'a', 'b'.*'c'.*collinear"):
        rsem.estimate_moments(frame)
