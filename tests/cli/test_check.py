import os
from pathlib import Path

import pandas as pd
import yaml

from rsem_core.locations import BUNDLED

SCHOOLS = str(BUNDLED / "data/holzinger.csv")
SPATIAL = {"syntax": "f =~ visual + cubes + lozenges"}


def check(rsem, **config):
    Path("study.yaml").write_text(yaml.safe_dump(config))
    return rsem("check", "--configfile", "study.yaml")


def test_every_fault_is_listed_once_and_nothing_is_written(rsem):
    status, text = check(
        rsem,
        datasets={
            "a": {"path": SCHOOLS, "models": ["garbled", "spatial"], "auxiliary": ["dotz"]},
            "b": {"path": SCHOOLS, "models": ["garbled", "spatiall"]},
            "c": {"path": "absent.csv", "models": ["spatial"]},
            "d": {"path": SCHOOLS, "models": ["three"], "group": "school"},
            "e": {"path": SCHOOLS, "models": ["spatial"]},
        },
        simulations={"s": {"population": "x ~~ 1*x", "n": 50, "models": ["spatial"]}},
        models={
            "spatial": SPATIAL,
            "garbled": {"syntax": "f =~ visual + ? cubes"},
            "three": {"syntax": "f =~ visual + c(a, b, c)*cubes + lozenges"},
        },
    )
    assert status == 1
    of_models = ("models.garbled", "models.three", "simulations.s", "'spatial'?")
    for fault in (*of_models, "'dots'?", "absent.csv"):
        assert sum(fault in line for line in text.splitlines() if line.startswith("Error")) == 1
    assert "e: 301 rows, 3 variables" in text
    assert text.endswith("6 faults found.\n")
    assert os.listdir() == ["study.yaml"]


def test_a_fault_of_one_part_of_a_split_is_found(rsem):
    rows = [f"a,{i % 7},{i % 5}" for i in range(30)] + [f"b,{i},1" for i in range(30)]
    Path("parts.csv").write_text("\n".join(["part,x,y", *rows]))
    dataset = {"path": "parts.csv", "split_by": "part", "models": ["m"]}
    status, text = check(rsem, datasets={"d": dataset}, models={"m": {"syntax": "y ~ x"}})
    assert status == 1
    assert "d-a: 30 rows" in text and "where part is 'b'" in text


def test_all_unknown_keys_are_listed(rsem):
    dataset = {"path": SCHOOLS, "models": ["spatial"], "mising": [-99]}
    status, text = check(
        rsem, estimator="NML", datasets={"a": dataset}, models={"spatial": SPATIAL}
    )
    assert status == 1
    assert "'missing'?" in text and "'estimators'?" in text


def test_a_folder_with_no_study(rsem):
    status, text = rsem("check")
    assert status == 1 and "config/config.yaml: there is no such config file" in text


def test_summaries_unweighted_columns_and_clashes_with_columns_are_shown(rsem):
    pd.read_csv(SCHOOLS)[["visual", "cubes", "lozenges"]].cov().to_csv("matrix.csv")
    raw = {"path": SCHOOLS, "categorical": {"school": "Pasteur"}, "models": ["clash"]}
    status, text = check(
        rsem,
        datasets={
            "raw": raw,
            "typo": raw | {"unweighted": ["school_Paris"]},
            "printed": {"path": "matrix.csv", "summary": {"n": 301}, "models": ["means"]},
        },
        models={
            "means": SPATIAL | {"meanstructure": True},
            "clash": {"syntax": "dots =~ visual + cubes; dots ~ school"},
        },
    )
    assert "printed: summary statistics of 301 cases, 3 variables" in text
    assert "Unweighted [raw]: school_" in text and "Warning [raw, clash]: " in text
    assert status == 1 and "lists 'school_Paris'" in text and "needs `means`" in text
    assert text.endswith("2 faults found.\n")


def test_a_label_and_a_code_mean_what_was_typed(rsem):
    sites = ["008"] * 40 + ["010"] * 80
    rows = [f"{site},{i % 7},{77 if i % 10 == 0 else i % 9}" for i, site in enumerate(sites)]
    Path("sites.csv").write_text("\n".join(["site,x,y", *rows]))
    Path("study.yaml").write_text(
        "datasets: {d: {path: sites.csv, where: {site: 010}, missing: [077], models: m}}\n"
        "models: {m: {syntax: y ~~ y}}"
    )
    assert "d: 72 rows" in rsem("check", "--configfile", "study.yaml").text
