"""Finding columns that are the product of two others, or the square of one."""

from collections.abc import Sequence

import numpy as np

from rsem_core.vech import pairs

UNEXPLAINED = 0.01  # what rounding may leave, of the variance that linear terms do not explain
FEWEST_ROWS = 10
PROBE_ROWS = 48
CELLS = 500_000  # of one temporary


def products_by_name(values: np.ndarray, names: Sequence[str]) -> dict[str, list[str]]:
    """Each product among the columns of (n, q), with its factors: by its values or its name."""
    found = {names[c]: [names[a], names[b]] for c, a, b in find_products(values)}
    named = {name: name.split(":") for name in names if ":" in name}
    return found | {name: factors for name, factors in named.items() if set(factors) <= set(names)}


def find_products(values: np.ndarray) -> list[tuple[int, int, int]]:
    """Columns (c, a, b) of (n, q) with c linear in a, b and ab: a product, centred or not.

    A few rows rule out nearly every pair, and all rows decide on the rest.
    """
    observed = ~np.isnan(values)
    lowest = np.where(observed, values, np.inf).argmin(axis=0)
    highest = np.where(observed, values, -np.inf).argmax(axis=0)
    wanted = PROBE_ROWS / max(observed.mean() ** 3, 0.02)
    # With each column's extremes, so that a rare dummy is not constant there.
    spaced = np.arange(0, len(values), max(int(len(values) / wanted), 1))
    probe = values[np.unique(np.concatenate([spaced, lowest, highest]))]
    seen = probe == probe
    centre = probe.sum(axis=0, where=seen) / seen.sum(axis=0)
    scale = np.fmax.reduce(np.abs(probe - centre))
    scale[scale == 0] = 1

    first, second = pairs(values.shape[1])
    left = _unexplained(probe, centre, scale, first, second)
    open_pairs = ~(left > 10 * UNEXPLAINED).all(axis=1)
    if not open_pairs.any():
        return []
    first, second = first[open_pairs], second[open_pairs]
    found = np.argwhere(_unexplained(values, centre, scale, first, second) < UNEXPLAINED)
    return [(int(c), int(second[pair]), int(first[pair])) for pair, c in found]


def _unexplained(
    values: np.ndarray, centre: np.ndarray, scale: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """(pairs, q): 1 - the squared partial correlation of a column with ab, given a and b.

    Each triple uses the rows that observe all three. It is NaN where they cannot tell.
    """
    q, step = values.shape[1], max(CELLS // (10 * len(first)), 16)
    upper = [(i, j) for i in range(4) for j in range(i, 4)]
    sums = np.zeros((15, len(first), q))
    for start in range(0, len(values), step):
        part = ((values[start : start + step] - centre) / scale).T
        seen = (~np.isnan(part)).astype(float)
        part = np.where(seen, part, 0.0)
        both = seen[first] * seen[second]
        a, b = part[first] * both, part[second] * both
        terms = (both, a, b, a * b)
        sums[:10] += np.array([terms[i] * terms[j] for i, j in upper]) @ seen.T
        sums[10:14] += np.array(terms) @ part.T
        sums[14] += both @ (part**2).T

    # The cross-products of 1, a, b, ab and the column, with the first three swept out.
    gram = dict(zip([*upper, *((i, 4) for i in range(5))], sums, strict=True))
    floor = [1e-11 * gram[i, i] for i in range(5)]
    for i in range(3):
        inverse = 1 / np.where(gram[i, i] > floor[i], gram[i, i], np.inf)
        for j in range(i + 1, 5):
            slope = gram[i, j] * inverse
            for k in range(j, 5):
                gram[j, k] = gram[j, k] - slope * gram[i, k]
    tells = (sums[0] >= FEWEST_ROWS) & (gram[4, 4] > floor[4])
    product_variance = np.where(gram[3, 3] > floor[3], gram[3, 3], np.inf)
    left = 1 - gram[3, 4] ** 2 / product_variance / np.where(tells, gram[4, 4], np.nan)
    left[np.arange(len(first)), first] = left[np.arange(len(first)), second] = 1.0
    return left
