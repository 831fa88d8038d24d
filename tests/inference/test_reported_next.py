"""Reliability, factor scores, simple slopes and information criteria."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, TESTS, read, row, statistics


def test_reliability_is_that_of_semtools():
    fit = rsem.fit(ABILITIES, rsem.estimate_moments(read("holzinger.csv")[TESTS], "NML"))
    expected = [0.635, 0.397, 0.872, 0.713, 0.675, 0.425]
    np.testing.assert_allclose(fit.reliability.query("measure != 'alpha'").est, expected, atol=5e-4)


@pytest.mark.parametrize("information", ["expected", "observed"])
def test_reliability_is_its_defined_parameter(information):
    syntax = """
    f =~ visual + c(p, a)*cubes + c(q, b)*lozenges; f ~ c(r, g)*dots; dots ~~ c(s, x)*dots
    f ~~ c(t, d)*f; visual ~~ c(u, e1)*visual; cubes ~~ c(v, e2)*cubes
    lozenges ~~ c(w, e3)*lozenges
    psi := g^2*x + d
    omega := (1 + a + b)^2*psi / ((1 + a + b)^2*psi + e1 + e2 + e3)
    ave := (1 + a^2 + b^2)*psi / ((1 + a^2 + b^2)*psi + e1 + e2 + e3)
    """
    moments = rsem.estimate_moments(read("holzinger_holes.csv"), variables=TESTS, group="school")
    fit = rsem.fit(syntax, moments, information=information)
    ours = fit.reliability.query("group == 'Grant-White' and measure != 'alpha'")[["est", "se"]]
    np.testing.assert_allclose(ours, fit.parameters[["est", "se"]][-2:])


def test_which_factors_have_a_reliability():
    frame = read("holzinger.csv")[TESTS].assign(cubes=lambda frame: -frame.cubes)
    moments = rsem.estimate_moments(frame)
    table = rsem.fit(ABILITIES + "g =~ spatial + verbal + speed", moments).reliability
    assert table.factor.unique().tolist() == ["spatial", "verbal", "speed", "g"]
    assert table.note.str.contains("differ in sign").tolist() == [
        *(True, False, True),
        *6 * [False],
        *(True, False, True),
    ]
    growth = "i =~ 1*paragraph + 1*sentence + 1*meaning; s =~ 1*sentence + 2*meaning"
    assert rsem.fit(growth, moments, type="growth").reliability.empty


@pytest.fixture(scope="module")
def grouped():
    frame = read("holzinger_holes.csv").rename(index=lambda i: f"pupil {i}")
    moments = rsem.estimate_moments(frame, variables=TESTS, group="school")
    return frame, rsem.fit(ABILITIES, moments, group_equal=["loadings", "intercepts"])


def test_scores_are_conditional_means(grouped):
    frame, fit = grouped
    scores = rsem.scores(fit, frame)
    assert scores.index.equals(frame.index)
    for name, values in frame[TESTS][::10].iterrows():
        at = fit.internal.solution.point.implied[fit.moments.groups.index(frame.school[name])]
        seen = np.flatnonzero(values.notna())
        weights = np.linalg.solve(at.cov[seen][:, seen], at.cov[seen, 9:])
        expected = at.mean[9:] + (values.to_numpy()[seen] - at.mean[seen]) @ weights
        np.testing.assert_allclose(scores.loc[name], expected)


def test_scores_of_other_rows(grouped):
    frame, fit = grouped
    new = frame.iloc[[300, 0, 1, 2]].copy()
    new.loc["pupil 1", TESTS], new.loc["pupil 2", "school"] = np.nan, None
    scores = rsem.scores(fit, new.rename(columns={"school": "site"}), group="site")
    np.testing.assert_allclose(scores[:2], rsem.scores(fit, frame).iloc[[300, 0]])
    assert scores[2:].isna().all(axis=None)
    for rows, options, message in [
        (frame.drop(columns="school"), {}, "school"),
        (new.assign(school="Other"), {}, "'Other' is not one of"),
        (frame.drop(columns="dots"), {}, "dots"),
        (frame.assign(dots=np.inf), {}, "infinite"),
    ]:
        with pytest.raises(rsem.RsemError, match=message):
            rsem.scores(fit, rows, **options)


def test_information_criteria(grouped):
    fit = grouped[1]
    tests, indices = statistics(fit.tests), fit.indices.set_index("index").value
    trace = fit.df * tests["T"] / tests["RML"]
    assert indices["aic"] == pytest.approx(tests["T"] - 2 * trace)
    assert indices["bic"] == pytest.approx(tests["T"] - np.log(301) * trace)


@pytest.fixture(scope="module")
def moderated():
    random = np.random.default_rng(2)
    x, z, error = random.normal(3, 2, (3, 200))
    d = 1.0 + (random.random(200) < 0.4)
    frame = pd.DataFrame({"y": x + z + 0.5 * x * z - x * d + error, "x": x, "z": z, "d": d})
    return frame, rsem.estimate_moments(frame, variables=[*frame, "x:z", "x:d"])


def test_simple_slopes(moderated):
    frame, moments = moderated
    (x, z, d), sd = frame[["x", "z", "d"]].mean(), frame.z.std(ddof=0)
    syntax = f"""
    y ~ i*1 + a*x + b*z + c*d + e*z:x + f*x:d
    above := a + e*{z + sd} + f*{d}
    first := a + e*{z} + f
    height := i + a*{x} + b*{z} + c + e*{x * z} + f*{x}
    """
    fit = rsem.fit(syntax, moments)
    slopes = fit.simple_slopes.set_index(["predictor", "moderator", "level"])
    assert len(slopes) == 3 + 3 + 2 + 3
    for key, name in [(("x", "z", "mean + SD"), "above"), (("x", "d", "low"), "first")]:
        defined = row(fit.parameters, name, ":=")
        assert (slopes.est[key], slopes.se[key]) == pytest.approx((defined.est, defined.se))
    assert slopes["at"].loc["x"].tolist() == pytest.approx([z - sd, z, z + sd, 1, 2])
    height = row(fit.parameters, "height", ":=").est
    assert slopes.predicted["x", "d", "low"] == pytest.approx(height)
    without_means = rsem.fit("y ~ x + z + d + z:x + x:d", moments).simple_slopes
    np.testing.assert_allclose(without_means.predicted, slopes.predicted)
    assert "Unweighted: x:z" in str(fit)


def test_a_products_factors_come_in_any_order(moderated):
    frame, moments = moderated
    restricted, general = (rsem.fit(f"f =~ y; f ~ x + z + {t}", moments) for t in ("0*x:z", "z:x"))
    same = rsem.fit("f =~ y; f ~ x + z + x:z", moments)
    pd.testing.assert_frame_equal(*(rsem.compare(restricted, fit) for fit in (general, same)))
    np.testing.assert_allclose(rsem.scores(general, frame), rsem.scores(same, frame))
    changes = [rsem.influence(fit, frame, moments).change.abs().sum() for fit in (general, same)]
    assert changes[0] == pytest.approx(changes[1])


def test_a_categorical_predictor_and_moderator(moderated):
    frame = moderated[0].assign(
        k_b=1.0 * (np.arange(200) % 3 == 1), k_c=1.0 * (np.arange(200) % 3 == 2)
    )
    moments = rsem.estimate_moments(frame, variables=["y", "x", "k_b", "k_c", "x:k_b", "x:k_c"])
    columns = replace(moments.columns, categories={"k": ("k_b", "k_c")})
    fit = rsem.fit("y ~ x + k + x:k", replace(moments, columns=columns))
    spelled = rsem.fit("y ~ x + a*k_b + b*k_c + c*x:k_b + d*x:k_c", moments)
    expected = spelled.wald("a == 0; b == 0", "c == 0; d == 0")
    assert fit.wald().hypothesis.tolist() == ["y ~ k", "y ~ x:k"]
    np.testing.assert_allclose(fit.wald()[["value", "df"]], expected[["value", "df"]])
    reference = fit.simple_slopes.query("predictor == 'x' and level == 'low'")
    np.testing.assert_allclose(reference.est, [row(fit.parameters, "y", "~", "x").est] * 2)
