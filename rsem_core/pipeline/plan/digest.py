"""A fingerprint of the source that a job runs, so that an edit reruns what depends on it."""

import hashlib
import os
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rsem_core.locations import is_litter

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"from (rsem_core[\w.]*) import (\([^)]*\)|.*)")


class _Module(NamedTuple):
    digest: str
    imports: list[str]


class SourceDigests:
    """Each covers a module, the modules of ours that it imports in turn, and their templates."""

    def __init__(self) -> None:
        self.of = cache(self._digest)
        self._read = cache(_read_module)
        self._templates = cache(_templates_of)

    def _digest(self, module: str) -> str:
        found: dict[str, _Module] = {}
        waiting = [module]
        while waiting:
            if (name := waiting.pop()) not in found and (read := self._read(name)):
                found[name] = read
                waiting += read.imports
        digests = [found[name].digest for name in sorted(found)]
        for package in sorted({name.rpartition(".")[0] for name in found}):
            digests += self._templates(package)
        return _sha256("".join(digests))[:16]


def _read_module(module: str) -> _Module | None:
    file = _ROOT / f"{module.replace('.', '/')}.py"
    if not file.is_file():
        return None
    text, imports = _text(file), []
    for parent, names in _IMPORT.findall(text):
        # An imported name may be a module of a package.
        is_package = os.path.isdir(os.path.join(_ROOT, *parent.split(".")))
        imports += [f"{parent}.{n}" for n in re.findall(r"\w+", names)] if is_package else [parent]
    return _Module(_sha256(text), imports)


def _templates_of(package: str) -> list[str]:
    files = sorted(_ROOT.joinpath(*package.split(".")).glob("templates/**/*"))
    return [_sha256(_text(file)) for file in files if file.is_file() and not is_litter(file.name)]


def _text(file: Path) -> str:
    """As text, so that a checkout with Windows' line ends has the same digests."""
    return file.read_text(encoding="utf-8", errors="backslashreplace")


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
