"""The one test of whether a job's outputs are current.

A job that ends well leaves a receipt: a digest of its settings, and of the names and contents of
its inputs and outputs. The job is current while all of these still give that digest. So a deleted
or damaged output is made again, while a copied study or an edit that was undone reruns nothing.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rsem_core import storage
from rsem_core.locations import is_litter
from rsem_core.pipeline.artifacts.paths import RECEIPT

Files = Sequence[str]
Fingerprint = Callable[[str], str]
LARGE = 2**20  # bytes
KNOWN_FILES = "results/_receipts/large_files.json"


class Fingerprints:
    """The SHA-256 digests of files and folders.

    A large file is read again only if its size or a timestamp has changed.
    """

    def __init__(self) -> None:
        self._known: dict[str, list] = {}  # by path: size, two timestamps and the digest
        self._has_news = False
        with suppress(OSError, ValueError, TypeError), open(KNOWN_FILES, encoding="utf-8") as file:
            self._known = dict(json.load(file))

    def of(self, path: str) -> str:
        """A file that cannot be read has the reason as its fingerprint, until it can be read."""
        try:
            return self._of_folder(path) if os.path.isdir(path) else self._of_file(path)
        except OSError as error:
            return f"unreadable: {error.errno}"

    def save(self) -> None:
        """Keep the large files' digests for the next run, if the folder can be written."""
        if self._has_news and os.path.isdir(os.path.dirname(KNOWN_FILES)):
            self._has_news = False
            with suppress(OSError):
                storage.write_text(KNOWN_FILES, json.dumps(dict(self._known)))

    def _of_file(self, path: str) -> str:
        stat = os.stat(path)
        stamp = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]
        if not os.path.isfile(path):
            return "not a file"  # reading a pipe would wait for ever
        with open(path, "rb") as file:
            if stat.st_size < LARGE:
                return hashlib.sha256(file.read()).hexdigest()
            if self._known.get(path, [])[:3] != stamp:
                self._known[path] = [*stamp, hashlib.file_digest(file, "sha256").hexdigest()]
                self._has_news = True
        return str(self._known[path][3])

    def _of_folder(self, path: str) -> str:
        names = sorted(name for name in os.listdir(path) if not is_litter(name))
        content = [(name, self.of(f"{path}/{name}")) for name in names]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def is_current(input: Files, output: Files, settings: str, fingerprint: Fingerprint) -> bool:
    try:
        signed = _receipt(output).read_bytes()
    except FileNotFoundError:
        return False
    digest = _digest(settings, _contents(input, fingerprint), _contents(output, fingerprint))
    return signed == digest.encode()


def with_receipt(run: Callable[..., None], fingerprints: Fingerprints) -> Callable[..., None]:
    def run_and_sign(input: Files, output: Files, settings: str, *rest: Any) -> None:
        _receipt(output).unlink(missing_ok=True)
        # Before the job, so that an input that changes meanwhile leaves the job out of date.
        read = _contents(input, fingerprints.of)
        run(input, output, settings, *rest)
        if all(map(os.path.exists, output)):
            written = _contents(output, fingerprints.of)
            storage.write_text(_receipt(output), _digest(settings, read, written))

    return run_and_sign


def _receipt(output: Files) -> Path:
    """Named by a digest, since the output's own path may be near Windows' limit."""
    return Path(RECEIPT.format(name=hashlib.sha256(output[0].encode()).hexdigest()[:24]))


def _contents(files: Iterable[str], fingerprint: Fingerprint) -> list[tuple[str, str]]:
    return [(path, fingerprint(path)) for path in map(str, files)]


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
