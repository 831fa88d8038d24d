import numpy as np
import pandas as pd
import pytest

from rsem_core.data.frame import sample_from_frame
from rsem_core.errors import DataError
from rsem_core.pipeline.artifacts.parts import Dataset

WIDE = {"id": "id", "wide": {"time": "year", "columns": ["wage"]}}
WAVES = ["wage9", "wage10", "wage11"]


@pytest.fixture
def long():
    """Twenty persons in three years, in no order, of whom the first misses one year."""
    rng = np.random.default_rng(4)
    person = np.repeat(np.arange(20), 3)
    frame = pd.DataFrame({"id": 100 + person, "year": [10, 9, 11] * 20})
    frame["race"] = np.array(["white", "black", "Other race", "white"])[person % 4]
    frame["schooling"] = rng.integers(8, 19, 20)[person].astype(float)
    frame["wage"] = rng.lognormal(size=60)
    return frame.drop(index=1).sample(frac=1, random_state=0).reset_index(drop=True)


def table(sample):
    return pd.DataFrame(sample.values, columns=sample.names)


def test_the_steps_compose_and_are_counted_and_stored(long, load):
    sample = load(
        long,
        ["gain", "logwage9", "logwage10", "race", "schooling:race"],
        id="id",
        derive={"gain": "logwage11 / schooling", "logwage": "log(wage)"},
        wide={"time": "year", "columns": ["logwage"]},
        categorical={"race": "white"},
        checks={"logwage10": {"max": 9}},
    )
    persons = long.drop_duplicates("id").set_index("id")
    logs = np.log(long.pivot(index="id", columns="year", values="wage")).loc[persons.index]
    black, other = persons.race == "black", persons.race == "Other race"
    expected = {
        **{"race_Other_race": other, "race_black": black, "schooling": persons.schooling},
        **{"logwage9": logs[9], "logwage10": logs[10], "gain": logs[11] / persons.schooling},
        "schooling:race_Other_race": persons.schooling * other,
        "schooling:race_black": persons.schooling * black,
    }
    assert sample.names == tuple(expected)
    np.testing.assert_allclose(sample.values, pd.DataFrame(expected).astype(float))
    assert sample.ids.tolist() == persons.index.astype(str).tolist()
    assert sample.rows.tolist() == (long.drop_duplicates("id").index + 1).tolist()
    assert sample.categories == {"race": ("race_Other_race", "race_black")}
    assert sample.columns[:6] == (*long, "logwage")
    assert "59 values" in sample.steps[0] and "59 rows of 59 became 20 rows" in sample.steps[1]
    assert "race_black (5); against white (10)" in sample.steps[3]

    stored = Dataset.from_arrays(Dataset("a", "a.csv", "", sample).arrays()).sample
    for field in ("steps", "categories", "columns", "group_column"):
        assert getattr(stored, field) == getattr(sample, field)


def test_wide_refuses_a_repeated_or_lacking_key(long, refusal):
    first = long.iloc[0]
    message = refusal(pd.concat([long, long.head(1)]), WAVES, **WIDE)
    assert f"a repeated id and time: '{first.id} at {first.year}' in row 1," in message
    assert "in row 60" in message
    long.loc[4, "year"] = np.nan
    assert "'year' has no value: an empty cell in row 5" in refusal(long, WAVES, **WIDE)


def test_wide_refuses_a_used_column_that_varies_within_a_person(long, load, refusal):
    rows = long.index[long.id == 105]
    long.loc[rows, "schooling"] = [np.nan, 12, 12]
    sample = load(long, [*WAVES, "schooling"], **WIDE)
    assert sample.values[sample.ids == "105", 0] == 12
    long.loc[rows[2], ["schooling", "race"]] = [13, "white"]
    assert len(load(long, WAVES, **WIDE).rows) == 20
    message = refusal(long, [*WAVES, "schooling"], group="race", **WIDE)
    assert f"'schooling' has values that vary within a person: 13 in row {rows[2] + 1}" in message
    assert "'race' has values that vary" in message
    assert "name followed by a time" in refusal(long, ["wage", "schooling"], **WIDE)
    assert "Did you mean 'wage1" in refusal(long, ["wage12"], **WIDE)


def test_where_chooses_long_rows_and_persons_are_counted(long, load):
    where = {"year": [9, 10], "race": ["white", "black"]}
    sample = load(
        long, WAVES[:2], missing=[{"min": 9, "max": 9}], where=where, exclude={"ids": [101]}, **WIDE
    )
    assert (sample.counts[0].read, sample.counts[0].used) == (20, 14)
    assert sample.counts[0].dropped == {"left out by `where`": 5, "excluded by id": 1}


def test_formulas(frame, load):
    frame = frame.rename(columns={"z": "z (cm)"})
    derive = {
        "twice": "2 * reversed^2",
        "reversed": "20 - X",
        "whole": "mean(x, y, `z (cm)` / 10)",
        "most": "1 + mean(x, log(y), `z (cm)`, min = 2)",
    }
    made = table(load(frame, list(derive), derive=derive))
    x, y, z = frame.x, frame.y, frame["z (cm)"]
    np.testing.assert_allclose(made["twice"], 2 * (20 - x) ** 2)
    np.testing.assert_allclose(made["whole"], (x + y + z / 10) / 3)
    np.testing.assert_allclose(made["most"], 1 + np.nanmean([x, np.log(y), z], axis=0))


@pytest.mark.parametrize("text", ["log(x)", "1 / x", "mean(y, z, log(x), min = 1)"])
def test_an_undefined_value_names_its_rows(text, frame, load, refusal):
    frame.loc[[2, 8], "x"] = 0
    message = refusal(frame, ["a", "y"], derive={"a": text})
    assert "2 invalid values" in message and "'x = 0" in message
    assert "in row 3" in message and "in row 9" in message
    assert len(load(frame, ["a"], derive={"a": text}, where={"school": "Bern"}).rows) == 15


@pytest.mark.parametrize(
    ("derive", "cause"),
    [
        ({"a": "log(xx)"}, "no column 'xx' (in the formula of 'a'"),
        ({"a": "ln(x)"}, "ln() is not supported"),
        ({"a": "__import__('os')"}, "is not supported"),
        ({"a": "x +"}, "column 3"),
        ({"a": "3"}, "name is lacking"),
        ({"a": "x - mean(x)"}, "two or more"),
        ({"a": "mean(x, y, min = 3)"}, "how many"),
        ({"a": "mean(x, y"}, "not closed"),
        ({"a": "b", "b": "a + x"}, "from itself"),
        ({"a": "x", "y": "6 - x"}, "second column named 'y'"),
        ({"a": "school + 1"}, "text where a number belongs"),
    ],
)
def test_a_faulty_formula_is_refused(derive, cause, frame, refusal):
    assert cause in refusal(frame, ["a", "z"], derive=derive)


def test_a_derived_column_is_checked_and_can_have_a_role(frame, load, refusal):
    frame["code"] = [1, 2] * 15
    keys = {"derive": {"g": "code * 10", "w": "code / 2"}, "design": {"weight": "w"}}
    sample = load(frame, group="g", **keys)
    assert sample.groups == ("10", "20") and sample.design.weight[:2].tolist() == [0.5, 1]
    assert "above the maximum 15: 20 in row 2" in refusal(frame, checks={"g": {"max": 15}}, **keys)


def test_dummies(frame, load, parts, refusal):
    frame["kind"] = [1, 2, 10, 2, 1, None] * 5
    keys = {"categorical": {"kind": 2}}
    sample = load(frame, ["x", "kind"], **keys)
    assert sample.names == ("x", "kind_1", "kind_10")
    expected = [[1, 0, 0, 0, 1, np.nan], [0, 0, 1, 0, 0, np.nan]]
    np.testing.assert_array_equal(sample.values[:6, 1:].T, expected)
    assert load(frame, ["x", "kind_10"], **keys).names == ("x", "kind_10")
    assert "have '1', '2', '10'" in refusal(frame, ["kind"], categorical={"kind": 3})
    assert "second column named 'kind_1'" in refusal(frame.assign(kind_1=0), ["kind"], **keys)
    frame["site"] = ["a"] * 15 + ["b"] * 15
    frame.loc[(frame.site == "b") & (frame.kind == 10), "kind"] = 1
    split = parts(frame, ["x", "kind"], split_by="site", **keys)
    assert [len(part.categories["kind"]) for part in split.values()] == [2, 1]


def test_products_in_files_and_frames(frame, load):
    variables = ["z", "x:y", "y:x", "x:x"]
    for sample in (load(frame, variables), sample_from_frame(frame, variables)):
        assert set(sample.names[:3]) == set("xyz") and sample.names[3:] == ("x:y", "x:x")
        np.testing.assert_array_equal(table(sample)["x:y"], frame.x * frame.y)
        assert sample.columns == tuple(frame)
    own = sample_from_frame(frame.rename(columns={"z": "x:y"}), ["x:y"])
    np.testing.assert_array_equal(own.values[:, 0], frame.z)


def test_the_grouping_column_is_no_variable(frame, refusal):
    assert "'school' is the `group` column" in refusal(frame, ["x", "School"], group="school")
    with pytest.raises(DataError, match="'school' is the `group` column"):
        sample_from_frame(frame, ["x", "school"], group="school")


def test_rows_without_a_group_are_shown_in_python(frame):
    frame.loc[:2, "school"] = None
    assert "3 rows with no value of" in sample_from_frame(frame, group="school").warnings[0]


def test_a_value_of_a_long_file_is_traced_to_its_own_row(long, load, refusal):
    sample = load(long, WAVES, **WIDE)
    stored = Dataset.from_arrays(Dataset("a", "a.csv", "", sample).arrays()).sample
    for at, name in enumerate(WAVES):
        seen = ~np.isnan(stored.values[:, at])
        lines = long.iloc[stored.rows_of(name)[seen] - 1]
        np.testing.assert_array_equal(stored.values[seen, at], lines.wage)
    last = long.index[(long.id == 105)][-1]
    long.loc[last, "wage"] = 1e6
    checks = {f"wage{long.year[last]}": {"max": 1000}}
    assert f"1000000 in row {last + 1}." in refusal(long, WAVES, checks=checks, **WIDE)
    long.loc[last, "wage"] = np.inf
    assert f"in row {last + 1}." in refusal(long, WAVES, **WIDE)
