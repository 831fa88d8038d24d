"""The E-step: what given means and covariances say of each row of a chunk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf

from rsem_core.matrices import inverse_from_factor
from rsem_core.stage_one.chunks import Chunk, GroupRows

SINGULAR = 1e-10  # the share of a variable's variance that the others leave unexplained


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Means and covariances, in the units of the chunks."""

    mu: np.ndarray
    sigma: np.ndarray
    precision: np.ndarray

    @cached_property
    def inflation(self) -> float:
        """The largest ratio of a variance to the same variance given all other variables."""
        return float((self.precision.diagonal() * self.sigma.diagonal()).max())

    def prediction(self, given: np.ndarray) -> np.ndarray:
        """(q, u): the regression of every variable on the u `given` ones."""
        return np.linalg.solve(self.sigma[np.ix_(given, given)], self.sigma[given]).T


@dataclass(frozen=True, eq=False)
class Completed:
    residuals: np.ndarray  # (q, n), conditional means where missing
    d2: np.ndarray  # (n,) squared distances of the observed values, given the unweighted ones
    conditional: tuple[np.ndarray, ...]  # (k, k, J) conditional covariances of each batch
    unweighted_inverses: np.ndarray  # (K, u, u): P_z, padded with zeros where missing
    scaled_unweighted: np.ndarray  # (u, n): b = P_z r

    def given_unweighted(self, chunk: Chunk, at: Gaussian) -> np.ndarray:
        """(q, n): the residuals less what the row's unweighted values predict."""
        return self.residuals - at.sigma[:, chunk.unweighted] @ self.scaled_unweighted


def gaussian(mu: np.ndarray, sigma: np.ndarray) -> Gaussian | None:
    """None outside the positive definite cone or at its edge."""
    factor, failed = dpotrf(sigma, lower=True)
    if failed or not sigma.diagonal().min() >= 1e-30:
        return None
    at = Gaussian(mu, sigma, inverse_from_factor(factor))
    return at if at.inflation < 1 / SINGULAR else None


def standardised(rows: GroupRows, mu: np.ndarray, sigma: np.ndarray) -> Gaussian:
    """From moments in the data's units."""
    sigma = sigma / np.outer(rows.scale, rows.scale)
    return Gaussian((mu - rows.centre) / rows.scale, sigma, np.linalg.inv(sigma))


def complete(chunk: Chunk, at: Gaussian) -> Completed:
    """Equations 4 and 5 of Yuan and Zhang, from K = inv(V) of shape (q, q).

    With m the missing set and r the residual filled with zeros, the conditional covariance is
    C = inv(K[m, m]) and the conditional mean of the residual is -C (K r)[m].
    """
    q, n = chunk.values.shape
    padded_residuals, padded_scaled = np.empty((q + 1, n)), np.empty((q + 1, n))
    residuals, cells, padded_scaled[q] = padded_residuals[:q], padded_residuals.ravel(), 0.0
    np.subtract(chunk.values, at.mu[:, None], out=residuals)
    for batch in chunk.batches:
        cells[batch.cells] = 0.0
    scaled = at.precision.dot(residuals, out=padded_scaled[:q])
    precision, conditional = np.concatenate([at.precision.ravel(), (0.0, 1.0)]), []
    for batch in chunk.batches:
        covariance = _inverses(precision.take(batch.pairs))
        by_row = covariance.repeat(batch.counts, axis=2)
        cells[batch.cells] = -np.einsum("ijn,jn->in", by_row, padded_scaled.take(batch.cells))
        conditional.append(covariance)
    d2 = np.einsum("ij,ij->j", residuals, scaled)

    z, seen = chunk.unweighted, chunk.unweighted_seen
    inverses, b = np.zeros((1, 0, 0)), residuals[:0]
    if z.size:
        both = seen[:, :, None] & seen[:, None, :]
        inverses = np.linalg.inv(np.where(both, at.sigma[z[:, None], z], np.eye(len(z)))) * both
        b = np.einsum("nij,jn->in", inverses.take(chunk.unweighted_pattern, axis=0), residuals[z])
        d2 = (d2 - np.einsum("in,in->n", residuals[z], b)) * (chunk.n_weighted > 0)
    return Completed(residuals, np.maximum(d2, 0.0), tuple(conditional), inverses, b)


def distances(rows: GroupRows, at: Gaussian) -> np.ndarray:
    """(n,) squared, in the order of the chunks."""
    return np.concatenate([complete(chunk, at).d2 for chunk in rows.chunks])


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """Of J positive definite matrices (k, k, J), which it may overwrite.

    LAPACK's overhead for each matrix exceeds the arithmetic, so many small ones are swept at once.
    """
    k, _, count = matrices.shape
    if count < 3 * k or k > 12:
        return np.linalg.inv(matrices.T).T
    for j in range(k):
        pivot_row = matrices[j]
        pivot = -1.0 / pivot_row[j]
        row = pivot_row * pivot
        matrices += pivot_row[:, None] * row
        row[j] = pivot
        pivot_row[:] = matrices[:, j] = row
    return -matrices
