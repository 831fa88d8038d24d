import json
import subprocess
import sys

import pytest
from pydantic import ValidationError

from rsem_core.data.settings import DataSettings


def test_settings_round_trip_through_json():
    settings = DataSettings(
        path="a.csv",
        separator="tab",
        missing={"a": [-99, 9.5, "007", {"min": -5, "max": -1}], "b": 3},
        recode={"a": {1: 2.5, "none": 0}},
        checks={"a": {"allowed": [1, 2]}},
        where={"a": 1},
        group="g",
        group_order=[2, 1],
        design={"weight": "w"},
    )
    stored = json.loads(json.dumps(settings.model_dump(mode="json")))
    assert DataSettings(**stored) == settings
    assert stored["missing"]["a"][:3] == [-99, 9.5, "007"]
    assert stored["group_order"] == ["2", "1"] and stored["separator"] == "\t"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sheet": "one"}, "`sheet` has no effect"),
        ({"path": "a.xlsx", "separator": ";"}, "`separator` has no effect"),
        ({"path": "a.SAV", "header_row": 2}, "`header_row` has no effect"),
        ({"path": "a.parquet", "encoding": "utf-8"}, "`encoding` has no effect"),
        ({"group_order": ["a"]}, "without `group`"),
        ({"group": "g", "split_by": "g"}, "the same column"),
        ({"columns": ["a", "a"]}, "more than once"),
        ({"separator": ";;"}, "one character"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"missing": [{"min": -1, "max": -5}]}, "swap them"),
        ({"checks": {"a": {}}}, "at least one of"),
        ({"design": {}}, "at least one of"),
        ({"missing": "0, 6"}, r"write a list as \[0, 6\]"),
        ({"missing": {"a": ["-99 -98"]}}, r"write a list as \[-99, -98\]"),
        ({"path": "a.sav.gz", "skip_rows": 1}, "`skip_rows` has no effect"),
        ({"wide": {"time": "t", "columns": "y"}}, "`wide` needs `id`"),
        ({"derive": {"a": "mean(x", "y)": None}}, "commas in quotes"),
        ({"summary": {"n": 50}, "group": "g"}, "`group` needs rows"),
        ({"mising": [1]}, "Extra inputs"),
    ],
)
def test_a_key_that_would_have_no_effect_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        DataSettings(**{"path": "a.csv", **keys})


def test_each_way_in_imports_only_what_it_needs():
    script = """
import sys
import rsem_core.data.settings, rsem_core.data.limits
assert not {"numpy", "pandas"} & set(sys.modules)
import rsem_core.data.frame
assert "pandera" not in sys.modules
import rsem_core.data.load
assert not {"pyreadstat", "rdata", "python_calamine"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
