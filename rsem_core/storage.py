"""Versioned artifacts in open formats, written whole or not at all."""

import json
import os
import struct
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rsem_core.errors import ArtifactError, is_machine_fault

FORMAT_VERSION = 3
StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path, and move it onto `path` once the block has ended well."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def save_json(path: StrPath, kind: str, content: Mapping[str, Any]) -> None:
    whole = {"format_version": FORMAT_VERSION, "kind": kind, **content}
    write_text(path, json.dumps(whole, ensure_ascii=False, allow_nan=False))


def load_json(path: StrPath, kind: str) -> dict[str, Any]:
    with _reading(path):
        content: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
        _check_format(path, content, kind)
        return content


def save_arrays(path: StrPath, kind: str, arrays: Mapping[str, Any]) -> None:
    """Write an .npz file. An entry that is None is left out."""
    whole = {"format_version": FORMAT_VERSION, "kind": kind, **arrays}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **{k: v for k, v in whole.items() if v is not None})


@contextmanager
def open_arrays(path: StrPath, kind: str) -> Iterator[Mapping[str, np.ndarray]]:
    """Yield the arrays of an .npz file, each read (and checksummed) when it is asked for."""
    with _reading(path), open(path, "rb") as file, np.load(file) as arrays:
        _check_format(path, arrays, kind)
        yield arrays


def map_array(path: StrPath, name: str) -> np.ndarray:
    """Memory-map one array that `save_arrays` wrote, to read a small part of a large one."""
    with _reading(path), zipfile.ZipFile(path) as archive, open(path, "rb") as file:
        member = archive.getinfo(f"{name}.npy")
        if member.compress_type != zipfile.ZIP_STORED:
            return np.load(archive.open(member))
        # A member's local header ends with the lengths of the two fields before its content.
        file.seek(member.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), os.SEEK_CUR)
        np.lib.format.read_magic(file)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        return np.memmap(path, dtype, "r", file.tell(), shape, "F" if fortran else "C")


@contextmanager
def _reading(path: StrPath) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise ArtifactError(f"{path} does not exist.") from None
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        if is_machine_fault(error) or isinstance(error, PermissionError):
            raise
        raise ArtifactError(
            f"{path} is corrupt. Delete it and run again to make it anew."
        ) from error


def _check_format(path: StrPath, content: Mapping[str, Any], kind: str) -> None:
    version = int(content["format_version"])
    if version > FORMAT_VERSION:
        raise ArtifactError(
            f"{path} has format version {version}, and this rsem-core reads up to "
            f"{FORMAT_VERSION}. Upgrade rsem-core, or delete the file and run again."
        )
    if str(content["kind"]) != kind:
        raise ArtifactError(f"{path} holds {content['kind']}, not {kind}.")
