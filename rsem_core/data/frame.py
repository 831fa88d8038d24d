"""From a DataFrame to a `Sample`: the way in for the Python API."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import ValidationError

from rsem_core.data.keys import DesignSettings
from rsem_core.data.limits import check_variable_count
from rsem_core.data.preparing.assemble import Columns, assemble
from rsem_core.data.preparing.names import check_roles, find_columns, find_variables
from rsem_core.data.preparing.origins import Origin, number_levels
from rsem_core.data.preparing.terms import multiply, split_products
from rsem_core.data.reading.cells import label_cells, number_cells, ordered_levels, require_numbers
from rsem_core.data.sample import Sample
from rsem_core.data.screening.labels import levels_read_as_missing, twin_labels
from rsem_core.data.screening.not_cases import (
    IMPUTATION_COLUMNS,
    NOT_IMPUTED,
    is_short,
    looks_like_matrix,
    refuse_imputations,
)
from rsem_core.errors import ConfigError, DataError, suggestion
from rsem_core.notices import Notice
from rsem_core.wording import counted, quote, quoted


def sample_from_frame(
    frame: pd.DataFrame,
    variables: Sequence[str] | None = None,
    *,
    group: str | None = None,
    group_order: Sequence[object] | None = None,
    design: Mapping[str, str | None] | DesignSettings | None = None,
    ordinal: Sequence[str] | str | bool | None = None,
    predictors: Sequence[str] = (),
    pairwise: bool = False,
) -> Sample:
    """Check and screen a frame's rows. `variables` defaults to every column with no other role.

    A variable may be a product, as in `x:z`. Rows with no observed value, a missing group
    or a zero weight are dropped and counted. `ordinal` is a list of variables, or "all" for every
    variable but `predictors` and products.
    """
    if not isinstance(frame, pd.DataFrame):
        several = isinstance(frame, list | tuple) and any(
            isinstance(f, pd.DataFrame) for f in frame
        )
        raise ConfigError(
            f"The data must be a pandas DataFrame, not {type(frame).__name__}."
            + (f" {NOT_IMPUTED}" if several else "")
        )
    if isinstance(variables, str) or isinstance(group_order, str):
        raise ConfigError("`variables` and `group_order` take a list of names, not one string.")
    if group_order is not None and group is None:
        raise ConfigError("`group_order` has no effect without `group`; add `group` or remove it.")
    settings = _design_settings(design)

    header = frame.columns.tolist()
    names = [str(name) for name in header]
    _refuse_matrix(frame, names)
    for name in set(IMPUTATION_COLUMNS).intersection(names):
        refuse_imputations(name, frame.iloc[:, names.index(name)])
    roles = {"group": group, **(settings.model_dump() if settings else {})}
    role_positions = {
        role: find_columns([str(name)], names, f"named by `{role}`")[0]
        for role, name in roles.items()
        if name is not None
    }
    if variables is None:
        variables = [name for at, name in enumerate(names) if at not in role_positions.values()]
    variables = [str(name) for name in variables]
    check_variable_count(len(variables))
    plain, products = split_products(variables, names)
    positions = find_variables(plain, names)
    group_column = "" if group is None else names[role_positions["group"]]
    if group is not None:
        check_roles({"group": group_column}, plain, names)
    rows = np.arange(1, len(frame) + 1)

    def column(position: int) -> pd.Series:
        # Each name was found to fit one column; by label is several times faster than `iloc`.
        return frame[header[position]]

    def numbers(position: int) -> np.ndarray:
        return require_numbers(number_cells(column(position)), names[position], rows)

    by_role, doubts = {}, []
    for role, at in role_positions.items():
        if role == "weight":
            by_role[role] = numbers(at)
        else:
            cells = label_cells(column(at))
            by_role[role] = cells.labels
            doubts += levels_read_as_missing(names[at], column(at), cells)
            doubts += twin_labels(names[at], cells.labels)
    items = _ordinal_variables(ordinal, predictors, [*plain, *products], products)
    if pairwise and not items:
        raise ConfigError("`pairwise` has no effect without `ordinal`; add that or remove it.")
    values, origins = {}, {}
    for name, at in zip(plain, positions, strict=True):
        cells, origins[name] = number_cells(column(at)), Origin(name)
        if name in items and (levels := ordered_levels(column(at))):
            cells, origins[name] = number_levels(cells, levels, origins[name])
        elif name in items and cells.text is not None and np.isnan(cells.numbers).all():
            raise DataError(
                f"The ordinal variable {quote(name)} holds words, which are never sorted. Give "
                "their order, as in pd.Categorical(column, ['never', 'often'], ordered=True)."
            )
        values[name] = require_numbers(cells, names[at], rows)
    labels = by_role.pop("group", None)
    columns = Columns(
        variables=values | multiply(products, values, {}),
        answers=values,
        rows=rows,
        group=labels,
        design=by_role,
        ordinal=items,
        origins=origins,
    )
    sample = assemble(columns, group_order, settings)
    warnings = (*sample.warnings, *doubts)
    if lost := sum(count.dropped.get("missing group", 0) for count in sample.counts):
        warnings += (
            Notice(
                "missing_group",
                f"Left out {counted(lost, 'row')} with no value of the `group` column "
                f"{quote(group_column)}. Fill in the value to use them.",
                group_column,
            ),
        )
    return replace(
        sample,
        warnings=warnings,
        columns=tuple(names),
        group_column=group_column,
        pairwise=bool(pairwise),
    )


def _refuse_matrix(frame: pd.DataFrame, names: list[str]) -> None:
    if not is_short(*frame.shape):
        return
    columns = [column for _, column in frame.items()]
    if looks_like_matrix(names, columns) or looks_like_matrix(names, [frame.index.to_series()]):
        raise DataError(
            "The DataFrame holds a matrix of summary statistics, not cases. Use "
            "`Moments.from_summary(matrix, n)`."
        )


def _ordinal_variables(
    ordinal: Sequence[str] | str | bool | None,
    predictors: Sequence[str],
    variables: list[str],
    products: Collection[str],
) -> list[str]:
    def among_variables(listed: Sequence[str], option: str) -> list[str]:
        names = [listed] if isinstance(listed, str) else [str(name) for name in listed]
        if absent := [name for name in names if name not in variables]:
            raise ConfigError(
                f"`{option}` lists {quoted(absent)}, but the variables are {quoted(variables)}."
                f"{suggestion(absent[0], variables)}"
            )
        return names

    continuous = [*among_variables(predictors, "predictors"), *products]
    if ordinal is True or (isinstance(ordinal, str) and ordinal == "all"):
        return [name for name in variables if name not in continuous]
    return [] if ordinal is None or ordinal is False else among_variables(ordinal, "ordinal")


def _design_settings(
    design: Mapping[str, str | None] | DesignSettings | None,
) -> DesignSettings | None:
    if design is None or isinstance(design, DesignSettings):
        return design
    try:
        return DesignSettings.model_validate(design)
    except ValidationError as error:
        hints = (
            suggestion(str(fault["loc"][0]), DesignSettings.model_fields)
            for fault in error.errors()
            if fault["type"] == "extra_forbidden"
        )
        raise ConfigError(
            "`design` maps one or more of weight, cluster and stratum to column names; "
            f"it was given {design!r:.80}.{''.join(hints)}"
        ) from None
