"""Config files and dataset sheets as people save them."""

import csv
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from rsem_core.errors import ConfigError, ModelError
from rsem_core.model.read import read_model_file

DEFAULT_CONFIG = "config/config.yaml"
STUDY_KEYS = {"datasets", "datasets_table", "simulations"}
_NESTED = ("missing", "rename", "recode", "checks", "where", "design", "compare", "bootstrap")
_LISTS = ("models", "auxiliary", "estimators", "group_order", "columns")


class _Loader(yaml.SafeLoader):
    """YAML keeps the last of two equal keys, which would drop a dataset in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def study_config(
    given: Mapping[str, Any], files: Sequence[str | Path]
) -> tuple[dict[str, Any], str]:
    """The config and what errors call it, from Snakemake's `config` and its `--configfile`s.

    The folder's own config is used, under any `--config` values, unless the caller gave a study.
    """
    for file in files:
        read_config(file)  # for the checks that Snakemake's reader lacks
    if files or STUDY_KEYS & given.keys():
        return dict(given), ", ".join(os.path.relpath(file) for file in files) or "config"
    return read_config(DEFAULT_CONFIG) | dict(given), DEFAULT_CONFIG


def read_config(path: str | Path) -> dict[str, Any]:
    content = _parse(_read_text(path, "config file"), str(path))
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
        datasets[name] = {key: _cell(key, cell, place) for key, cell in cells.items()}
    return datasets


def _cell(key: str, text: str, place: str) -> Any:
    if key in _LISTS and not text.startswith("["):
        return [item.strip() for item in text.split(",")]
    if key == "missing" and text[0] not in "[{":
        text = f"[{text}]"
    if key in _NESTED + _LISTS or (key == "sheet" and text.isdigit()):
        return _parse(text, f"{place}, cell `{key}`")
    return text


def _parse(text: str, place: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        at = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise ConfigError(
            f"{place}{at}: {error.problem}. Check the indentation (plain spaces, no tabs), the "
            "brackets and the quotes."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise ConfigError(f"{place}: not valid YAML ({error}).") from None


def _read_text(path: str | Path, what: str) -> str:
    if not Path(path).is_file():
        raise ConfigError(f"{path}: there is no such {what}. Paths start at the working folder.")
    try:
        return read_model_file(path)
    except ModelError as error:
        raise ConfigError(str(error)) from None
