"""docs/warnings.md lists the code of every warning."""

import re

from tests.examples import ROOT


def test_every_code_is_documented_and_every_documented_code_is_in_the_source():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "rsem_core").rglob("*.py"))
    page = (ROOT / "docs/warnings.md").read_text("utf-8").partition("## About the data")[2]
    first_cells = "".join(re.findall(r"^\| (`[^|]*)\|", page, re.M))
    documented = set(re.findall(r"`(\w+)`", first_cells))
    given = set(re.findall(r'(?:Notice|draft\.note)\(\s*"(\w+)"', source))
    assert len(given) > 50 and given <= documented
    assert {code for code in documented if f'"{code}"' not in source} == set()
