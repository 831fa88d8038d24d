import re

import numpy as np
import pytest
from scipy import stats

from rsem_core.errors import ConfigError, ModelError
from rsem_core.simulation.generating.fleishman import coefficients
from rsem_core.simulation.generating.generators import Generator, random_stream
from rsem_core.simulation.generating.population import read_population
from rsem_core.simulation.settings import Sampling

TEXT = "f =~ 1*a + 2*b + -1*c; f ~~ 1*f; a ~~ 1*a; b ~~ 4*b; c ~~ 0.5*c; a ~ 3*1"
MU = np.array([3, 0, 0])
SIGMA = np.outer([1, 2, -1], [1, 2, -1]) + np.diag([1, 4, 0.5])
SD = np.sqrt(SIGMA.diagonal())


def draw(n=200_000, text=TEXT, **sampling):
    generator = Generator(read_population(text), Sampling(**sampling))
    return generator.sample(random_stream(1), [n]).values


@pytest.mark.parametrize(
    "distribution",
    [
        "normal",
        {"t": 7},
        {"skewness": 2, "kurtosis": 7},
        {"skewness": {"a": -1}, "kurtosis": {"a": 3, "c": -0.5}},
        {"chi_square": 3},
        {"chi_square": {"f": 2}, "lognormal": {"a": 0.5, "b": 0.3}},
    ],
)
def test_every_distribution_keeps_the_means_and_covariances(distribution):
    values = draw(distribution=distribution)
    assert np.abs((values.mean(axis=0) - MU) / SD).max() < 0.01
    assert np.abs((np.cov(values.T) - SIGMA) / np.outer(SD, SD)).max() < 0.02


def test_fleishman_gives_the_published_coefficients():
    h1, c, d = coefficients(1.75, 3.75)
    assert [h1 - 3 * d, c, d] == pytest.approx([0.92966, 0.39950, -0.03647], abs=1e-5)


def test_each_variable_gets_its_own_skewness_and_kurtosis():
    shape = {"skewness": {"a": 1, "b": -0.5}, "kurtosis": {"a": 2, "b": 1}}
    values = draw(distribution=shape)
    assert stats.skew(values) == pytest.approx([1, -0.5, 0], abs=0.04)
    assert stats.kurtosis(values) == pytest.approx([2, 1, 0], abs=0.2)


def test_t_rows_share_one_divisor():
    centred = draw(20_000, distribution={"t": 5}) - MU
    d2 = np.einsum("ni,ij,nj->n", centred, np.linalg.inv(SIGMA * 3 / 5), centred)
    assert stats.kstest(d2 / 3, stats.f(3, 5).cdf).pvalue > 0.01


def test_components_have_their_own_distributions():
    shape = {"chi_square": {"x": 1}, "lognormal": {"y": 1}}
    x, y = draw(20_000, "x ~~ 2*x; y ~~ 1*y", distribution=shape).T
    assert stats.kstest(x + 1, stats.chi2(1).cdf).pvalue > 0.01
    lognormal = stats.lognorm(1)
    assert stats.kstest(y * lognormal.std() + lognormal.mean(), lognormal.cdf).pvalue > 0.01


def test_contamination_scales_about_the_mean_and_shifts_in_sds():
    clean = draw(5000)
    dirty = draw(5000, contamination={"rate": 0.1, "scale": 3, "shift": {"b": 2}})
    hit = (clean != dirty).any(axis=1)
    assert hit.mean() == pytest.approx(0.1, abs=0.015)
    assert dirty[hit] == pytest.approx(MU + 3 * (clean[hit] - MU) + [0, 2 * SD[1], 0])


def test_values_go_missing_where_the_cause_is_lowest():
    a, b, c = draw(1000, missing={"rate": 0.3, "by": "a", "variables": "c"}).T
    assert np.isnan(c).sum() == 300 and not np.isnan(a + b).any()
    assert a[np.isnan(c)].max() < a[~np.isnan(c)].min()


def test_values_go_missing_independently_and_empty_rows_are_dropped():
    values = draw(20_000, missing={"rate": 0.5})
    counts = np.bincount(np.isnan(values).sum(axis=1), minlength=4)
    assert counts / 20_000 == pytest.approx([1 / 8, 3 / 8, 3 / 8, 0], abs=0.01)


def test_groups_have_their_own_values_and_sizes():
    population = read_population("x ~~ c(1, 9)*x; y ~~ 1*y; x ~ c(0, 5)*1", 2)
    sample = Generator(population, Sampling()).sample(random_stream(1), [5000, 8000])
    second = sample.values[sample.group == 1]
    assert sample.groups == ("1", "2") and len(second) == 8000
    assert [*second.mean(axis=0), *second.std(axis=0)] == pytest.approx([5, 0, 3, 1], abs=0.1)


def test_a_covariance_that_is_not_named_is_zero():
    text = "f =~ a; g =~ b; f ~~ 1*f; g ~~ 2*g"
    assert read_population(text).sigma[0] == pytest.approx(np.diag([1, 2]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f =~ a + b; f ~~ 1*f; a ~~ 1*a; b ~~ 1*b", "Give one to 'f =~ b'"),
        ("f =~ a + 1*b; a ~~ 1*a; b ~~ 1*b", "Give one to 'f ~~ f'"),
        ("a ~~ 1*a + b; b ~~ 1*b", "Give one to 'a ~~ b'"),
        ("a ~~ 1*a + 2*b; b ~~ 1*b", "no variables have these"),
        ("a ~~ -1*a", "no variables have these"),
        ("a ~ 1*b; a ~~ 0*a; b ~~ 1*b", "collinear"),
        ("a ~ 1*b; b ~ 1*a; a ~~ 1*a; b ~~ 1*b", "feedback loop"),
        ("a ~~ 1*v*a; w := 2*v", "belong in a model"),
    ],
)
def test_a_faulty_population_is_refused(text, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        read_population(text)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        ({"skewness": 3, "kurtosis": 5}, "no distribution has .* here 7"),
        ({"skewness": 2, "kurtosis": 3}, "cannot reach .* from about 5"),
        ({"skewness": 3, "kurtosis": 14}, "cannot correlate -0.577"),
        ({"skewness": {"f": 1}}, "skewness: 'f' is not one of"),
        ({"chi_square": 1, "lognormal": {"a": 1}}, "'a' is both"),
    ],
)
def test_an_unreachable_distribution_is_refused_with_the_reason(distribution, message):
    with pytest.raises(ConfigError, match=message):
        draw(10, distribution=distribution)


def test_binary_predictors_and_a_clump_on_both_sides():
    population = read_population("y ~ 0.5*d; y ~~ 1*y; d ~~ 0.09*d; d ~ 0.1*1")
    outliers = {"rate": 0.1, "shift": 20, "both_sides": True}
    sampling = Sampling(binary={"d": 0.1}, distribution={"t": 8}, contamination=outliers)
    sample, odd = Generator(population, sampling).sample_and_outliers(random_stream(1), [100_000])
    y, d = sample.values.T
    assert np.unique(d.round(12)).tolist() == [0, 1]
    np.testing.assert_allclose(np.cov(sample.values[~odd].T), population.sigma[0], atol=0.02)
    assert (np.mean(y > 10), np.mean(y < -10)) == pytest.approx((0.05, 0.05), abs=0.003)
