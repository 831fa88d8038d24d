"""Effects that depend on a moderator. Each is compared with the same formula typed as a `:=`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem

CASES = Path(__file__).parent / "cases"


def fitted(syntax, frame, products, **options):
    variables = [name for name in frame if name != options.get("group")]
    moments = rsem.estimate_moments(frame, "NML", variables=[*variables, *products], **options)
    return rsem.fit(syntax, moments), moments


def effect(table, kind, source="x", target="y", **keys):
    wanted = {"source": source, "target": target, "effect": kind, **keys}
    (row,) = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)].itertuples()
    return row


def assert_equals_defined(row, fit, name):
    defined = fit.parameters.query("op == ':='").set_index("lhs").loc[name]
    assert (row.est, row.se) == pytest.approx((defined.est, defined.se))


def codes(fit):
    return [getattr(warning, "code", "") for warning in fit.warnings]


def lines_to_add(fit):
    return re.findall("'(.*?)'", fit.warnings[codes(fit).index("product_covariances")])


@pytest.fixture(scope="module")
def frame():
    random = np.random.default_rng(3)
    x, w, v, e, u = random.normal([[1], [4], [-2], [0], [0]], 1, (5, 300))
    m = 0.3 * x + 0.2 * w + 0.2 * x * w + e
    y = 0.2 * x + 0.4 * m + 0.1 * m * v + 0.1 * x * v + u
    return pd.DataFrame({"x": x, "w": w, "v": v, "m": m, "y": y})


def test_the_first_stage_is_given_at_the_mean():
    frame = pd.read_csv(CASES / "first_stage.csv")
    fit, moments = fitted("m ~ x + w + x:w; y ~ m + x", frame, ["x:w"])
    indirect = effect(fit.effects, "indirect")
    assert (indirect.est, indirect.se) == pytest.approx((0.242, 0.049), abs=5e-4)
    assert indirect.note == f"At the mean of w ({frame.w.mean():.4g})."
    assert effect(fit.effects, "total").note == indirect.note
    assert effect(fit.effects, "direct").note == ""
    drawn = rsem.bootstrap(fit, frame, moments, draws=40).query("op == 'indirect' and rhs == 'x'")
    assert drawn.est.item() == pytest.approx(indirect.est)
    assert drawn.ci_lower.item() < indirect.est < drawn.ci_upper.item()
    assert drawn.note.item() == indirect.note


def test_both_stages_and_the_direct_path_with_two_moderators(frame):
    (w, v), sd = frame[["w", "v"]].mean(), frame.w.std(ddof=0)
    syntax = f"""
    m ~ a*x + w + aw*x:w
    y ~ c*x + b*m + v + bv*m:v + cv*v:x
    direct := c + cv*{v}
    indirect := (a + aw*{w})*(b + bv*{v})
    total := direct + indirect
    high := (a + aw*{w + sd})*(b + bv*{v})
    index := aw*(b + bv*{v})
    """
    fit, _ = fitted(syntax, frame, ["x:w", "m:v", "x:v"])
    for kind in ("total", "direct", "indirect"):
        assert_equals_defined(effect(fit.effects, kind), fit, kind)
    table = fit.conditional_effects
    high = effect(table, "indirect", moderator="w", level="mean + SD")
    assert_equals_defined(high, fit, "high")
    assert high.at == pytest.approx(w + sd) and high.note == f"At the mean of v ({v:.4g})."
    index = effect(table, "index", moderator="w")
    assert_equals_defined(index, fit, "index")
    assert (index.mc_lower, index.mc_upper) == pytest.approx(
        (index.ci_lower, index.ci_upper), abs=0.4 * index.se
    )
    at_mean = effect(table, "total", moderator="v", level="mean")
    assert at_mean.mc_lower == pytest.approx(effect(fit.effects, "total").mc_lower)
    assert "defined_at_zero" not in codes(fit)


def test_one_moderator_of_both_stages_has_no_single_index(frame):
    w = frame.w.mean()
    syntax = f"m ~ a*x + w + c*x:w; y ~ b*m + w + d*m:w; slope := a*d + b*c + 2*c*d*{w}"
    fit, _ = fitted(syntax, frame, ["x:w", "m:w"])
    index = effect(fit.conditional_effects, "index", moderator="w")
    assert_equals_defined(index, fit, "slope")
    assert "not linear in w" in index.note


def test_a_square_and_a_moderator_that_the_model_leaves_out(frame):
    x, w = frame[["x", "w"]].mean()
    syntax = f"m ~ a*x + q*x:x + c*x:w; y ~ b*m; indirect := (a + 2*q*{x} + c*{w})*b"
    fit, _ = fitted(syntax, frame, ["x:x", "x:w"])
    assert_equals_defined(effect(fit.effects, "indirect"), fit, "indirect")


def test_each_group_has_its_own_mean(frame):
    frame = frame.assign(g=np.where(frame.w > 4, "high", "low"))
    fit, _ = fitted("m ~ x + w + x:w; y ~ m", frame, ["x:w"], group="g")
    for name, rows in frame.groupby("g"):
        alone, _ = fitted("m ~ x + w + x:w; y ~ m", rows.drop(columns="g"), ["x:w"])
        expected = effect(alone.effects, "indirect")
        found = effect(fit.effects, "indirect", group=name)
        assert (found.est, found.note) == (pytest.approx(expected.est), expected.note)


def test_a_categorical_moderator(frame):
    level = np.arange(300) % 5
    frame = frame.assign(k_b=1.0 * (level == 1), k_c=1.0 * (level > 2))
    _, moments = fitted("y ~ x", frame, ["x:k_b", "x:k_c"])
    columns = replace(moments.columns, categories={"k": ("k_b", "k_c")})
    syntax = """
    m ~ a*x + k + p*x:k_b + q*x:k_c; y ~ b*m
    mean := (a + 0.2*p + 0.4*q)*b; reference := a*b; k_c_level := (a + q)*b; index := q*b
    """
    fit = rsem.fit(syntax, replace(moments, columns=columns))
    table = fit.conditional_effects
    assert_equals_defined(effect(fit.effects, "indirect"), fit, "mean")
    assert_equals_defined(effect(table, "indirect", level="reference"), fit, "reference")
    assert_equals_defined(effect(table, "indirect", level="k_c"), fit, "k_c_level")
    assert_equals_defined(effect(table, "index", level="k_c"), fit, "index")


def test_a_product_of_unknown_origin_says_where_its_effect_is_taken(frame):
    centred = frame.assign(**{"x:w": (frame.x - 1) * (frame.w - 4)})
    for means in (centred.mean(), None):
        moments = rsem.Moments.from_summary(centred.cov(), n=300, means=means)
        fit = rsem.fit("m ~ a*x + w + x:w; y ~ b*m; ab := a*b", moments)
        indirect = effect(fit.effects, "indirect")
        assert_equals_defined(indirect, fit, "ab")
        assert indirect.note.startswith("At w = 0") and fit.conditional_effects.empty


def test_the_models_of_the_docs_fit():
    page = (CASES.parents[2] / "docs/preparing.md").read_text(encoding="utf-8")
    first, second = re.findall(r"^```lavaan\n(.*?)^```", page, re.M | re.S)
    for syntax, file, product in ((first, "first", "x:w"), (second, "second", "m:w")):
        fit, _ = fitted(syntax, pd.read_csv(CASES / f"{file}_stage.csv"), [product])
        assert not fit.warnings and fit.tests.set_index("statistic").p["RML"] > 0.05
    assert f'"{effect(fit.effects, "indirect").note}"' in page


def test_a_product_under_another_name_is_warned_of(frame):
    both = frame.eval("xw = x * w").eval("mv = m * v")
    both["other"] = both.xw.to_numpy()[::-1]  # It has the product's mean, and no more.
    moments = rsem.estimate_moments(both, "NML")

    def named(syntax):
        return [warning.subject for warning in rsem.fit(syntax, moments).warnings]

    assert named("m ~ x + w + xw; y ~ m + x") == [("xw", "x", "w")]
    assert named("m ~ x; y ~ x + m + v + mv") == [("mv", "m", "v")]
    assert named("m ~ x + w + other; y ~ m + x") == []
    assert named("m ~ x + w + xw") == []  # There is no table of effects.


def test_a_definition_that_ignores_the_moderator_is_named(frame):
    fit, _ = fitted("m ~ a*x + w + x:w; y ~ b*m; ab := a*b", frame, ["x:w"])
    assert [w.subject for w in fit.warnings if w.code == "defined_at_zero"] == [("ab", "w")]


def test_following_the_warning_about_covariances_is_enough():
    frame, syntax = pd.read_csv(CASES / "second_stage.csv"), "m ~ x; y ~ x + m + w + m:w"
    fit, moments = fitted(syntax, frame, ["m:w"])
    mended = rsem.fit("\n".join([syntax, *lines_to_add(fit)]), moments)
    assert mended.tests.value[0] == pytest.approx(0.192, abs=5e-4) and not mended.warnings
    partly = rsem.fit(f"{syntax}; m:w ~~ x + w; x ~~ w", moments)
    assert lines_to_add(partly) == ["m:w ~~ m"]


def test_a_product_covaries_with_earlier_mediators_too(frame):
    fit, _ = fitted("v ~ x; m ~ v; y ~ m + w + m:w", frame, ["m:w"])
    assert set(lines_to_add(fit)) == {
        *(f"m:w ~~ {name}" for name in "xwvm"),
        "x ~~ w",
    }


def test_a_binary_outcome_gets_a_note(frame):
    fit, _ = fitted("y ~ x + v", frame.assign(y=1.0 * (frame.y > 1), v=1.0 * (frame.v > -2)), [])
    (warning,) = fit.warnings
    assert (warning.code, warning.subject) == ("binary_outcome", ("y",)) and "`ordinal`" in warning
