"""Labels that may not mean what they are taken for: twins such as P7 and p7, and the word NA."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from rsem_core.data.reading.cells import Cells
from rsem_core.notices import Notice
from rsem_core.wording import counted, listing, quote

_WORDS_THAT_MAY_BE_LEVELS = ("NA", "NaN", "nan")  # as North America, or a person called Nan


def twin_labels(name: str, labels: np.ndarray) -> list[Notice]:
    """A warning if some labels differ only in letter case, spaces or leading zeros."""
    spellings = defaultdict(list)
    for label in pd.unique(labels):
        if label is not None:
            spellings[label.casefold().replace(" ", "").lstrip("0")].append(label)
    twins = [" and ".join(map(quote, alike)) for alike in spellings.values() if len(alike) > 1]
    if not twins:
        return []
    message = (
        f"Column {quote(name)} has labels that differ only in letter case, spaces or leading "
        f"zeros: {listing(twins, 5)}. They were taken as different. If they are the same, correct "
        "them, or merge them with `recode`."
    )
    return [Notice("twin_labels", message, name)]


def levels_read_as_missing(
    name: str, column: pd.Series, cells: Cells, declared: Collection[object] = ()
) -> list[Notice]:
    """A warning if a column of words has the word NA, which may be a level like the others.

    `cells` are those of `column`, and `declared` are its codes under `missing`.
    """
    missing = cells.missing
    if not missing.any() or not np.isnan(cells.numbers).all():
        return []
    counts = column[missing].dropna().astype(str).str.strip().value_counts()
    return [
        Notice(
            "level_read_as_missing",
            f"Column {quote(name)} has the word {word} in {counted(counts[word], 'row')}, and it "
            f"was read as missing. If it is a level, keep it by `recode: {{{name}: {{{word}: "
            f"{word}}}}}` (in a DataFrame, rename it). If not, list it under `missing`.",
            name,
        )
        for word in _WORDS_THAT_MAY_BE_LEVELS
        if word in counts and word not in declared
    ]
