import numpy as np
import pandas as pd
import pytest
from rsem_core.report.conclusions.findings import find
from rsem_core.report.conclusions.odd_group import group_tables, separate_group

from rsem_core.data.frame import sample_from_frame
from rsem_core.pipeline.config.models import Model
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.results import Results
from studies import verdicts


def verdict_of(frame, model):
    sample = sample_from_frame(frame)
    stored, cases = verdicts.analyse(sample, Model(name="own", text=model, source=""))
    results = Results(stored, group_tables(Results(stored), sample, cases))
    return judge(results, find(results))


def rows(kind):
    values = verdicts.clean_rows(kind, 6, 400, np.random.default_rng(1))
    return pd.DataFrame(values).add_prefix("x")


def test_the_table_of_verdicts_and_the_end_of_the_run(study):
    table = pd.read_csv(study.folder / "reports/tables/verdicts.csv", index_col="dataset")
    assert list(table) == ["depends", "preferred", "set_aside", "message"]
    assert list(table.index[table["depends"]]) == ["exams", "clump"]
    clump = table.loc["clump"]
    assert (clump["preferred"], clump["set_aside"]) == ("RD(0.10)", 36)
    headline = "RD(0.10) sets aside a group of 36 rows (12%) that MH(0.10) kept"
    assert clump["message"].startswith(headline)
    assert f"Verdict [clump]: {headline}" in study.printed
    assert "could be hiding: add RD(0.10)" in table.loc["heavy", "message"]
    assert np.isnan(table.loc["heavy", "set_aside"])


@pytest.mark.parametrize(
    ("kind", "preferred", "skewed"),
    [("normal", "NML", False), ("t(5)", "MH", False), ("skewed", "MH", True)],
)
def test_tails_are_no_group(kind, preferred, skewed):
    verdict = verdict_of(rows(kind), verdicts.model_of(6).text)
    assert "RD(0.10) finds no hidden group" in verdict.headline
    assert verdict.preferred.startswith(preferred)
    assert ("Still skewed" in verdict.message) == skewed
    assert kind != "normal" or not verdict.depends


def test_a_group_along_the_only_factor_changes_the_standardised_loadings():
    frame = rows("normal").iloc[:, :2]
    frame = pd.concat([frame, frame[:60] + 7], ignore_index=True)
    verdict = verdict_of(frame, "f =~ 1*x0 + 1*x1")
    assert (verdict.group, verdict.preferred) == (60, "RD(0.10)")
    assert verdict.changed.endswith("the size of 2 standardised estimates")


def test_nothing_is_claimed_when_every_column_is_unweighted():
    verdict = verdict_of(1.0 * (rows("normal") > 1), "x0 ~ x1 + x2")
    assert verdict.headline.startswith("Every column is unweighted")
    assert not (verdict.compared or verdict.depends)


@pytest.mark.parametrize("sides", [(1, 1), (1, -1)])
def test_a_group_is_told_from_the_tails_around_it(sides):
    random = np.random.default_rng(2)
    z = random.standard_normal((1000, 10))
    z[50:] /= np.sqrt(random.chisquare(5, (950, 1)) / 5)
    assert separate_group(z, (z**2).sum(axis=1) > 25) is None
    z[:50, 0] += 9 * np.resize(sides, 50)
    members, direction = separate_group(z, (z**2).sum(axis=1) > 25)
    assert members[:50].all() and members[50:].sum() < 10
    assert abs(direction[0]) > 0.98
