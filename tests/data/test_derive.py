"""Comparisons, ifelse(), cut(), center() and scale() under `derive`, and ranges under `where`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from rsem_core.data.settings import DataSettings
from rsem_core.data.summary.load import load_summary

NA = np.nan
AGES = [17, 30, 31, 50, 65, NA]
# What R gives for these ages, with k = c(1, 0, NA, NA, 0, 0) and job = a, b, NA, a, b, a.
FORMULAS = {
    "age >= 50": [0, 0, 0, 1, 1, NA],
    "age == 30 | age > 60": [0, 1, 0, 0, 1, NA],
    "age < 40 & k": [1, 0, NA, 0, 0, 0],
    "age < 40 | k": [1, 1, 1, NA, 0, NA],
    "!age > 30": [1, 1, 0, 0, 0, NA],
    "2 * (age > 30) + 1": [1, 1, 3, 3, 3, NA],
    "-k^2 + 1": [0, 1, NA, NA, 1, 1],
    "job != 'a'": [0, 1, NA, 0, 1, 0],
    "is.na(job)": [0, 0, 1, 0, 0, 0],
    "ifelse(age < 18, NA, age)": [NA, 30, 31, 50, 65, NA],
    "ifelse(is.na(k), 5, k)": [1, 0, 5, 5, 0, 0],
    "ifelse(k > 0, log(k), -1)": [0, -1, NA, NA, -1, -1],
    "cut(age, 30, 50)": [1, 1, 2, 2, 3, NA],
    "center(age)": np.array(AGES) - 38.6,
}


@pytest.fixture
def people(frame):
    return frame.assign(
        age=AGES * 5, k=[1, 0, NA, NA, 0, 0] * 5, job=["a", "b", None, "a", "b", "a"] * 5
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formula_gives_what_r_gives(formula, people, load):
    sample = load(people, ["x", "made"], derive={"made": formula})
    np.testing.assert_allclose(sample.values[:6, 1], FORMULAS[formula])


def test_scale_uses_the_rows_that_where_keeps(people, load):
    sample = load(people, ["x", "s"], derive={"s": "scale(z)"}, where={"school": "Bern"})
    kept = people.z[people.school == "Bern"]
    np.testing.assert_allclose(sample.values[:, 1], (kept - kept.mean()) / kept.std(ddof=1))


def test_center_counts_each_person_of_a_long_file_once(load):
    long = pd.DataFrame({"id": [1, 1, 2, 3, 3, 4, 4, 5, 5], "t": [1, 2, 1, 1, 2, 1, 2, 1, 2]})
    long = long.assign(age=long.id**2, y=np.random.default_rng(0).normal(size=9))
    keys = {"id": "id", "wide": {"time": "t", "columns": ["y"]}, "derive": {"c": "center(age)"}}
    sample = load(long, ["y1", "c"], **keys)
    np.testing.assert_allclose(sample.values[:, 1], np.array([1, 4, 9, 16, 25]) - 11)


@pytest.mark.parametrize(
    ("formula", "sizes"),
    [
        ("age >= 50", {"0": 15, "1": 10}),
        ("cut(age, 30, 50)", {"1": 10, "2": 10, "3": 5}),
        (
            "ifelse(age < 31, 'young', ifelse(age > 60, 'old', 'mid'))",
            {"young": 10, "mid": 10, "old": 5},
        ),
    ],
)
def test_a_derived_column_can_be_the_group_or_a_predictor(formula, sizes, people, load):
    sample = load(people, ["x", "z"], derive={"g": formula}, group="g")
    assert dict(zip(sample.groups, np.bincount(sample.group), strict=True)) == sizes
    assert sample.counts[-1].dropped == {"missing group": 5}
    reference, *others = sizes
    sample = load(people, ["x", "g"], derive={"g": formula}, categorical={"g": reference})
    assert sample.categories == {"g": tuple(f"g_{level}" for level in others)}


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("18 < age < 65", "Join two comparisons with '&'"),
        ("age = 30", "Write '==' to compare"),
        ("job == 'A'", "that column has 'a', 'b'"),
        ("job > 'a'", "needs numbers"),
        ("cut(age, 50, 30)", "rising numbers"),
        ("ifelse(age > 3, 1)", "write it as in ifelse"),
        ("scale(age * 0)", "scale() needs a column that varies"),
        ("log(k) > 0", "no finite value"),
        ("(" * 60 + "age" + ")" * 60, "nested more than"),
        ("age.__class__()", "is not supported"),
    ],
)
def test_a_faulty_formula_is_refused(formula, cause, people, refusal):
    assert cause in refusal(people, ["x", "made"], derive={"made": formula})


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ({"min": 31}, [31, 50, 65]),
        ({"max": 30}, [17, 30]),
        ({"min": 30, "max": 50}, [30, 31, 50]),
        ([17, {"min": 60}], [17, 65]),
    ],
)
def test_a_range_includes_its_ends_and_no_missing_value(condition, kept, people, load):
    sample = load(people, ["x", "age"], where={"age": condition})
    assert sample.values[:, 1].tolist() == kept * 5


def test_a_range_never_drops_rows_for_holding_text(people, load, refusal):
    people["age"] = people["age"].astype(object).where(people.index != 3, "65+")
    assert "'65+' in row 4" in refusal(people, where={"age": {"min": 18}})
    assert len(load(people, where={"age": ["65+", {"min": 18}]}).rows) == 20
    keys = {"derive": {"old": "x > 9"}, "where": {"old": 1}}
    assert "which `derive` makes later" in refusal(people, **keys)


@pytest.mark.parametrize(
    "keys", [{"derive": {"old": "age >= 65"}, "group": "old"}, {"where": {"age": {"min": 18}}}]
)
def test_a_missing_code_cannot_hide_behind_a_comparison(keys, people, load):
    people = people.fillna({"age": 999})
    (warning,) = load(people, ["x"], **keys).warnings
    assert "'age' has 999 in 5 rows" in warning


def test_the_formulas_and_the_matrix_of_the_docs(people, load, tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    keys = re.search(r"```yaml\n(derive:.*?)```", (docs / "preparing.md").read_text(), re.S)[1]
    people = people.assign(q1=people.x, q2=people.y, q3=people.z, income=people.z**2)
    sample = load(people.drop(columns="z"), ["calm", "z"], **yaml.safe_load(keys))
    assert sample.groups == ("young", "older")
    calm = sample.values[0, sample.names.index("calm")]
    assert calm == pytest.approx((people.x[0] + people.y[0] + 6 - people.z[0]) / 3)

    table = re.search(r"```text\n(.*?)```", (docs / "input.md").read_text("utf-8"), re.S)[1]
    (tmp_path / "table.csv").write_text(table, "utf-8")
    settings = DataSettings(path=str(tmp_path / "table.csv"), summary={"n": 200})
    summary = load_summary(settings, ["stress", "sleep"])
    assert summary.covariances[0, 1] == pytest.approx(-0.33 * 1.2 * 1.1)
