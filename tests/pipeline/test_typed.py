"""What is typed in a config means what it says, however it reaches the study."""

import re
from pathlib import Path

import pytest
from snakemake.cli import parse_config
from snakemake.common.configfile import load_configfile
from snakemake.utils import update_config

from rsem_core.errors import ConfigError
from rsem_core.pipeline.config.files import read_sheet, reading_keys
from rsem_core.pipeline.config.given import study_config
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.config.typed import parse_yaml

LABELS = ["010", "no", "1_000", "1:30", "1.10", "0x1F", "2020-01-01", "NULL", "TRUE", ".inf"]
CONFIG = """
datasets:
  a: &first {path: a.csv, models: [m], where: {site: 010}, missing: [077]}
  007:
    <<: *first
    path: b.csv
    bootstrap: {draws: 1_000}
models:
  m: {syntax: f =~ a + b + c, std_lv: yes, orthogonal: Off}
simulations:
  s:
    population: a ~~ 1*a; b ~~ 1*b; c ~~ 1*c
    models: [m]
    n: [1_000]
    replications: 1_000
    contamination: {rate: .10, shift: 4.00}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("config").mkdir()
    Path("config/config.yaml").write_text(CONFIG)


def through_snakemake(asked=(), overrides=(), directives=(), section=None):
    config, overrides = {}, parse_config(overrides)
    for more in (*map(load_configfile, (*directives, *asked)), overrides):
        update_config(config, more)
    config = config[section] if section else config
    return plan_study(*study_config(config, [*asked, *directives], asked, overrides))


def test_labels_keep_their_spelling_in_a_config_a_sheet_and_set():
    where = f"{{site: [{', '.join(LABELS)}, 10, 1.5]}}"
    Path("sheet.tsv").write_text(f"name\twhere\tmissing\na\t{where}\t077, -9\n")
    expected = {"where": {"site": [*LABELS, 10, 1.5]}, "missing": ["077", -9]}
    assert parse_yaml(f"where: {where}\nmissing: [077, -9]", "") == expected
    assert read_sheet("sheet.tsv") == {"a": expected}
    assert reading_keys([f"where={where}", "missing=077, -9"]) == expected


@pytest.mark.parametrize("way", ["folder", "configfile", "directive", "module"])
def test_every_way_to_give_a_config_reads_it_alike(way):
    Path("own.yaml").write_text(CONFIG)
    Path("host.yaml").write_text("other: 1\nrsem:" + CONFIG.replace("\n", "\n  "))
    study = through_snakemake(
        **{
            "folder": {},
            "configfile": {"asked": ["own.yaml"]},
            "directive": {"directives": ["own.yaml"]},
            "module": {"directives": ["host.yaml"], "section": "rsem"},
        }[way]
    )
    merged, model = study.sources["007"].settings, study.config.models["m"]
    assert (merged.path, merged.where, merged.missing) == ("b.csv", {"site": ["010"]}, ["077"])
    assert (merged.bootstrap.draws, model.std_lv, model.orthogonal) == (1000, True, False)
    own = study.config.simulations["s"]
    assert (own.n, own.replications, own.contamination.shift) == ([[1000]], 1000, 4)


@pytest.mark.parametrize("asked", [[], ["config/config.yaml"]])
def test_config_values_merge_key_by_key(asked):
    overrides = ["models={m: {std_lv: false}}", "datasets={a: {path: a.xlsx, sheet: 2}}"]
    study = through_snakemake(asked, overrides)
    first, model = study.sources["a"].settings, study.config.models["m"]
    assert (model.std_lv, model.syntax) == (False, "f =~ a + b + c")
    assert (first.sheet, first.where) == (2, {"site": ["010"]})
    with pytest.raises(ConfigError, match=r"--config: models\.m: unknown key 'stdlv'"):
        through_snakemake(asked, ["models={m: {stdlv: false}}"])


def test_the_folders_config_stays_out_of_a_study_that_a_snakefile_names():
    Path("own.yaml").write_text(CONFIG.replace("007", "b"))
    overrides = ["datasets={a: {path: c.csv}}", "simulations={s: {seed: 2}}"]
    assert list(through_snakemake([], overrides, ["own.yaml"]).sources) == ["a", "b"]


def test_the_first_of_several_merges_wins_and_own_keys_win_over_all():
    text = "a: &a {x: 1, y: 1}\nb: &b {x: 2, y: 2, z: 2}\nc: {y: 3, <<: [*a, *b]}"
    assert parse_yaml(text, "")["c"] == {"x": 1, "y": 3, "z": 2}


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}", "itself"])
def test_aliases_that_swell_are_refused_at_once(form):
    lines = ["a0: &a0 {x: 1}"]
    lines += [f"a{i}: &a{i} " + form.format(", ".join([f"*a{i - 1}"] * 9)) for i in range(1, 13)]
    text = "a: &a [*a]" if form == "itself" else "\n".join([*lines, "estimators: *a12"])
    with pytest.raises(ConfigError, match=re.escape("over 1,000,000 values")):
        parse_yaml(text, "c.yaml")
