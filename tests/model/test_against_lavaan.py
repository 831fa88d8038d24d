"""The stored answers of lavaan 0.6-14, which lavaan/answers.R writes."""

import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsem_core
from rsem_core.inference.fitted import fit_table
from rsem_core.model.draft import key_of
from rsem_core.model.read import provisional_table, read_model
from rsem_core.model.settings import ModelOptions

FOLDER = Path(__file__).parent / "lavaan"
MODELS = json.loads((FOLDER / "models.json").read_text())
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
FITS = json.loads((FOLDER / "fits.json").read_text())
ESTIMATES = json.loads((FOLDER / "estimates.json").read_text())
ITEMS = dict.fromkeys(["u1", "u2", "u3", "u4"], 2)  # thresholds of each


def structure(rows):
    """The fixed values, and the sets of rows that are one free parameter."""
    fixed, tied = {}, defaultdict(set)
    for group, lhs, op, rhs, value in rows:
        key = (int(group), op, *(sorted((lhs, rhs)) if op == "~~" else (lhs, rhs)))
        if str(value).startswith("free"):
            tied[value].add(key)
        else:
            fixed[key] = f"{float(value):.15g}"  # as R writes it
    return fixed, {frozenset(keys) for keys in tied.values()}


@pytest.mark.parametrize("name", MODELS)
def test_same_parameters_ties_and_df(name):
    model, answer = dict(MODELS[name]), ANSWERS[name]
    syntax, n_groups = model.pop("syntax"), model.pop("n_groups", 1)
    options = ModelOptions(**model)
    table = read_model(syntax, options, n_groups=n_groups)

    ours = [
        (p.group + 1, p.lhs, p.op, p.rhs, f"free{p.free}" if p.free else p.value)
        for p in table.parameters
    ]
    assert structure(ours) == structure(row.split("|") for row in answer["rows"])
    assert len(ours) == len(answer["rows"])
    assert set(table.predictors) == set(answer["predictors"])
    q = len(table.observed)
    moments = n_groups * (q * (q + 1) // 2 + q * table.has_means)
    assert moments - table.n_free + sum(c.equality for c in table.constraints) == answer["df"]
    assert provisional_table(syntax, options, grouped=n_groups > 1).observed == table.observed


@pytest.mark.parametrize("name", FITS)
def test_same_estimates_and_test(name):
    model, answer = dict(FITS[name]), ESTIMATES[name]
    syntax, n_groups = model.pop("syntax"), model.pop("n_groups", 1)
    frame = pd.read_csv(FOLDER / "panel.csv")
    frame["z:w"], frame["half"] = frame.z * frame.w, frame.index % 2
    frame[list(ITEMS)] = np.digitize(frame[["x1", "x2", "x3", "x4"]], [0.705, 2.005])
    table = read_model(syntax, ModelOptions(**model), n_groups=n_groups, ordinal=ITEMS)
    moments = rsem_core.estimate_moments(
        frame,
        "NML",
        variables=table.observed,
        group="half" if n_groups > 1 else None,
        ordinal=list(table.ordinal),
        predictors=table.conditioned,
    )
    fitted = fit_table(table, moments, "dwls" if table.ordinal else "ml")

    def keyed(rows):
        return {
            (int(g), *key_of(lhs, op, rhs)): value
            for (g, lhs, op, rhs), value in rows
            if lhs not in table.conditioned  # lavaan gives their covariances the divisor n - 1
        }

    ours = [(p.group + 1, p.lhs, p.op, p.rhs) for p in table.parameters]
    rows = {
        re.fullmatch(r"(.*?)\|(.*?)\|(.+)\|(.*)", key): x for key, x in answer["estimates"].items()
    }
    theirs = keyed((match.groups(), x) for match, x in rows.items() if match[3] != "==")
    found = keyed(zip(ours, fitted.solution.point.values, strict=True))
    # What one group's block lacks has a row here, at 0.
    assert found == pytest.approx(dict.fromkeys(found, 0.0) | theirs, abs=1e-4)
    assert fitted.tests["T"].value == pytest.approx(answer["chisq"], abs=1e-4)
    assert fitted.df == answer["df"]
