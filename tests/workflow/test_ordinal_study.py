"""Ordinal variables and exploratory factors, from the config to the tables."""

import numpy as np
import pandas as pd

import rsem_core as rsem
from tests.studies import StudyFolder

ITEMS = ["C1", "C2", "C3", "N1", "N2", "N3", "N4"]
TWO = "care =~ C1 + C2 + C3; worry =~ N1 + N2 + N3 + N4"


def test_the_tables_hold_what_the_library_gives(tmp_path):
    dataset = {"path": "data/personality.csv", "where": {"age": {"min": 45}}, "ordinal": "all"}
    dataset |= {"pairwise": True, "models": ["two", "by_age", "screening"]}
    models = {
        "two": {"syntax": TWO, "parameterization": "theta"},
        "by_age": {"syntax": f"{TWO}; worry + care ~ age"},
        "screening": {"explore": {"variables": ITEMS, "factors": [1, 2]}},
    }
    config = {"estimators": ["NML", "MH(0.10)"], "calibrate": "advised", "models": models}
    study = StudyFolder(tmp_path, config | {"datasets": {"p": dataset}})
    study.run("tables")

    assert "only NML and screened apply, so MH(0.10) is skipped" in study.output
    status = study.table("status")
    assert status.model.tolist() == ["two", "by_age", "screening-1", "screening-2"]
    assert status.converged.all() and set(status.method + status.estimator) == {"dwlsNML"}
    assert len(list(study.folder.glob("results/p/nml/**/moments.npz"))) == 2

    frame = pd.read_csv(study.folder / "data/personality.csv").query("age >= 45")[[*ITEMS, "age"]]
    parameters = study.table("parameters")
    for name, predictors in ("two", []), ("by_age", ["age"]):
        moments = rsem.estimate_moments(
            frame, "NML", ordinal=ITEMS, predictors=predictors, pairwise=True
        )
        options = {key: value for key, value in models[name].items() if key != "syntax"}
        fit = rsem.fit(models[name]["syntax"], moments, **options)
        ours = parameters[parameters.model == name]
        np.testing.assert_allclose(ours[["est", "se"]], fit.parameters[["est", "se"]], atol=1e-7)
    assert "|" in set(study.table("moments").op) and "~*~" in set(parameters.op)
    assert len(study.table("validity").query("model == 'two'").dropna(subset="htmt")) == 1

    factors = study.table("factors")
    assert set(factors.model) == {"screening"}
    assert (factors.eigenvalue > factors.threshold).tolist() == [True] * 2 + [False] * 5
    shifted = study.table("comparisons").query("statistic == 'shifted'").squeeze()
    assert (shifted.restricted, shifted.general, shifted.df) == ("screening-1", "screening-2", 6)
