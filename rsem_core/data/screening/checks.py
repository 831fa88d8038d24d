"""Whether a sample can support stage one, and what about it deserves a warning."""

from collections.abc import Collection

import numpy as np

from rsem_core.data.limits import check_variable_count
from rsem_core.data.sample import Sample
from rsem_core.data.screening.collinearity import collinear_columns, evenly_spaced
from rsem_core.data.screening.suspect_codes import suspect_codes
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import counted, in_rows, listing, quote, quoted

THIN_SHARE = 0.10
THIN_ROWS = 10
FEW_VALUES = 4
_DOMINANT_SHARE = 0.75
_COUNTED_ROWS = 8192  # at once: few enough for the cache, and for exact sums in single precision
_ROUNDING = 8 * np.finfo(float).eps


def screen(sample: Sample, warn: bool = True) -> tuple[str, ...]:
    """Raise `DataError` if any group cannot support the analysis; else return any warnings."""
    check_variable_count(len(sample.names))
    names = np.array(sample.names, dtype=object)
    every_row, warnings = np.asfortranarray(sample.values), []
    for position, group in enumerate(sample.groups):
        members: slice | np.ndarray = slice(None)
        values = every_row
        if len(sample.groups) > 1:
            members = np.flatnonzero(sample.group == position)
            values = values.T.take(members, axis=1).T
        place = f" in group {quote(group)}" if group else ""
        _check_size(values, place)
        _check_clusters(sample, members, place)
        _check_columns(sample, members, values, place)
        observed = ~np.isnan(values)
        together = _rows_together(observed)
        _check_pairs(together, names, place)
        if collinear := collinear_columns(values, observed):
            raise DataError(
                f"The columns {quoted(names[collinear])} are collinear{place}: one is a linear "
                "function of the others, as a total or a copy is. Leave one out, be it a model's "
                "variable or an auxiliary one."
            )
        if warn:
            warnings += _thin_coverage(together, len(values), names, place)
            warnings += _few_values(values, names, sample.ordinal, place)
    return (*suspect_codes(sample.values, sample.names), *warnings) if warn else ()


def _check_size(values: np.ndarray, place: str) -> None:
    n, q = values.shape
    if n <= q:
        raise DataError(
            f"Too few rows{place}: {counted(n, 'usable row')} for {counted(q, 'variable')}, and at "
            f"least {q + 1} are needed. Use fewer variables or more rows."
        )


def _check_clusters(sample: Sample, members: np.ndarray | slice, place: str) -> None:
    if sample.design is None or sample.design.cluster is None:
        return
    if np.ptp(sample.design.cluster[members]) == 0:
        raise DataError(
            f"All rows{place} are in one cluster, so no sampling variance can be estimated. "
            "Check `cluster` under `design`."
        )


def _check_columns(
    sample: Sample, members: np.ndarray | slice, values: np.ndarray, place: str
) -> None:
    names = np.array(sample.names, dtype=object)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    faults = []
    if (infinite := np.flatnonzero(np.isinf(low) | np.isinf(high))).size:
        found = [
            f"{quote(name)} {in_rows(sample.rows_of(name)[members][np.isinf(values[:, at])])}"
            for at, name in zip(infinite, names[infinite], strict=True)
        ]
        faults.append(
            f"Infinite values{place}: {listing(found, 3)}. Correct them or make them missing."
        )
        low[infinite], high[infinite] = 0, 1
    if (empty := np.isnan(low)).any():
        faults.append(
            f"No observed value{place} in {quoted(names[empty])}. "
            "Leave the column out, or check `missing`."
        )
    if (constant := high / 2 - low / 2 <= _ROUNDING * np.abs(high)).any():
        found = [f"{quote(names[at])} (always {low[at]:g})" for at in np.flatnonzero(constant)]
        faults.append(f"Constant{place}: {listing(found)}. Leave the column out.")
    if faults:
        raise DataError(" ".join(faults))


def _rows_together(observed: np.ndarray) -> np.ndarray:
    """(q, q) counts of the rows that have both of two columns."""
    together = np.zeros(2 * observed.shape[1:], dtype=int)
    for start in range(0, len(observed), _COUNTED_ROWS):
        part = observed[start : start + _COUNTED_ROWS].astype(np.float32)
        together += (part.T @ part).astype(int)
    return together


def _check_pairs(together: np.ndarray, names: np.ndarray, place: str) -> None:
    if not together.all():
        pairs = [
            f"{quote(a)} with {quote(b)}" for a, b in names[np.argwhere(np.triu(together == 0))]
        ]
        raise DataError(
            f"Never observed together{place}: {listing(pairs, 5)}. Their covariance cannot be "
            "estimated; leave out one column of each pair."
        )


def _thin_coverage(together: np.ndarray, n: int, names: np.ndarray, place: str) -> list[str]:
    thin = together < max(THIN_SHARE * n, min(THIN_ROWS, n))
    if not thin.any():
        return []
    # A thin column makes all its pairs thin, so it is named once.
    alone = thin.diagonal()
    pairs = np.argwhere(np.triu(thin) & ~alone & ~alone[:, None])
    found = [f"{quote(names[at])} ({together[at, at]})" for at in np.flatnonzero(alone)]
    found += [f"{quote(names[a])} with {quote(names[b])} ({together[a, b]})" for a, b in pairs]
    return [
        Notice(
            "thin_coverage",
            f"Thin coverage{place}: few of the {n:,} rows observe {listing(found, 5)}. Estimates "
            "that rest on so few rows are unstable; consider leaving a column out.",
            names[alone | np.isin(np.arange(len(names)), pairs)],
        )
    ]


def _few_values(
    values: np.ndarray, names: np.ndarray, ordinal: Collection[str], place: str
) -> list[str]:
    # Most columns show many values within 64 rows, and need no full count.
    steps = np.diff(np.sort(evenly_spaced(values, 64), axis=0), axis=0)
    found = {}
    for at in np.flatnonzero((steps > 0).sum(axis=0) < FEW_VALUES):
        if names[at] in ordinal:
            continue
        column = values[:, at]
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        # Spare dummies, and columns with one dominant value, which stage one leaves unweighted.
        if 2 < len(counts) <= FEW_VALUES and counts.max() <= _DOMINANT_SHARE * counts.sum():
            found[names[at]] = f"{quote(names[at])} ({len(counts)})"
    if not found:
        return []
    return [
        Notice(
            "few_values",
            f"Very few distinct values{place}: {listing(found.values())}. They are treated as "
            "continuous. List ordered answers under `ordinal`, and unordered levels under "
            "`categorical`. List a column with a rare level under `unweighted`, or robust weights "
            "may take that level for outliers.",
            found,
        )
    ]
