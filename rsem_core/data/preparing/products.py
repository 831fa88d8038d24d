"""Products `x:z` of variables, made before stage one."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from rsem_core.data.preparing.names import fold
from rsem_core.data.sample import Sample
from rsem_core.data.wording import counted


def split_products(
    variables: Sequence[str], names: Sequence[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """The plain variables, the products' factors among them, and each product's factors.

    A column whose own name has a colon is no product.
    """
    products = {
        variable: [factor.strip() for factor in variable.split(":")]
        for variable in variables
        if ":" in variable and fold(variable) not in map(fold, names)
    }
    plain = [variable for variable in variables if variable not in products]
    factors = dict.fromkeys(factor for own in products.values() for factor in own)
    return [*plain, *(factor for factor in factors if factor not in plain)], products


def multiply(
    products: Mapping[str, list[str]],
    columns: Mapping[str, np.ndarray],
    categories: Mapping[str, tuple[str, ...]],
) -> dict[str, np.ndarray]:
    """Each product once, missing where a factor is. A categorical factor gives one a dummy."""
    made: dict[tuple[str, ...], tuple[str, ...]] = {}
    for factors in products.values():
        for own in product(*(categories.get(factor, (factor,)) for factor in factors)):
            made.setdefault(tuple(sorted(own)), own)
    with np.errstate(all="ignore"):  # The screening names infinite values.
        return {":".join(own): np.prod([columns[f] for f in own], axis=0) for own in made.values()}


def describe_product(name: str, sample: Sample) -> str:
    missing = int(np.isnan(sample.values[:, sample.names.index(name)]).sum())
    return (
        f"Product {name}: {counted(len(sample.rows) - missing, 'value')}, and {missing:,} missing."
    )
