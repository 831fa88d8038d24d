"""The tables of a scale's validation. validation_answers.R stores semTools' answers."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import rsem_core as rsem
from rsem_core.data.frame import sample_from_frame
from rsem_core.inference.estimates.descriptives import descriptive_table
from rsem_core.inference.fitted import refit
from rsem_core.simulation.parallel_analysis import parallel_analysis
from tests.examples import ABILITIES, TESTS, read

ANSWERS = json.loads(Path(__file__).with_name("validation_answers.json").read_text())
ITEMS = ["C1", "C2", "C3", "N1", "N2", "N3", "N4", "A2", "A3", "A5"]
SCALES = "care =~ C1 + C2 + C3; worry =~ N1 + N2 + N3 + N4; warmth =~ A2 + A3 + A5"


@pytest.fixture(scope="module")
def frame():
    return read("bfi.csv")[ITEMS].dropna().head(800)


@pytest.fixture(scope="module")
def continuous(frame):
    return rsem.fit(SCALES, rsem.estimate_moments(frame, "NML"))


@pytest.fixture(scope="module")
def ordinal(frame):
    return rsem.fit(SCALES, rsem.estimate_moments(frame, "NML", ordinal="all"))


def measure(fit, name, column="est"):
    return fit.reliability.query("measure == @name")[column].to_numpy()


def test_reliability_and_validity_are_those_of_semtools(continuous):
    for name in ("alpha", "omega", "ave"):
        np.testing.assert_allclose(measure(continuous, name), ANSWERS[name], atol=1e-5)
    validity = continuous.validity
    np.testing.assert_allclose(validity.htmt, ANSWERS["htmt"], atol=1e-6)
    np.testing.assert_allclose(validity.root_ave_rhs**2, np.take(ANSWERS["ave"], [1, 2, 2]), 1e-4)
    between = continuous.parameters.query("op == '~~' and lhs != rhs")
    np.testing.assert_allclose(validity.correlation, between.std_all)


def test_ordinal_omega_is_that_of_semtools_under_both_parameterizations(ordinal):
    np.testing.assert_allclose(measure(ordinal, "omega"), ANSWERS["ordinal_omega"], atol=1e-4)
    np.testing.assert_allclose(measure(ordinal, "ave"), ANSWERS["ordinal_ave"], atol=1e-4)
    theta = rsem.fit(SCALES, ordinal.moments, parameterization="theta")
    pd.testing.assert_frame_equal(theta.reliability, ordinal.reliability, atol=1e-6)


def test_omega_of_a_higher_order_factor():
    frame = read("holzinger.csv")[TESTS] / [5, 5, 10, 5, 5, 10, 20, 20, 40]
    fit = rsem.fit(ABILITIES + "g =~ spatial + verbal + speed", rsem.estimate_moments(frame, "NML"))
    assert measure(fit, "omega")[-1] == pytest.approx(ANSWERS["higher_order_omega"], abs=1e-5)


def test_standard_errors_of_mixed_items_with_a_predictor():
    """With Gamma = n d d', a standard error is the size of the derivative along d."""
    rows = read("bfi.csv")[["N1", "N2", "N3", "age"]].dropna().head(400)
    moments = rsem.estimate_moments(rows, "NML", ordinal=["N1", "N2"], predictors=["age"])
    fit = rsem.fit("f =~ N1 + N2 + N3; f ~ age", moments, method="uls", information="observed")
    layout = moments.layout
    direction = np.random.default_rng(1).normal(size=layout.size)
    direction *= layout.units(np.sqrt(moments.sigma.diagonal()))

    def moved(step, gamma=moments.gamma):
        parts, x = layout.unpack(moments.statistics[0] + step * direction), layout.conditioned
        mu, sigma = layout.joint(parts, moments.mu[x], moments.sigma[np.ix_(x, x)])
        other = replace(moments, mu=mu, sigma=sigma, thresholds=parts.thresholds, gamma=gamma)
        return rsem.Fit(refit(fit.internal, other, "uls", information="observed")).reliability

    derivatives = (moved(1e-3).est - moved(-1e-3).est) / 2e-3
    errors = moved(0, 400 * np.outer(direction, direction)).se
    np.testing.assert_allclose(errors, np.abs(derivatives), rtol=3e-3)  # n against n - 1


def test_item_statistics_and_descriptives_are_the_samples(frame, continuous, ordinal):
    worry = frame[["N1", "N2", "N3", "N4"]]
    others = worry.drop(columns="N2")
    expected = [
        worry.N2.corr(others.sum(axis=1)),
        1.5 * (1 - others.var().sum() / others.sum(axis=1).var()),
    ]
    for fit, tolerance in ((continuous, 1e-9), (ordinal, 0.02)):
        found = fit.items.set_index("item").loc["N2", ["item_total", "alpha_without"]]
        assert found.tolist() == pytest.approx(expected, abs=tolerance)
        table = descriptive_table(fit.moments).query("other == 'C1'").set_index("variable")
        np.testing.assert_allclose(table["mean"], frame.mean())
        np.testing.assert_allclose(table.sd, frame.std(ddof=0))
        np.testing.assert_allclose(table.correlation, frame.corr().C1, atol=3 * tolerance)


def test_ordinal_scores_are_posterior_means(frame):
    rows = frame[["N1", "N2", "N3", "N4"]]
    moments = rsem.estimate_moments(rows, "NML", ordinal=["N1", "N2", "N3"])
    fit = rsem.fit("f =~ N1 + N2 + N3 + N4", moments, std_lv=True)
    new = pd.DataFrame(
        [[1, 1, 1, 1], [6, 2, np.nan, 4], [np.nan, 6, 3, np.nan]], columns=rows.columns
    )
    est = fit.parameters.set_index(["lhs", "op", "rhs"]).est.sort_index()
    factor, expected = np.linspace(-6, 6, 601), []
    for _, answers in new.iterrows():
        density = np.exp(-(factor**2) / 2)
        for item, answer in answers.dropna().items():
            mean, sd = est["f", "=~", item] * factor, np.sqrt(est[item, "~~", item])
            if item == "N4":
                density *= np.exp(-(((answer - est[item, "~1", ""] - mean) / sd) ** 2) / 2)
            else:
                cuts = np.r_[-np.inf, est[item, "|"], np.inf][int(answer) - 1 :]
                density *= ndtr((cuts[1] - mean) / sd) - ndtr((cuts[0] - mean) / sd)
        expected.append(factor @ density / density.sum())
    np.testing.assert_allclose(rsem.scores(fit, new).f, expected, atol=0.005)
    with pytest.raises(rsem.DataError, match="'N2' has '7'"):
        rsem.scores(fit, new.assign(N2=7))
    with pytest.raises(rsem.DataError, match="Give the frame"):
        rsem.influence(fit, rows.assign(N1=rows.N2), moments)


def test_a_probit_effect_is_labelled_and_an_ordinal_product_is_not_moderated(frame):
    options = {"ordinal": ["N1", "N2"], "predictors": ["C1"]}
    moments = rsem.estimate_moments(frame, "NML", variables=["N1", "N2", "C1", "N1:C1"], **options)
    fit = rsem.fit("N1 ~ a*C1; N2 ~ b*N1 + C1 + N1:C1; ab := a*b", moments)
    indirect = fit.effects.query("source == 'C1' and effect == 'indirect'").iloc[0]
    assert [indirect.est, indirect.se] == pytest.approx(
        fit.parameters.iloc[-1][["est", "se"]].tolist()
    )
    assert "probit scale" in indirect.note and fit.conditional_effects.empty
    assert "ordinal_product" in [warning.code for warning in fit.warnings]


def test_standardised_variables_are_scored_in_the_fits_units(frame, continuous):
    fit = rsem.fit(SCALES, continuous.moments, std_ov=True)
    standardised = (frame - frame.mean()) / frame.std()
    moments = rsem.estimate_moments(standardised, "NML")
    same = rsem.fit(SCALES, moments)
    np.testing.assert_allclose(rsem.scores(fit, frame), rsem.scores(same, standardised), atol=1e-6)
    np.testing.assert_allclose(
        rsem.influence(fit, frame, continuous.moments).change,
        rsem.influence(same, standardised, moments).change,
        atol=1e-6,
    )


@pytest.mark.parametrize(
    "options", [{"estimator": "MH(0.10)"}, {"estimator": "NML", "ordinal": "all"}]
)
def test_parallel_analysis_finds_the_three_scales_and_allows_for_gaps(frame, options):
    def analysed(rows):
        sample = sample_from_frame(rows, ordinal=options.get("ordinal"))
        return parallel_analysis(sample, rsem.estimate_moments(rows, **options), ITEMS, draws=10)

    rows = frame.head(400)
    whole, holed = (
        analysed(rows),
        analysed(rows.mask(np.random.default_rng(1).random(rows.shape) < 0.25)),
    )
    for table in (whole, holed):
        assert (table.eigenvalue > table.threshold).tolist() == 3 * [True] + 7 * [False]
    assert holed.threshold[0] > whole.threshold[0]
    pd.testing.assert_frame_equal(analysed(rows[ITEMS[::-1]]), whole, atol=1e-5)


def test_parallel_analysis_of_a_summary_uses_normal_rows(frame):
    moments = rsem.Moments.from_summary(frame.cov(), n=100)
    rows = np.random.default_rng(2).normal(size=(300, 10, 100))
    expected = np.quantile(np.linalg.eigvalsh(list(map(np.corrcoef, rows))), 0.95, axis=0)[::-1]
    np.testing.assert_allclose(
        parallel_analysis(None, moments, ITEMS, 300).threshold, expected, atol=0.05
    )
