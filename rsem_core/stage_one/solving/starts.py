"""Starts for a redescending estimator, each from rows that a clump of odd rows is unlikely to join.

Nothing here is random, and nothing depends on the rows' order or the variables' units.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from rsem_core.stage_one.chunks import Chunk, GroupRows
from rsem_core.stage_one.expectation import Gaussian, complete, gaussian
from rsem_core.stage_one.solving.iteration import er_step
from rsem_core.stage_one.weighting.weights import plain_weights

KEPT = 0.6  # the share of the rows that a start rests on
EM_STEPS = 4
SKEWNESS_STEPS = 20


def trimmed_starts(rows: GroupRows, pilot: Gaussian) -> Iterator[Gaussian]:
    """NML on the least odd rows by each of several scores. `rows` is one chunk."""
    (chunk,) = rows.chunks
    weighed = chunk.n_weighted > 0
    for score in _oddness(chunk, pilot):
        # Rows that tie go in together, whatever their order and rounding.
        kept = ~weighed | (score <= np.quantile(score[weighed], KEPT) * (1 + 1e-7))
        if start := _fit_to(rows, kept, pilot):
            yield start


def _oddness(chunk: Chunk, pilot: Gaussian) -> Iterator[np.ndarray]:
    """Scores (n,) that are large for a clump of one shape or another."""
    done, z = complete(chunk, pilot), chunk.unweighted
    weighted = np.delete(np.arange(len(pilot.mu)), z)
    residuals, observed = done.given_unweighted(chunk, pilot)[weighted], chunk.observed[weighted]
    sigma = (pilot.sigma - pilot.prediction(z) @ pilot.sigma[z])[np.ix_(weighted, weighted)]
    sd = np.sqrt(sigma.diagonal())
    residuals /= sd[:, None]

    gaps = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
    scale = np.maximum(np.quantile(gaps, KEPT, axis=1, keepdims=True), gaps.mean(1)[:, None] / 4)
    yield ((gaps / scale) ** 2 * observed).sum(axis=0) / _typical(chunk.n_weighted)
    yield done.d2 / _typical(chunk.n_weighted)

    variances, axes = np.linalg.eigh(sigma / np.outer(sd, sd))
    white = (axes / np.sqrt(variances)).T @ residuals
    white -= white.mean(axis=1, keepdims=True)
    for first in ((white**2).sum(axis=0), white[-1] ** 2):
        along = _most_skewed(white, first)
        yield np.abs(along - np.median(along))


def _most_skewed(white: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """(n,): whitened rows z (q, n) along the fixed point of v = sum(z (v'z)^2)."""
    for _ in range(SKEWNESS_STEPS):
        direction = white @ squares
        along = direction @ white / (np.linalg.norm(direction) or 1.0)
        squares = along**2
    return along


def _fit_to(rows: GroupRows, kept: np.ndarray, pilot: Gaussian) -> Gaussian | None:
    """Near NML on the kept rows, and rescaled so that the median distance of all rows is right."""
    (chunk,), z = rows.chunks, rows.unweighted
    weights = plain_weights(kept / np.average(kept, weights=chunk.weight))
    at: Gaussian | None = pilot
    for _ in range(EM_STEPS):
        at = at and gaussian(*er_step(rows, at, lambda *_: weights))
    if at is None:
        return None
    ratios = complete(chunk, at).d2 / _typical(chunk.n_weighted)
    explained = at.prediction(z) @ at.sigma[z]
    factor = np.median(ratios[chunk.n_weighted > 0])
    return gaussian(at.mu, explained + factor * (at.sigma - explained))


def _typical(df: np.ndarray) -> np.ndarray:
    """The median of chi-square(df)."""
    return chdtri(np.arange(df.max() + 1).clip(1), 0.5)[df]
