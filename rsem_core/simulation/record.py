"""What a run of draws leaves: rows of numbers under each key, and why any are absent."""

import json
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from rsem_core import storage
from rsem_core.errors import ArtifactError


class Record:
    """A draw that fails adds no row. Batches join by putting their rows one after another."""

    def __init__(self) -> None:
        self._blocks: dict[str, list[np.ndarray]] = defaultdict(list)
        self.notes: dict[str, str] = {}  # the first under each key

    def add(self, key: str, **rows: ArrayLike) -> None:
        for name, row in rows.items():
            self._blocks[f"{key}/{name}"].append(np.array(row, dtype=float, ndmin=2))

    def note(self, key: str, text: str) -> None:
        if text:
            self.notes.setdefault(key, text)

    def rows(self, key: str, width: int = 1) -> np.ndarray:
        """(r, width), with r = 0 when every draw failed."""
        return np.concatenate(self._blocks.get(key) or [np.zeros((0, width))])

    def below(self, key: str) -> list[str]:
        """The names of the rows that were added under a key."""
        return [name.removeprefix(f"{key}/") for name in self._blocks if name.startswith(f"{key}/")]

    def save(self, path: storage.StrPath, origin: object = None) -> None:
        """`origin` holds the settings behind the draws, as plain values."""
        texts = {"origin": json.dumps(origin), "notes": json.dumps(self.notes)}
        storage.save_arrays(path, "draws", texts | {key: self.rows(key) for key in self._blocks})

    @classmethod
    def load(cls, paths: Iterable[storage.StrPath], origin: object = None) -> "Record":
        """With an `origin`, a batch that has another is refused."""
        record = cls()
        for path in paths:
            with storage.open_arrays(path, "draws") as stored:
                if origin is not None and json.loads(str(stored["origin"])) != origin:
                    raise ArtifactError(
                        f"{path} was drawn under other settings. Delete its folder and run again."
                    )
                record.notes = json.loads(str(stored["notes"])) | record.notes
                for key in stored:
                    if "/" in key:
                        record._blocks[key].append(stored[key])
        return record
