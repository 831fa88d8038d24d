import re
from pathlib import Path

import pytest

from rsem_core.errors import ConfigError, RsemError
from rsem_core.pipeline.artifacts.paths import part_folders
from rsem_core.pipeline.artifacts.records import as_text
from rsem_core.pipeline.config.files import read_config
from rsem_core.pipeline.config.keys import Config
from rsem_core.pipeline.config.study import plan_study
from rsem_core.validation import _models_in
from tests.examples import ABILITIES, ROOT


def study(dataset=None, model=None, name="d", **keys):
    datasets = {name: {"path": "d.csv", "models": ["m"]} | (dataset or {})}
    models = {"m": {"syntax": ABILITIES} | (model or {}), "other": {"syntax": "y ~ x"}}
    return plan_study({"datasets": datasets, "models": models} | keys, "c.yaml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"estimator": ["NML"]}, "c.yaml: unknown key 'estimator'. Did you mean 'estimators'?"),
        ({"model": {"stdlv": True}}, "models.m: unknown key 'stdlv'. Did you mean 'std_lv'?"),
        ({"dataset": {"design": {"weigth": "w"}}}, "unknown key 'weigth'. Did you mean 'weight'?"),
        ({"datasets": {"d": {"path": "d.csv"}}}, "datasets.d: the key 'models' is required."),
        ({"datasets": {"d": "d.csv"}}, "datasets.d: Input should be keys with values"),
        ({"datasets": {}}, "nothing to do"),
        ({"estimators": ["MH(10)"]}, "'MH(10)' is not an estimator"),
        ({"estimators": ["NML", "MH(0)"]}, "'NML' is listed twice"),
        ({"convention": "mplus"}, "'standard', 'rsem' or 'eqs'; found 'mplus'"),
        ({"dataset": {"models": ["othr"]}}, "no model 'othr'. Did you mean 'other'?"),
        ({"dataset": {"compare": [["m", "other"]]}}, "'other' is not one of its models"),
        ({"dataset": {"compare": ["m", "other"]}}, "a list of pairs"),
        ({"dataset": {"compare": [["m", "m"]]}}, "compared with itself"),
        ({"dataset": {"auxiliary": [f"v{i}" for i in range(200)]}}, "GB"),
        ({"dataset": {"path": "no_{cohort}.csv"}}, "no file matches"),
        ({"model": {"file": "m.lav"}}, "either `file` or `syntax`"),
        ({"model": {"syntax": None, "file": "no.lav"}}, "no.lav: there is no such model file"),
        ({"model": {"syntax": "f =~ a +* b"}}, "models.m.syntax, line 1, column"),
        ({"model": {"invariance": True}}, "add `group:`"),
        ({"model": {"wald": ["zz == 0"]}}, "models.m.wald, line 1, column 1"),
        ({"dataset": {"design": {"weight": "w"}}, "convention": "eqs"}, "design-based"),
        ({"dataset": {"ordinal": "all", "estimators": ["MH(0.10)"]}}, "Use NML and screened"),
        ({"calibrate": "adviced"}, "write advised, auto"),
        ({"name": "../up"}, "'../up' cannot be a name"),
        ({"name": "a;rm"}, "'a;rm' cannot be a name"),
        ({"name": "_validated"}, "cannot be a name"),
    ],
)
def test_config_errors_name_the_place_and_the_remedy(keys, message):
    with pytest.raises(RsemError, match=re.escape(message)):
        study(**keys)


@pytest.mark.parametrize(("names", "message"), [(["d", "D"], "clash"), (["d", "d-1"], "a part of")])
def test_datasets_cannot_share_a_folder(names, message):
    dataset = {"path": "d.csv", "models": ["m"], "split_by": "s"}
    with pytest.raises(ConfigError, match=message):
        study(datasets=dict.fromkeys(names, dataset))


def test_the_invariance_ladder():
    partial = ["cubes ~ 1", "speed =~ dots"]
    source = study({"group": "g"}, {"invariance": True, "group_partial": partial}).sources["d"]
    assert {name: (m.group_equal, m.group_partial) for name, m in source.models.items()} == {
        "m-configural": ((), ()),
        "m-metric": (("loadings",), ("speed =~ dots",)),
        "m-scalar": (("loadings", "intercepts"), tuple(partial)),
        "m-strict": (("loadings", "intercepts", "residuals"), tuple(partial)),
    }
    steps = ["m-configural", "m-metric", "m-scalar", "m-strict"]
    assert source.pairs == tuple(zip(steps[1:], steps, strict=False))


def test_a_wildcard_gives_a_dataset_for_each_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("wave_1990.csv", "wave_1985.csv", "other.csv"):
        Path(name).touch()
    sources = study({"path": "wave_{year}.csv"}).sources.values()
    assert [(s.name, s.settings.path) for s in sources] == [
        ("d-1985", "wave_1985.csv"),
        ("d-1990", "wave_1990.csv"),
    ]


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "utf-8-sig"), ("\t", "utf-16"), (";", "cp1252")]
)
def test_a_sheet_of_datasets(tmp_path, separator, encoding):
    rows = [
        ["name", "path", "models", "missing", "where"],
        ["north", "n.csv", '"m, other"', "-99", "{region: Åre}"],
        [""] * 5,
        ["2001", " s.csv ", "m", "", ""],
    ]
    sheet = tmp_path / "datasets.csv"
    sheet.write_text("\r\n".join(map(separator.join, rows)), encoding=encoding, newline="")
    sources = study(datasets_table=str(sheet)).sources
    assert list(sources) == ["d", "north", "2001"]
    north = sources["north"].settings
    assert (north.models, north.missing, north.where) == (
        ["m", "other"],
        [-99],
        {"region": ["Åre"]},
    )
    assert sources["2001"].settings.path == "s.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,path,modles\na,a.csv,m", "s.csv: datasets.a: unknown key 'modles'"),
        ("name,path,models\na,a.csv,m,other", "line 2: more cells than columns"),
        ("name,path,models\na,a.csv,m\na,b.csv,m", "line 3: give the dataset a name"),
        ("path,models\na.csv,m", "`name` too"),
    ],
)
def test_a_bad_sheet(tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(ConfigError, match=re.escape(message)):
        study(datasets_table=str(tmp_path / "s.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("datasets:\n  a: {}\n  a: {}\n", "line 3, column 3: the key 'a' is given twice"),
        ("datasets:\n\ta: {}\n", "line 2, column 1"),
        ("- a\n", "a config holds keys"),
    ],
)
def test_a_bad_config_file(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(ConfigError, match=re.escape(message)):
        read_config(tmp_path / "c.yaml")


def test_split_values_become_distinct_plain_folders():
    values = ["1941_46", "a/b", "a b", "a_b", "..", "École", "北", "x", "X", "$(ls)", "y" * 300]
    folders = list(part_folders("d", values).values())
    assert folders[0] == "d-1941_46"
    assert len({folder.casefold() for folder in folders}) == len(values)
    assert all(re.fullmatch(r"d-[\w.-]{0,50}\w", folder, re.ASCII) for folder in folders)


def test_text_that_a_spreadsheet_would_run_is_quoted():
    cells = ["=1+1", "@x", "+a", "-a*b", "-1", -1.0, "a=b"]
    assert [as_text(cell) for cell in cells] == ["'=1+1", "'@x", "'+a", "'-a*b", "-1", -1.0, "a=b"]


def test_the_configs_readme_describes_every_key():
    readme = (ROOT / "config/README.md").read_text()
    keys = {key for model in _models_in(Config) for key in model.model_fields}
    assert {key for key in keys if f"`{key}`" not in readme} == set()


def test_a_summary_has_nml_alone_and_no_draws():
    source = study({"summary": {"n": 200}}, calibrate=True).sources["d"]
    assert (source.estimators, source.calibration) == ({"nml": "NML"}, None)


@pytest.mark.parametrize(
    "keys",
    [
        {"estimators": ["NML", "MH(0.1)"]},
        {"auxiliary": ["age"]},
        {"unweighted": ["cubes"]},
        {"bootstrap": {}},
        {"calibrate": True},
    ],
)
def test_a_summary_refuses_keys_that_need_rows(keys):
    with pytest.raises(ConfigError, match=f"has no rows, so it cannot have `{next(iter(keys))}`"):
        study({"summary": {"n": 200}} | keys)


@pytest.mark.parametrize(
    ("top", "own", "expected"),
    [
        ({}, {}, "auto"),
        ({"calibrate": "no"}, {}, False),
        ({"calibrate": False}, {"calibrate": "auto"}, "auto"),
        ({"calibrate": True}, {"calibrate": False}, False),
        ({"calibrate": {"draws": 50}}, {}, {"draws": 50, "seed": 1}),
    ],
)
def test_a_datasets_calibrate_key_overrules_the_top_levels(top, own, expected):
    config = Config(calibrate=expected)
    assert study(own, **top).sources["d"].calibration == config.calibrate
    assert config.model_dump()["calibrate"] == expected


def test_unweighted_names_the_datasets_variables():
    keys = {"categorical": {"race": "white"}, "unweighted": ["z:x", "race_black", "z", "auto"]}
    source = study(keys, {"syntax": "y ~ x + x:z + race"}).sources["d"]
    assert source.unweighted == ["auto", "race_black", "z", "z:x"]
    with pytest.raises(ConfigError, match=r"unweighted: .* 'cube'\. Did you mean 'cubes'"):
        study({"unweighted": "cube"})


def test_the_slurm_profile_groups_every_rule_of_a_dataset():
    """One that is left out would be a submission of its own for each dataset."""
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    logs = re.findall(r'^rule (\w+):.*?"logs/(\S+)"', rules, re.M | re.S)
    own = {rule for rule, log in logs if "{dataset}" in log and "/bootstrap/" not in log}
    assert own | {"validate"} == set(read_config(ROOT / "profiles/slurm/config.yaml")["groups"])


def test_ordinal_models_share_a_stage_one_if_they_share_their_predictors():
    texts = {"a": "y ~ x + z", "b": "y ~ z + x; m ~ x", "c": "y ~ m", "d": "y ~~ m"}
    dataset = {"path": "d.csv", "ordinal": "all", "models": list(texts), "auxiliary": ["w", "y"]}
    models = {name: {"syntax": text} for name, text in texts.items()}
    source = plan_study({"datasets": {"d": dataset}, "models": models}).sources["d"]
    assert list(source.estimators.values()) == ["NML", "screened"]
    assert source.given["a"] == source.given["b"] != source.given["c"] != source.given["d"] == ""
    assert source.stage_ones[source.given["a"]] == ("x", "z")
    assert source.predictors == ("x", "z"), "m predicts in one model, but is an item in others"
    assert source.auxiliary == ["w"]


def test_occasions_need_no_groups_for_a_ladder():
    model = {"syntax": "a =~ x1 + x2 + x3; b =~ y1 + y2 + y3", "repeated": {"f": ["a", "b"]}}
    source = study(model=model | {"invariance": True}).sources["d"]
    assert source.pairs[0] == ("m-metric", "m-configural")
