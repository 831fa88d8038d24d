from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsem_core.data.frame import sample_from_frame
from rsem_core.data.limits import check_variable_count
from rsem_core.errors import DataError

REFERENCE = Path(__file__).parents[1] / "reference/data"


def normal(n=200, names="abcde", seed=0):
    values = np.random.default_rng(seed).normal(size=(n, len(names)))
    return pd.DataFrame(values, columns=list(names))


def with_holes(frame, share, seed=0):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def verdict(frame, **options):
    try:
        return " ".join(sample_from_frame(frame, **options).warnings)
    except DataError as error:
        return f"Error: {error}"


def test_constant_empty_and_infinite_columns_are_named_together():
    frame = normal().assign(a=[0.3, 0.1 + 0.2] * 100, b=np.nan)
    frame.loc[6, "c"] = -np.inf
    message = verdict(frame)
    assert message.startswith("Error: Infinite values: 'c' in row 7.")
    assert "No observed value in 'b'" in message and "Constant: 'a' (always 0.3)" in message


def test_the_group_is_named():
    frame = normal().assign(g=["p", "q"] * 100)
    frame.loc[frame["g"] == "q", "b"] = 2
    assert verdict(frame, group="g").startswith("Error: Constant in group 'q': 'b'")


def test_too_few_rows():
    assert "5 usable rows for 5 variables, and at least 6" in verdict(normal(5))
    assert verdict(normal(6)) == ""


def test_a_pair_never_observed_together():
    frame = normal()
    frame.loc[:99, "b"] = frame.loc[100:, "d"] = np.nan
    assert verdict(frame).startswith("Error: Never observed together: 'b' with 'd'.")


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000),
    share=st.sampled_from([0, 0.1, 0.4]),
    column=st.sampled_from("abe"),
    units=st.sampled_from([(1e6, 0), (1e-6, 0), (1, 1e6)]),
    outlier=st.sampled_from([0, 1e12]),
)
def test_collinearity_depends_on_neither_units_nor_an_outlier(seed, share, column, units, outlier):
    free = normal(seed=seed)
    free.loc[0] += outlier
    for frame, expected in [
        (free, ""),
        (free.assign(e=free.a - 2 * free.c + 5), "Error: The columns 'a', 'c', 'e' are collinear"),
    ]:
        frame = with_holes(frame, share, seed)
        frame[column] = frame[column] * units[0] + units[1]
        assert verdict(frame).partition(": one")[0] == expected


def test_collinearity_is_found_when_no_row_is_complete():
    frame = pd.read_csv(REFERENCE / "holzinger_planned.csv").drop(columns=["id", "school"])
    assert frame.dropna().empty and verdict(frame) == ""
    whole = pd.read_csv(REFERENCE.parents[2] / "data/holzinger.csv")
    frame["total"] = whole["visual"] + whole["meaning"]
    assert "'visual', 'meaning', 'total' are collinear" in verdict(frame)


def test_a_total_stored_in_single_precision_is_collinear():
    frame = normal() + 5
    assert "collinear" in verdict(frame.assign(e=frame.a + frame.b).astype("float32"))


def test_a_high_correlation_is_not_collinear():
    frame = normal()
    assert verdict(frame.assign(e=frame.a + 1e-3 * frame.e)) == ""


def test_a_relation_that_holds_in_the_complete_rows_only_is_not_collinear():
    frame = normal()
    frame.loc[:99, "b"] = frame.loc[:99, "a"]
    frame.loc[100:, "c"] = np.nan
    assert verdict(frame) == ""


def test_rare_indicators_are_collinear_only_when_equal():
    frame = normal(5000).assign(a=0.0, b=0.0)
    frame.loc[1, "a"] = frame.loc[2, "b"] = 1
    assert "collinear" not in verdict(frame)
    assert "'a', 'b' are collinear" in verdict(frame.assign(b=frame.a))


def test_thin_coverage_names_a_column_once_and_a_pair():
    frame = normal()
    frame.loc[:89, "b"] = frame.loc[105:, "c"] = np.nan
    frame.loc[:89, "a"] = frame.loc[102:, "a"] = np.nan
    assert "200 rows observe 'a' (12), 'b' with 'c' (15)." in verdict(frame)


def test_few_distinct_values_but_not_of_dummies_or_unweighted_columns():
    frame = normal(1000).assign(
        a=[0, 1] * 500, b=[1, 2, 3, 4, 5] * 200, c=0.0, d=[1, 2, 3, 3] * 250
    )
    frame.loc[1:3, "c"] = [1, 2, 3]
    assert "Very few distinct values: 'd' (3)." in verdict(frame)


def draws(kind):
    rng = np.random.default_rng(3)
    return {
        "normal": rng.normal(size=300),
        "five points": rng.integers(1, 6, 300),
        "nine points": rng.integers(1, 10, 300),
        "centred": rng.integers(-3, 4, 300),
        "percent": rng.integers(0, 100, 300),
        "income": rng.lognormal(10, 1, 300).round(),
        "change": rng.normal(8, 5, 300).round(),
    }[kind].astype(float)


@pytest.mark.parametrize(
    ("kind", "codes", "expected"),
    [
        ("normal", [-99], "-99 in 1 row"),
        ("normal", [-999, 99.9, 99.9], "-999, 99.9 in 3 rows"),
        ("five points", [9] * 5, "9 in 5 rows"),
        ("five points", [-9, -8, 98, 99], "-9, -8, 98, 99 in 4 rows"),
        ("five points", [-1] * 20, "-1 in 20 rows"),
        ("nine points", [99] * 3, "99 in 3 rows"),
        ("percent", [999] * 200, "999 in 200 rows"),
        ("income", [-1, -2, -4, -4, -5], "-5, -4, -2, -1 in 5 rows"),
    ],
)
def test_undeclared_missing_codes_are_suspected(kind, codes, expected):
    values = draws(kind)
    values[: len(codes)] = codes
    assert f"'a' has {expected}." in verdict(normal(300).assign(a=values))


@pytest.mark.parametrize("kind", ["nine points", "centred", "percent", "income", "change"])
def test_code_like_values_that_belong_to_the_rest_are_not_suspected(kind):
    assert verdict(normal(300).assign(a=draws(kind))) == ""


def test_the_limit_on_variables_states_the_memory():
    check_variable_count(150)
    with pytest.raises(DataError, match=r"at most 150 variables, and 200 .* 23\.1 GB"):
        sample_from_frame(pd.DataFrame(np.zeros((2, 200))))
