"""The preparing steps in their order, from a file's columns to a sample."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rsem_core.data.keys import ColumnChecks
from rsem_core.data.preparing.assemble import Columns, assemble
from rsem_core.data.preparing.derive import derive, read_formulas
from rsem_core.data.preparing.dummies import add_dummies
from rsem_core.data.preparing.names import VARIABLE, check_roles, find_variables, fold
from rsem_core.data.preparing.products import describe_product, multiply, split_products
from rsem_core.data.preparing.records import Records
from rsem_core.data.preparing.rows import apply_where, exclude_ids
from rsem_core.data.preparing.schema import validate
from rsem_core.data.preparing.selection import by_column, role_names, select_columns
from rsem_core.data.preparing.wide import widen
from rsem_core.data.reading.table import Table
from rsem_core.data.sample import Sample
from rsem_core.data.screening.imputed import IMPUTATION_COLUMNS, refuse_imputations
from rsem_core.data.screening.statistics_rows import refuse_statistics
from rsem_core.data.settings import DataSettings


def prepare_file(table: Table, settings: DataSettings, variables: Sequence[str]) -> Records:
    """The steps that see the whole file. Each column is checked as soon as it exists."""
    plain = split_products(variables, table.names)[0]
    check_roles(role_names(settings), plain, table.names)
    formulas = read_formulas(settings.derive, table.names)
    records = apply_where(select_columns(table, settings, plain, formulas), settings.where)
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


def prepare_part(records: Records, settings: DataSettings, variables: Sequence[str]) -> Sample:
    """The steps for one part of a split, which has dummies only of the levels that it holds."""
    # The screens of rows see the answers as they were given, before any is reversed or averaged.
    weight = settings.design.weight if settings.design else None
    others = {fold(name) for name in [*(() if settings.wide else settings.derive), weight or ""]}
    answers = [name for name in records.numbers if fold(name) not in others]
    plain, products = split_products(variables, records.names)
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
    categories = {name: dummies[own] for name, own in column_of.items() if own in dummies}
    values = {
        name: records.numbers[name if variable in categories else column].numbers
        for variable, column in column_of.items()
        for name in categories.get(variable, (variable,))
    }
    multiplied = multiply(products, values, categories)
    answers += [name for own in categories.values() for name in own]
    by_role = {
        role: records.numbers[own].numbers if role == "weight" else records.as_labels(own).labels
        for role, own in roles.items()
    }
    columns = Columns(
        variables=values | multiplied,
        answers={name: records.numbers[name].numbers for name in answers} or values,
        rows=records.rows,
        left_out=records.left_out,
        group=by_role.get("group"),
        ids=by_role.get("id"),
        design={role: by_role[role] for role in ("weight", "cluster", "stratum") if role in roles},
    )
    sample = assemble(columns, settings.group_order, settings.design, settings.exclude)
    steps = [describe_product(name, sample) for name in multiplied]
    return replace(
        sample,
        warnings=(*sample.warnings, *records.warnings),
        categories=categories,
        columns=tuple(name for name in records.names if name),
        group_column=roles.get("group", ""),
        steps=(*records.steps, *steps),
    )


def _known(wanted: Iterable[str], records: Records) -> list[str]:
    folded = set(map(fold, records.names))
    return [name for name in wanted if fold(name) in folded]


def _due(
    checks: dict[str, ColumnChecks], records: Records, later: Mapping[str, object]
) -> dict[str, ColumnChecks]:
    """Take from `checks` those of the columns that exist by now."""
    due = {name: checks.pop(name) for name in _known(list(checks), records) if name not in later}
    return by_column(due, records.names, "checks")
