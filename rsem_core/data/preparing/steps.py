"""The preparing steps in their order, from a file's columns to a sample."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsem_core.data.keys import CodeRange, ColumnChecks, WideSettings
from rsem_core.data.preparing.assemble import Columns, assemble
from rsem_core.data.preparing.derive import derive, read_formulas, with_inputs
from rsem_core.data.preparing.formulas import Formula
from rsem_core.data.preparing.names import VARIABLE, check_roles, find_variables, fold
from rsem_core.data.preparing.origins import DERIVED
from rsem_core.data.preparing.records import Records
from rsem_core.data.preparing.rows import apply_where, exclude_ids
from rsem_core.data.preparing.schema import validate
from rsem_core.data.preparing.selection import by_column, role_names, select_columns
from rsem_core.data.preparing.terms import add_dummies, describe_product, multiply, split_products
from rsem_core.data.preparing.wide import widen
from rsem_core.data.reading.margins import refuse_unlabelled
from rsem_core.data.reading.table import Table
from rsem_core.data.sample import Sample
from rsem_core.data.screening.not_cases import IMPUTATION_COLUMNS, refuse_imputations
from rsem_core.data.screening.suspect_codes import suspect_codes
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
        """The names that `ordinal` declares. Under `all`, they are not predictors or products."""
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
    hidden_codes = _codes_in_inputs(records, settings, formulas, plain)
    records = replace(records, warnings=(*records.warnings, *hidden_codes))
    if settings.exclude and settings.exclude.ids:
        records = exclude_ids(records, settings.exclude.ids, settings.id)
    if table.lines_above is not None and settings.skip_rows != 0:  # in text files and sheets
        numbers = [cells.numbers for cells in records.numbers.values()]
        refuse_unlabelled(numbers, table.lines_above, records.selected)
    for name in set(IMPUTATION_COLUMNS).intersection(table.names) - {settings.split_by}:
        refuse_imputations(name, records.labels[name].labels[records.selected])
    checks = dict(settings.checks)
    validate(records, _take_due(checks, records, formulas), records.numbers)

    if settings.wide:
        for name in _before_wide(formulas, records, settings.wide, str(settings.id)):
            records = derive(records, name, formulas.pop(name))
        validate(records, _take_due(checks, records, formulas))
        wanted = [*plain, *role_names(settings).values()]
        wanted += [name for formula in formulas.values() for name in formula.names]
        by_time = set(map(fold, settings.wide.columns))
        wanted += [name for name in settings.categorical if fold(name) not in by_time]
        used = [records.column(name, VARIABLE) for name in _known(wanted, records)]
        records = widen(records, settings.wide, str(settings.id), used)
    for name, formula in formulas.items():
        records = derive(records, name, formula)
    validate(records, by_column(checks, records.names, "checks"))
    return records


def _codes_in_inputs(
    records: Records, settings: DataSettings, formulas: Mapping[str, Formula], plain: Sequence[str]
) -> list[str]:
    """Screen the inputs of formulas and ranges: an age of 999 leaves no trace in `age >= 65`."""
    inputs = {fold(name) for formula in formulas.values() for name in formula.names}
    inputs -= set(map(fold, plain)) - set(map(fold, formulas))  # Variables are screened later.
    columns = {name: cells for name, cells in records.numbers.items() if fold(name) in inputs}
    for name, conditions in by_column(settings.where, records.names, "where").items():
        if name not in records.numbers and any(isinstance(c, CodeRange) for c in conditions):
            columns[name] = records.labels[name]
    if not columns:
        return []
    values = np.array([cells.numbers[records.selected] for cells in columns.values()]).T
    return suspect_codes(np.where(np.isinf(values), np.nan, values), list(columns))


def _before_wide(
    formulas: Mapping[str, Formula], records: Records, wide: WideSettings, id_name: str
) -> list[str]:
    """The formulas to compute on the long rows. The others wait for a row for each person.

    A formula waits if it needs a wide column. So does center() or scale() of a column that does
    not change over time, or persons with more rows would count for more in its mean.
    """
    needed = with_inputs([*wide.columns, wide.time, id_name], formulas)
    ready, early = set(map(fold, records.names)), []
    for name, formula in formulas.items():
        can_wait = formula.needs_all_rows and fold(name) not in needed
        if ready.issuperset(map(fold, formula.names)) and not can_wait:
            early.append(name)
            ready.add(fold(name))
        else:
            ready.discard(fold(name))  # if it replaces a column of the file
    return early


def prepare_part(records: Records, settings: DataSettings, variables: Variables) -> Sample:
    """The steps for one part of a split, which has dummies only of the levels that it holds."""
    answers = _answers(records, settings)
    plain, products = split_products(variables.names, records.names)
    records, dummies = _add_all_dummies(records, settings, plain)

    # Models may spell a name otherwise than the file does.
    found = sorted(zip(find_variables(plain, records.names), plain, strict=True))
    column_of = {variable: records.names[position] for position, variable in found}
    categories = {name: dummies[column] for name, column in column_of.items() if column in dummies}
    values = {
        name: records.as_numbers(name if variable in categories else column).numbers
        for variable, column in column_of.items()
        for name in categories.get(variable, (variable,))
    }
    multiplied = multiply(products, values, categories)
    answers |= {name: values[name] for made in categories.values() for name in made}
    not_items = {*dummies, *(name for made in dummies.values() for name in made)}
    items = {name: column for name, column in column_of.items() if column not in not_items}
    ordinal = _ordinal_variables(records, settings, variables, items)
    # Under `all`, an auxiliary such as income stays continuous.
    if_few = [name for name in ordinal if settings.ordinal == "all" and name in variables.auxiliary]

    roles = {
        role: records.column(name, f"named by `{role}`")
        for role, name in role_names(settings).items()
    }
    by_role = {role: records.as_labels(roles[role]).labels for role in roles.keys() - {"weight"}}
    if "weight" in roles:
        by_role["weight"] = records.as_numbers(roles["weight"]).numbers
    times = records.times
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
        origins={name: records.origins.get(column, DERIVED) for name, column in items.items()},
        times={name: times[column] for name, column in items.items() if column in times},
        rows_by_time=records.rows_by_time,
    )
    sample = assemble(columns, settings.group_order, settings.design, settings.exclude)
    return replace(
        sample,
        warnings=(*sample.warnings, *records.warnings),
        categories=categories,
        columns=tuple(name for name in records.names if name),
        group_column=roles.get("group", ""),
        steps=(*records.steps, *(describe_product(name, sample) for name in multiplied)),
        pairwise=settings.pairwise,
        time_column=records.column(settings.wide.time, "named by `wide`") if settings.wide else "",
    )


def _add_all_dummies(
    records: Records, settings: DataSettings, variables: Sequence[str]
) -> tuple[Records, dict[str, tuple[str, ...]]]:
    """Dummies of the `categorical` columns that the variables use, and their names by column."""
    dummies = {}
    for name, reference in settings.categorical.items():
        if not any(fold(variable).startswith(fold(name)) for variable in variables):
            continue
        column = records.column(name, "named by `categorical`")
        for at_time in records.by_time.get(column, [name]):
            if any(re.match(rf"{re.escape(fold(at_time))}(_|$)", fold(v)) for v in variables):
                records, made = add_dummies(records, at_time, reference)
                dummies[records.column(at_time, "named by `categorical`")] = tuple(made)
    return records, dummies


def _answers(records: Records, settings: DataSettings) -> dict[str, np.ndarray]:
    """The columns for the screens of whole rows: answers as given, not reversed or averaged."""
    weight = settings.design.weight if settings.design else None
    answers = {}
    for name, cells in records.numbers.items():
        origin = records.origins.get(name, DERIVED)
        is_added = name in settings.derive and name != origin.column
        if fold(name) == fold(weight or "") or (is_added and not settings.wide):
            continue
        answers[name] = cells.numbers
        if origin.column in settings.derive and origin.reversed_by is not None:  # in place
            answers[name] = origin.reversed_by - cells.numbers
    return answers


def _ordinal_variables(
    records: Records, settings: DataSettings, variables: Variables, items: dict[str, str]
) -> list[str]:
    """Those of the `items`, which map variables to their columns, that `ordinal` declares.

    A column under `wide` stands for all its times. A column that no model uses is passed over.
    """
    if settings.ordinal == "all":
        return [name for name in variables.ordinal(settings) if name in items]
    categorical = set(map(fold, settings.categorical))
    if both := [name for name in settings.ordinal if fold(name) in categorical]:
        raise DataError(
            f"{quoted(both)} is under both `ordinal` and `categorical`. Use `ordinal` for an "
            "outcome or an indicator, and `categorical` for a predictor."
        )
    columns = {records.column(name, "named by `ordinal`") for name in settings.ordinal}
    columns |= {made for column in columns for made in records.by_time.get(column, ())}
    return [name for name, column in items.items() if column in columns]


def _known(wanted: Iterable[str], records: Records) -> list[str]:
    folded = set(map(fold, records.names))
    return [name for name in wanted if fold(name) in folded]


def _take_due(
    checks: dict[str, ColumnChecks], records: Records, later: Mapping[str, Formula]
) -> dict[str, ColumnChecks]:
    """Remove and return the `checks` whose columns exist by now and are not derived `later`."""
    due = {name: checks.pop(name) for name in _known(list(checks), records) if name not in later}
    return by_column(due, records.names, "checks")
