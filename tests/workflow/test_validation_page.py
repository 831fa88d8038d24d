"""The worked validation of docs/validation.md runs, and gives the numbers that the page prints."""

import re

import numpy as np
import yaml

from rsem_core.report.conclusions.invariance import ladders_of
from rsem_core.report.results import Results
from tests.examples import ROOT
from tests.studies import StudyFolder

PAGE = (ROOT / "docs/validation.md").read_text()


def assert_printed(name, *values):
    """The page has a table's row with this name, and these values to the digits that it prints."""
    cells = re.findall(rf"^\| {name} \|(.*)\|$", PAGE, re.M)[0].replace("|", " ").split()
    for cell, value in zip(cells, np.array(values)[~np.isnan(values)], strict=True):
        assert round(value, len(cell.partition(".")[2])) == float(cell), (name, cell, value)


def test_the_worked_validation(tmp_path):
    config, line = map(yaml.safe_load, re.findall(r"^```yaml\n(.*?)^```", PAGE, re.M | re.S))
    config["models"]["released"] = config["models"]["over_time"] | line
    config["datasets"]["calm"]["models"].append("released")
    study = StudyFolder(tmp_path, config)
    study.run("tables")

    factors = study.table("factors")
    assert (factors.eigenvalue > factors.threshold).tolist() == [True] * 2 + [False] * 5
    tests = study.table("tests").query("statistic == 'shifted'").set_index("model")
    indices = study.table("indices").pivot(index="model", columns="index", values="value")
    for model in ("screening-1", "screening-2", "screening-3", "scales"):
        assert_printed(
            model, *tests.loc[model, ["value", "df"]], *indices.loc[model, ["cfi", "rmsea"]]
        )
    reliability = study.table("reliability").query("model == 'scales'")
    for factor, row in reliability.pivot(
        index="factor", columns="measure", values="est"
    ).iterrows():
        assert_printed(factor, row.alpha, row.omega, row.ave)
    for row in study.table("invariance").query("model == 'by_sex'").itertuples():
        assert_printed(row.step, row.value, row.df, row.difference, row.p, row.delta_cfi)

    ladders = ladders_of(Results.load(study.folder / "results/calm/tables.json"))
    assert ladders["over_time"].reach.failed.name == "scalar"
    assert yaml.safe_load(ladders["over_time"].ties[0]["group_partial"]) == line
    partial = "partial invariance holds up to the strict step, with `relaxed2 ~ 1` released"
    assert partial in ladders["released"].sentence()
    (difference,) = ladders["released"].mean_differences()
    assert f"falls by {-difference.cohens_d.est:.2f} SDs" in PAGE
