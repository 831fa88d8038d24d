"""Pooling over datasets. The stored answers are metafor's: see metafor_answers.R."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from rsem_core.inference.pooling.random_effects import random_effects
from tests.examples import TESTS, read, row

ANSWERS = json.loads(Path(__file__).with_name("metafor_answers.json").read_text())
MODEL = "f =~ visual + cubes + lozenges; sentence ~ a*f; meaning ~ b*sentence; ab := a*b"


@pytest.fixture(scope="module")
def thirds():
    frame = read("holzinger.csv")[TESTS[:6]]
    return [frame[i::3] for i in range(3)]


def fits_to(frames, syntax=MODEL, estimator="NML", **options):
    return [rsem.fit(syntax, rsem.estimate_moments(one, estimator), **options) for one in frames]


@pytest.fixture(scope="module")
def fits(thirds):
    return fits_to(thirds)


@pytest.mark.parametrize("case", ANSWERS)
@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_random_effects_are_metafors(case, unit):
    y, se, expected = ANSWERS[case].values()
    found = random_effects(unit * np.array(y), unit * np.array(se))._asdict()
    powers = {"tau2": 2, "i2": 0, "q": 0, "q_p": 0, "p": 0}
    found = {name: value / unit ** powers.get(name, 1) for name, value in found.items()}
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-11)


def test_each_estimate_is_pooled_raw_and_standardised(fits):
    pooled = rsem.pool(fits)
    given = pd.DataFrame([row(fit.parameters, "sentence", "~", "f") for fit in fits])
    for scale, est, se in (("raw", "est", "se"), ("std", "std_all", "std_all_se")):
        expected = random_effects(given[est].to_numpy(), given[se].to_numpy())
        found = row(pooled[pooled.scale == scale], "sentence", "~", "f")
        assert found[list(expected._fields)].tolist() == pytest.approx(expected)
        assert (found.label, found.datasets) == ("a", 3)
    raw = pooled[pooled.scale == "raw"]
    assert row(raw, "meaning", "indirect", "f").se == pytest.approx(row(raw, "ab", ":=").se)
    assert "visual" not in raw.query("op == '=~'").rhs.tolist()  # the marker is fixed


def test_what_follows_a_robust_sigmas_scale_is_only_pooled_standardised(thirds, fits):
    def scales(pooled):
        return pooled.query("op == '~~' and lhs == 'cubes'").scale.tolist()

    assert scales(rsem.pool(fits)) == ["raw", "std"]
    assert scales(rsem.pool(fits_to(thirds, estimator="MH(0.10)"))) == ["std"]


def test_failed_improper_and_reversed_fits_are_left_out_by_name(thirds, fits):
    random = np.random.default_rng(1)
    visual = thirds[0].cubes + thirds[0].lozenges + random.normal(0, 1, len(thirds[0]))
    improper, turned = fits_to(
        [thirds[0].assign(visual=visual), (-thirds[1]).assign(visual=thirds[1].visual)]
    )
    members = {"a": fits[0], "odd": improper, "b": fits[1], "turned": turned}
    pooled = rsem.pool(members | {"lost": rsem.EstimationError("No convergence.")})
    assert set(pooled.note) == {"Left out: odd, turned, lost."}
    reasons = pooled.attrs["left_out"]
    assert "improper" in reasons["odd"] and "points the other way" in reasons["turned"]
    np.testing.assert_allclose(pooled.est, rsem.pool(fits[:2]).est)
    with pytest.raises(rsem.EstimationError, match="'fit 2': The fit is improper"):
        rsem.pool([fits[0], improper])


def test_what_cannot_be_pooled_is_refused(thirds, fits):
    for other, message in [
        (fits[0], "'fit 1' and 'fit 3' hold the same rows"),
        (*fits_to([thirds[1].iloc[::-1, ::-1]]), "'fit 2' and 'fit 3' hold the same rows"),
        (*fits_to(thirds[:1], estimator="MH(0.10)"), "one estimator"),
        (*fits_to(thirds[2:], f"{MODEL}; meaning ~ f"), "only one of them has 'meaning ~ f'"),
        (*fits_to(thirds[2:], std_lv=True), "'f =~ visual' fixed at 1"),
        (fits[2].parameters, "is a DataFrame"),
    ]:
        with pytest.raises(rsem.ConfigError, match=message):
            rsem.pool([*fits[:2], other])
    with pytest.raises(rsem.ConfigError, match="at least two"):
        rsem.pool(fits[:1])


def test_a_dummy_with_another_reference_level_is_not_pooled(thirds):
    def fit(frame, levels):
        level = np.resize(levels, len(frame))
        dummies = {f"k_{name}": 1.0 * (level == name) for name in levels[1:]}
        moments = rsem.estimate_moments(frame.assign(**dummies), "NML")
        columns = replace(moments.columns, categories={"k": tuple(dummies)})
        return rsem.fit("meaning ~ sentence + k", replace(moments, columns=columns))

    pooled = rsem.pool(list(map(fit, thirds, [["b", "c"], ["a", "b", "c"], ["a", "b", "c"]])))
    raw = pooled[pooled.scale == "raw"]
    assert row(raw, "meaning", "~", "sentence").datasets == 3
    assert row(raw, "meaning", "~", "k_c").note == "No comparable estimate in: fit 1."


def test_exploratory_factors_are_aligned_first():
    frame = read("holzinger.csv")
    syntax = 'efa("e")*f1 + efa("e")*f2 =~ ' + " + ".join(TESTS[3:])
    first, second = fits_to([frame[TESTS[3:]][i::2] for i in range(2)], syntax)
    swapped = rsem.Fit(replace(second.internal, reference=-second.internal.reported.values))
    assert row(swapped.parameters, "f1", "=~", "sentence").est < 0
    pd.testing.assert_frame_equal(rsem.pool([first, swapped]), rsem.pool([first, second]))
