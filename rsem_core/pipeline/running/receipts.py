"""The one test of whether a job's outputs are current.

A job that ends well leaves a receipt: a digest of its settings, and of the names and contents of
its inputs and outputs. The job is current while all of these still give that digest. So a deleted
or damaged output is made again, while a copied study or an edit that was undone reruns nothing.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from rsem_core import storage
from rsem_core.pipeline.artifacts.paths import RECEIPT
from rsem_core.pipeline.running.fingerprints import Fingerprints

Files = Sequence[str]
Fingerprint = Callable[[str], str]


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
