import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

import rsem_core as rsem
from rsem_core.errors import RsemError
from rsem_core.pipeline.config.files import read_config
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.plan.analyses import Plan
from rsem_core.pipeline.plan.batches import Batches, batch_paths
from studies.pages import evidence
from studies.small_samples.cells import Cell, replicate
from studies.small_samples.run import fill, stored
from studies.small_samples.summary import summarise

ROOT = Path(__file__).parents[2]
POPULATION = "m ~ 0.5*x; y ~ 0.5*m; x ~~ 1*x; m ~~ 1*m; y ~~ 1*y"


def config(**changes):
    simulation = {"population": POPULATION, "n": 50, "replications": 4, "models": ["full", "part"]}
    return {
        "estimators": ["NML", "MH(0.10)"],
        "simulations": {"s": simulation | {"compare": [["full", "part"]]} | changes},
        "models": {
            "full": {"syntax": "m ~ x; y ~ m # <b>$(exit 1)"},
            "part": {"syntax": "m ~ x; y ~ m + x"},
            "other": {"syntax": "y ~ x"},
            "stray": {"syntax": "y ~ xx"},
            "ladder": {"syntax": "f =~ x + m + y", "invariance": True},
        },
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replication": 5}, "Did you mean 'replications'"),
        ({"population_file": "p.lav"}, "either `population` or `population_file`"),
        ({"distribution": "t"}, "write normal, or keys"),
        ({"distribution": {"t": 2}}, "above 2"),
        ({"distribution": {"t": 5, "skewness": 1}}, "choose one of"),
        ({"distribution": {"skewness": [1, 2]}}, "a number, or numbers by variable"),
        ({"distribution": {"skewness": 2}}, "simulations.s.distribution: no distribution has"),
        ({"contamination": {"rate": 0.1}}, "give `scale` or `shift`"),
        ({"missing": {"rate": 0.1, "by": "q"}}, "simulations.s.missing.by: 'q'"),
        ({"missing": {"rate": 0.1, "by": "x", "variables": ["x"]}}, "decides what is missing"),
        ({"n": [3]}, "too few for 3 variables"),
        ({"n": [50, [20, 20]]}, "same number of groups"),
        ({"n": [[20, 30], [30, 20]]}, "same total"),
        ({"models": ["ful"]}, "Did you mean 'full'"),
        ({"models": ["stray"]}, "'xx', which the population does not observe"),
        ({"models": ["ladder"]}, "tests invariance"),
        ({"models": ["full"]}, "'part' is not one of its models"),
        ({"models": ["full", "other"], "compare": [["other", "full"]]}, "same variables"),
    ],
)
def test_a_faulty_simulation_is_refused_before_any_job(changes, message):
    with pytest.raises(RsemError, match=message):
        plan_study(config(**changes))


def test_an_invariance_ladder_is_compared_step_by_step():
    simulation = plan_study(config(models=["ladder"], compare=[], n=[[30, 40]])).simulations["s"]
    assert simulation.pairs[0] == ("ladder-metric", "ladder-configural")
    assert [len(family) for family in simulation.families.values()] == [4]


def test_the_replication_configs_are_valid_and_can_be_merged():
    files = [read_config(file) for file in ROOT.glob("studies/*.yaml")]
    assert sum(len(plan_study(file).simulations) for file in files) == 17
    for key in ("simulations", "models"):
        names = [name for file in files for name in file[key]]
        assert len(set(names)) == len(names)


def test_a_batch_depends_on_its_own_models_and_not_on_the_number_of_replications():
    def settings(content, model):
        wildcards = SimpleNamespace(simulation="s", n="50", model=model, start="0", stop="4")
        return Batches(Plan(plan_study(content), print)).simulate(wildcards)

    before = config(models=["full", "part", "other"])
    after = config(models=["other", "part", "full"], replications=900, n=[50, 80])
    assert settings(before, "full") == settings(after, "full")
    after["models"]["part"]["syntax"] += "; y ~ 1"
    assert settings(before, "full") != settings(after, "full")
    assert settings(before, "other") == settings(after, "other")
    assert settings(config(), "full") != settings(config(seed=2), "full")


def test_finished_batches_of_any_length_are_kept(tmp_path):
    def spans(total):
        paths = batch_paths("{folder}/{start}-{stop}.npz", total, folder=tmp_path)
        return [Path(path).stem for path in paths]

    assert spans(300) == ["0-250", "250-300"]
    for name in ("0-40", "0-100", "100-250"):
        (tmp_path / f"{name}.npz").touch()
    assert spans(520) == ["0-100", "100-250", "250-500", "500-520"]
    assert spans(60) == ["0-40", "40-60"]


def snakemake(folder, content, *targets):
    (folder / "study.yaml").write_text(yaml.safe_dump(content))
    command = [sys.executable, "-m", "snakemake", *targets, "-s", ROOT / "Snakefile", "-d", folder]
    command += ["--configfile", folder / "study.yaml", "--cores", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_study_of_simulations_alone_runs_and_grows(tmp_path):
    folder = tmp_path / "a b;$c"
    folder.mkdir()
    assert "draws 1 to 4 done" in snakemake(folder, config())
    page = (folder / "reports/simulations/s.html").read_text()
    assert "full against part" in page and "&lt;b&gt;" in page and "<b>$" not in page
    assert "simulations/s.html" in (folder / "reports/index.html").read_text()

    first = folder / "results/_simulations/s/n50/full/0-4.npz"
    written = os.stat(first).st_mtime_ns
    assert "draws 5 to 6 done" in snakemake(folder, config(replications=6), "tables")
    assert os.stat(first).st_mtime_ns == written
    tests = pd.read_csv(folder / "reports/tables/simulation_tests.csv")
    assert tests.query("statistic == 'RML'")["used"].tolist() == [6, 0, 6, 0]  # `part` has 0 df


def test_the_bootstrap_reaches_the_tables_beside_the_same_estimates(tmp_path):
    dataset = {"path": str(ROOT / "data/holzinger.csv"), "group": "school", "models": ["m"]}
    content = {
        "estimators": ["NML", "MH(0.10)"],
        "calibrate": False,
        "datasets": {"d": dataset | {"bootstrap": {"draws": 5}}},
        "models": {
            "m": {"syntax": "f =~ paragraph + sentence + meaning; f ~ visual", "std_lv": True}
        },
    }
    snakemake(tmp_path, content, "tables")
    drawn, fitted, efficiency = (
        pd.read_csv(tmp_path / f"reports/tables/{name}.csv")
        for name in ("bootstrap", "parameters", "bootstrap_efficiency")
    )
    both = fitted.merge(drawn, on=["dataset", "estimator", "model", "group", "lhs", "op", "rhs"])
    assert len(both) == len(fitted) and both["est_x"].tolist() == pytest.approx(both["est_y"])
    assert (drawn["op"] == "indirect").sum() == 2 * 2 * 3 and (drawn["used"] == 5).all()
    assert efficiency["relative_to_nml"][0] == 1 and efficiency["most_efficient"].sum() == 1


def test_calibration_reaches_the_tables_and_reruns_only_what_changed(tmp_path):
    frame = pd.read_csv(ROOT / "data/holzinger.csv")[:60]
    frame.to_csv(tmp_path / "few.csv", index=False)
    free = "f =~ paragraph + sentence + meaning + visual + cubes"
    tied = free.replace("sentence + meaning", "a*sentence + a*meaning")
    dataset = {"path": "few.csv", "models": ["free", "tied"], "compare": "all"}
    content = {
        "estimators": ["NML"],
        "calibrate": {"draws": 101, "seed": 4},
        "datasets": {"d": dataset},
        "models": {"free": {"syntax": free}, "tied": {"syntax": tied}},
    }
    snakemake(tmp_path, content, "tables")
    moments = rsem.estimate_moments(frame, "NML", variables=sorted(free[5:].split(" + ")))
    fits = [rsem.fit(text, moments) for text in (free, tied)]
    tests, pairs, indices = (
        pd.read_csv(tmp_path / f"reports/tables/{name}.csv")
        for name in ("tests", "comparisons", "indices")
    )
    for table, fit, general in ((tests, fits[0], None), (pairs, fits[1], fits[0])):
        row = rsem.calibrate(fit, frame, moments, draws=101, seed=4, general=general)
        stored = table.query("statistic == 'calibrated'").iloc[0]
        assert [stored["p"], stored["p_mcse"]] == pytest.approx([*row["p"], *row["p_mcse"]], 1e-4)
    assert indices.query("index == 'rmsea_calibrated'")["model"].tolist() == ["free", "tied"]

    batches = list(tmp_path.glob("results/d/nml/calibration/**/*.json"))
    written = {path: path.stat().st_mtime_ns for path in batches}
    content["models"]["tied"]["syntax"] += "; visual ~~ 0*cubes"
    snakemake(tmp_path, content, "tables")
    kept = [path for path in batches if path.stat().st_mtime_ns == written[path]]
    assert len(batches) == 6 and [path.parent.name for path in kept] == ["free", "free"]


def test_the_evidence_page_is_that_of_the_stored_summaries():
    assert evidence() == (ROOT / "docs/evidence.md").read_text(encoding="utf-8")


def test_the_study_of_small_samples_resumes_and_is_summarised(tmp_path):
    cell = Cell("between", "true_6", 200, "normal", True, "NML")
    for count in (4, 10):
        fill(tmp_path, cell, count)
    rows = stored(tmp_path, cell)
    assert rows[7] == replicate(cell, 7)
    (summary,) = summarise(tmp_path).to_dict("records")
    assert summary["used"] == 10 and summary["rml"] == 10 * sum(row["p"] < 0.05 for row in rows)
