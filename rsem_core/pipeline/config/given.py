"""The config that Snakemake was given, as it was typed.

The folder's own config is read here alone. But Snakemake itself reads the files of `--configfile`
and of a `configfile:` directive, as YAML 1.1, in which the label `010` is the number 8. Such a file
gets its typed spelling back, except where a Snakefile has changed a value since.
"""

import os
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

from snakemake.common.configfile import load_configfile

from rsem_core.pipeline.config.files import DEFAULT_CONFIG, read_config
from rsem_core.pipeline.config.typed import scalar

STUDY_KEYS = {"datasets", "datasets_table", "simulations"}


def study_config(
    config: Mapping[str, Any],
    all_files: Sequence[str | Path],
    asked_files: Sequence[str | Path],
    overrides: Mapping[str, Any],
) -> tuple[dict[str, Any], str]:
    """The config and what errors call it. The last two arguments are `--configfile` and `--config`.

    The folder's own config lies underneath, unless a file or a Snakefile gave the study.
    """
    files = [*(file for file in all_files if file not in asked_files), *asked_files]
    typed = [read_config(file) for file in files]
    as_read = [load_configfile(file) for file in files]
    # A template is Snakemake's to fill in.
    typed = [b if "__use_yte__" in a else a for a, b in zip(typed, as_read, strict=True)]
    study = _respelled(
        config,
        reduce(_merged, [*as_read, overrides], {}),
        reduce(_merged, [*typed, _with_numbers(overrides)], {}),
    )
    only_overrides = set(overrides).difference(*typed) if Path(DEFAULT_CONFIG).exists() else set()
    if not asked_files and not STUDY_KEYS & (config.keys() - only_overrides):
        study, files = _merged(read_config(DEFAULT_CONFIG), study), [DEFAULT_CONFIG, *files]
    places = [_short_path(file) for file in files] + ["--config"] * bool(overrides)
    return study, ", ".join(places) or "config"


def _short_path(file: str | Path) -> str:
    try:
        return os.path.relpath(file)
    except ValueError:  # on Windows, a file on another drive
        return str(file)


def _merged(base: Any, over: Any) -> Any:
    """Key by key at every depth, as Snakemake merges."""
    if not (isinstance(base, Mapping) and isinstance(over, Mapping)):
        return over
    return {**base, **{key: _merged(base.get(key), value) for key, value in over.items()}}


def _with_numbers(value: Any) -> Any:
    """Within a `--config` value, Snakemake leaves every scalar as text."""
    if isinstance(value, Mapping):
        return {key: _with_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if isinstance(value, str):
        return None if value == "null" else scalar(value)
    return value


def _respelled(value: Any, as_read: Any, typed: Any) -> Any:
    """`value` with the typed spelling, wherever a Snakefile has left it as it was read."""
    if value == as_read:
        return typed
    if not all(isinstance(form, Mapping) for form in (value, as_read, typed)):
        return value
    shared = [key for key in as_read if key in typed]
    for section in shared:
        if value == as_read[section]:  # a module was given one section of its parent's config
            return typed[section]
    return {
        key: _respelled(item, as_read[key], typed[key]) if key in shared else item
        for key, item in value.items()
    }
