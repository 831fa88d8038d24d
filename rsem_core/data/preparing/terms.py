"""The columns that a model's terms need: dummies of `categorical` columns, and products `x:z`."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from rsem_core.data.limits import MAX_LEVELS, check_variable_count
from rsem_core.data.preparing.codes import holds
from rsem_core.data.preparing.names import as_suffixes, fold
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.reading.cells import Cells, sorted_labels
from rsem_core.data.sample import Sample
from rsem_core.errors import DataError
from rsem_core.wording import counted, listing, quote, quoted


def add_dummies(records: Records, name: str, reference: str) -> tuple[Records, Sequence[str]]:
    """The records with the dummies of the levels in their selected rows, and the dummies' names."""
    cells = records.as_labels(records.column(name, "named by `categorical`"))
    selected = records.selected
    levels = sorted_labels(cells[selected])
    is_reference = holds(cells, [reference]) & selected
    if not is_reference.any():
        raise DataError(
            f"`categorical` takes {quote(reference)} as the reference of {quote(name)}, whose rows "
            f"in use have {quoted(levels) or 'no values'}. Choose one of those."
        )
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise DataError(
            f"`categorical` needs 2 to {MAX_LEVELS} levels, and the rows in use have "
            f"{len(levels):,} in {quote(name)}: {quoted(levels)}. Leave the column out, or merge "
            "levels by `recode`. Schools, sites and the like belong under `design` as `cluster`."
        )
    base, *also = pd.unique(cells.labels[is_reference])
    if also:
        raise DataError(
            f"The reference {quote(reference)} fits the levels {quoted([base, *also])} of "
            f"{quote(name)}. Spell it under `categorical` as the file does, or merge them by "
            "`recode`."
        )
    others = [level for level in levels if level != base]
    names = [f"{name}_{suffix}" for suffix in as_suffixes(others)]
    check_new_names(names, records.names, "categorical")
    absent = cells.missing | ~selected
    position = pd.Index(others, dtype=object).get_indexer(pd.Index(cells.labels, dtype=object))
    dummies = {dummy: np.where(absent, np.nan, position == at) for at, dummy in enumerate(names)}

    sizes = [f"{dummy} ({int(np.nansum(values)):,})" for dummy, values in dummies.items()]
    step = (
        f"Dummies of {name}, with their rows: {listing(sizes, 20)}; against {base} "
        f"({is_reference.sum():,}), and {(cells.missing & selected).sum():,} missing."
    )
    return records.with_columns({dummy: Cells(dummies[dummy]) for dummy in names}, step), names


def split_products(
    variables: Sequence[str], names: Sequence[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """The columns that the variables need, and the factors of each product among them.

    A name with a colon is not a product if the file has a column of that name.
    """
    products = {
        variable: [factor.strip() for factor in variable.split(":")]
        for variable in variables
        if ":" in variable and fold(variable) not in map(fold, names)
    }
    plain = [variable for variable in variables if variable not in products]
    factors = dict.fromkeys(factor for term in products.values() for factor in term)
    return [*plain, *(factor for factor in factors if factor not in plain)], products


def multiply(
    products: Mapping[str, list[str]],
    columns: Mapping[str, np.ndarray],
    categories: Mapping[str, tuple[str, ...]],
) -> dict[str, np.ndarray]:
    """Each product once, missing where a factor is. A categorical factor gives one per dummy."""
    made: dict[tuple[str, ...], tuple[str, ...]] = {}
    for factors in products.values():
        for term in product(*(categories.get(factor, (factor,)) for factor in factors)):
            made.setdefault(tuple(sorted(term)), term)
    check_variable_count(len(columns) + len(made))
    with np.errstate(all="ignore"):  # The screening names infinite values.
        return {
            ":".join(term): np.prod([columns[f] for f in term], axis=0) for term in made.values()
        }


def describe_product(name: str, sample: Sample) -> str:
    missing = int(np.isnan(sample.values[:, sample.names.index(name)]).sum())
    return (
        f"Product {name}: {counted(len(sample.rows) - missing, 'value')}, and {missing:,} missing."
    )
