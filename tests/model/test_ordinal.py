"""The rows of ordinal items, and the ladder of invariance over groups and occasions."""

import pytest

from rsem_core.errors import ConfigError, ModelError
from rsem_core.model.outline import DataOutline
from rsem_core.model.read import read_for, read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.pipeline.config.models import ModelSettings, expand_model

FACTOR = "f =~ x1 + x2 + x3 + x4\n"
TWO = FACTOR + "h =~ x5 + x6 + x7 + x8\n"
OVER_TIME = {"repeated": {"calm": ["f", "h"]}}


def items(thresholds, count=8):
    return {f"x{number + 1}": thresholds for number in range(count)}


def read(text, ordinal=None, n_groups=1, conditioned=None, **options):
    ordinal = items(3) if ordinal is None else ordinal
    return read_model(
        text, ModelOptions(**options), n_groups=n_groups, ordinal=ordinal, conditioned=conditioned
    )


def states(table, name):
    """In each group: 'free', 'derived' or the fixed value."""
    rows = [p for p in table.parameters if p.name == name]
    return ["free" if p.free else "derived" if p.derived else p.value for p in rows]


def codes(table):
    return [note.code for note in table.notes]


def df(table):
    q, n_items = len(table.observed), len(table.ordinal)
    statistics = q * (q + 3) // 2 - 2 * n_items + sum(table.ordinal.values())
    return table.n_groups * statistics - table.n_free


def ladder(text, ordinal, n_groups, **keys):
    settings = ModelSettings(syntax=text, invariance=True, **keys)
    steps = expand_model("m", {"m": settings}, "config", list(ordinal))
    return {m.step: read_for(text, m, DataOutline(n_groups, ordinal=ordinal)) for m in steps}


@pytest.mark.parametrize(
    ("parameterization", "scale", "variance"), [("delta", 1, "derived"), ("theta", "derived", 1)]
)
def test_an_item_has_thresholds_and_no_origin_or_unit(parameterization, scale, variance):
    table = read(FACTOR, parameterization=parameterization)
    assert [states(table, f"x2 | t{number}") for number in (1, 3, 4)] == [["free"], ["free"], []]
    assert states(table, "x2 ~ 1") == [0]
    assert (states(table, "x2 ~*~ x2"), states(table, "x2 ~~ x2")) == ([scale], [variance])
    assert (df(table), table.notes) == (2, ())


def test_named_thresholds_merge_with_the_automatic_ones():
    table = read(FACTOR + "x1 + x2 | a*t2; x3 | c(0, NA)*t1", n_groups=2)
    assert len({p.free for p in table.parameters if p.label == "a"}) == 1
    assert states(table, "x1 | t1") == ["free", "free"]
    assert states(table, "x3 | t1") == [0, "free"]


def test_a_threshold_that_does_not_exist_is_refused():
    with pytest.raises(ModelError, match=r"'x1 \| t4' does not exist: 'x1' has 4 categories"):
        read(FACTOR + "x1 | t4")


def test_a_derived_row_takes_no_value_tie_or_constraint():
    table = read(FACTOR + "x1 ~~ 0*x1; x2 ~~ e*x2; x3 ~~ e*x3; twice := 2*e")
    assert {states(table, f"x{n} ~~ x{n}")[0] for n in (1, 2, 3)} == {"derived"}
    assert (codes(table), table.notes[0].subject) == (
        ["modifier_without_effect"],
        ("x1", "x2", "x3"),
    )
    with pytest.raises(ModelError, match="parameterization: theta"):
        read(FACTOR + "x2 ~~ e*x2; twice := 2*e; twice == 1")
    with pytest.raises(ModelError, match="parameterization: theta"):
        read(FACTOR, n_groups=2, group_equal=["thresholds", "loadings", "residuals"])


def test_predictors_are_conditioned_on_unless_their_variance_is_named():
    table = read(FACTOR + "f ~ age + sex")
    assert table.conditioned == ("age", "sex")
    assert states(table, "age ~~ sex") == states(table, "sex ~ 1") == ["derived"]
    assert read(FACTOR + "f ~ age + sex; age ~~ age").conditioned == ("sex",)
    assert read("y ~ age").conditioned == ()  # no ordinal outcome
    assert codes(read("x1 ~ x2")) == ["ordinal_predictor"]
    assert read("x1 ~ x2; x2 ~~ 1*x2").ordinal == {"x1": 3, "x2": 3}


def test_a_composites_parts_are_conditioned_on_unless_they_covary_with_a_factor():
    text = "f =~ x1 + x2 + x3; c <~ 1*age + wage; f ~ c"
    assert read(text).conditioned == ("age", "wage")
    assert read(f"{text} + g; g =~ x4 + x5 + x6").conditioned == ()


def test_the_moments_must_be_conditioned_on_the_models_predictors():
    assert read(FACTOR + "f ~ a + b + a:b", conditioned=["b:a", "b", "a"]).conditioned[2] == "a:b"
    assert codes(read(FACTOR + "f ~ age", conditioned=[])) == ["predictors_not_conditioned"]
    for text in FACTOR, FACTOR + "f ~ age + sex", FACTOR + "age ~ f":
        with pytest.raises(ModelError, match="the moments are conditioned on 'age'"):
            read(text, conditioned=["age"])


@pytest.mark.parametrize("std_lv", [False, True])
@pytest.mark.parametrize("parameterization", ["delta", "theta"])
@pytest.mark.parametrize(
    ("ordinal", "n_groups", "keys", "expected"),
    [  # the first three are those of semTools' measEq.syntax
        (items(5), 2, {}, [38, 62, 68, 74, 82]),
        (items(3), 1, OVER_TIME, [15, 19, 22, 25, 29]),
        ({}, 1, OVER_TIME, [15, 18, 21, 25]),
        # Four cells: each step costs three times what it does for two occasions.
        (items(3), 2, OVER_TIME, [30, 42, 51, 60, 72]),
        ({}, 2, OVER_TIME, [30, 39, 48, 60]),
        (items(2), 2, {}, [38, 38, 44, 50, 58]),
        (items(1), 2, {}, [38, 38, 38, 42, 50]),
        (items(1), 1, OVER_TIME, [15, 15, 15, 17, 21]),
        # Beside items with more categories, a binary item's loading only identifies its unit.
        (items(3) | {"x1": 1, "x6": 1}, 2, {}, [38, 44, 48, 54, 62]),
    ],
)
def test_degrees_of_freedom_of_the_ladder(
    ordinal, n_groups, keys, expected, parameterization, std_lv
):
    tables = ladder(
        TWO, ordinal, n_groups, parameterization=parameterization, std_lv=std_lv, **keys
    )
    assert [df(table) for table in tables.values()] == expected
    for (step, table), before in zip(list(tables.items())[1:], expected, strict=False):
        assert codes(table) == ["invariance_step_merged"] * (df(table) == before), step


def test_tied_thresholds_free_the_later_origins_and_units():
    tables = ladder(FACTOR, items(3), 2)
    assert states(tables["metric"], "x2 ~ 1") == states(tables["scalar"], "f ~ 1") == [0, "free"]
    assert states(tables["scalar"], "x2 ~ 1") == states(tables["metric"], "f ~ 1") == [0, 0]
    assert states(tables["scalar"], "x2 ~*~ x2") == [1, "free"]
    assert states(tables["strict"], "x2 ~~ x2") == [1, 1]


@pytest.mark.parametrize(
    ("ordinal", "entry", "expected"),
    [
        ({}, "h =~ x6", [15, 17, 20, 24]),
        ({}, "x2 ~ 1", [15, 18, 20, 24]),
        (items(3), "x6 | t1", [15, 18, 21, 24, 28]),
        (items(3), "x2 ~ 1", [15, 19, 22, 24, 28]),
        (items(3), "x6 ~ 1", [15, 19, 22, 24, 28]),
        (items(3), "x6 ~~ x6", [15, 19, 22, 25, 28]),
    ],
)
def test_group_partial_releases_one_tie_over_time(ordinal, entry, expected):
    tables = ladder(TWO, ordinal, 1, group_partial=[entry], **OVER_TIME)
    assert [df(table) for table in tables.values()] == expected


def test_an_exception_on_one_occasion_leaves_the_others_tied():
    table = read(
        TWO + "k =~ y1 + y2 + y3 + y4",
        {},
        repeated={"calm": ["f", "h", "k"]},
        group_equal=["loadings"],
        group_partial=["f =~ x2"],
    )
    number = {p.name: p.free for p in table.parameters}
    assert number["f =~ x2"] != number["h =~ x6"] == number["k =~ y2"]
    assert all(number[name] for name in ("x2 ~~ x6", "x2 ~~ y2", "x6 ~~ y2"))


@pytest.mark.parametrize(
    ("text", "ordinal", "message"),
    [
        (FACTOR + "g =~ x5 + x6 + x7 + x8", {}, "'h', which is not a factor"),
        (FACTOR + "h =~ x5 + x6 + x7", {}, "'f' has 4 and 'h' has 3"),
        (TWO, items(3) | {"x6": 2}, "'x2' has 4 categories and 'x6' has 3"),
        (TWO, items(3, 7), "matches 'x4' with 'x8', but only one is ordinal"),
    ],
)
def test_occasions_that_do_not_match_are_refused(text, ordinal, message):
    with pytest.raises(ModelError, match=message):
        ladder(text, ordinal, 1, **OVER_TIME)


def test_the_method_suits_the_variables():
    def method(ordinal, **keys):
        settings = ModelSettings(syntax="y ~ x", **keys)
        return expand_model("m", {"m": settings}, "config", ordinal)[0].method

    assert [method(()), method(["x"]), method(["y"]), method("all")] == ["ml", "ml", "dwls", "dwls"]
    with pytest.raises(ConfigError, match="cannot be ml"):
        method("all", method="ml")
