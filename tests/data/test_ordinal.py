"""Ordinal variables and reversed items, from a file or a frame to the sample."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from rsem_core.data.frame import sample_from_frame
from rsem_core.data.load import load_parts
from rsem_core.data.ordinal import ordinal_numbers, suggest_ordinal
from rsem_core.data.sample import Categories
from rsem_core.data.settings import DataSettings
from rsem_core.errors import ConfigError, DataError
from rsem_core.pipeline.artifacts.parts import Dataset

WORDS = ("never", "rarely", "often", "always")
BY_WORD = {word: at for at, word in enumerate(WORDS, 1)}
WORDED = Categories((1, 2, 3, 4), WORDS)


@pytest.fixture
def items():
    rng = np.random.default_rng(2)
    items = pd.DataFrame(rng.integers(1, 5, (60, 2)), columns=["a", "b"])
    return items.assign(age=rng.permutation(60) + 18, sex=["f", "m"] * 30)


def worded(column):
    return pd.Categorical.from_codes(column - 1, WORDS, ordered=True)


@pytest.mark.parametrize(
    ("keys", "name", "expected"),
    [
        ({"derive": {"r": "5 - a"}}, "r", {"r": 5}),
        ({"derive": {"r": "-(a - 4) + 1"}}, "r", {"r": 5}),
        ({"derive": {"a": "5 - a"}}, "a", {"a": 5}),
        ({"derive": {"r": "a - 1", "a": "5 - a"}}, "r", {"r": 4}),
        ({"recode": {"a": {1: 4, 2: 3, 3: 2, 4: 1}}}, "a", {"a": 5}),
        ({"derive": {"s": "5 - a", "r": "5 - s"}}, "r", {}),
        ({"derive": {"r": "10 - 2 * a"}}, "r", {}),
    ],
)
def test_a_reversed_item_can_be_seen_as_answered(items, load, keys, name, expected):
    sample = load(items, [name, "b"], **keys)
    assert sample.reversed_items == expected
    for name, constant in expected.items():
        answers = constant - sample.values[:, sample.names.index(name)]
        np.testing.assert_array_equal(answers, items["a"])


def test_reversal_and_ordinal_pass_through_wide_and_are_stored(items, load):
    long = items.assign(id=np.arange(60) // 2, t=[1, 2] * 30)
    keys = {"derive": {"r": "5 - a"}, "wide": {"time": "t", "columns": ["r", "b"]}}
    sample = load(long, ["r1", "r2", "b1"], id="id", ordinal=["r"], pairwise=True, **keys)
    arrays = Dataset("d", "d.csv", "", sample).arrays()
    stored = Dataset.from_arrays(arrays).sample
    assert stored.reversed_items == {"r1": 5, "r2": 5}
    assert stored.ordinal == dict.fromkeys(["r1", "r2"], Categories((1, 2, 3, 4), tuple("1234")))
    assert stored.pairwise
    assert (stored.time_column, stored.times) == ("t", {"r1": "1", "r2": "2", "b1": "1"})


def test_all_spares_predictors_dummies_and_continuous_auxiliaries(items, tmp_path):
    items.to_csv(tmp_path / "d.csv", index=False)
    settings = DataSettings(path=str(tmp_path / "d.csv"), ordinal="all", categorical={"sex": "f"})
    names = ["a", "b", "age", "sex"]
    assert [*load_parts(settings, names, ["b"], ["age"])[""].ordinal] == ["a"]
    with pytest.raises(DataError, match=r"'age' .* 60 distinct values, and the limit is 20"):
        load_parts(settings, names)
    sample = sample_from_frame(items, names[:3], ordinal="all", predictors=["age"])
    assert [*sample.ordinal] == ["a", "b"]
    with pytest.raises(ConfigError, match="`ordinal` lists 'c'"):
        sample_from_frame(items, ["a", "b"], ordinal=["c"])


def test_words_take_their_order_from_the_file_or_recode(items, load, refusal, tmp_path):
    frame = items.assign(a=worded(items["a"]))
    frame.to_parquet(tmp_path / "d.parquet")
    labels = {"a": dict(enumerate(WORDS, 1))}
    pyreadstat.write_sav(items, tmp_path / "d.sav", variable_value_labels=labels)
    for sample in (
        sample_from_frame(frame, ["a", "b"], ordinal=["a"]),
        load(tmp_path / "d.parquet", ["a", "b"], ordinal=["a"]),
        load(tmp_path / "d.sav", ["a", "b"], ordinal=["a"]),
        load(frame, ["a", "b"], ordinal=["a"], recode={"a": BY_WORD}),
    ):
        assert sample.ordinal == {"a": WORDED}
        np.testing.assert_array_equal(sample.values[:, 0], items["a"])
    turned = load(tmp_path / "d.parquet", ["r", "b"], ordinal=["r"], derive={"r": "5 - a"})
    assert turned.ordinal["r"].labels == WORDS[::-1]
    assert "never sorted" in refusal(frame, ["a", "b"], ordinal=["a"])
    with pytest.raises(DataError, match="never sorted"):
        sample_from_frame(frame.astype({"a": str}), ["a", "b"], ordinal="all")


@pytest.mark.parametrize("form", ["numbers", "factor", "recoded", "reversed"])
def test_a_category_that_a_group_lacks_is_merged_by_the_advised_recode(
    items, load, refusal, tmp_path, form
):
    items.loc[(items["sex"] == "m") & (items["a"] == 4), "a"] = 3
    in_words = form in ("factor", "recoded")
    items.assign(a=worded(items["a"]) if in_words else items["a"]).to_parquet(tmp_path / "d.pq")
    name = "r" if form == "reversed" else "a"
    keys = {"ordinal": [name], "group": "sex", "derive": {"r": "5 - a"}}
    known = BY_WORD if form == "recoded" else {}
    message = refusal(tmp_path / "d.pq", [name, "b"], recode={"a": known}, **keys)
    category = "always" if in_words else 1 if form == "reversed" else 4
    assert f"No row of group 'm' has the category '{category}' of '{name}'" in message
    advised = yaml.safe_load(re.search("`(recode: .*?)`", message)[1])["recode"]
    sample = load(tmp_path / "d.pq", [name, "b"], recode={"a": known | advised["a"]}, **keys)
    merged = items["a"].clip(upper=3)
    column = sample.values[:, sample.names.index(name)]
    np.testing.assert_array_equal(column, 5 - merged if form == "reversed" else merged)


def test_new_rows_take_the_categories_of_the_fit():
    for column in (["often", None, "never"], [3, np.nan, 1]):
        found = ordinal_numbers(pd.Series(column), "a", WORDED)
        np.testing.assert_array_equal(found, [3, np.nan, 1])
    falling = Categories((1, 2), ("2", "1"))
    np.testing.assert_array_equal(ordinal_numbers(pd.Series([1, 2]), "a", falling), [2, 1])
    binary = Categories((0, 1), ("0", "1"))
    np.testing.assert_array_equal(ordinal_numbers(pd.Series([True, False]), "a", binary), [1, 0])
    with pytest.raises(DataError, match="'a' has '5' in row 2"):
        ordinal_numbers(pd.Series([1, 5]), "a", WORDED)


def test_few_categories_and_strong_floors_are_suggested():
    columns = {
        "three": [1, 2, 3, np.nan] * 5,
        "even": [1, 2, 3, 4, 5] * 4,
        "floor": [1] * 12 + [2, 3, 4, 5] * 2,
        "ceiling": [5] * 12 + [1, 2, 3, 4] * 2,
        "amount": [0] * 12 + [2.5, 3.1, 4.7, 5.2] * 2,
    }
    assert suggest_ordinal(np.array([*columns.values()]).T, [*columns]) == {
        "three": "3 categories",
        "floor": "60% at the lowest answer",
        "ceiling": "60% at the highest answer",
    }


def test_a_label_of_non_response_is_warned_of(items, load, tmp_path):
    labels = {"a": {1: "never", 2: "rarely", 3: "often", 4: "Don't know"}}
    pyreadstat.write_sav(items, tmp_path / "d.sav", variable_value_labels=labels)
    (warning,) = load(tmp_path / "d.sav", ["a", "age"], ordinal=["a"]).warnings
    assert (warning.code, warning.subject) == ("non_response_category", ("a",))
    assert not load(tmp_path / "d.sav", ["a", "age"], ordinal=["a"], missing=[4]).warnings


def test_r_gives_the_order_of_an_ordered_factor_or_of_value_labels(load, refusal):
    path = Path(__file__).parent / "answers.rds"
    sample = load(path, ["ordered", "labelled"], ordinal="all", missing=["refused"])
    assert sample.ordinal == {"ordered": WORDED, "labelled": WORDED}
    np.testing.assert_array_equal(
        sample.values[:6].T, [[1, 2, 3, 4, np.nan, np.nan], [4, 4, 1, 2, 3, 4]]
    )
    assert "never sorted" in refusal(path, ["unordered", "labelled"], ordinal="all")
