"""`categorical`: a dummy for each level of a column but the reference."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsem_core.data.limits import MAX_VARIABLES
from rsem_core.data.preparing.codes import holds
from rsem_core.data.preparing.names import as_suffix
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.preparing.schema import require
from rsem_core.data.reading.cells import sorted_labels
from rsem_core.data.wording import listing, quote, quoted
from rsem_core.errors import DataError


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
    if not 2 <= len(levels) <= MAX_VARIABLES:
        raise DataError(
            f"`categorical` needs 2 to {MAX_VARIABLES} levels, and the rows in use have "
            f"{quoted(levels)} in {quote(name)}. Leave the column out, or merge levels by `recode`."
        )
    base = cells.labels[np.argmax(is_reference)]
    others = [level for level in levels if level != base]
    names = [f"{name}_{as_suffix(level)}" for level in others]
    check_new_names(names, records.names, "categorical")
    absent = cells.missing | ~selected
    position = pd.Index(others, dtype=object).get_indexer(pd.Index(cells.labels, dtype=object))
    dummies = {own: np.where(absent, np.nan, position == at) for at, own in enumerate(names)}

    ones = sum(dummies.values(), is_reference.astype(float))
    require(
        {name: (cells, {"values that are not of one level": ~absent & (ones != 1)})},
        records,
        "Spell the reference under `categorical` as the file does, or merge levels by `recode`.",
    )
    sizes = [f"{own} ({int(np.nansum(values)):,})" for own, values in dummies.items()]
    step = (
        f"Dummies of {name}, with their rows: {listing(sizes, 20)}; against {base} "
        f"({is_reference.sum():,}), and {(cells.missing & selected).sum():,} missing."
    )
    return records.with_columns(dummies, step), names
