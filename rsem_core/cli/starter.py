"""A first config and model for a user's own file."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd
import yaml

from rsem_core.cli.init import LOOK_ORDINAL, TEMPLATES
from rsem_core.data.load import read_columns
from rsem_core.data.ordinal import suggest_ordinal
from rsem_core.data.preparing.names import fold
from rsem_core.data.preparing.selection import role_names
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.model.lavaan.tokens import is_name
from rsem_core.pipeline.config.files import reading_keys
from rsem_core.validation import validated
from rsem_core.wording import quote

MOST_INDICATORS = 6
MOST_DESCRIBED = 200


def starter_files(data: str, assignments: Sequence[str], folder: Path) -> dict[str, str]:
    """The texts by their paths in the study. The data file stays where it is."""
    keys = reading_keys(assignments, path=data)
    settings = validated(DataSettings, keys)
    frame = read_columns(settings)
    columns = [frame.iloc[:, position] for position in range(frame.shape[1])]
    indicators = _indicators(columns, settings)

    taken = {fold(str(column.name)) for column in columns}
    names = {name: name if is_name(name) else _new_name(name, taken) for name in indicators}
    if renamed := {old: new for old, new in names.items() if old != new}:
        keys["rename"] = settings.rename | renamed
    keys["path"] = _path_from(folder, Path(data))

    config = Template((TEMPLATES / "own_data.yaml").read_text("utf-8"))
    text = config.substitute(
        columns="\n".join(f"#   {_describe(column)}" for column in columns[:MOST_DESCRIBED]),
        keys="\n".join(f"    {_line(key, value)}" for key, value in keys.items()),
        ordinal="" if settings.ordinal else _ordinal_hint(frame[indicators].rename(columns=names)),
    )
    model = _model(list(names.values()), _new_name("factor", taken))
    return {"config/config.yaml": text, "config/models/first.lav": model}


def _indicators(columns: list[pd.Series], settings: DataSettings) -> list[str]:
    """The first columns that look like measurements, and have a name that no other has."""
    folded = [fold(str(column.name)) for column in columns]
    named = [*role_names(settings).values(), *settings.where, *settings.categorical]
    named += [settings.wide.time, *settings.wide.columns] if settings.wide else []
    roles = set(map(fold, named))
    numeric = [
        column
        for column, name in zip(columns, folded, strict=True)
        if _is_measurement(column) and folded.count(name) == 1 and name not in roles
    ]
    # A column with two values is mostly a dummy, unless the file is of binary items.
    graded = [column for column in numeric if column.nunique() > 2]
    usable = [str(column.name) for column in (graded if len(graded) > 2 else numeric)]
    if len(usable) < 2:
        raise DataError(
            f"{settings.path}: a model needs two numeric columns with several values each, and "
            f"{len(usable)} of its {len(columns)} are such. If the file was misread, say how to "
            "read it, as in --set 'separator=;' or --set header_row=2."
        )
    return usable[:MOST_INDICATORS]


def _is_measurement(column: pd.Series) -> bool:
    if column.dtype.kind != "f" or column.nunique() < 2:
        return False
    counts_rows = column.is_unique and (column % 1 == 0).all() and column.is_monotonic_increasing
    return not counts_rows and not re.search(r"(?i:(^|[\W_])id$)|[a-z]I[Dd]$", str(column.name))


def _ordinal_hint(indicators: pd.DataFrame) -> str:
    """A comment for the config: nothing becomes ordinal unless the user says so."""
    reasons = suggest_ordinal(indicators.to_numpy(float), list(indicators.columns))
    if not reasons:
        return "    # ordinal: all # items with few categories: polychoric correlations and WLSMV\n"
    shown = "; ".join(f"{name} has {reason}" for name, reason in reasons.items())
    return (
        f"    # {LOOK_ORDINAL}: {shown}.\n"
        "    # To analyse them so (WLSMV), remove the # from the next line.\n"
        f"    # {_line('ordinal', list(reasons))}\n"
    )


def _new_name(text: str, taken: set[str]) -> str:
    """A name that a model can use and no column has. It is added to `taken`."""
    name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:30]
    name = name if is_name(name) else f"v{name}"
    while fold(name) in taken:
        name += "_"
    taken.add(fold(name))
    return name


def _path_from(folder: Path, data: Path) -> str:
    """Relative when the file is in the study, so that the two can move together."""
    whole, study = Path(os.path.abspath(data)), os.path.abspath(folder)
    return (whole.relative_to(study) if whole.is_relative_to(study) else whole).as_posix()


def _describe(column: pd.Series) -> str:
    numeric = column.dtype.kind == "f"
    kind = f"{column.min():g} to {column.max():g}" if numeric else "text"
    values = f"{kind}, {column.nunique():,} distinct" if column.count() else "no values"
    return f"{quote(column.name)}: {values}, {column.isna().sum():,} empty"


def _line(key: str, value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10**9)
    return f"{key}: {text.strip()[1:-1]}"


def _model(indicators: list[str], factor: str) -> str:
    heading = "# Only a start, made from the file's first numeric columns. Write your own model.\n"
    if len(indicators) == 2:
        return f"{heading}{' ~~ '.join(indicators)}\n"
    return f"{heading}{factor} =~ {' + '.join(indicators)}\n"
