from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from rsem_core.data.frame import sample_from_frame
from rsem_core.data.screening.chance import row_chances

ROOT = Path(__file__).parents[2]
SHARES = {
    "two points": [0.5, 0.5],
    "three points": [0.25, 0.5, 0.25],
    "five points": [0.1, 0.2, 0.4, 0.2, 0.1],
    "floor": [0.7, 0.18, 0.08, 0.04],
}


def answers(n=400, items=12, loading=0.6, scale="five points", seed=0):
    rng = np.random.default_rng(seed)
    latent = loading * rng.normal(size=(n, 1)) + (1 - loading**2) ** 0.5 * rng.normal(
        size=(n, items)
    )
    points = np.searchsorted(ndtri(np.cumsum(SHARES[scale])[:-1]), latent) + 1.0
    return pd.DataFrame(points).add_prefix("q")


def careless():
    frame = answers(items=16, loading=0.4)
    frame.iloc[10:30] = np.tile([[1], [2], [4], [5]], (5, 16))
    frame.iloc[10, :3] = np.nan
    return frame


def alarms(frame):
    return [text for text in sample_from_frame(frame).warnings if "than chance" in text]


def test_rows_with_one_answer_are_named_and_can_be_excluded(load):
    frame = careless().assign(schooling=[2, 3, 4, 3] * 100, age=np.arange(400) % 47)
    variables = list(frame)
    frame["id"] = [f"p{at}" for at in range(400)]
    (warning,) = [text for text in load(frame, variables, id="id").warnings if "chance" in text]
    assert "all 16 items" in warning and "in 20 rows" in warning
    assert ", ".join(f"p{at}" for at in range(10, 30)) + "." in warning
    sample = load(frame, variables, exclude={"same_answers": True})
    assert sample.counts[0].dropped == {"excluded for the same answer to all items": 20}
    assert sample.rows[9:11].tolist() == [10, 31]
    assert not any("chance" in text for text in sample.warnings)


def test_answers_are_screened_before_they_are_reversed_or_averaged(load):
    items = list(careless())
    derive = {"a": f"mean({', '.join(items[1:8])})", "b": f"mean({', '.join(items[8:])})"}
    sample = load(careless(), ["a", "b", "c"], derive=derive | {"c": "6 - q0"})
    assert "in 20 rows" in sample.warnings[0]


def test_same_answers_says_when_there_is_no_scale(load):
    frame = careless().iloc[:, :7]
    sample = load(frame, list(frame), exclude={"same_answers": True})
    assert len(sample.rows) == 400 and "dropped nothing" in sample.warnings[0]


@pytest.mark.parametrize(
    ("items", "copied"),
    [(6, range(100, 120)), (12, [7] * 12), (25, [3, 90, 41]), (25, [399])],
    ids=["a block", "one row many times", "scattered", "one"],
)
def test_duplicates_are_named_and_can_be_excluded(items, copied, load):
    frame = answers(items=items, loading=0.4, seed=1)
    frame = pd.concat([frame, frame.iloc[list(copied)]])
    (warning,) = alarms(frame)
    assert "Duplicates" in warning and "row numbers 401" in warning
    sample = load(frame, list(frame), exclude={"duplicates": True})
    dropped = sample.counts[0].dropped["excluded as a duplicate"]
    assert sample.rows[399] == 400 and 0.75 * len(copied) <= dropped <= len(copied)


def test_a_duplicate_may_have_gaps():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 10)))
    frame.iloc[3, 1] = np.nan
    frame.iloc[50] = frame.iloc[3]
    assert "in 1 row, more than chance explains: row numbers 51." in alarms(frame)[0]


@pytest.mark.parametrize("scale", SHARES)
def test_honest_answers_raise_no_alarm_even_when_sorted(scale):
    for seed, (n, items, loading) in enumerate(product([100, 1500], [3, 5, 8, 12], [0.5, 0.85])):
        frame = answers(n, items, loading, scale, seed)
        assert not alarms(frame) and not alarms(frame.sort_values(list(frame)))


@pytest.mark.parametrize("name", ["holzinger", "democracy"])
def test_the_example_data_raise_no_alarm(name):
    assert not alarms(pd.read_csv(ROOT / f"data/{name}.csv").select_dtypes("number"))


def test_the_chance_of_a_row_is_the_normal_probability_of_its_box():
    values = answers(1999, 4, 0.7).to_numpy()
    normal = multivariate_normal(cov=0.49 + 0.51 * np.eye(4))
    middle = normal.cdf([ndtri(0.7)] * 4, lower_limit=[ndtri(0.3)] * 4)
    chances = row_chances(values, np.array([[3, 3, 3, 3], [np.nan, 3, np.nan, np.nan]]))
    np.testing.assert_allclose(chances[:, -1], [middle, 0.4], rtol=0.15)


def test_ids_are_excluded_before_they_are_checked_and_a_stray_one_is_reported(frame, load):
    frame = frame.assign(id=["010", "10", None, *range(100, 127)])
    frame.loc[0, "x"] = -1
    exclude = {"ids": ["010", 101, "row 3", 999]}
    sample = load(frame, id="id", exclude=exclude, checks={"x": {"min": 0}})
    assert sample.ids[:3].tolist() == ["10", "100", "102"]
    assert sample.counts[0].dropped == {"excluded by id": 3}
    assert "ids '999', which match nothing" in sample.warnings[-1]
    assert load(frame, exclude={"ids": 2}).rows[:2].tolist() == [1, 3]


@pytest.mark.parametrize("sort", [False, True])
def test_a_pasted_block_among_a_few_short_items(load, sort):
    answers = pd.DataFrame(np.random.default_rng(1).integers(1, 6, (400, 3)), columns=[*"xyz"])
    frame = answers.sort_values([*"xyz"]) if sort else pd.concat([answers, answers[100:140]])
    assert len(load(frame, exclude={"duplicates": True}).rows) == 400
