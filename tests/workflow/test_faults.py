"""The pipeline loses nothing: faults stay where they are, and are named."""

import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

import rsem_core as rsem
from tests.examples import ABILITIES, TESTS, read
from tests.studies import StudyFolder

MODELS = {
    "abilities": {"syntax": ABILITIES},
    "loose": {"syntax": ABILITIES.replace("visual", "NA*visual")},
}


def test_a_bad_file_fails_only_its_dataset(tmp_path):
    def dataset(path, **keys):
        return {"path": f"data/{path}", "models": ["abilities"], **keys}

    datasets = {
        "good": dataset(
            "holzinger.csv", models=["abilities", "loose"], compare=[["abilities", "loose"]]
        ),
        "typo": dataset("typo.csv"),
        "absent": dataset("absent.csv", split_by="school"),
        "part": dataset("part.csv", split_by="school"),
    }
    study = StudyFolder(tmp_path, {"estimators": ["NML"], "datasets": datasets, "models": MODELS})
    frame = read("holzinger.csv")
    frame.astype({"dots": str}).replace("115", "11S").to_csv(study.folder / "data/typo.csv")
    frame.assign(dots=frame.dots.where(frame.school == "Pasteur", 1)).to_csv(
        study.folder / "data/part.csv"
    )
    inputs = {path: path.read_bytes() for path in (study.folder / "data").iterdir()}

    study.run(fails=True)
    assert "Traceback" not in study.output
    for expected in ("data/typo.csv", "11S", "data/absent.csv", "'dots'", "not identified"):
        assert expected in study.output
    status = study.table("status").set_index(["dataset", "model"])
    assert status.index[status.converged].tolist() == [
        ("good", "abilities"),
        ("part-Pasteur", "abilities"),
    ]
    assert "'spatial =~ visual'" in status.message["good", "loose"]
    assert "11S" in status.message["typo", "abilities"]
    assert set(study.table("comparisons").note) == {"There is no fit of 'loose' to compare."}
    assert "not identified" in (study.folder / "reports/datasets/good.html").read_text()
    with pytest.raises(rsem.EstimationError, match="11S"):
        rsem.Moments.load(study.folder / "results/typo/nml/moments.npz")
    assert all(path.read_bytes() == content for path, content in inputs.items())

    assert study.run(fails=True) == {"report_verdict"}

    # A model that fails statistically is a result, not an error.
    study.config["datasets"] = {"good": datasets["good"]}
    study.run("tables")
    assert "not identified" in study.output

    moments = study.folder / "results/good/nml/moments.npz"
    moments.write_bytes(moments.read_bytes()[:2000])
    assert "good/stage_one.nml" in study.run("tables")
    assert rsem.Moments.load(moments).n == 301


def test_an_interrupted_or_killed_run_is_finished_by_the_same_command_whatever_the_cores(tmp_path):
    dataset = {"path": "data/holzinger_holes.csv", "group": "school", "models": ["abilities"]}
    config = {
        "datasets": {"h": dataset},
        "models": {"abilities": {"syntax": ABILITIES, "invariance": True}},
    }
    config["estimators"] = ["NML", "MH(0.10)"]
    whole, killed = (StudyFolder(tmp_path / name, config) for name in ("whole", "killed"))

    def stop_halfway(study, cores, stop):
        process = study.start("tables", cores=cores)
        while process.poll() is None and not any(study.folder.glob("results/h/*/fits/*.json")):
            time.sleep(0.002)
        stop(process)
        return process.communicate()[0]

    # A terminal sends Ctrl-C to the run and to its workers alike.
    output = stop_halfway(whole, 1, lambda process: os.killpg(process.pid, signal.SIGINT))
    assert output.endswith("The run was interrupted. The same command will finish it.\n")
    assert "memory" not in output and "Traceback" not in output
    whole.run("tables", cores=1)

    stop_halfway(killed, 2, lambda process: process.kill())
    assert not killed.tables_text()
    killed.run("tables", cores=4)
    assert killed.tables_text() == whole.tables_text()
    assert len(whole.table("comparisons").dropna(subset="p")) >= 2 * 3 * 3
    steps = whole.table("invariance").query("estimator == 'NML'")
    assert steps.step.tolist() == ["configural", "metric", "scalar", "strict"]
    np.testing.assert_allclose(steps.delta_cfi[1:], steps.cfi.diff()[1:])
    assert "abilities-scalar" in set(whole.table("latent_means").model)
    assert "abilities-metric" in set(whole.table("invariance_ties").model)


def test_a_config_error_is_short_and_stops_before_any_job(tmp_path):
    dataset = {"path": "data/holzinger.csv", "models": ["abilities"], "auxilary": ["id"]}
    study = StudyFolder(tmp_path, {"datasets": {"h": dataset}, "models": MODELS})
    assert study.run(fails=True) == set()
    assert (
        "study.yaml: datasets.h: unknown key 'auxilary'. Did you mean 'auxiliary'?" in study.output
    )
    assert "Traceback" not in study.output


def test_every_analysis_reaches_the_tables(tmp_path):
    swapped = ABILITIES.replace("cubes", "X").replace("dots", "cubes").replace("X", "dots")
    models = {
        "free": {"syntax": ABILITIES.replace("cubes", "a*cubes"), "wald": ["a == 0.5"]},
        "orthogonal": {"syntax": ABILITIES + "spatial ~~ 0*speed"},
        "swapped": {"syntax": swapped + "spatial ~~ 0*verbal"},
    }
    dataset = {"path": "data/holzinger.csv", "where": {"school": "Grant-White"}, "id": "id"}
    dataset |= {"models": list(models), "compare": "all"}
    config = {
        "estimators": ["NML", "MH(0.05)", "MH(0.20)"],
        "datasets": {"h": dataset},
        "models": models,
    }
    study = StudyFolder(tmp_path, config)
    study.run("tables", "export")

    comparisons = study.table("comparisons")
    assert set(zip(comparisons.restricted, comparisons.general, strict=True)) == {
        ("orthogonal", "free")
    }
    assert study.table("mardia").query("smallest_passing == True").estimator.tolist() == [
        "MH(0.05)"
    ]
    printed = study.table("transformation_tests").query(
        "estimator == 'MH(0.05)' and model == 'free'"
    )
    np.testing.assert_allclose(printed.value, [49.40, 51.02, 46.47], atol=0.005)
    assert study.table("rows").iloc[0][["read", "used", "dropped"]].tolist() == [301, 145, 156]

    frame = read("holzinger.csv").query("school == 'Grant-White'")
    moments = rsem.estimate_moments(frame, "MH(0.05)", variables=TESTS)
    wald = rsem.fit(models["free"]["syntax"], moments).wald("a == 0.5").value[0]
    assert study.table("wald_tests").value[1] == pytest.approx(wald)
    transformed = pd.read_csv(study.folder / "results/h/mh0.05/transformed.csv")
    assert transformed.id.tolist() == frame.id.tolist()
    np.testing.assert_allclose(transformed[TESTS], rsem.transform(frame, moments).data)
    sigma = pd.read_csv(study.folder / "reports/export/h/mh0.05/free/sigma.csv", index_col=0)
    np.testing.assert_allclose(sigma, moments.sigma)
