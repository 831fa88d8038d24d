"""A .gz, or a .zip of one file, unpacked for as long as it is read."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO

from rsem_core.data.settings import FORMAT_BY_SUFFIX, DataSettings
from rsem_core.errors import DataError, is_machine_fault, suggestion
from rsem_core.locations import is_litter
from rsem_core.wording import counted, quoted

MAX_UNPACKED_BYTES = 2 * 10**9
_BLOCK = 1 << 22


@contextmanager
def unpacked(settings: DataSettings) -> Iterator[DataSettings]:
    """The settings with the path of a plain file."""
    path = Path(settings.path)
    if not path.is_file():
        beside = [file.name for file in path.parent.glob("*") if file.is_file()]
        raise DataError(
            f"There is no such file.{suggestion(path.name, beside)} "
            "`path` is relative to the working folder."
        )
    try:
        path.open("rb").close()
    except PermissionError:  # Windows says so too while another program has the file open.
        raise DataError(
            "It cannot be opened. Close it in other programs, such as Excel or SPSS, and check "
            "that you may read it."
        ) from None
    if path.suffix.lower() not in (".gz", ".zip"):
        yield settings
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            plain = settings.model_copy(update={"path": str(_unpack(path, Path(folder)))})
        except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            if is_machine_fault(error):
                raise
            raise DataError(
                f"It cannot be unpacked ({error!s:.150}). Check that it is whole, or unpack it "
                "yourself."
            ) from error
        if key := plain.misplaced_key():
            raise DataError(f"It holds {plain.file_format}, on which `{key}` has no effect.")
        yield plain


def _unpack(path: Path, folder: Path) -> Path:
    """Only the ending of the inner name is used, since that name may point anywhere."""
    if path.suffix.lower() == ".gz":
        return _copy(gzip.open(path), folder, path.stem)
    with zipfile.ZipFile(path) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not is_litter(PureWindowsPath(member.filename).name)
        ]
        if len(files) != 1:
            names = quoted(member.filename for member in files) or "none"
            raise DataError(
                f"It holds {counted(len(files), 'file')} ({names}), and a .zip must hold one. "
                "Unpack the one that you need."
            )
        _check_size(files[0].file_size)
        return _copy(archive.open(files[0].filename), folder, files[0].filename)


def _copy(source: gzip.GzipFile | IO[bytes], folder: Path, name: str) -> Path:
    suffix = PurePosixPath(name).suffix.lower()
    if suffix in (".gz", ".zip"):
        raise DataError("It holds another archive. Unpack the outer one.")
    target = folder / f"data{suffix if suffix in FORMAT_BY_SUFFIX else ''}"
    with source, open(target, "wb") as file:
        while block := source.read(_BLOCK):
            _check_size(file.tell() + len(block))
            file.write(block)
    return target


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise DataError(
            f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB. "
            "If that is right, unpack it yourself."
        )
