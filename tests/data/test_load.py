from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from rsem_core.data.load import load_parts
from rsem_core.data.sample import RowCount
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError

ROOT = Path(__file__).parents[2]


def test_variables_keep_their_spelling_and_take_the_files_order(frame, load):
    sample = load(frame.rename(columns={"x": "Hourly Wage"}), ["Z", "hourlywage"])
    assert sample.names == ("hourlywage", "Z")
    np.testing.assert_array_equal(sample.values, frame[["x", "z"]])


def test_a_loose_name_must_fit_one_column(frame, load, refusal):
    frame.columns = ["Age", "AGE", "z", "school"]
    assert load(frame, ["AGE"]).values[0, 0] == frame["AGE"][0]
    assert "'Age' (column 1), 'AGE' (column 2)" in refusal(frame, ["age"])
    assert "'z', 'Z' are all the column 'z'" in refusal(frame, ["z", "Z"])


def test_duplicate_names_are_refused(frame, refusal):
    frame.columns = ["x", "y", "z", "x"]
    assert "'x' (column 1), 'x' (column 4)" in refusal(frame)


def test_rename_comes_before_all_other_keys(frame, load, assert_same):
    coded = frame.fillna(-4).rename(columns={"y": "P5-101_1997", "school": "R0536300"})
    rename = {"P5-101_1997": "y", "R0536300": "school"}
    assert_same(load(coded, rename=rename, missing={"y": [-4]}, group="school"))


@pytest.mark.parametrize(
    "keys",
    [
        {"rename": {"schol": "a"}},
        {"missing": {"schol": [1]}},
        {"recode": {"schol": {1: 2}}},
        {"checks": {"schol": {"unique": True}}},
        {"where": {"schol": 1}},
        {"id": "schol"},
        {"group": "schol"},
        {"split_by": "schol"},
        {"design": {"cluster": "schol"}},
        {"variables": ["x", "schol"]},
    ],
)
def test_an_unknown_column_gets_a_suggestion(keys, frame, refusal):
    message = refusal(frame, **keys)
    assert "data.csv: The data have no column 'schol'" in message
    assert "Did you mean 'school'?" in message


def test_an_unknown_file_gets_a_suggestion(refusal):
    assert "Did you mean 'holzinger.csv'?" in refusal(ROOT / "data/holzinger.cvs")


def test_missing_codes_and_ranges_apply_to_their_own_column(frame, load):
    frame = frame.astype(object)
    frame.loc[:3, "x"] = [-1, -5, -6, "refused"]
    frame.loc[0, "z"] = -1
    sample = load(frame, missing={"x": [{"min": -5, "max": -1}, "refused"]})
    np.testing.assert_array_equal(sample.values[:4, 0], [np.nan, np.nan, -6, np.nan])
    assert sample.values[0, 2] == -1


def test_a_list_of_missing_codes_applies_to_groups_but_not_to_ids(frame, load):
    frame = frame.assign(id=range(99, 129), school=[1, 2, 99] * 10)
    sample = load(frame, missing=[99], id="id", group="school")
    assert sample.groups == ("1", "2") and sample.ids[0] == "99"


def test_recode_is_simultaneous_and_outranks_missing(frame, load):
    frame = frame.astype(object)
    frame.loc[:4, "x"] = [1.0, 5, "none", -4, -3]
    recode = {"x": {1: 5, 5: 1, "none": 0, -4: 0.5}, "school": {"Bern": "west"}}
    sample = load(frame, recode=recode, missing=[{"max": -1}], group="school")
    np.testing.assert_array_equal(sample.values[:5, 0], [5, 1, 0, 0.5, np.nan])
    assert sample.groups == ("Zürich Süd", "west")


def test_all_failures_are_listed_at_once_with_row_and_column(frame, refusal):
    frame = frame.astype(object).assign(id=[7, *range(2, 31)])
    frame.loc[[0, 9], "x"] = [-3, 120]
    frame.loc[2, "y"] = "12 years"
    frame.loc[5, "school"] = "Basel"
    checks = {
        "x": {"min": 0, "max": 100},
        "y": {"max": 100},
        "school": {"allowed": ["Bern", "Zürich Süd"]},
        "id": {"unique": True},
    }
    message = refusal(frame, checks=checks)
    for expected in [
        "6 invalid values (row 1 is line 2 of the file)",
        "'x' has values below the minimum 0: -3 in row 1.",
        "'x' has values above the maximum 100: 120 in row 10.",
        "'y' has text where a number belongs: '12 years' in row 3.",
        "'school' has values other than Bern, Zürich Süd: 'Basel' in row 6.",
        "'id' has values that repeat: '7' in row 1, '7' in row 7.",
    ]:
        assert expected in message


def test_checks_pass_over_missing_values_and_rows_left_out(frame, load):
    frame = frame.astype(object)
    frame.loc[[0, 2], "y"] = [-99, np.nan]
    frame.loc[1, "y"] = "text"
    checks = {"y": {"min": 0, "unique": True}}
    sample = load(frame, missing=[-99], checks=checks, where={"school": "Zürich Süd"})
    assert np.isnan(sample.values[:, 1]).sum() == 3


def test_a_long_list_of_failures_is_cut_short(frame, refusal):
    assert "'Zürich Süd' in row 5 and 25 more." in refusal(frame, ["x", "school"])


def test_an_undeclared_missing_code_is_a_warning_until_declared(load):
    path, variables = ROOT / "data/exams.dat", ["Mechanics", "Vectors"]
    assert "'Vectors' has -99 in 31 rows" in load(path, variables).warnings[0]
    assert load(path, variables, missing=[-99]).warnings == ()


def test_rows_are_counted_for_each_group_and_keep_their_numbers(frame, load):
    frame = frame.assign(wave=1, w=2.0, id=[f"{at:03}" for at in range(30)])
    frame.loc[0, "wave"] = 2
    frame.loc[1, ["x", "y", "z"]] = np.nan
    frame.loc[2, "school"] = None
    frame.loc[3, "w"] = 0
    sample = load(frame, where={"wave": 1}, group="school", id="id", design={"weight": "w"})
    assert sample.counts == (
        RowCount("Bern", 15, 13, {"no observed value": 1, "zero weight": 1}),
        RowCount("Zürich Süd", 14, 13, {"left out by `where`": 1}),
        RowCount("(no group)", 1, 0, {"missing group": 1}),
    )
    assert sample.rows.tolist() == list(range(5, 31))
    assert sample.ids[0] == "004"


def test_an_empty_line_keeps_its_row_number(load):
    assert load("x,y\n1,5\n\n2,3\n7,4\n\n", ["x", "y"]).rows.tolist() == [1, 3, 4]


def test_where_takes_a_list_and_refuses_a_value_that_is_not_there(frame, load, refusal):
    frame["wave"] = [1.0, 2.0, 3.0] * 10
    assert load(frame, where={"wave": [1, "3"]}).rows[:4].tolist() == [1, 3, 4, 6]
    message = refusal(frame, where={"school": ["Bern", "bonn"]})
    assert "'bonn' in column 'school', which has 'Zürich Süd', 'Bern'" in message


def test_labels_keep_their_spelling(frame, load):
    frame["school"] = ["1.1", "1.10", "2.0"] * 10
    assert load(frame, group="school").groups == ("1.1", "1.10", "2")


def test_a_split_is_sorted_and_a_fault_fails_only_its_part(frame, parts):
    frame["cohort"] = [10, 9, 2] * 10
    frame.loc[frame["cohort"] == 9, "x"] = 1
    frame.loc[0, "cohort"] = None
    result = parts(frame, split_by="cohort")
    assert list(result) == ["2", "9", "10"]
    assert isinstance(result["9"], DataError)
    assert "data.csv, where cohort is '9': Constant: 'x'" in str(result["9"])
    assert result["10"].rows[:2].tolist() == [4, 7]
    assert "1 row with no value of 'cohort'" in result["2"].warnings[-1]


def test_the_example_cohorts(parts):
    result = parts(
        ROOT / "tests/reference/data/nls_wages.csv", ["wage73", "wage80"], split_by="cohort"
    )
    read = {name: sample.counts[0].read for name, sample in result.items()}
    assert read == {"1941_46": 1093, "1947_50": 1459, "1951_54": 1143}


def test_threads_do_not_see_each_others_checks(frame, tmp_path):
    frame.assign(x=range(30)).to_csv(tmp_path / "data.csv", index=False)

    def message(failures):
        checks = {"x": {"min": failures}}
        settings = DataSettings(path=str(tmp_path / "data.csv"), checks=checks)
        with pytest.raises(DataError) as caught:
            load_parts(settings, ["x", "y"])
        return str(caught.value)

    with ThreadPoolExecutor(4) as pool:
        for failures, text in enumerate(pool.map(message, range(2, 22)), start=2):
            assert f"Found {failures} invalid values" in text


def test_a_label_matches_as_it_is_spelled_and_a_number_by_value(frame, load):
    frame["site"] = ["008", "010", "10"] * 10
    frame["smoker"] = [True, False] * 15
    frame.loc[[0, 1], "x"] = [77, 1000]
    assert load(frame, where={"site": "010"}).rows[:2].tolist() == [2, 5]
    assert load(frame, where={"site": 10}).rows[:2].tolist() == [3, 6]
    assert load(frame, where={"site": 8}).rows[:2].tolist() == [1, 4]
    assert load(frame, where={"smoker": False}).rows[:2].tolist() == [2, 4]
    assert np.isnan(load(frame, missing=["077", "1_000"]).values[:2, 0]).all()


def test_a_code_that_matches_nothing_is_reported(frame, load):
    frame.loc[0, "x"] = -99
    (listed,) = load(frame, missing=[-99, -98, "NA", "n/a", {"min": 900}]).warnings
    assert "`missing` lists codes that match nothing" in listed
    assert ": -98, 'n/a', {min: 900}." in listed
    keys = {"missing": {"x": [-99], "y": [-99]}, "recode": {"school": {"Berne": 1, "Bern": 2}}}
    missing, recode = load(frame, group="school", **keys).warnings
    assert ": -99 in 'y'." in missing and ": 'Berne' in 'school'." in recode
