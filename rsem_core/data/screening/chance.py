"""How likely an honest row is, for the screen of rows with one answer to all items.

Honest rows are taken to be normal variables cut at each column's own quantiles (a Gaussian copula).
"""

import numpy as np
from scipy.special import ndtr, ndtri

from rsem_core.data.screening.collinearity import evenly_spaced

ALARM = 1e-3  # a screen warns of what is less likely than this

_FITTED_ROWS = 500
_LEAST_EIGENVALUE = 0.05
_PATHS = 50_000  # over all rows, within the next two limits for each
_FEWEST_DRAWS, _MOST_DRAWS = 4, 32


def row_chances(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(m, q): for each of m `rows`, the chance that a row like `values` has its first j values.

    A NaN in `rows` stands for any value.
    """
    fitted = evenly_spaced(values, _FITTED_ROWS)
    ordered = np.sort(fitted.T)
    sizes = (~np.isnan(fitted)).sum(axis=0)
    correlations = _latent_correlations(fitted, ordered, sizes)

    pairs = list(zip(ordered, rows.T, strict=True))
    below = np.array([column.searchsorted(cells, "left") for column, cells in pairs]).T
    upto = np.array([column.searchsorted(cells, "right") for column, cells in pairs]).T
    low = np.where(np.isnan(rows), 0, below / (sizes + 1))
    high = np.where(np.isnan(rows), 1, (upto + 1) / (sizes + 1))
    # Where the correlations are ill estimated, independence keeps the chance from vanishing.
    return np.maximum(_box_chances(ndtri(low), ndtri(high), correlations), (high - low).cumprod(1))


def _latent_correlations(values: np.ndarray, ordered: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(q, q), from each cell's score s, the mean of a normal between its value's two quantiles.

    To first order in rho, E[s_i s_j] = rho_ij E[s_i^2] E[s_j^2].
    """
    observed, scores = ~np.isnan(values), np.zeros(values.shape, order="F")
    for at in np.flatnonzero(sizes):
        column = ordered[at, : sizes[at]]
        edges = np.flatnonzero(np.concatenate([[True], column[1:] != column[:-1], [True]]))
        density = np.exp(-(ndtri(edges / sizes[at]) ** 2) / 2) / np.sqrt(2 * np.pi)
        means = (density[:-1] - density[1:]) * sizes[at] / (edges[1:] - edges[:-1])
        scores[:, at] = means[column[edges[1:-1]].searchsorted(values[:, at], "right")]
    scores *= observed
    products = scores.T @ scores / (observed.T @ observed.astype(float)).clip(1)
    variances = products.diagonal().clip(1e-12)
    rough = (products / np.outer(variances, variances)).clip(-1, 1)
    np.fill_diagonal(rough, 1)
    eigenvalues, vectors = np.linalg.eigh(rough)
    mended = vectors * eigenvalues.clip(_LEAST_EIGENVALUE) @ vectors.T
    return mended / np.sqrt(np.outer(mended.diagonal(), mended.diagonal()))


def _box_chances(low: np.ndarray, high: np.ndarray, correlations: np.ndarray) -> np.ndarray:
    """(m, q) normal probabilities of the first j sides of m boxes, by the GHK simulator."""
    m, q = low.shape
    draws = min(max(_PATHS // m, _FEWEST_DRAWS), _MOST_DRAWS)
    uniform = np.random.default_rng(0).random((q, draws))
    root = np.linalg.cholesky(correlations)
    shocks, weight, chances = np.zeros((m, draws, q)), np.ones((m, draws)), np.empty((m, q))
    for j in range(q):
        centre = shocks[..., :j] @ root[j, :j]
        start = ndtr((low[:, j, None] - centre) / root[j, j])
        width = ndtr((high[:, j, None] - centre) / root[j, j]) - start
        shocks[..., j] = ndtri(start + uniform[j] * width).clip(-8, 8)
        weight *= width
        chances[:, j] = weight.mean(axis=1)
    return chances
