"""The estimating functions of stage one. docs/derivations.md has the notation.

With no unweighted column and w3 = 1 they are equations 1 and 2 of Yuan and Zhang, each entry times
a constant that cancels in the sandwich. All is in standardised units: q variables of which u are
unweighted, n rows in J patterns, s = q (q + 1) / 2 covariances and m = q + s moments.
"""

from dataclasses import dataclass, replace

import numpy as np

from rsem_core.stage_one.chunks import CHUNK_ROWS, Chunk
from rsem_core.stage_one.expectation import Completed, Gaussian, complete
from rsem_core.stage_one.gamma.whitening import whitening_root
from rsem_core.stage_one.weighting.weights import WeightFunction, Weights
from rsem_core.vech import pairs, positions, vech


@dataclass(frozen=True, eq=False)
class Terms:
    """What both the functions and their Jacobian need of one chunk."""

    chunk: Chunk
    done: Completed
    weights: Weights
    scaled_residuals: np.ndarray  # (q, n): c = P r = b + e
    inverses: np.ndarray  # (s, J): vech(P)

    def scores(self, rows: slice = slice(None)) -> np.ndarray:
        """(m, n): each row's estimating function, without its sampling weight."""
        return self.combination(rows, 1.0, *(weight[rows] for weight in self.weights[:3]))

    def combination(
        self, rows: slice | np.ndarray, w0: float, w1: np.ndarray, w2: np.ndarray, w3: np.ndarray
    ) -> np.ndarray:
        """(m, rows): w0 [b, bb' - P_z] + w1 [e, be' + eb'] + w2 [0, ee'] - w3 [0, P - P_z].

        With e = c - b, all but w1 c, w2 cc' and w3 P lies in the unweighted rows and columns.
        """
        chunk, z, q = self.chunk, self.chunk.unweighted, len(self.chunk.values)
        c, b = (
            np.ascontiguousarray(self.scaled_residuals[:, rows]),
            self.done.scaled_unweighted[:, rows],
        )
        total = with_products(c, c * w2)
        total[:q] = c * w1
        if w3.any():
            expected = self.inverses.take(chunk.pattern[rows], axis=1)
            total[q:] -= expected if (w3 == 1).all() else np.multiply(expected, w3, out=expected)
        if z.size:
            total[z] += b * (w0 - w1)
            partner = c * (w1 - w2)
            partner[z] += b * (w0 - 2 * w1 + w2) / 2
            inverses = self.done.unweighted_inverses[chunk.unweighted_pattern[rows]]
            for t, variable in enumerate(z):  # b partner' - (w0 - w3) P_z / 2, and its transpose
                line = b[t] * partner
                line[z] -= inverses[:, t].T * (w0 - w3) / 2
                line[variable] *= 2
                total[q + positions(q)[variable]] += line
        return total


def pieces(n: int, q: int) -> list[slice]:
    """Runs of rows whose functions stay in the cache, unless Gamma itself is far beyond it."""
    size = 384 if q <= 30 else CHUNK_ROWS
    return [slice(start, start + size) for start in range(0, n, size)]


def with_products(c: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    """Two (q, n) to (m, n): each column c and its multiple w c to [w c, w vech(c c')]."""
    q, n = c.shape
    products = np.empty((q * (q + 3) // 2, n))
    products[:q] = scaled
    for j, start in enumerate((q + positions(q).diagonal()).tolist()):
        np.multiply(c[j:], scaled[j], out=products[start : start + q - j])
    return products


def chunk_terms(chunk: Chunk, at: Gaussian, weigh: WeightFunction) -> Terms:
    done = complete(chunk, at)
    scaled = at.precision @ done.residuals * chunk.observed
    weights = weigh(done.d2, chunk.n_weighted)
    whole = side = at.precision
    if (root := whitening_root(at, chunk.unweighted)) is not None:
        unweighted_root = root[np.ix_(chunk.unweighted, chunk.unweighted)]
        inverses = unweighted_root.T @ done.unweighted_inverses @ unweighted_root
        done = replace(
            done,
            unweighted_inverses=inverses,
            scaled_unweighted=unweighted_root.T @ done.scaled_unweighted,
        )
        scaled, side, whole = root.T @ scaled, np.linalg.inv(root), np.eye(len(root))
    return Terms(chunk, done, weights, scaled, _pattern_inverses(chunk, done, whole, side))


def _pattern_inverses(
    chunk: Chunk, done: Completed, whole: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """(s, J): vech of P = K - K[:, m] C K[m, :], for the precision K and missing sets m.

    In whitened variables, the `whole` K becomes A'KA and its `columns` A'K.
    """
    q = len(whole)
    inverses = np.empty((len(pairs(q)[0]), len(chunk.starts)))
    inverses[:] = vech(whole)[:, None]
    padded = np.hstack([columns, np.zeros((q, 1))])
    for batch, covariance in zip(chunk.batches, done.conditional, strict=True):
        side = padded.take(batch.missing, axis=1)  # (q, k, J)
        half = np.einsum("ikn,kln->iln", side, covariance)
        for j, start in enumerate(positions(q).diagonal().tolist()):
            lost = np.einsum("ikn,kn->in", side[j:], half[j])
            inverses[start : start + q - j, batch.patterns] -= lost
    return inverses
