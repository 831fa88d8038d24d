"""A job is current while its settings, inputs and outputs hold what they held."""

import errno
import os
from pathlib import Path

import pytest

from rsem_core import storage
from rsem_core.errors import DataError, is_machine_fault
from rsem_core.pipeline.running import receipts
from rsem_core.pipeline.running.receipts import Fingerprints

INPUT, OUTPUT = ["in.txt"], ["out.txt", "figures"]


def write_outputs(*_):
    Path("out.txt").write_text("result")
    storage.write_text("figures/a.svg", "<svg/>")


def sign(job=write_outputs):
    receipts.with_receipt(job, Fingerprints())(INPUT, OUTPUT, "settings")


def is_current(settings="settings"):
    return receipts.is_current(INPUT, OUTPUT, settings, Fingerprints().of)


@pytest.fixture(autouse=True)
def signed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.txt").write_text("data")
    sign()


@pytest.mark.parametrize("path", ["in.txt", "out.txt", "figures/a.svg"])
def test_an_edit_counts_until_it_is_undone(path):
    content, stat = Path(path).read_text(), os.stat(path)
    Path(path).write_text(content.upper())
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert not is_current()
    Path(path).unlink()
    assert not is_current()
    Path(path).write_text(content)
    assert is_current() and not is_current("other settings")


def test_a_file_managers_litter_does_not_count():
    Path("figures/.DS_Store").write_bytes(b"\0\xff")
    assert is_current()


def test_an_input_that_changes_during_the_job_leaves_it_out_of_date():
    sign(lambda *_: Path("in.txt").write_text("newer"))
    assert not is_current()


def test_a_job_that_makes_no_output_leaves_no_receipt():
    sign(lambda *_: Path("out.txt").unlink())
    assert not is_current()


def test_a_large_file_is_read_again_only_once_it_has_been_touched(monkeypatch):
    monkeypatch.setattr(receipts, "LARGE", 1)
    first = Fingerprints()
    digest = first.of("in.txt")
    first.save()
    with monkeypatch.context() as without_reading:
        without_reading.delattr(receipts.hashlib, "file_digest")
        assert Fingerprints().of("in.txt") == digest
    Path("in.txt").write_text("DATA")
    os.utime("in.txt", (1e9, 1e9))
    assert Fingerprints().of("in.txt") != digest


def test_a_fault_of_the_machine_is_not_called_a_corrupt_file(monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Path, "read_text", fail)
    with pytest.raises(OSError, match="Input/output") as raised:
        storage.load_json("out.txt", "fit")
    wrapped = DataError("unreadable")
    assert not is_machine_fault(wrapped)
    wrapped.__cause__ = raised.value
    assert is_machine_fault(wrapped)
