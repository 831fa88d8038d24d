"""Keys as people give them: in config files, in sheets of datasets, and with `--set`."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rsem_core.errors import ConfigError, ModelError
from rsem_core.model.read import read_model_file
from rsem_core.pipeline.config.typed import parse_yaml, scalar

DEFAULT_CONFIG = "config/config.yaml"
_TEXTS = ("path", "separator", "id", "group", "split_by")
_LISTS = ("models", "auxiliary", "estimators", "group_order", "columns", "unweighted", "ordinal")


def read_config(path: str | Path) -> dict[str, Any]:
    content = parse_yaml(_read_text(path, "config file"), str(path))
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: a config holds keys, such as `datasets:` and `models:`.")
    return content


def read_sheet(path: str) -> dict[str, dict[str, Any]]:
    """The datasets of a sheet that has a `name` column, and a column for each key in use."""
    lines = _read_text(path, "dataset sheet").splitlines(keepends=True)
    delimiter = max("\t;,", key=(lines or [""])[0].count)
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    header = rows[0] if rows else []
    named = [key for key in header if key]
    if "name" not in header or len(set(named)) < len(named):
        raise ConfigError(f"{path}: the first line must name the columns once each, `name` too.")
    datasets: dict[str, dict[str, Any]] = {}
    for number, row in enumerate(rows[1:], 2):
        place = f"{path}, line {number}"
        if any(row[len(header) :]):
            raise ConfigError(f"{place}: more cells than columns. Put quotes round a list.")
        cells = {key: cell for key, cell in zip(header, row, strict=False) if cell}
        if not cells:
            continue
        name = cells.pop("name", "")
        if not name or name in datasets:
            raise ConfigError(f"{place}: give the dataset a name that no other has.")
        datasets[name] = {
            key: key_value(key, cell, f"{place}, cell `{key}`") for key, cell in cells.items()
        }
    return datasets


def reading_keys(assignments: Iterable[str], **from_flags: Any) -> dict[str, Any]:
    """Join the `--set KEY=VALUE` options to the keys that have flags of their own."""
    keys = {key: value for key, value in from_flags.items() if value is not None}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set {assignment}: write KEY=VALUE, as in sheet=2.")
        if key in keys:
            raise ConfigError(f"--set {assignment}: `{key}` is given twice. Keep one.")
        keys[key] = key_value(key, text, f"--set {key}")
    return keys


def key_value(key: str, text: str, place: str) -> Any:
    """A dataset key's value from a cell or from `--set`, where a plain list needs no brackets."""
    if key in _TEXTS:
        return text
    if text.startswith(("[", "{")):
        return parse_yaml(text, place)
    if key == "ordinal" and text == "all":
        return text
    if key in _LISTS:
        return [item.strip() for item in text.split(",")]
    if key in ("missing", "skip_rows") and "," in text:
        return parse_yaml(f"[{text}]", place)
    is_yaml = key != "sheet" and (": " in text or text.startswith(("'", '"')))
    return parse_yaml(text, place) if is_yaml else scalar(text)


def _read_text(path: str | Path, what: str) -> str:
    if not Path(path).is_file():
        raise ConfigError(f"{path}: there is no such {what}. Paths start at the working folder.")
    try:
        return read_model_file(path)
    except ModelError as error:
        raise ConfigError(str(error)) from None
