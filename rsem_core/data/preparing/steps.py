"""The preparing steps in their order, from a file's columns to a sample."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsem_core.data.keys import ColumnChecks
from rsem_core.data.preparing.assemble import Columns, assemble
from rsem_core.data.preparing.derive import derive, read_formulas
from rsem_core.data.preparing.names import VARIABLE, check_roles, find_variables, fold
from rsem_core.data.preparing.records import Records
from rsem_core.data.preparing.rows import apply_where, exclude_ids
from rsem_core.data.preparing.schema import validate
from rsem_core.data.preparing.selection import by_column, role_names, select_columns
from rsem_core.data.preparing.terms import add_dummies, describe_product, multiply, split_products
from rsem_core.data.preparing.wide import widen
from rsem_core.data.reading.table import Table
from rsem_core.data.sample import Sample
from rsem_core.data.screening.imputed import IMPUTATION_COLUMNS, refuse_imputations
from rsem_core.data.screening.statistics_rows import refuse_statistics
from rsem_core.data.settings import DataSettings
from rsem_core.errors import DataError
from rsem_core.wording import quoted


@dataclass(frozen=True)
class Variables:
    """What the analysis needs from a dataset, spelled as in the models."""

    names: Sequence[str]
    predictors: Sequence[str] = ()  # observed variables that no model explains
    auxiliary: Sequence[str] = ()

    def ordinal(self, settings: DataSettings) -> list[str]:
        """The names that `ordinal` declares. Under `all`, they are not dummies or products."""
        if settings.ordinal != "all":
            return settings.ordinal
        return [name for name in self.names if name not in self.predictors and ":" not in name]


def prepare_file(table: Table, settings: DataSettings, variables: Variables) -> Records:
    """The steps that see the whole file. Each column is checked as soon as it exists."""
    plain = split_products(variables.names, table.names)[0]
    check_roles(role_names(settings), plain, table.names)
    formulas = read_formulas(settings.derive, table.names)
    records = select_columns(table, settings, plain, formulas, variables.ordinal(settings))
    records = apply_where(records, settings.where)
    if settings.exclude and settings.exclude.ids:
        records = exclude_ids(records, settings.exclude.ids, settings.id)
    if settings.skip_rows != 0:
        refuse_statistics(records)
    for name in set(IMPUTATION_COLUMNS).intersection(table.names) - {settings.split_by}:
        refuse_imputations(name, records.labels[name].labels[records.selected])
    checks = dict(settings.checks)
    validate(records, _due(checks, records, settings.derive), records.numbers)

    if settings.wide:
        # A formula waits for the wide rows only if it needs one of their columns.
        for name, formula in list(formulas.items()):
            if len(_known(formula.names, records)) == len(formula.names):
                records = derive(records, name, formulas.pop(name), settings.derive[name])
        validate(records, _due(checks, records, formulas))
        wanted = [*plain, *role_names(settings).values(), *settings.categorical]
        wanted += [name for formula in formulas.values() for name in formula.names]
        used = [records.column(name, VARIABLE) for name in _known(wanted, records)]
        records = widen(records, settings.wide, str(settings.id), used)
    for name, formula in formulas.items():
        records = derive(records, name, formula, settings.derive[name])
    validate(records, by_column(checks, records.names, "checks"))
    return records


def prepare_part(records: Records, settings: DataSettings, variables: Variables) -> Sample:
    """The steps for one part of a split, which has dummies only of the levels that it holds."""
    answers = _answers(records, settings)
    plain, products = split_products(variables.names, records.names)
    dummies = {}
    for name, reference in settings.categorical.items():
        if any(fold(variable).startswith(fold(name)) for variable in plain):
            records, made = add_dummies(records, name, reference)
            dummies[records.column(name, "named by `categorical`")] = tuple(made)

    found = sorted(zip(find_variables(plain, records.names), plain, strict=True))
    column_of = {variable: records.names[position] for position, variable in found}
    roles = {
        role: records.column(name, f"named by `{role}`")
        for role, name in role_names(settings).items()
    }
    categories = {name: dummies[column] for name, column in column_of.items() if column in dummies}
    values = {
        name: records.numbers[name if variable in categories else column].numbers
        for variable, column in column_of.items()
        for name in categories.get(variable, (variable,))
    }
    multiplied = multiply(products, values, categories)
    answers |= {name: values[name] for made in categories.values() for name in made}
    is_dummy = {name for made in dummies.values() for name in made}
    items = {name: column for name, column in column_of.items() if name in values}
    if settings.ordinal == "all":
        ordinal = [
            name
            for name in variables.ordinal(settings)
            if name in items and items[name] not in is_dummy
        ]
        if_few = [name for name in ordinal if name in variables.auxiliary]
    else:
        ordinal, if_few = _listed_ordinal(records, settings, items), []
    by_role = {
        role: records.numbers[column].numbers
        if role == "weight"
        else records.as_labels(column).labels
        for role, column in roles.items()
    }
    columns = Columns(
        variables=values | multiplied,
        answers=answers or values,
        rows=records.rows,
        left_out=records.left_out,
        group=by_role.get("group"),
        ids=by_role.get("id"),
        design={role: by_role[role] for role in ("weight", "cluster", "stratum") if role in roles},
        ordinal=[name for name in ordinal if name not in if_few],
        ordinal_if_few=if_few,
        origins={
            name: records.origins[column]
            for name, column in items.items()
            if column in records.origins
        },
    )
    sample = assemble(columns, settings.group_order, settings.design, settings.exclude)
    times = {name: time for made in records.by_time.values() for name, time in made.items()}
    steps = [describe_product(name, sample) for name in multiplied]
    return replace(
        sample,
        warnings=(*sample.warnings, *records.warnings),
        categories=categories,
        columns=tuple(name for name in records.names if name),
        group_column=roles.get("group", ""),
        steps=(*records.steps, *steps),
        pairwise=settings.pairwise,
        times={name: times[column] for name, column in items.items() if column in times},
        time_column=records.column(settings.wide.time, "named by `wide`") if settings.wide else "",
    )


def _answers(records: Records, settings: DataSettings) -> dict[str, np.ndarray]:
    """The columns for the screens of whole rows: answers as given, not reversed or averaged."""
    weight = settings.design.weight if settings.design else None
    answers = {}
    for name, cells in records.numbers.items():
        origin = records.origins.get(name)
        if origin and origin.column in settings.derive:  # changed in place
            reversed_by = origin.reversed_by
            if name == origin.column or name not in settings.derive:
                answers[name] = (
                    cells.numbers if reversed_by is None else reversed_by - cells.numbers
                )
        elif fold(name) != fold(weight or "") and (settings.wide or name not in settings.derive):
            answers[name] = cells.numbers
    return answers


def _listed_ordinal(records: Records, settings: DataSettings, items: dict[str, str]) -> list[str]:
    """The variables that `ordinal` lists. `items` has the column of each variable.

    A column under `wide` stands for all its times. A column that no model uses is passed over.
    """
    columns = {records.column(name, "named by `ordinal`") for name in settings.ordinal}
    if both := columns & {
        records.column(name, "named by `categorical`") for name in settings.categorical
    }:
        raise DataError(
            f"{quoted(sorted(both))} is under both `ordinal` and `categorical`. Use `ordinal` for "
            "an outcome or an indicator, and `categorical` for a predictor."
        )
    columns |= {made for column in columns for made in records.by_time.get(column, ())}
    return [name for name, column in items.items() if column in columns]


def _known(wanted: Iterable[str], records: Records) -> list[str]:
    folded = set(map(fold, records.names))
    return [name for name in wanted if fold(name) in folded]


def _due(
    checks: dict[str, ColumnChecks], records: Records, later: Mapping[str, object]
) -> dict[str, ColumnChecks]:
    """Take from `checks` those of the columns that exist by now."""
    due = {name: checks.pop(name) for name in _known(list(checks), records) if name not in later}
    return by_column(due, records.names, "checks")
