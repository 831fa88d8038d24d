from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy.stats import chi2

import rsem_core as rsem
from rsem_core.data.sample import Design
from rsem_core.errors import EstimationError
from rsem_core.inference.fitted import fit_table
from rsem_core.inference.testing.difference import compare
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.simulation.calibration import calibrated, null_samples, when
from rsem_core.simulation.calibration.calibrated import Calibration, Draws, calibrated_test
from rsem_core.simulation.calibration.null_samples import NullSampler
from rsem_core.simulation.calibration.reference import Reference, is_finished
from rsem_core.simulation.calibration.settings import AUTO, Automatic, Calibrate
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.stage_one.estimate import distances, estimate
from rsem_core.stage_one.estimator import Estimator
from studies.small_samples.scenarios import SCENARIOS


def analysed(name, n=150, estimator="NML", shape="normal", gaps=True):
    """The fit, the sample, the moments, and the general fit if the scenario has one."""
    scenario = SCENARIOS[name]
    sample = scenario.sample(random_stream(3), n, shape, gaps)
    moments = estimate(sample, Estimator.parse(estimator))
    fit, *general = (
        fit_table(
            read_model(model.syntax, ModelOptions(**model.options), n_groups=model.groups), moments
        )
        for model in (scenario, scenario.general)
        if model
    )
    return fit, sample, moments, *general


@pytest.mark.parametrize(
    ("name", "estimator", "kept"),
    [("dummies", "MH(0.10)", 2), ("floor", "MH(0.10)", 0), ("clump", "RD(0.10)", 0)],
)
def test_a_draw_has_the_real_gaps_and_distances_and_keeps_free_predictors(name, estimator, kept):
    fit, sample, moments = analysed(name, estimator=estimator)
    sampler = NullSampler(sample, moments, fit)
    drawn = sampler.draw(random_stream(1))
    assert np.array_equal(np.isnan(drawn.values), np.isnan(sample.values))
    assert (drawn.values == sample.values).all(axis=0).sum() == kept
    ratio = distances(drawn, sampler.population) / moments.rows.cases["d2"]
    assert ratio == pytest.approx(ratio[0], rel=1e-4) and 0.8 < ratio[0] < 1.25
    again = estimate(drawn, Estimator.parse(estimator), start=sampler.population)
    assert again.unweighted == moments.unweighted
    if name == "clump":
        assert not again.rows.cases["w1"][:15].any()


def test_the_chunks_of_rows_play_no_part(monkeypatch):
    fit, sample, moments = analysed("groups")
    whole = NullSampler(sample, moments, fit).draw(random_stream(1)).values
    monkeypatch.setattr(null_samples, "CHUNK_CELLS", 81 * 7)
    in_chunks = NullSampler(sample, moments, fit).draw(random_stream(1)).values
    np.testing.assert_allclose(in_chunks, whole)


def test_the_model_is_true_in_the_draws_and_auxiliaries_keep_their_regression():
    _, sample, moments = analysed("auxiliaries", n=4000, gaps=False)
    false = fit_table(read_model("f =~ x01 + x02 + x05 + x06 + x09", ModelOptions()), moments)
    drawn = NullSampler(sample, moments, false).draw(random_stream(1))
    again = fit_table(false.solution.problem.table, estimate(drawn, Estimator.parse("NML")))
    assert false.tests["RML"].p < 1e-50 and again.tests["RML"].p > 0.01
    used = [sample.names.index(name) for name in false.moments.names]
    real, null = (np.linalg.lstsq(s.values[:, used], s.values[:, -1])[0] for s in (sample, drawn))
    assert null == pytest.approx(real, abs=0.06)


def test_a_test_of_sigmas_scale_still_has_its_chi_square():
    _, sample, _ = analysed("true_6", n=400, gaps=False)
    sample = replace(sample, names=("x01",), values=sample.values[:, :1])
    moments = estimate(sample, Estimator.parse("NML"))
    calibration = Calibration(
        fit_table(read_model("x01 ~~ 1*x01", ModelOptions()), moments), sample, moments
    )
    assert 0.7 < np.mean([calibration.draw(random_stream(i)) for i in range(150)]) < 1.3


@pytest.mark.parametrize("df", [1, 4, 90])
def test_any_multiple_of_a_chi_square_gets_its_own_tail(df):
    draws = 1.7 * chi2.ppf((np.arange(20_000) + 0.5) / 20_000, df)
    for level in (0.5, 0.05, 0.01):
        assert Reference(draws, df).p(1.7 * chi2.isf(level, df)) == pytest.approx(level, rel=0.01)


def test_the_monte_carlo_error_is_the_spread_of_p():
    references = [Reference(own, 20) for own in random_stream(1).chisquare(20, (1000, 100))]
    spread = np.std([own.p(30) for own in references])
    assert np.mean([own.p_mcse(30) for own in references]) == pytest.approx(spread, rel=0.1)


def test_drawing_stops_only_at_a_look_and_beyond_doubt():
    draws = list(chi2.ppf((np.arange(25) + 0.5) / 25, 20))
    assert is_finished(15, 20, draws) and is_finished(90, 20, draws)
    assert not is_finished(31, 20, draws) and not is_finished(90, 20, draws[:24])
    assert is_finished(31, 20, [np.nan] * 25)


def test_batches_give_the_same_result_and_the_seed_changes_it():
    fit, sample, moments = analysed("true_6", n=80, estimator="MH(0.10)", shape="t5")
    whole = calibrated_test(fit, sample, moments, 12, seed=1)
    draws = Draws()
    for span in (range(5), range(5, 12)):
        Calibration(fit, sample, moments).extend(draws, span, seed=1)
    assert Calibration(fit, sample, moments).row(draws).equals(whole)
    assert whole["value"][0] == fit.tests["RML"].value
    assert calibrated_test(fit, sample, moments, 12, seed=2)["p"][0] != whole["p"][0]


def test_the_inflation_of_a_small_sample_is_taken_out_of_p_and_the_indices():
    fit, sample, moments = analysed("false_15", n=70)
    calibration, draws = Calibration(fit, sample, moments), Draws()
    calibration.extend(draws, range(20), seed=1)
    assert np.mean(draws.values) > 1.15 * fit.df
    assert calibration.row(draws)["p"][0] > 10 * fit.tests["RML"].p
    excess = fit.sandwich.statistic - fit.sandwich.trace * np.mean(draws.values) / fit.df
    indices = calibration.indices(draws).set_index("index")["value"]
    assert indices["rmsea_calibrated"] ** 2 == pytest.approx(max(excess, 0) / (70 * fit.df))


def test_a_pair_is_calibrated_by_its_scaled_difference_if_it_is_nested():
    fit, sample, moments, general = analysed("metric", gaps=False)
    row = calibrated_test(fit, sample, moments, 8, 1, general).iloc[0]
    assert (row["value"], row["df"]) == (compare(fit, general)["value"][1], 6) and 0 < row["p"] < 1
    row = calibrated_test(general, sample, moments, 8, 1, fit).iloc[0]
    assert np.isnan(row["p"]) and "not nested" in row["note"]


def test_it_is_withheld_with_the_reason(monkeypatch):
    fit, sample, moments = analysed("true_6")

    def reason(fit, sample, moments):
        row = calibrated_test(fit, sample, moments, 100, 1).iloc[0]
        assert np.isnan(row["p"])
        return row["note"]

    survey = replace(sample, design=Design(np.ones(150), np.zeros(150, dtype=int), None))
    assert "survey design" in reason(fit, survey, estimate(survey, Estimator.parse("NML")))
    assert "summary statistics" in reason(fit, None, moments)
    saturated = fit_table(read_model("x01 ~ x02", ModelOptions()), moments)
    assert "nothing to test" in reason(saturated, sample, moments)

    def fail(*_, **__):
        raise EstimationError("It broke.")

    monkeypatch.setattr(calibrated, "estimate", fail)
    note = reason(fit, sample, moments)
    assert note.startswith("25 of 25") and note.endswith("It broke.")


def test_the_key_takes_words_or_keys():
    read = TypeAdapter(Calibrate).validate_python
    assert read("auto") == AUTO and isinstance(read("auto"), Automatic)
    assert read(False) is None and read("no") is None
    assert read(True) == read({}) != AUTO and read({"draws": 30}).draws == 30
    for wrong in ("sometimes", 1, 200, None, {"draw": 5}, {"draws": 1}):
        with pytest.raises(ValidationError):
            read(wrong)


@pytest.mark.parametrize(
    ("n", "most_work", "note"), [(2000, 1e9, None), (40, 1e9, "against"), (40, 0, "unsure")]
)
def test_auto_draws_where_rml_is_in_doubt_and_says_when_that_is_too_dear(
    n, most_work, note, monkeypatch
):
    monkeypatch.setattr(when, "MOST_WORK", most_work)
    calibration, draws = Calibration.if_needed(*analysed("true_6", n)), Draws()
    assert (calibration is None) == (note is None)
    if calibration:
        calibration.extend(draws, range(3), 1)
        assert note in calibration.row(draws)["note"][0] and len(draws.values) == 3 * (
            most_work > 0
        )


def test_a_product_in_either_spelling_and_the_columns_in_any_order_give_the_same_p():
    random = random_stream(2)
    frame = pd.DataFrame(random.standard_t(6, (120, 4)), columns=["x", "w", "m", "y"])
    frame["m"] += frame["x"] * (1 + frame["w"] / 2)
    frame.loc[:9, "w"] = frame.loc[5:20, "y"] = np.nan
    found = []
    for variables in (["x", "w", "x:w", "m", "y"], ["y", "m", "w:x", "x", "w"]):
        moments = rsem.estimate_moments(frame, variables=variables)
        fit = rsem.fit("m ~ x + w + x:w; y ~ m", moments)
        found.append(rsem.calibrate(fit, frame, moments, draws=6)["p"][0])
    assert 0 < found[0] < 1 and found[1] == pytest.approx(found[0], rel=1e-4)


def test_std_ov_leaves_the_null_population_in_the_datas_units():
    fit, _, moments = analysed("dummies")
    table = replace(fit.solution.problem.table, std_ov=True)
    raw, standardised = (
        null_samples.null_population(moments, one) for one in (fit, fit_table(table, moments))
    )
    np.testing.assert_allclose(standardised.sigma, raw.sigma, atol=1e-6)
