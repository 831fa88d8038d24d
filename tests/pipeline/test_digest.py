import shutil

import pytest

from rsem_core.pipeline.plan import digest
from tests.examples import ROOT

STAGES = ["validate", "sort_patterns", "stage_one", "stage_two", "compare"]


@pytest.mark.parametrize(
    ("edited", "first_rerun"),
    [
        ("data/preparing/schema.py", "validate"),
        ("storage.py", "validate"),
        ("stage_one/patterns.py", "sort_patterns"),
        ("stage_one/weighting/weights.py", "stage_one"),
        ("vech.py", "stage_one"),
        ("model/defaults.py", "stage_two"),
        ("inference/summary.py", "stage_two"),
        ("inference/testing/difference.py", "compare"),
    ],
)
def test_an_edit_reaches_the_first_stage_that_uses_it(tmp_path, monkeypatch, edited, first_rerun):
    shutil.copytree(ROOT / "rsem_core", tmp_path / "rsem_core")
    monkeypatch.setattr(digest, "_ROOT", tmp_path)

    def digests():
        return [
            digest.SourceDigests().of(f"rsem_core.pipeline.jobs.analysis.{stage}")
            for stage in STAGES
        ]

    before = digests()
    with (tmp_path / "rsem_core" / edited).open("a") as file:
        file.write("# edited\n")
    changed = [s for s, old, new in zip(STAGES, before, digests(), strict=True) if old != new]
    assert changed[0] == first_rerun


def test_the_library_imports_itself_in_the_form_that_digests_follow():
    sources = [path.read_text() for path in (ROOT / "rsem_core").rglob("*.py")]
    lines = [line.strip() for source in sources for line in source.splitlines()]
    assert [line for line in lines if line.startswith(("from .", "import rsem_core."))] == []
