"""What a file or a folder holds, as a short text that changes whenever its content does."""

import hashlib
import json
import os
from contextlib import suppress

from rsem_core import storage
from rsem_core.locations import is_litter

LARGE = 2**20  # bytes
KNOWN_FILES = "results/_receipts/large_files.json"


class Fingerprints:
    """SHA-256 digests. A large file is read again only if its size or a timestamp has changed."""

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
