"""Which datasets a pool takes, and which it refuses."""

import numpy as np
import pytest

from rsem_core.data.sample import Sample
from rsem_core.errors import ConfigError
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.jobs.analysis.overlap import SeenRows


def pool(*patterns, model="m"):
    plain = {"path": "a.csv", "models": ["m"]}
    datasets = {"w1": plain, "w2": plain, "born": plain | {"split_by": "year"}}
    datasets["other"] = plain | {"models": ["n"]}
    models = {name: {"syntax": "y ~ x"} for name in "mn"}
    pools = {"p": {"datasets": list(patterns), "model": model}}
    return plan_study({"datasets": datasets, "models": models, "pools": pools}).pools["p"]


@pytest.mark.parametrize(
    ("patterns", "sources"),
    [
        (["w*"], ["w1", "w2"]),
        (["w2", "w?"], ["w1", "w2"]),
        (["born"], ["born"]),
        (["born-19*", "w1"], ["w1", "born"]),
        (["born-1950", "born-1951"], ["born"]),
    ],
)
def test_patterns_and_names(patterns, sources):
    assert [source.name for source in pool(*patterns).sources] == sources


@pytest.mark.parametrize(
    ("patterns", "model", "message"),
    [
        (["w1", "othr"], "m", "pools.p.datasets: no dataset matches 'othr'. Did you mean 'other'"),
        (["w1"], "m", "a pool needs two or more"),
        (["*"], "m", "the dataset 'other' has no model 'm'"),
        (["w*"], "absent", "the dataset 'w1' has no model 'absent'"),
    ],
)
def test_a_bad_pool(patterns, model, message):
    with pytest.raises(ConfigError, match=message):
        pool(*patterns, model=model)


def add(seen, name, values, table, first_row=1):
    rows = np.arange(first_row, first_row + len(values))
    sample = Sample(("x", "y", "z"), values, rows, np.zeros(len(values), int))
    seen.add(name, sample, table, ["x", "y", "z"])


def test_shared_rows_of_one_file_and_a_subset_in_another_file_are_refused():
    values, seen = np.random.default_rng(1).normal(size=(200, 3)), SeenRows()
    values[::7, 1] = np.nan
    add(seen, "first", values[:100], "file")
    add(seen, "second", values[100:150], "file", first_row=101)
    with pytest.raises(ConfigError, match=r"'second' and 'third' .* 1 row of one file"):
        add(seen, "third", values[149:], "file", first_row=150)
    with pytest.raises(ConfigError, match=r"'first' and 'copy' .* 34 rows with the same values"):
        add(seen, "copy", values[99::-3], "another file")


@pytest.mark.parametrize("n", [25, 125, 1000])
def test_independent_samples_of_few_items_are_not_taken_for_the_same_rows(n):
    random, seen = np.random.default_rng(n), SeenRows()
    for number in range(20):
        add(seen, str(number), random.integers(5, size=(n if number else 125, 3)) * 1.0, number)
    with pytest.raises(ConfigError):  # the same checks do see a repeated file
        add(seen, "again", np.ones((5, 3)), 0)
