"""Exploratory blocks, `explore`, and `group:` blocks."""

import pytest
from pydantic import ValidationError

from rsem_core.errors import ConfigError, ModelError
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.pipeline.config.models import ModelSettings, expand_model

EFA = 'efa("a")*f1 + efa("a")*f2 =~ x1 + x2 + x3 + x4 + x5 + x6\n'
LATER = 'efa("b")*g1 + efa("b")*g2 =~ y1 + y2 + y3 + y4 + y5 + y6\n'


def read(text, groups=("",), **options):
    return read_model(text, ModelOptions(**options), n_groups=len(groups), groups=groups)


def fixed(table):
    return {(p.name, p.group): p.value for p in table.parameters if not p.free}


def sharing(table):
    return [[(block.name, block.group) for block in tied] for tied in table.efa]


@pytest.mark.parametrize("options", [{}, {"std_lv": True}, {"orthogonal": True}])
def test_a_block_has_as_many_restrictions_as_its_rotation_has_freedom(options):
    table = read(EFA + "y ~ f1 + f2", **options)
    assert fixed(table) == {
        ("f2 =~ x1", 0): 0,
        ("f1 ~~ f1", 0): 1,
        ("f2 ~~ f2", 0): 1,
        ("f1 ~~ f2", 0): 0,
    }
    assert table.rotation.orthogonal == ("orthogonal" in options)


def test_a_left_side_may_run_over_lines():
    text = 'y ~ z\nefa("a")*f1 +\nefa("a")*f2 =~\n x1 + x2 + x3 +\n x4 + x5 + x6'
    assert read(text).parameters == read("y ~ z\n" + EFA).parameters


def test_blocks_with_tied_loadings_share_a_rotation():
    assert sharing(read(EFA, ("p", "q"))) == [[("a", 0)], [("a", 1)]]
    table = read(EFA, ("p", "q"), group_equal=["loadings", "intercepts"])
    assert sharing(table) == [[("a", 0), ("a", 1)]]
    assert {name for name, group in fixed(table) if group == 1} == {"f2 =~ x1"}

    by_labels = "\n".join(
        f'efa("{block}")*{factor}{j} =~ ' + " + ".join(f"l{j}{i}*{x}{i}" for i in range(1, 7))
        for block, factor, x in ("afx", "bgy")
        for j in (1, 2)
    )
    repeated = {"one": ["f1", "g1"], "two": ["f2", "g2"]}
    for table in read(by_labels), read(EFA + LATER, repeated=repeated, group_equal=["loadings"]):
        assert sharing(table) == [[("a", 0), ("b", 0)]]
        assert ("g1 ~~ g2", 0) not in fixed(table)
        assert not table.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (EFA + "y ~ f1", {}, "Give the same term to all of 'f1', 'f2'"),
        (EFA + "f2 ~ f1", {}, "Give the same term to all"),
        (EFA + "y ~ 0*f1 + f2", {}, "'y ~ f1' is fixed at 0"),
        (EFA + "f1 =~ 0*x6", {}, "'f1 =~ x6' is fixed at 0"),
        (EFA + "f1 ~~ 0*f2", {}, "'f1 ~~ f2' is fixed at 0"),
        (EFA + "y ~ b*f1 + b*f2", {}, "would not survive the rotation"),
        (EFA + LATER + "f1 =~ l*x2; g1 =~ l*y2", {}, "would not survive the rotation"),
        (EFA + "y ~ b*f1 + f2; b > 0", {}, "which the rotation changes"),
        (EFA + "f1 =~ x7", {}, "must have the same indicators"),
        (EFA.replace(" + x5 + x6", ""), {}, "2 for 4 variables, which identify at most 1"),
        (EFA, {"rotation": {"method": "target", "target": {"f1": ["x9"]}}}, "no indicator"),
        ("f =~ x1 + x2 + x3", {"rotation": "varimax"}, "`rotation` needs exploratory factors"),
    ],
)
def test_what_the_rotation_would_undo_is_refused(text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, **options)


def test_paths_can_be_tied_over_groups_only_with_the_loadings():
    text = EFA + "y ~ f1 + f2"
    assert read(text, ("p", "q"), group_equal=["loadings", "regressions"]).efa
    with pytest.raises(ModelError, match="would not survive the rotation"):
        read(text, ("p", "q"), group_equal=["regressions"])


def test_explore_nests_each_model_in_the_next():
    variables = ["f1", "q2", "q3", "q4", "q5", "q6"]
    settings = ModelSettings(explore={"variables": variables, "factors": [3, 1]})
    models = expand_model("s", {"s": settings}, "config")
    assert [(m.name, m.nested_in) for m in models] == [("s-1", "s-3"), ("s-3", "")]
    assert models[1].table(1).latent == ("ff1", "ff2", "ff3")
    with pytest.raises(ValidationError, match="4 for 6 variables, which identify at most 3"):
        ModelSettings(explore={"variables": variables, "factors": [1, 4]})


def test_report_names_estimates_of_the_model():
    def check(*report):
        settings = ModelSettings(syntax="y ~ a*x + race; twice := 2*a", report=report)
        expand_model("m", {"m": settings}, "config")[0].checked_variables(grouped=False)

    check("a", "twice", "y~x", "race ~~ x", "y ~ race_black")
    with pytest.raises(ConfigError, match="Did you mean 'twice'"):
        check("twic")


@pytest.mark.parametrize("names", [("1", "2"), ("Grant-White", "Pasteur")])
def test_each_group_has_its_own_block(names):
    text = (
        f"group: {names[1]}\n f =~ x1 + a*x2 + x3; x1 ~~ x2\n"
        f"group: {names[0]}\n f =~ x3 + a*x2 + x1\n twice := 2*a"
    )
    table = read(text, ("Grant-White", "Pasteur"))
    as_vectors = "f =~ c(NA, 1)*x1 + c(a, a)*x2 + c(1, NA)*x3; x1 ~~ c(0, NA)*x2"
    expected = read(as_vectors, ("Grant-White", "Pasteur"))
    assert (fixed(table), table.n_free) == (fixed(expected), expected.n_free)
    assert (table.definitions[0].name, table.notes) == ("twice", ())


def test_blocks_with_other_names_are_taken_in_order():
    table = read("group: men\ny ~ 1*x\ngroup: women\ny ~ 2*x", ("m", "f"))
    assert [p.value for p in table.parameters if p.op == "~"] == [1, 2]
    assert "'men' is the group 'm', 'women' is the group 'f'" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("group: p\ny ~ x", "1 'group:' block, but the data have 2 groups"),
        ("group: p\ny ~ x\ngroup: r\ny ~ x", "there is no group 'r'"),
        ("group: p\ny ~ x\ngroup: p\ny ~ x", "has two blocks"),
        ("group: p\ny ~ x\ngroup: q\ny ~ x + z", "differ in 'z'"),
        ("group: p\ngroup: q\ny ~ x", "is empty"),
    ],
)
def test_blocks_that_do_not_suit_the_groups_are_refused(text, message):
    with pytest.raises(ModelError, match=message):
        read(text, ("p", "q"))
