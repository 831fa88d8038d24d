"""Samples like the real one, from a population in which the fitted model is true.

A draw has the real rows' groups, gaps and distances, and new directions. With L the Cholesky factor
of a row's observed covariances, its residual is L u. The columns are ordered in three blocks, so
that a block's part of u is its residual given the blocks before it:

1. Unweighted columns whose moments the model leaves free, as it does a predictor's. They are kept.
2. Other unweighted columns. Keeping them would carry the model's misfit into every draw.
3. Weighted columns. The squared length of their part of u is stage one's distance.

In blocks 2 and 3, u points anywhere and is as long as the real row's. So a row that RD set aside is
as far out in the draws, and is set aside again.
"""

from dataclasses import replace

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.inference.fitted import Fitted
from rsem_core.matrices import is_positive_definite
from rsem_core.stage_one.moments import Moments, positions_among
from rsem_core.vech import halves, vech

KEPT, REDRAWN, WEIGHTED = range(3)
REPRODUCED = 1e-5  # in SDs; the optimiser leaves far less
CHUNK_CELLS = 2_000_000  # of the rows' Cholesky factors that are held at one time


class NullSampler:
    """`moments` are the sample's whole stage one, auxiliaries included."""

    def __init__(self, sample: Sample, moments: Moments, fit: Fitted) -> None:
        self._sample = sample
        self.population = null_population(moments, fit)
        self._groups = [
            _Group(sample, g, moments, self.population) for g in range(len(sample.groups))
        ]

    def draw(self, random: np.random.Generator) -> Sample:
        values = self._sample.values.copy()
        for group in self._groups:
            group.redraw(values, random)
        return replace(self._sample, values=values)


def null_population(moments: Moments, fit: Fitted) -> Moments:
    """The model's fitted moments. Auxiliaries keep their regression on the model's variables."""
    modelled = positions_among(fit.moments.names, moments.names)
    p, block = len(modelled), np.ix_(modelled, modelled)
    mu, sigma = (array.copy() for array in moments.stacked()[:2])
    origins, sds = fit.moments.standardised_by or (np.zeros((len(mu), p)), np.ones((len(mu), p)))
    for g, implied in enumerate(fit.solution.point.implied):
        # In the data's units, which `std_ov` has taken away
        mean = origins[g] + sds[g] * implied.mean[:p]
        cov = implied.cov[:p, :p] * np.outer(sds[g], sds[g])
        slopes = np.linalg.solve(sigma[g][block], sigma[g][modelled]).T  # (q, p)
        if fit.solution.problem.table.has_means:
            mu[g] += slopes @ (mean - mu[g][modelled])
        sigma[g] += slopes @ (cov - sigma[g][block]) @ slopes.T
        if not is_positive_definite(sigma[g]):
            raise EstimationError("No rows can have the model's fitted covariances.")
    sigma = (sigma + sigma.swapaxes(1, 2)) / 2
    return replace(
        moments, mu=mu.reshape(moments.mu.shape), sigma=sigma.reshape(moments.sigma.shape)
    )


class _Group:
    """One group's n rows, with the q columns in the order of the blocks."""

    def __init__(self, sample: Sample, g: int, real: Moments, null: Moments) -> None:
        real_mu, real_sigma, gamma = (array[g] for array in real.stacked())
        mu, sigma, _ = (array[g] for array in null.stacked())
        unweighted = np.array([name in real.unweighted for name in real.names])
        kept = _reproduced(unweighted, mu - real_mu, sigma - real_sigma, np.sqrt(sigma.diagonal()))
        blocks = np.select([kept, unweighted], [KEPT, REDRAWN], WEIGHTED)

        self._rows = np.flatnonzero(sample.group == g)
        # By name within a block, so that the order of columns and of factors plays no part.
        spellings = [":".join(sorted(name.split(":"))) for name in real.names]
        self._order = np.lexsort((np.array(spellings), blocks))
        ordered = np.ix_(self._order, self._order)
        self._mu = mu[self._order]
        residuals = (sample.values[self._rows] - real_mu)[:, self._order]
        self._observed = ~np.isnan(residuals)
        self._factors = _Factors(sigma[ordered], self._observed)
        real_factors = _Factors(real_sigma[ordered], self._observed, inverted=True)
        self._parts = real_factors.times(np.nan_to_num(residuals))  # the real rows' u

        self._n_kept = int(kept.sum())
        self._drawn_blocks = [
            (
                blocks[self._order] == block,
                _log_scale_sd(real_sigma, gamma / len(self._rows), blocks, block),
            )
            for block in np.unique(blocks[~kept])
        ]

    def redraw(self, values: np.ndarray, random: np.random.Generator) -> None:
        """Replace the group's cells of the whole sample's `values`, in place."""
        parts = self._parts.copy()
        for columns, log_scale_sd in self._drawn_blocks:
            real = parts[:, columns]
            drawn = random.standard_normal(real.shape) * self._observed[:, columns]
            lengths = np.linalg.norm(drawn, axis=1)
            stretch = np.linalg.norm(real, axis=1) / np.where(lengths > 0, lengths, 1.0)
            # Fixed distances would leave Sigma's scale no sampling error, and some models test it.
            stretch *= np.exp(log_scale_sd * random.standard_normal() / 2)
            parts[:, columns] = drawn * stretch[:, None]
        drawn_rows = np.where(self._observed, self._mu + self._factors.times(parts), np.nan)
        values[np.ix_(self._rows, self._order[self._n_kept :])] = drawn_rows[:, self._n_kept :]


class _Factors:
    """Each row's L (q, q), or its inverse. It is the identity where the row has gaps.

    Complete rows share one. The other rows go in chunks, and the first chunk's are kept.
    """

    def __init__(self, sigma: np.ndarray, observed: np.ndarray, inverted: bool = False) -> None:
        self._sigma, self._observed, self._inverted = sigma, observed, inverted
        self._of_complete_rows = self._of(np.ones((1, len(sigma)), dtype=bool))[0]
        with_gaps, size = np.flatnonzero(~observed.all(axis=1)), CHUNK_CELLS // sigma.size
        self._chunks = [with_gaps[first : first + size] for first in range(0, len(with_gaps), size)]
        self._kept = [self._of(observed[rows]) for rows in self._chunks[:1]]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """(n, q): each row's matrix times its vector."""
        products = vectors @ self._of_complete_rows.T
        for number, rows in enumerate(self._chunks):
            factors = self._of(self._observed[rows]) if number else self._kept[0]
            products[rows] = (factors @ vectors[rows, :, None])[..., 0]
        return products

    def _of(self, observed: np.ndarray) -> np.ndarray:
        both = observed[:, :, None] & observed[:, None, :]
        factors = np.linalg.cholesky(np.where(both, self._sigma, np.eye(len(self._sigma))))
        return np.linalg.inv(factors) if self._inverted else factors


def _reproduced(
    columns: np.ndarray, mu_gap: np.ndarray, sigma_gap: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """(q,): those of the columns whose means, variances and mutual covariances have no gap."""
    equal = np.abs(sigma_gap / np.outer(sd, sd)) < REPRODUCED
    alone = columns & equal.diagonal() & (np.abs(mu_gap / sd) < REPRODUCED)
    return alone & equal[:, alone].all(axis=1)


def _log_scale_sd(
    sigma: np.ndarray, covariance: np.ndarray, blocks: np.ndarray, block: int
) -> float:
    """The standard error of tr(P Sigma) / k, from the moments' covariance (m, m).

    P is the precision of the block's k columns given the blocks before it, padded with zeros.
    """
    q, precision = len(sigma), np.zeros_like(sigma)
    for sign, columns in ((1, blocks <= block), (-1, blocks < block)):
        square = np.ix_(columns, columns)
        precision[square] += sign * np.linalg.inv(sigma[square])
    gradient = 2 * halves(q) * vech(precision) / np.sum(blocks == block)
    return float(np.sqrt(max(gradient @ covariance[q:, q:] @ gradient, 0.0)))
