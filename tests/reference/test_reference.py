"""The workflow's tables against stored answers. README.md says where each comes from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.reference.studies_with_answers import EXPECTED, ORDINAL, PRINTED, ROBUST
from tests.studies import StudyFolder

KEYS = {"dataset", "estimator", "model", "restricted", "general", "statistic", "index"}
KEYS |= {"group", "lhs", "op", "rhs"}


def keyed(table, keys):
    table = table.astype(dict.fromkeys(keys, object)).fillna(dict.fromkeys(keys, ""))
    if "op" in keys:
        swap = (table.op == "~~") & (table.lhs > table.rhs)
        table.loc[swap, ["lhs", "rhs"]] = table.loc[swap, ["rhs", "lhs"]].to_numpy()
        table.loc[table.op == ":=", "rhs"] = ""
    return table.set_index(keys)


def tolerance(folder, answers, column):
    size = answers[column].abs()
    if folder == "printed":
        return 0.001 + 0.002 * size
    if folder == "ordinal":  # lavaan stops early on each correlation
        return 5e-4 + 1e-3 * size
    if column == "est":
        return (2e-3 * answers.se).fillna(1e-4 * (size + 1))
    return 5e-4 * size if column == "se" else 2e-4 + 2e-4 * size


@pytest.mark.parametrize(
    ("folder", "config", "count"),
    [
        ("printed", PRINTED, 120),
        ("expected", EXPECTED, 9128),
        ("robust", ROBUST, 1548),
        ("ordinal", ORDINAL, 1702),
    ],
)
def test_tables_agree(tmp_path, folder, config, count):
    study = StudyFolder(tmp_path, config)
    study.run("tables")
    checked = 0
    for path in (Path(__file__).parent / folder).glob("*.csv"):
        answers = pd.read_csv(path, dtype=dict.fromkeys(KEYS, str))
        keys = [column for column in answers if column in KEYS]
        answers = keyed(answers, keys)
        ours = keyed(study.table(path.stem), keys).reindex(answers.index)
        for column in answers:
            close = np.abs(ours[column] - answers[column]) <= tolerance(folder, answers, column)
            off = answers[column].notna() & ~close
            assert not off.any(), f"{path.stem}.{column}:\n{ours[column][off]}"
            checked += answers[column].count()
    assert checked == count
    if folder == "expected":
        # rsem stops when no row is complete, so this study has no stored tests or SEs.
        assert study.table("tests").query("dataset == 'planned'").p.notna().all()
        assert (study.table("parameters").query("dataset == 'planned' and free > 0").se > 0).all()
