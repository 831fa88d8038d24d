"""What made each output, kept beside the results and not in Snakemake's records.

A job that ends well leaves a receipt: a digest of its settings and of its list of inputs. A job
whose receipt is absent or differs is out of date. Planning only reads receipts, and no clock is
asked, so neither a dry run nor an edit that was undone reruns anything.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rsem_core import storage
from rsem_core.pipeline.artifacts.paths import RECEIPT

Files = Sequence[str]


def is_current(input: Files, output: Files, settings: str) -> bool:
    try:
        return _receipt(output).read_bytes() == _digest(input, settings).encode()
    except FileNotFoundError:
        return False


def with_receipt(run: Callable[..., None]) -> Callable[..., None]:
    def run_and_sign(input: Files, output: Files, settings: str, *rest: Any) -> None:
        _receipt(output).unlink(missing_ok=True)
        run(input, output, settings, *rest)
        storage.write_text(_receipt(output), _digest(input, settings))

    return run_and_sign


def _receipt(output: Files) -> Path:
    return Path(RECEIPT.format(output=output[0]))


def _digest(input: Files, settings: str) -> str:
    return hashlib.sha256(json.dumps([settings, *map(str, input)]).encode()).hexdigest()
