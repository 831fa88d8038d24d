"""The public API documents its parameters and results, and its examples run."""

import doctest
import inspect
import re
import shutil
from functools import reduce

import pytest

import rsem_core as rsem
from tests.examples import ROOT

METHODS = [
    *(f"Moments.{name}" for name in ("from_summary", "select", "save", "load", "export")),
    "Fit.wald",
    "Transformed.procedures",
]
NAMES = [name for name in rsem.__all__ if not name.endswith("Error")] + METHODS


def named(name):
    return reduce(getattr, name.split("."), rsem)


def run_examples(documented, namespace):
    """An example that shows its output must give it. Draws are cut to a few, to save time."""
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(documented))
    assert examples
    for example in examples:
        source = re.sub(r"draws=\d+", "draws=10", example.source)
        if example.want:
            assert repr(eval(source, namespace)) == example.want.strip()
        else:
            exec(source, namespace)
    return namespace


def documented_under(heading, documented):
    """The names that a section describes."""
    section = re.search(
        rf"^{heading}\n-+\n(.*?)(^\w+\n---|\Z)", inspect.getdoc(documented), re.M | re.S
    )
    lines = section[1].splitlines() if section else []
    return {n for line in lines if line[:1].strip() for n in re.findall(r"\w+", line.split(":")[0])}


@pytest.fixture(scope="module")
def first_lines():
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(ROOT)
        return run_examples(rsem, {})


@pytest.mark.parametrize("name", NAMES)
def test_examples_run(name, first_lines, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    run_examples(named(name), dict(first_lines))


@pytest.mark.parametrize("name", [name for name in NAMES if not inspect.isclass(named(name))])
def test_every_parameter_and_result_is_described(name):
    signature = inspect.signature(named(name))
    assert documented_under("Parameters", named(name)) == signature.parameters.keys() - {"self"}
    assert documented_under("Returns", named(name)) or signature.return_annotation is None


def test_every_attribute_of_a_fit_is_described():
    public = {name for name in vars(rsem.Fit) if not name.startswith("_")}
    assert documented_under("Attributes", rsem.Fit) == public - {"wald"}
