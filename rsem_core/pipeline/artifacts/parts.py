"""Datasets as stored: a validated source holds one for each part, and `patterns.npz` holds one."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rsem_core import storage
from rsem_core.data.sample import Design, RowCount, Sample


@dataclass(frozen=True, eq=False)
class Dataset:
    """A sample, or the fault that left the dataset without one."""

    name: str
    path: str
    sha256: str
    sample: Sample | None
    failure: str = ""

    def arrays(self, prefix: str = "") -> dict[str, Any]:
        header: dict[str, Any] = {k: v for k, v in vars(self).items() if k != "sample"}
        arrays = {}
        if sample := self.sample:
            header["sample"] = {k: getattr(sample, k) for k in ("names", "groups", "warnings")}
            header["counts"] = [asdict(count) for count in sample.counts]
            arrays = {"values": sample.values, "rows": sample.rows, "group": sample.group}
            arrays |= {} if sample.ids is None else {"ids": sample.ids.astype(str)}
            arrays |= vars(sample.design) if sample.design else {}
        return {
            prefix + key: value for key, value in {"header": json.dumps(header), **arrays}.items()
        }

    @classmethod
    def from_arrays(cls, stored: Mapping[str, np.ndarray], prefix: str = "") -> "Dataset":
        header, sample = json.loads(str(stored[f"{prefix}header"])), None
        if "sample" in header:
            design = None
            if f"{prefix}weight" in stored:
                weight, stratum = stored[f"{prefix}weight"], stored[f"{prefix}stratum"]
                design = Design(weight, stratum, stored.get(f"{prefix}cluster"))
            texts = header["sample"]
            sample = Sample(
                names=tuple(texts["names"]),
                values=stored[f"{prefix}values"],
                rows=stored[f"{prefix}rows"],
                group=stored[f"{prefix}group"],
                groups=tuple(texts["groups"]),
                ids=stored.get(f"{prefix}ids"),
                design=design,
                counts=tuple(RowCount(**count) for count in header["counts"]),
                warnings=tuple(texts["warnings"]),
            )
        return cls(header["name"], header["path"], header["sha256"], sample, header["failure"])


def save_parts(path: str, parts: Mapping[str, Dataset]) -> None:
    """`parts` are by folder."""
    arrays = {"parts": list(parts)}
    for folder, dataset in parts.items():
        arrays |= dataset.arrays(f"{folder}/")
    storage.save_arrays(path, "validated", arrays)


def read_parts(path: str) -> list[str]:
    with storage.open_arrays(path, "validated") as stored:
        return list(stored["parts"].tolist())


def load_part(path: str, folder: str) -> Dataset:
    with storage.open_arrays(path, "validated") as stored:
        return Dataset.from_arrays(stored, f"{folder}/")


def load_dataset(path: str) -> Dataset:
    """From `patterns.npz`."""
    with storage.open_arrays(path, "patterns") as stored:
        return Dataset.from_arrays(stored)
