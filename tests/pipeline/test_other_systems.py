"""What differs on Windows and macOS, imitated. Locks after a kill are in test_recovery.py."""

import os
import shutil
import sys
from functools import partial
from pathlib import Path

import pytest
from snakemake.persistence import file as persistence

from rsem_core.cli import init
from rsem_core.cli.main import main
from rsem_core.errors import ConfigError, RsemError
from rsem_core.pipeline.config.given import study_config
from rsem_core.pipeline.config.study import plan_study
from rsem_core.pipeline.config.typed import parse_yaml
from rsem_core.pipeline.plan import digest
from rsem_core.pipeline.running import patches
from rsem_core.pipeline.running.recovery import remove_outdated_reports
from tests.examples import ROOT

MODELS = {"m": {"syntax": "y ~ x"}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_snakemakes_records_have_short_names_and_any_letters(monkeypatch):
    records = persistence.FilePersistence
    monkeypatch.setattr(records, "_record_path", records._record_path)
    monkeypatch.setattr(persistence, "open", partial(open, encoding="cp1252"), raising=False)
    patches.keep_records_portable(persistence)
    kept = records.__new__(records)
    kept._lockdir, kept._lockfile, kept._max_len = ".", {}, None

    output = f"results/Łódź/mh0.10/fits/{'m' * 60}.json"
    kept._write_locks("output", [output])
    assert list(kept._read_locks()) == [("output", output)]
    assert len(kept._record_path(".", output)) < 30
    assert kept._record_path(".", output) != kept._record_path(".", output.replace("Ł", "L"))


def test_a_report_that_is_open_in_excel_is_named(monkeypatch):
    def remove(path):
        if path.endswith(".xlsx"):
            raise PermissionError(13, "The file is being used by another process", path)
        os.unlink(path)

    outputs = ["reports/index.html", "reports/tables.xlsx", "results/a.json"]
    for path in map(Path, outputs):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    monkeypatch.setattr(os, "remove", remove)
    with pytest.raises(RsemError, match=r"^reports/tables.xlsx cannot be replaced.* close it"):
        remove_outdated_reports(outputs)
    assert [os.path.exists(path) for path in outputs] == [False, True, True]


@pytest.mark.parametrize("name", ["aux", "CON", "nul.2", "com1", "Lpt9"])
def test_the_names_of_devices_are_refused(name):
    def plan(name):
        return plan_study({"datasets": {name: {"path": "a.csv", "models": "m"}}, "models": MODELS})

    with pytest.raises(ConfigError, match="Windows keeps this one"):
        plan(name)
    assert plan(f"{name[:3]}trol").sources


def test_a_wildcard_passes_over_lock_files_and_litter():
    Path("data/old").mkdir(parents=True)
    for name in ("oslo.xlsx", "~$oslo.xlsx", ".DS_Store", "._oslo.xlsx", "Thumbs.db"):
        Path("data", name).touch()
    for path in ("data/{site}.xlsx", "data/*"):
        study = plan_study({"datasets": {"d": {"path": path, "models": "m"}}, "models": MODELS})
        assert [source.settings.path for source in study.sources.values()] == ["data/oslo.xlsx"]


def test_litter_among_the_templates_changes_no_digest(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "rsem_core/cli", "rsem_core/cli")
    monkeypatch.setattr(digest, "_ROOT", tmp_path)
    before = digest.SourceDigests().of("rsem_core.cli.init")
    Path("rsem_core/cli/templates/.DS_Store").write_bytes(b"\0\xff\xfe")
    assert digest.SourceDigests().of("rsem_core.cli.init") == before


def test_a_config_on_another_drive(monkeypatch):
    def relpath(path):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    Path("study.yaml").write_text("datasets: {}")
    monkeypatch.setattr(os.path, "relpath", relpath)
    given = {"datasets": {}}
    assert study_config(given, ["study.yaml"], ["study.yaml"], {}) == (given, "study.yaml")


@pytest.mark.parametrize("path", [r"C:\Users\ann\a.csv", r"data\wave.csv", r"data\new.csv"])
def test_backslashes_between_double_quotes(path):
    with pytest.raises(ConfigError, match=r"line 1.*single quotes or with forward slashes"):
        parse_yaml(f'path: "{path}"', "config")
    assert parse_yaml(f"path: '{path}'", "config") == {"path": path}


def test_check_refuses_a_configfile_that_snakemake_cannot_read(capsys):
    Path("study.yaml").write_text("# Zürich\ndatasets: {}\n", encoding="cp1252")
    assert main(["check", "--configfile", "study.yaml"]) == 1
    assert "Save the file as UTF-8" in capsys.readouterr().out


def test_init_prints_a_command_that_cmd_takes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert init._change_folder(r"my work\study") == r'cd "my work\study"'
    assert init._change_folder(r"D:\study") == r'pushd "D:\study"'
