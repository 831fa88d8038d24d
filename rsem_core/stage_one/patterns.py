"""Rows sorted by missing pattern."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from rsem_core import storage
from rsem_core.data.sample import Sample


@dataclass(frozen=True, eq=False)
class Patterns:
    """J patterns, sorted by group and then by how many values they lack."""

    order: np.ndarray  # (n,) positions in the sample, pattern by pattern
    group: np.ndarray  # (J,)
    missing: np.ndarray  # (J, q) true where the pattern lacks the variable
    counts: np.ndarray  # (J,) rows in each pattern

    def arrays(self) -> dict[str, np.ndarray]:
        """As `patterns.npz` holds them."""
        return {f"pattern_{name}": array for name, array in vars(self).items()}

    @classmethod
    def load(cls, path: storage.StrPath) -> "Patterns":
        with storage.open_arrays(path, "patterns") as stored:
            return cls(*(stored[f"pattern_{field.name}"] for field in fields(cls)))


def sort_by_pattern(sample: Sample) -> Patterns:
    missing = np.isnan(sample.values)
    n_missing = missing.sum(axis=1, dtype=np.uint8)
    keys = np.vstack([np.packbits(missing, axis=1).T, n_missing])
    order = np.lexsort((*keys, sample.group))
    keys, group = keys[:, order], sample.group[order]
    changes = (keys[:, 1:] != keys[:, :-1]).any(axis=0) | (group[1:] != group[:-1])
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    counts = np.diff(starts, append=len(order))
    return Patterns(order, group[starts], missing[order[starts]], counts)


def unique_rows(flags: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each distinct row (p,) of the booleans (n, p), with the positions at which it occurs."""
    distinct, which = np.unique(flags, axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    yield from zip(distinct, np.split(order, np.cumsum(np.bincount(which.ravel()))), strict=False)
