"""A text file's bytes as UTF-8."""

import codecs
import io
import mmap
import os
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from rsem_core.errors import DataError

Bytes = bytes | mmap.mmap

_START = 4096
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_utf8(path: str, encoding: str | None) -> tuple[Bytes, str | None]:
    """The text without a byte-order mark, and the encoding's name if it had to be guessed."""
    data: Bytes = b""
    if os.path.getsize(path):
        with open(path, "rb") as file:  # mapped, since copying takes a fifth as long as parsing
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    encoding = encoding or _evident_encoding(data[:_START])
    guessed = None
    if encoding is not None or np.frombuffer(data, np.uint8).max(initial=0) > 127:
        data = bytes(data)
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding is not None:
                line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise DataError(
                    f"Line {line} is not valid {encoding}. Set `encoding` to that of the file."
                ) from None
            guessed = _likelier_encoding(data)
            text = data.decode(guessed, errors="replace")
        data = text.lstrip("\ufeff").encode()
    if b"\0" in data[:_START]:
        raise DataError(
            "It is not a text file. Give it the ending of its format (such as .xlsx, .sav or "
            ".gz), or set `encoding`."
        )
    return data, guessed


def lines_of(data: Bytes) -> Iterator[str]:
    """The lines with their ends, whichever kind those are, decoded as they are asked for."""
    return io.TextIOWrapper(pa.BufferReader(data), encoding="utf-8", newline="")


def _likelier_encoding(data: bytes) -> str:
    """A few stray bytes do not undo a file whose other accents are all valid UTF-8."""
    text = data.decode(errors="replace")
    foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    return "UTF-8" if 2 * text.count("\ufffd") < foreign else "Windows-1252"


def _evident_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and separators is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes) and start.count(0) < 1.1 * len(high_bytes):
            return encoding
    return None
