"""What each released format stored still opens, whole, and means the same."""

import csv
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rsem_core as rsem
from rsem_core import storage
from rsem_core.pipeline.artifacts.fits import restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset, load_part, read_parts
from rsem_core.pipeline.artifacts.schema import TABLES
from rsem_core.pipeline.running.run import run_here
from rsem_core.simulation.record import Record
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.patterns import Patterns
from tests.examples import ROOT


@pytest.fixture(params=range(1, storage.FORMAT_VERSION + 1))
def stored(request):
    return Path(__file__).parent / str(request.param) / "stored"


def test_every_kind_of_artifact_has_a_sample_that_opens(stored):
    source = "".join(path.read_text() for path in (ROOT / "rsem_core").rglob("*.py"))
    written = set(re.findall(r'storage\.save_(?:json|arrays)\([\w.]+, "(\w+)"', source))
    kinds = set()
    for path in stored.rglob("*.json"):
        kinds.add(storage.load_json(path, json.loads(path.read_text())["kind"])["kind"])
    for path in stored.rglob("*.npz"):
        with np.load(path) as plain, storage.open_arrays(path, str(plain["kind"])) as arrays:
            kinds.add(str(dict(arrays)["kind"]))
    since = {"calibration": 2, "advice": 3, "factors": 3}
    assert kinds == {kind for kind in written if since.get(kind, 1) <= int(stored.parent.name)}


def test_rows_and_moments(stored):
    assert read_parts(stored / "_validated/schools.npz") == ["schools"]
    sample = load_part(stored / "_validated/schools.npz", "schools").sample
    np.testing.assert_array_equal(
        load_dataset(stored / "schools/patterns.npz").sample.values, sample.values
    )
    again = estimate(
        sample, Estimator.parse("MH(0.10)"), Patterns.load(stored / "schools/patterns.npz")
    )
    moments = rsem.Moments.load(stored / "schools/mh0.10/moments.npz")
    assert (moments.names, moments.groups) == (("api00", "meals"), ("M", "H"))
    assert moments.cases[["row", "id", "group"]].equals(again.cases[["row", "id", "group"]])
    for name in ("n", "mu", "sigma", "gamma", "gamma_joint", "design_df"):
        np.testing.assert_allclose(getattr(moments, name), getattr(again, name), rtol=1e-5)
    with pytest.raises(rsem.EstimationError, match=r"absent\.csv"):
        rsem.Moments.load(stored / "absent/mh0.10/moments.npz")


def test_a_fit(stored):
    content = storage.load_json(stored / "schools/mh0.10/fits/equal.json", "fit")
    fit = restore_fit(content, rsem.Moments.load(stored / "schools/mh0.10/moments.npz"))
    np.testing.assert_allclose(fit.parameters.se, content["tables"]["parameters"]["se"], rtol=1e-7)


def test_draws(stored):
    record = Record.load(stored.glob("_simulations/small/n50/free/*.npz"))
    assert {len(record.rows(key)) for key in record._blocks} == {5}


def test_tables(stored, tmp_path):
    collected = [stored / "schools/tables.json", stored / "_simulations/small/tables.json"]
    output = SimpleNamespace(tables=[tmp_path / f"{name}.csv" for name in TABLES])
    input = SimpleNamespace(collected=collected[:1], pools=[], simulations=collected[1:])
    run_here(input, output, '{"job": "reports.write_tables"}', [tmp_path / "log"])
    for path in collected:
        for name, table in json.loads(path.read_text())["tables"].items():
            with (tmp_path / f"{name}.csv").open(newline="") as file:
                rows = list(csv.DictReader(file))
            for column, cells in table.items():
                expected = ["" if cell is None else str(cell) for cell in cells]
                assert not cells or [row[column] for row in rows[: len(cells)]] == expected


def test_what_format_2_added():
    stored = Path(__file__).parent / "2/stored"
    moments = rsem.Moments.load(stored / "clump/rd0.10/moments.npz")
    assert (
        moments.columns.categories == {"treated": ("treated_1",)}
        and "treated_1" in moments.unweighted
    )
    assert (moments.cases.w1 == 0).sum() >= 31 and moments.rows.distance_df.max() == 3
    content = storage.load_json(stored / "clump/rd0.10/fits/treatment.json", "fit")
    se = restore_fit(content, moments).parameters.se_observed
    np.testing.assert_allclose(se, content["tables"]["parameters"]["se_observed"], rtol=1e-7)

    assert load_dataset(stored / "published/patterns.npz").summary.n == 50
    published = rsem.Moments.load(stored / "published/nml/moments.npz")
    assert not published.has_rows and not published.has_means
    np.testing.assert_allclose(published.sigma, np.array([[4, 1], [1, 2]]) * 49 / 50)


def test_what_format_3_added():
    stored = Path(__file__).parent / "3/stored"
    rows = load_dataset(stored / "items/patterns.npz").sample
    assert rows.ordinal["C1"].values == (1, 2, 3, 4, 5, 6)
    for path in (stored / "items/screened").rglob("moments.npz"):
        moments = rsem.Moments.load(path)
        assert len(moments.thresholds) == 5 * len(moments.ordinal) > 0
        content = storage.load_json(stored / "items/screened/fits/traits.json", "fit")
        if moments.predictors:
            se = restore_fit(content, moments).parameters.se
            np.testing.assert_allclose(se, content["tables"]["parameters"]["se"], rtol=1e-7)
        else:
            content = storage.load_json(stored / "items/screened/fits/factors-2.json", "fit")
            rotated = restore_fit(content, moments).parameters.est
            np.testing.assert_allclose(rotated, content["tables"]["parameters"]["est"], atol=1e-6)

    advice = rsem.Advice.load(stored / "exams/advice.json")
    assert advice.estimator == "screened" and list(advice.rows.row) == [84, 85, 86]
    cases = rsem.Moments.load(stored / "exams/screened/moments.npz").cases
    assert list(cases.row[cases.n_observed == 0]) == [84, 85, 86]
    pooled = storage.load_json(stored / "_pools/cohorts.json", "tables")["tables"]["pooled"]
    assert set(pooled["datasets"]) == {2}
