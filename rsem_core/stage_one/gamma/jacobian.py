"""The Jacobian of the summed estimating functions, derived in docs/derivations.md.

With the weights held still, minus the change of [means' function, covariances' function] is a sum
of terms A [dmu, dSigma] N, symmetrised in the covariances. A is a row's P or P_z, and N is a
(q + 1, q + 1) matrix. Rows of one pattern share A, so their N are summed first.
"""

import numpy as np

from rsem_core.stage_one.gamma.equations import Terms, with_products
from rsem_core.stage_one.workers import Mapper, add_product
from rsem_core.vech import halves, pairs, positions, unvech


class JacobianSum:
    """Minus the derivative in [mu, vech(Sigma)], built chunk by chunk."""

    def __init__(self, q: int, run: Mapper) -> None:
        s = q * (q + 1) // 2
        self._q, self._run = q, run
        # vech(P) times the pattern's sums of w1, w1 c, w2 c and M = w2 c c' - w3 P / 2.
        self._by_inverse = np.zeros((s, 1 + 2 * q + s))
        self._total = np.zeros((q + s, q + s))  # a variance's column is doubled until the end

    def add(self, terms: Terms) -> None:
        self._add_main_term(terms)
        self._add_moving_weights(terms)
        if terms.chunk.unweighted.size:
            self._add_unweighted_terms(terms)

    def finish(self) -> np.ndarray:
        """(m, m), not symmetric. The sum cannot be added to afterwards."""
        q, total = self._q, self._total
        where, (rows, columns) = positions(q), pairs(q)
        by_w1, by_w1_c, by_w2_c, by_m = np.split(self._by_inverse, [1, 1 + q, 1 + 2 * q], axis=1)
        del self._by_inverse

        def means_by_covariances(by_c: np.ndarray) -> np.ndarray:
            return by_c[where[:, rows], columns] + by_c[where[:, columns], rows]

        total[:q, :q] += unvech(by_w1[:, 0], q)
        total[:q, q:] += means_by_covariances(by_w1_c)
        total[q:, :q] += means_by_covariances(by_w2_c).T
        # The sum of P (x) M + M (x) P is a gather from the product of their vechs.
        straight = rows * len(by_m) + where[:, columns]
        crossed = columns * len(by_m) + where[:, rows]
        for j, start in enumerate((q + where.diagonal()).tolist()):
            both = by_m[where[j]] + by_m[:, where[j]].T
            total[start : start + q - j, q:] += both.take(straight[j:]) + both.take(crossed[j:])
        total[:, q:] *= halves(q)
        return total

    def _add_main_term(self, terms: Terms) -> None:
        """A = P, and N = [[w1, w2 c'], [w1 c, M]]: appendix A of Yuan and Zhang."""
        q, chunk = self._q, terms.chunk
        w1, w2, w3 = (weight * chunk.weight for weight in terms.weights[:3])
        c, run = terms.scaled_residuals, self._run
        first = chunk.pattern_sums(np.vstack([w1, w1 * c]))
        second = chunk.pattern_sums(with_products(c, w2 * c))
        second[q:] -= terms.inverses * (chunk.pattern_sums(w3) / 2)
        add_product(self._by_inverse[:, : 1 + q], terms.inverses, first, run)
        add_product(self._by_inverse[:, 1 + q :], terms.inverses, second, run)

    def _add_moving_weights(self, terms: Terms) -> None:
        """A weight that moves with the distance adds a term of rank one (equations A.5 and A.6):
        the function's slope in the distance, times the distance's gradient."""
        derivatives = terms.weights.derivatives()
        moving = np.flatnonzero(derivatives[0] * terms.chunk.n_weighted)
        by_distance = terms.combination(
            moving, 0.0, *(2 * derivatives * terms.chunk.weight)[:, moving]
        )
        ones = np.ones(len(moving))
        gradient = terms.combination(moving, 0.0, ones, ones, 0 * ones)  # [e, cc' - bb']
        add_product(self._total, by_distance, gradient, self._run)

    def _add_unweighted_terms(self, terms: Terms) -> None:
        """Two thin terms, since b and P_z are zero outside the unweighted variables z."""
        q, chunk, z = self._q, terms.chunk, terms.chunk.unweighted
        (w1, w2, w3), weight = terms.weights[:3], chunk.weight
        c, b = terms.scaled_residuals, terms.done.scaled_unweighted
        ones, everything = np.ones((1, len(w1))), np.arange(q + 1)

        # A = P, and N = (w1 - w2) [1, c] b'
        left = np.vstack([ones, c]) * ((w1 - w2) * weight)
        for t, variable in enumerate(z):
            sums = (terms.inverses @ chunk.pattern_sums(left * b[t]).T)[positions(q)]
            self._scatter(sums[..., None], np.arange(q), everything, np.array([1 + variable]))

        # A = P_z, and N = [1, b] [1 - w1, (w1 - w2) c + (1 - 2 w1 + w2) b]' - (1 - w3) P_z / 2
        left, right = np.vstack([ones, b]) * weight, np.vstack([1 - w1, (w1 - w2) * c])
        right[1 + z] += (1 - 2 * w1 + w2) * b
        inverses = terms.done.unweighted_inverses
        by_kind = np.empty((len(inverses), len(left), len(right)))
        for kind, inverse in enumerate(inverses):
            rows = chunk.unweighted_pattern == kind
            by_kind[kind] = left[:, rows] @ right[:, rows].T
            by_kind[kind][1:, 1 + z] -= inverse * (weight[rows] @ (1 - w3[rows]) / 2)
        self._scatter(np.tensordot(inverses, by_kind, (0, 0)), z, np.append(0, 1 + z), everything)

    def _scatter(
        self, sums: np.ndarray, of_a: np.ndarray, rows_of_n: np.ndarray, columns_of_n: np.ndarray
    ) -> None:
        """Add sums[i, k, l, j] of A[i, k] N[l, j] at function (i, j) and moment (k, l)."""
        q = self._q
        place = np.hstack([np.arange(q)[:, None], q + positions(q)])[of_a]
        twice = 1 + np.eye(q, q + 1, 1)[of_a]  # the variances
        at_row, at_column = place[:, None, None, columns_of_n], place[None, :, rows_of_n, None]
        sums = sums * twice[:, None, None, columns_of_n] * twice[None, :, rows_of_n, None]
        flat = at_row * len(self._total) + at_column
        np.add.at(self._total.reshape(-1), flat.ravel(), sums.ravel())
