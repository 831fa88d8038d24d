"""Datasets as stored: a validated source holds one for each part, and `patterns.npz` holds one."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rsem_core import storage
from rsem_core.data.sample import Categories, Design, RowCount, Sample, Summary
from rsem_core.notices import restored_notices, stored_notices

_TEXT_LISTS = ("names", "groups", "columns", "steps")
# JSON keeps these as they are. Older formats lack some, which then take their defaults.
_PLAIN_FIELDS = ("group_column", "pairwise", "reversed_items", "times", "time_column")


@dataclass(frozen=True, eq=False)
class Dataset:
    """A sample, summary statistics, or the fault that left the dataset with neither."""

    name: str
    path: str
    sha256: str
    sample: Sample | None
    failure: str = ""
    summary: Summary | None = None

    def arrays(self, prefix: str = "") -> dict[str, Any]:
        header = {key: getattr(self, key) for key in ("name", "path", "sha256", "failure")}
        arrays = {}
        if sample := self.sample:
            texts = (*_TEXT_LISTS, *_PLAIN_FIELDS, "categories")
            header["sample"] = {key: getattr(sample, key) for key in texts}
            header["sample"]["warnings"] = stored_notices(sample.warnings)
            header["sample"]["ordinal"] = {
                name: asdict(categories) for name, categories in sample.ordinal.items()
            }
            header["counts"] = [asdict(count) for count in sample.counts]
            arrays = {"values": sample.values, "rows": sample.rows, "group": sample.group}
            arrays |= {} if sample.ids is None else {"ids": sample.ids.astype(str)}
            if sample.rows_by_time:
                header["sample"]["all_times"] = list(sample.rows_by_time)
                arrays["rows_by_time"] = np.array(list(sample.rows_by_time.values()))
            arrays |= vars(sample.design) if sample.design else {}
        if summary := self.summary:
            header["summary"] = {key: getattr(summary, key) for key in ("names", "n")}
            header["summary"]["warnings"] = stored_notices(summary.warnings)
            arrays = {"covariances": summary.covariances}
            arrays |= {} if summary.means is None else {"means": summary.means}
        return {
            prefix + key: value for key, value in {"header": json.dumps(header), **arrays}.items()
        }

    def without_checksum(self) -> "Dataset":
        """The whole file's checksum changes with the rows of any other part of a split."""
        return replace(self, sha256="")

    def digest(self) -> str:
        """Of all that the analyses see."""
        digest = hashlib.sha256()
        for name, value in self.without_checksum().arrays().items():
            digest.update(name.encode())
            if value is not None:
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return digest.hexdigest()

    @classmethod
    def from_arrays(cls, stored: Mapping[str, np.ndarray], prefix: str = "") -> "Dataset":
        header, sample, summary = json.loads(str(stored[f"{prefix}header"])), None, None
        if texts := header.get("sample"):
            design = None
            if f"{prefix}weight" in stored:
                weight, stratum = stored[f"{prefix}weight"], stored[f"{prefix}stratum"]
                design = Design(weight, stratum, stored.get(f"{prefix}cluster"))
            lists: dict[str, Any] = {key: tuple(texts.get(key, ())) for key in _TEXT_LISTS}
            rows_by_time = stored.get(f"{prefix}rows_by_time", ())
            sample = Sample(
                values=stored[f"{prefix}values"],
                rows=stored[f"{prefix}rows"],
                group=stored[f"{prefix}group"],
                ids=stored.get(f"{prefix}ids"),
                rows_by_time=dict(zip(texts.get("all_times", ()), rows_by_time, strict=True)),
                design=design,
                counts=tuple(RowCount(**count) for count in header["counts"]),
                categories={
                    name: tuple(dummies) for name, dummies in texts.get("categories", {}).items()
                },
                ordinal={
                    name: Categories(tuple(categories["values"]), tuple(categories["labels"]))
                    for name, categories in texts.get("ordinal", {}).items()
                },
                warnings=restored_notices(texts["warnings"]),
                **lists,
                **{key: texts[key] for key in _PLAIN_FIELDS if key in texts},
            )
        if texts := header.get("summary"):
            numbers = stored[f"{prefix}covariances"], stored.get(f"{prefix}means")
            warnings = restored_notices(texts["warnings"])
            summary = Summary(tuple(texts["names"]), texts["n"], *numbers, warnings)
        name, path, sha256 = header["name"], header["path"], header["sha256"]
        return cls(name, path, sha256, sample, header["failure"], summary)


class Part(NamedTuple):
    name: str
    digest: str


def save_parts(path: str, parts: Mapping[str, Dataset]) -> None:
    """`parts` are by folder."""
    index = {folder: Part(dataset.name, dataset.digest()) for folder, dataset in parts.items()}
    arrays = {"parts": list(parts), "index": json.dumps(index)}
    for folder, dataset in parts.items():
        arrays |= dataset.arrays(f"{folder}/")
    storage.save_arrays(path, "validated", arrays)


def read_parts(path: str) -> list[str]:
    with storage.open_arrays(path, "validated") as stored:
        return list(stored["parts"].tolist())


def read_index(path: str) -> dict[str, Part]:
    """By folder."""
    with storage.open_arrays(path, "validated") as stored:
        return {folder: Part(*part) for folder, part in json.loads(str(stored["index"])).items()}


def load_part(path: str, folder: str) -> Dataset:
    with storage.open_arrays(path, "validated") as stored:
        return Dataset.from_arrays(stored, f"{folder}/")


def load_dataset(path: str) -> Dataset:
    """From `patterns.npz`."""
    with storage.open_arrays(path, "patterns") as stored:
        return Dataset.from_arrays(stored)
