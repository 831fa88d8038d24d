"""The screens of whole rows: a warning of what they find, or the rows for `exclude` to drop."""

from collections.abc import Callable, Sequence

import numpy as np

from rsem_core.data.keys import ExcludeSettings
from rsem_core.data.screening.duplicates import find_duplicates
from rsem_core.data.screening.same_answers import FEWEST_ITEMS, find_scales
from rsem_core.notices import Notice
from rsem_core.wording import counted, listing


def screen_rows(
    values: np.ndarray,
    names: Sequence[str],
    exclude: ExcludeSettings,
    name_rows: Callable[[np.ndarray], str],
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The positions of the rows to drop, by reason, and the warnings."""
    warnings: list[str] = []
    scales = list(find_scales(values))
    same = np.zeros(len(values), bool)
    for scale in scales:
        same |= scale.same
        if scale.beyond_chance and not exclude.same_answers:
            rows, items = np.flatnonzero(scale.same), [names[at] for at in scale.items]
            warnings.append(
                Notice(
                    "same_answers",
                    f"The same answer to all {len(items)} items of a scale ({listing(items, 3)}) "
                    f"in {counted(len(rows), 'row')}, more than chance explains: "
                    f"{name_rows(rows)}. They may be honest. If they are careless, they distort "
                    "correlations, and MH and RD do not find them: use the estimator `screened`, "
                    "or drop them with `exclude: {same_answers: true}`.",
                    items,
                )
            )
    if exclude.same_answers and not scales:
        warnings.append(
            Notice(
                "no_scale",
                f"`exclude: same_answers` dropped nothing: no {FEWEST_ITEMS} of the columns in use "
                "share a scale of whole numbers. Name any such rows under `ids`.",
            )
        )

    # Rows with one answer repeat each other, but they have been reported already.
    others = np.flatnonzero(~same)
    copies = others[find_duplicates(values.T.take(others, axis=1).T if same.any() else values)]
    if copies.size and not exclude.duplicates:
        warnings.append(
            Notice(
                "duplicate_rows",
                f"Duplicates of earlier rows in {counted(len(copies), 'row')}, more than chance "
                f"explains: {name_rows(copies)}. Each counts as one more case. If they were "
                "entered twice, drop them with `exclude: {duplicates: true}`.",
            )
        )
    dropped = {}
    if exclude.same_answers:
        dropped["excluded for the same answer to all items"] = np.flatnonzero(same)
    if exclude.duplicates:
        dropped["excluded as a duplicate"] = copies
    return dropped, warnings
