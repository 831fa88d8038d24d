"""R's .rds and .rda files, holding a data frame (a tibble or data.table too)."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata

from rsem_core.data.reading.table import Table, choose_sheet
from rsem_core.data.screening.not_cases import NOT_IMPUTED
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import quoted

_WORKSPACE_START = b"RD"  # of what `save()` writes, and not `saveRDS()`
_UNPACK_BY_START: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read(),
}


@dataclass(frozen=True)
class _Frame:
    names: list[str]  # as in R, where they may repeat
    columns: Mapping[str, Any]
    length: int


@dataclass(frozen=True)
class _Labelled:
    """A column with the value labels that haven keeps from an SPSS or Stata file."""

    values: Any
    labels: dict[float, str]


class _EveryClass(dict):
    """Gives rdata one constructor for all classes; it would warn of each that it does not know."""

    def get(self, key: object, default: object = None) -> Any:
        return _construct


def open_table(settings: DataSettings, expected: Collection[str]) -> Table:
    frames = _frames(settings)
    if settings.sheet is None and len(frames) > 1:
        raise DataError(f"It holds the data frames {quoted(frames)}. Choose one with `sheet`.")
    chosen = next(iter(frames)) if settings.sheet is None else settings.sheet
    frame = frames[choose_sheet(chosen, list(frames))]

    def read(positions: Sequence[int], numeric: Collection[int]) -> list[pd.Series]:
        return [_column(frame, frame.names[position]) for position in positions]

    columns = enumerate(frame.columns.get(name) for name in frame.names)
    labels = {at: column.labels for at, column in columns if isinstance(column, _Labelled)}
    return Table(frame.names, read, value_labels=labels)


def _frames(settings: DataSettings) -> dict[str, _Frame]:
    """The data frames by name. The other objects are not converted, since many cannot be."""
    content = _content(settings.path)
    is_single = not content.startswith(_WORKSPACE_START)  # `save()` is often given the ending .rds
    try:
        parsed = rdata.parser.parse_data(content, extension=".rds" if is_single else ".rda")
    except (NotImplementedError, ValueError) as error:
        if "RObjectType" not in str(error):
            raise
        raise DataError(
            "It holds an R object that cannot be read here, such as a fitted model or a function. "
            'In R, save the data frame alone, as in saveRDS(d, "data.rds").'
        ) from error

    def convert(value: Any) -> Any:
        return rdata.conversion.convert(
            value,
            _EveryClass(),
            default_encoding=settings.encoding or parsed.extra.encoding or "utf-8",
            force_default_encoding=settings.encoding is not None,
        )

    def classes(value: Any) -> list[str]:
        found = (
            attribute for tag, attribute in _pairs(value.attributes) if convert(tag) == "class"
        )
        return [name for attribute in found for name in convert(attribute)]

    pairs = [(None, parsed.object)] if is_single else _pairs(parsed.object)
    objects = {str(convert(tag)) if tag else "": value for tag, value in pairs}
    frames = {
        name: convert(node) for name, node in objects.items() if "data.frame" in classes(node)
    }
    if not frames and any("mids" in classes(node) for node in objects.values()):
        raise DataError(f"It holds a mids object. {NOT_IMPUTED}")
    if not frames:
        raise DataError("It holds no data frame. In R, save `as.data.frame(x)`.")
    return frames


def _content(path: str) -> bytes:
    """The file, unpacked if R has compressed it."""
    data = Path(path).read_bytes()
    for start, unpack in _UNPACK_BY_START.items():
        if data.startswith(start):
            return unpack(data)
    return data


def _pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The tags and values of one of R's pair lists, unconverted."""
    while node is not None and node.info.type is rdata.parser.RObjectType.LIST:
        yield node.tag, node.value[0]
        node = node.value[1]


def _construct(value: Any, attributes: Mapping[str, Any]) -> Any:
    classes = list(attributes["class"])
    if "data.frame" in classes:
        rows = attributes["row.names"]  # NA and the count, when they are just 1 to n
        length = abs(int(rows[1])) if np.ma.is_masked(rows) else len(rows)
        return _Frame([str(name) for name in attributes.get("names", ())], value, length)
    if "factor" in classes:
        levels = np.array([None, *attributes["levels"]], dtype=object)
        labels = levels[np.ma.filled(value, 0)]
        if "ordered" in classes:
            return pd.Categorical(labels, pd.Index(levels).dropna().unique(), ordered=True)
        return labels
    if "integer64" in classes:  # integers stored in the bits of doubles
        integers = np.ascontiguousarray(value).view(np.int64)
        return np.ma.masked_equal(integers, np.iinfo(np.int64).min)
    if "haven_labelled_spss" in classes:
        value = np.ma.masked_where(_user_missing(value, attributes), value)
    codes: Any = attributes.get("labels")
    if "haven_labelled" in classes and hasattr(codes, "coords"):
        labels = codes.coords[codes.dims[0]].values  # A vector with names arrives as an xarray.
        return _Labelled(value, dict(zip(codes.values.tolist(), labels.tolist(), strict=True)))
    return value


def _user_missing(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Which cells hold a code that SPSS declared missing. A column of text may have a range too."""
    cells = pd.Series(values.tolist(), dtype=object)
    absent = cells.isin(np.asarray(attributes.get("na_values", [])).tolist()).to_numpy(copy=True)
    if "na_range" in attributes:
        low, high = np.asarray(attributes["na_range"]).tolist()
        observed = cells.notna().to_numpy()
        comparable = cells[observed]
        if not isinstance(low, str):
            comparable = pd.to_numeric(comparable, errors="coerce")
        absent[observed] |= comparable.between(low, high).to_numpy()
    return absent


def _column(frame: _Frame, name: str) -> pd.Series:
    values = frame.columns[name]
    if isinstance(values, pd.Categorical):
        return pd.Series(values)
    if isinstance(values, _Labelled):
        values = values.values
    values = getattr(values, "values", values)  # a matrix with names arrives as an xarray
    # A one-column matrix is what `scale()` leaves behind.
    if not isinstance(values, np.ndarray) or values.size != frame.length:
        return pd.Series(["a list or matrix"] * frame.length)
    values = values.ravel()
    if np.ma.is_masked(values):
        return pd.Series(values.tolist(), dtype=object)
    return pd.Series(np.asarray(values))
