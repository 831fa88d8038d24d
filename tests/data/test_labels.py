"""Labels that are easily taken for each other, or for missing values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsem_core.data.frame import sample_from_frame

LONG = pd.read_csv(Path(__file__).parent / "files/long_categorical.csv")
WIDE = {"id": "id", "wide": {"time": "t", "columns": ["y", "job"]}}


def codes(sample):
    return [warning.code for warning in sample.warnings]


@pytest.mark.parametrize("levels", ["abc", (1, 2, 3)])
@pytest.mark.parametrize("key", ["job", "job0"])
def test_a_column_can_be_both_wide_and_categorical(levels, key, load):
    long = LONG.assign(job=LONG.job.map(dict(zip("abc", levels, strict=True))))
    sample = load(long, ["y1", "y0", "job0"], categorical={key: levels[0]}, **WIDE)
    assert sample.names == ("y0", "y1", f"job0_{levels[1]}", f"job0_{levels[2]}")
    predictors = np.column_stack([sample.values[:, [2, 3, 0]], np.ones(120)])
    slopes = np.linalg.lstsq(predictors, sample.values[:, 1])[0]
    np.testing.assert_allclose(slopes[:2], [-0.229, -0.011], atol=5e-4)


def test_ids_that_differ_in_case_are_warned_of(load):
    ids = np.where((LONG.t == 3) & (LONG.id <= 30), "p", "P") + LONG.id.astype(str)
    sample = load(LONG.assign(id=ids), ["y0", "y3"], id="id", wide={"time": "t", "columns": "y"})
    assert len(sample.rows) == 150 and codes(sample) == ["twin_labels"]
    assert "'P1' and 'p1'" in sample.warnings[0]


def test_levels_that_differ_in_case_are_warned_of_until_they_are_merged(frame, load):
    frame = frame.fillna(1).assign(race=["White", "white", "Black"] * 10)
    for sample in (
        load(frame, ["x", "race"], categorical={"race": "Black"}),
        load(frame, group="race"),
        sample_from_frame(frame, ["x", "z"], group="race"),
    ):
        assert codes(sample) == ["twin_labels"] and "'White' and 'white'" in sample.warnings[0]
    assert not load(frame, group="race", recode={"race": {"white": "White"}}).warnings


def test_levels_that_differ_only_in_signs_are_both_kept(frame, load):
    frame["blood"] = ["A+", "A-", "O"] * 10
    sample = load(frame, ["x", "blood"], categorical={"blood": "O"})
    assert sample.names == ("x", "blood_A_plus", "blood_A_minus")
    np.testing.assert_array_equal(sample.values[:3, 1:], [[1, 0], [0, 1], [0, 0]])


def test_a_level_spelled_na_is_warned_of_and_can_be_kept(frame, load):
    frame = frame.fillna(1).assign(region=["EU", "NA", "AS"] * 10)
    assert codes(load(frame, group="region")) == ["level_read_as_missing"]
    assert "level_read_as_missing" in codes(sample_from_frame(frame, ["x"], group="region"))
    kept = load(frame, group="region", recode={"region": {"NA": "NA"}})
    assert kept.groups == ("EU", "NA", "AS") and not kept.warnings
    declared = load(frame, group="region", missing=["NA"])
    assert declared.groups == ("EU", "AS") and not declared.warnings
