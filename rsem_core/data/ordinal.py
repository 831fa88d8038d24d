"""Ordinal variables: which they are, their categories, and which others might be."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.limits import MAX_CATEGORIES
from rsem_core.data.preparing.codes import as_number
from rsem_core.data.preparing.origins import Origin
from rsem_core.data.reading.cells import label_cells, number_cells
from rsem_core.data.sample import Categories, Sample
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import in_rows, listing, quote, quoted, spell

FEW_CATEGORIES = 4
_MOST_SCALE_POINTS = 11
_STRONG_FLOOR = 0.5  # the share of the answers that are at one end of the scale
_NO_ANSWER = re.compile(
    r"(do ?n[o'’]?t know|refused?|no answer|not (applicable|asked)"
    r"|prefer not to \w+|missing|n/a)\W*",
    re.IGNORECASE,
)


def declare_ordinal(
    sample: Sample, names: Collection[str], origins: Mapping[str, Origin] | None = None
) -> Sample:
    """The sample with these variables ordinal. Each has the categories that occur in it.

    Raises `DataError` if a variable has too many categories, or a group never uses one.
    """
    ordinal, unused = {}, []
    for at, name in enumerate(sample.names):
        if name not in names:
            continue
        column, origin = sample.values[:, at], (origins or {}).get(name, Origin(name))
        values = distinct_values(column).tolist()
        if len(values) > MAX_CATEGORIES:
            raise DataError(
                f"{quote(name)} is declared `ordinal`, but it has {len(values):,} distinct values, "
                f"and the limit is {MAX_CATEGORIES} categories. List only the ordinal variables "
                "under `ordinal`, or merge its values with `recode` or with cut() under `derive`."
            )
        labels = [origin.labels.get(value, spell(value)) for value in values]
        ordinal[name] = Categories(tuple(values), tuple(labels))
        unused += _unused_categories(sample, name, ordinal[name], origin)
    if unused:
        raise DataError(
            f"{' '.join(unused[:5])}{f' And {len(unused) - 5} more.' if unused[5:] else ''} "
            "Every group must use every category of an ordinal variable, or its thresholds would "
            "not mean the same in all groups."
        )
    return replace(sample, ordinal=ordinal)


def categories_without_order(sample: Sample) -> list[Notice]:
    """A warning if a file labels a category as "Don't know" or the like, and not as missing."""
    found = {
        name: f"{quoted(labels)} in {quote(name)}"
        for name, categories in sample.ordinal.items()
        if (labels := [label for label in categories.labels if _NO_ANSWER.fullmatch(label)])
    }
    message = (
        f"Some categories look like non-response, but were given a place on the scale: "
        f"{listing(found.values())}. If they are no answers, list their codes under `missing` "
        "(in a DataFrame, set them to NaN)."
    )
    return [Notice("non_response_category", message, found)] if found else []


def distinct_values(column: np.ndarray) -> np.ndarray:
    """The finite values that occur, in rising order."""
    values = np.sort(pd.unique(column))
    return values[np.isfinite(values)]


def _unused_categories(
    sample: Sample, name: str, categories: Categories, origin: Origin
) -> list[str]:
    """A sentence for each category that some group lacks, with the remedy."""
    column, values = sample.values[:, sample.names.index(name)], np.array(categories.values)
    observed = np.isfinite(column)
    used = np.zeros((len(sample.groups), len(values)), bool)
    used[sample.group[observed], values.searchsorted(column[observed])] = True
    used[~used.any(axis=1)] = True  # The screening names a group with no value at all.
    shared = values[used.all(axis=0)]
    sentences = []
    for at in np.flatnonzero(~used.all(axis=0)):
        groups = [group for group, uses in zip(sample.groups, used[:, at], strict=True) if not uses]
        fault = (
            f"No row of group {quoted(groups)} has the category {quote(categories.labels[at])} "
            f"of {quote(name)}."
        )
        if len(shared) < 2:
            remedy = "Too few categories are left to merge it: leave out the variable or the group."
        else:
            neighbour = shared[np.abs(shared - values[at]).argmin()]
            remedy = origin.how_to_merge(values[at], neighbour)
        sentences.append(f"{fault} {remedy}")
    return sentences


def ordinal_numbers(column: pd.Series, name: str, categories: Categories) -> np.ndarray:
    """(n,) new rows' answers as the values of a fit's categories. An unseen one is refused.

    A cell may hold a category's label, or its value unless the label is itself a number.
    """
    cells = label_cells(column)
    numbers = number_cells(column).numbers  # True and False are 1 and 0 here
    values = np.full(len(column), np.nan)
    for value, label in zip(categories.values, categories.labels, strict=True):
        as_label = as_number(label)
        values[numbers == (value if as_label is None else as_label)] = value
        values[cells.labels == label] = value
    if (unseen := np.isnan(values) & ~cells.missing).any():
        raise DataError(
            f"{quote(name)} has {quoted(pd.unique(cells.labels[unseen]))} "
            f"{in_rows(np.flatnonzero(unseen) + 1)}, but the fit knows only the categories "
            f"{listing(categories.labels, MAX_CATEGORIES)}. Recode those values, or make them "
            "missing."
        )
    return values


def suggest_ordinal(values: np.ndarray, names: Sequence[str]) -> dict[str, str]:
    """The columns of the (n, q) `values` that look ordinal, each with the reason in a few words.

    Those are whole numbers with at most four categories, or a rating scale with at least half of
    its answers at one end. Pass only columns that could be declared: no predictors or dummies.
    """
    reasons = {}
    for name, column in zip(names, values.T, strict=True):
        distinct = distinct_values(column)
        if not 2 <= len(distinct) <= _MOST_SCALE_POINTS or (distinct % 1).any():
            continue
        floor, ceiling = [
            (column == end).sum() / np.isfinite(column).sum() for end in distinct[[0, -1]]
        ]
        if len(distinct) <= FEW_CATEGORIES:
            reasons[name] = f"{len(distinct)} categories"
        elif floor >= _STRONG_FLOOR:
            reasons[name] = f"{floor:.0%} at the lowest answer"
        elif ceiling >= _STRONG_FLOOR:
            reasons[name] = f"{ceiling:.0%} at the highest answer"
    return reasons
