"""A fingerprint of the source that a job runs, so that an edit reruns what depends on it."""

import hashlib
import re
from pathlib import Path

from rsem_core.locations import is_litter

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^\s*from (rsem_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class SourceDigests:
    """Each covers a module, the modules of ours that it imports in turn, and their templates."""

    def __init__(self) -> None:
        self._texts: dict[Path, str] = {}
        self._digests: dict[str, str] = {}

    def of(self, module: str) -> str:
        if module not in self._digests:
            files: set[Path] = set()
            self._gather(module, files)
            for folder in {file.parent for file in files}:
                templates = folder.glob("templates/**/*")
                files.update(f for f in templates if f.is_file() and not is_litter(f.name))
            whole = "\0".join(self._text(file) for file in sorted(files))
            self._digests[module] = hashlib.sha256(whole.encode()).hexdigest()[:16]
        return self._digests[module]

    def _gather(self, module: str, files: set[Path]) -> None:
        file = _ROOT / f"{module.replace('.', '/')}.py"
        if file in files or not file.is_file():
            return
        files.add(file)
        for parent, names in _IMPORT.findall(self._text(file)):
            # An imported name may be a module of a package.
            is_package = (_ROOT / parent.replace(".", "/")).is_dir()
            for name in re.findall(r"\w+", names) if is_package else [""]:
                self._gather(f"{parent}.{name}".rstrip("."), files)

    def _text(self, file: Path) -> str:
        if file not in self._texts:
            self._texts[file] = file.read_text(encoding="utf-8", errors="backslashreplace")
        return self._texts[file]
