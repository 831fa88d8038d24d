import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from rsem_core.errors import ModelError
from rsem_core.model.ram import Cells
from rsem_core.model.read import provisional_table, read_hypothesis, read_model, read_model_file
from rsem_core.model.settings import ModelOptions
from rsem_core.model.table import Parameter

FACTOR = "f =~ x1 + x2 + x3"


def read(text, n_groups=1, columns=(), **options):
    return read_model(text, ModelOptions(**options), n_groups=n_groups, columns=columns)


def rows(table, name):
    return [p for p in table.parameters if p.name == name]


def test_an_operator_that_stage_two_does_not_know_is_no_path():
    with pytest.raises(ModelError, match="an operator that cannot be fitted"):
        Cells.of([Parameter("y", "|~", "x")], ["y", "x"])


def test_variables_are_in_order_of_first_mention():
    table = read("y ~ f + z\nf =~ b + a\nz ~~ c")
    assert (table.observed, table.latent) == (("y", "z", "b", "a", "c"), ("f",))


@pytest.mark.parametrize(
    "name",
    ["lambda", "in", "ppvtr.36", "c", "start", "group", "e1", "größe", "得点", "हिन्दी", "β_1"],
)
def test_a_name_serves_as_variable_and_as_label(name):
    assert read(f"{name} ~ x; y ~ 2*{name}").observed == (name, "x", "y")
    table = read(f"y ~ {name}*x; d := 2*{name}")
    assert table.named_values(np.array([3.0, 0, 0]))["d"] == 6


def test_modifiers_merge():
    table = read("f =~ NA*x1 + a*x1 + start(0.7)*b*x2 + x3\nf =~ -0.5?x3")
    assert [(p.free, p.value, p.label) for p in table.parameters[:3]] == [
        (1, None, "a"),
        (2, 0.7, "b"),
        (3, -0.5, ""),
    ]


def test_a_vector_gives_each_group_its_own_entry():
    table = read("y ~ c(a, NA, 2)*x + start(c(1, 2, 3))*z", 3)
    assert [(p.label, bool(p.free), p.value) for p in rows(table, "y ~ x")] == [
        ("a", True, None),
        ("", True, None),
        ("", False, 2),
    ]
    assert [p.value for p in rows(table, "y ~ z")] == [1, 2, 3]


def test_group_equal_shares_a_number_and_a_label():
    table = read(FACTOR, 2, group_equal=["loadings"])
    assert [(p.free, p.label) for p in rows(table, "f =~ x3")] == [(2, ".eq2.")] * 2
    assert [p.group for p in table.parameters] == [0] * 11 + [1] * 11
    assert table.constraints == table.notes == ()


def test_group_partial_takes_a_covariance_either_way_round():
    options = {"group_equal": ["residual.covariances"], "group_partial": ["x2 ~~ x1"]}
    first, second = rows(read(FACTOR + "; x1 ~~ x2", 2, **options), "x1 ~~ x2")
    assert first.free != second.free


def test_definitions_come_after_what_they_need():
    table = read("first := a; total := part + a; part := a * b; last := b; y ~ a*x + b*z")
    assert [d.name for d in table.definitions] == ["first", "part", "total", "last"]
    assert table.named_values(np.arange(2.0, 8))["total"] == 8


def test_constraints_are_zero_or_positive_when_they_hold():
    table = read("y ~ a*x + b*z; a > 1; a <= b; a + b ==  # why\n 2*a")
    named = {"a": np.array(3.0), "b": np.array(7.0)}
    assert [(c.text, c.equality, c.expression.evaluate(named)) for c in table.constraints] == [
        ("a > 1", False, 2),
        ("a <= b", False, 4),
        ("a + b == 2*a", True, 4),
    ]


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("y ~ a*x", {"n_groups": 2}, "equal in all groups, as in lavaan: a."),
        ("f =~ a*x1 + a*x2", {}, "'f =~ x2' is fixed at 1, because it is tied to 'f =~ x1'"),
        ("f =~ start(2)*x1 + x2", {}, "start() fixes it at 2"),
        ("f =~ x1 + x2 + x2", {}, "'f =~ x2' is named more than once"),
        ("f =~ a*x1 + x2; a == 1", {}, "'a == 1' names only fixed values"),
        ("y ~ x + x*z", {}, "does not form a product"),
        ("y ~ x + z + w; x ~~ z", {}, "unless you add them: 'x ~~ w', 'z ~~ w'."),
        ("y ~ x*z", {"columns": ["x", "y", "z"]}, "write 'x + z + x:z'"),
        ("y ~ w + (x)*z", {"columns": ["x"]}, "write 'x + z + x:z'"),
        (FACTOR, {"columns": ["f", "x1"]}, "'f' is a factor in this model"),
        ("c <~ 1*x + z; y ~ c", {"columns": ["c"]}, "'c' is a factor in this model"),
        (FACTOR + "; f ~~ 1*f", {}, "Free the loading with 'NA*x1'"),
        (FACTOR + "; f ~~ c(2, NA)*f", {"n_groups": 2}, "needs 'type: lavaan'"),
        (FACTOR + "; f ~~ v*f; v == 1", {"type": "cfa"}, "needs 'type: lavaan'"),
        (FACTOR + "; f ~ age; age ~~ age", {"type": "growth"}, "fixed at 0 for 'age'."),
        ("y ~ x; y ~~ y", {"type": "lavaan", "meanstructure": True}, "fixed at 0 for 'y'."),
        ("y ~ x + z; x ~~ x", {}, "unless you add them: 'x ~~ z'."),
        ("c <~ 1*x + z; y ~ c", {"std_lv": True}, "Add 'c ~~ 0*c'"),
        ("c <~ 1*x + z; c ~ w; y ~ c", {}, "makes 'w' one more part of the composite 'c'"),
        ("y ~ c(a, b)*x", {"n_groups": 2, "group_equal": ["regressions"]}, "does not tie it"),
        (
            FACTOR,
            {"n_groups": 2, "group_equal": ["loadings"], "group_partial": ["x1 ~ 1"]},
            "'x1 ~ 1', which group_equal does not tie",
        ),
    ],
)
def test_surprises_get_a_note(text, options, note):
    (only,) = read(text, **options).notes
    assert note in only


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("f =~ 1*x1 + x2 + x3; f ~~ 1*f", {}),
        ("f =~ NA*x1 + x2 + x3; f ~~ 1*f", {}),
        (FACTOR + "; f ~~ 0*f; f ~ z", {}),
        (FACTOR + "; f ~~ 1*f", {"std_lv": True}),
        (FACTOR + "; f ~ age", {"type": "growth"}),
        (FACTOR + "; f ~ 1", {"type": "lavaan", "defaults": ["auto.var", "auto.fix.first"]}),
        ("y ~ a*x + b*z; d := a*b", {"columns": ["a", "b"]}),
        ("y ~ a*x; a <-1", {}),
        ("y ~ level +\n level:x", {}),
    ],
)
def test_what_is_plainly_meant_gets_no_note(text, options):
    assert read(text, **options).notes == ()


def test_a_product_is_one_variable_in_either_order():
    table = read("y ~ x:z; w ~ z : x + x:x")
    assert table.observed == ("y", "x:z", "w", "x:x")
    assert table.predictors == ("x:z", "x:x")


def test_a_definition_may_be_repeated_and_have_spaces_in_its_name():
    table = read("y ~ a*x; total effect := 2*a; total effect := 2 * a")
    assert [d.name for d in table.definitions] == ["totaleffect"]


def test_a_factor_may_have_spaces_in_its_name():
    spaced = "social support =~ x1 + x2; Factor 2 =~ x3 + x4; Factor 2 ~ a*social support + z"
    joined = "socialsupport =~ x1 + x2; Factor2 =~ x3 + x4; Factor2 ~ a*socialsupport + z"
    assert read(spaced) == read(joined)


def test_rep_gives_several_groups_one_entry():
    assert read("y ~ c(0, rep(NA, 2))*x + rep(a, 3)*z", 3) == read(
        "y ~ c(0, NA, NA)*x + c(a, a, a)*z", 3
    )


def test_characters_pasted_from_a_pdf():
    pasted = (
        "\ufefff\xa0=\u223c x1 +\u2009\u22120.5\u2217x2\r+ \u201ca\u201d*x3\u200b\r\ny \u02dc f"
    )
    assert read(pasted) == read("f =~ x1 + -0.5*x2 + a*x3; y ~ f")


def test_a_provisional_table_checks_what_it_can_without_the_count_of_groups():
    options = ModelOptions()
    assert provisional_table("y ~ c(a, b, d)*x", options, grouped=True).observed == ("y", "x")
    with pytest.raises(ModelError, match="has 2 values, but there are 3 groups"):
        provisional_table("y ~ c(a, b, d)*x + c(1, 2)*z", options, grouped=True, source="m")
    with pytest.raises(ModelError, match="has no groups"):
        provisional_table("y ~ c(a, b)*x", options, grouped=False, source="m")


def test_hypothesis_over_labels_and_definitions():
    table = read("y ~ a*x + b*z; d := a*b")
    named = table.named_values(np.arange(2.0, 8))
    tested = read_hypothesis("a == b; d == 1", table, "wald")
    assert [(c.expression.evaluate(named), c.equality) for c in tested] == [(-1, True), (5, True)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slope > 0", "wald, line 1, column 7: a hypothesis has only equalities"),
        ("slop == 0", "'slop' is unknown. Did you mean 'slope'"),
        ("one == 1", "names no free parameter"),
        ("# nothing", "is empty"),
    ],
)
def test_bad_hypothesis(text, message):
    with pytest.raises(ModelError, match=message):
        read_hypothesis(text, read("f =~ one*x1 + slope*x2"), "wald")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    text = "# “size” €\ngröße ~ x\n"
    (tmp_path / "m.lav").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_model_file(tmp_path / "m.lav") == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\0\0\0\0", "not plain text"),
        (b"f =~ x1 + \0x2 + x3", "not plain text"),
        (b"x" * 900_000, "over the limit"),
    ],
    ids=["zip", "stray zero byte", "huge"],
)
def test_a_file_that_is_no_model(tmp_path, content, message):
    (tmp_path / "m.lav").write_bytes(content)
    with pytest.raises(ModelError, match=message):
        read_model_file(tmp_path / "m.lav")


def test_absent_file_and_folder(tmp_path):
    with pytest.raises(ModelError, match=r"m\.lav: there is no such model file"):
        read_model_file(tmp_path / "m.lav")
    with pytest.raises(ModelError, match="cannot be read"):
        read_model_file(tmp_path)


@pytest.mark.parametrize("options", [{"type": "efa"}, {"group_equal": ["loading"]}, {"std": True}])
def test_unknown_options_are_refused(options):
    with pytest.raises(ValidationError):
        ModelOptions(**options)


@pytest.mark.parametrize(
    ("key", "remedy"), [("ordered", "`ordinal`"), ("cluster", "multilevel models are not")]
)
def test_lavaan_arguments_that_are_no_keys_are_refused_by_name(key, remedy):
    with pytest.raises(ValidationError, match=remedy):
        ModelOptions(**{key: "x"})


def test_the_readers_need_neither_pandas_nor_scipy():
    # A bare parent package, so that only the readers' own imports count.
    code = (
        "import importlib.util as u, sys; "
        "sys.modules['rsem_core'] = u.module_from_spec(u.find_spec('rsem_core')); "
        "import rsem_core.model.read; print({'pandas', 'scipy'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "set()\n"
