"""Well-separated stand-ins for variables whose effects on the data are nearly the same.

With ages or years as time scores, the intercept and the slope have nearly equal loadings. An
uncentred product nearly equals one of its parts. The information about their covariances then has
the fourth power of that nearness, and no digit is left. But where the model frees all their
covariances, means and causes, it is the same model for any mixture of them. So the optimiser
works with values A*, S* and M* for which A = T A*, S = T S* T' and M = T M*.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsem_core.matrices import identity, is_positive_definite
from rsem_core.model import ram

NEAR = 0.03  # the sine of the angle between one variable's effects and the others'
SAME = 1e-12  # below this sine they are redundant, which is for the rank test to report


@dataclass(frozen=True, eq=False)
class Mixing:
    matrix: np.ndarray  # (t, t) T, the same in every group so that ties between groups hold
    inverse: np.ndarray
    cells: Sequence[ram.Cells]  # by group

    def to_table(self, working: np.ndarray) -> np.ndarray:
        """The table's values (rows,) from the working ones. It is linear."""
        return _mix(self.matrix, self.cells, working)

    def to_working(self, values: np.ndarray) -> np.ndarray:
        return _mix(self.inverse, self.cells, values)

    def implied(self, plain: Sequence[ram.Implied], working: np.ndarray) -> list[ram.Implied]:
        """By group, with E T for E and S* for S. Their product keeps the covariances' digits."""
        mixed, covs = [], _matrices(self.cells, working, len(self.matrix))[:, 1]
        for at, cov in zip(plain, covs, strict=True):
            total = at.total @ self.matrix
            mixed.append(replace(at, total=total, residual_cov=cov, cov=total @ cov @ total.T))
        return mixed


def find_mixing(
    cells: Sequence[ram.Cells],
    free: np.ndarray,
    base: np.ndarray,
    effects: np.ndarray,
    scale: np.ndarray,
) -> Mixing | None:
    """None where none is needed, or none leaves the model as it is.

    `effects` (G p, t) are the variables' total effects on the whitened data, and `scale` (t,) the
    SDs that their stand-ins get. `free` and `base` (rows,) are as in `Coordinates`.
    """
    t, lengths = len(scale), np.linalg.norm(effects, axis=0)
    is_free, is_present = (_matrices(cells, v, t) for v in (free > 0, (free > 0) | (base != 0)))
    absorbs = _absorbs(is_free, is_present)
    mixable = np.flatnonzero((absorbs | absorbs.T).any(axis=0) & (lengths > 0))
    unit = effects[:, mixable] / lengths[mixable]
    if not len(mixable) or is_positive_definite(unit.T @ unit - NEAR**2 * identity(len(mixable))):
        return None

    # Gram and Schmidt's steps, each against the earlier variables that can absorb this one
    matrix, done = np.eye(t), np.zeros(t, dtype=bool)
    for b in mixable[np.argsort(absorbs.sum(axis=0)[mixable], kind="stable")]:
        earlier, stand_in = matrix[:, absorbs[:, b] & done], matrix[:, b]
        stand_in = stand_in - earlier @ np.linalg.lstsq(effects @ earlier, effects @ stand_in)[0]
        length = np.linalg.norm(effects @ stand_in)
        done[b] = length > SAME * lengths[b]
        if done[b] and length < NEAR * lengths[b]:
            matrix[:, b] = stand_in / (length * scale[b])
    if (matrix == identity(t)).all() or not _keeps_the_model(cells, free, matrix):
        return None
    return Mixing(matrix, np.linalg.inv(matrix), cells)


def _absorbs(is_free: np.ndarray, is_present: np.ndarray) -> np.ndarray:
    """(t, t): at [a, b], whether a's rows of A, S and M are free wherever b's are not zero."""
    t = is_free.shape[-1]
    free, present = (m.transpose(2, 0, 1, 3).reshape(t, -1) for m in (is_free, is_present))
    movable = free.sum(axis=1) > 0
    return ((1 - free) @ present.T == 0) & movable & movable[:, None] & (identity(t) == 0)


def _keeps_the_model(cells: Sequence[ram.Cells], free: np.ndarray, matrix: np.ndarray) -> bool:
    """Whether tied rows stay equal, tried on values and a T in general position."""
    random = np.random.default_rng(0)
    matrix = np.where(matrix == identity(len(matrix)), matrix, random.uniform(1, 2, matrix.shape))
    values = np.where(free > 0, random.uniform(1, 2, free.max() + 1)[free], 0.0)
    mixed = _mix(matrix, cells, values)
    one_of_each = np.zeros(free.max() + 1)
    one_of_each[free] = mixed
    return np.allclose(mixed, np.where(free > 0, one_of_each[free], 0.0))


def _matrices(cells: Sequence[ram.Cells], values: np.ndarray, t: int) -> np.ndarray:
    """(G, 3, t, t): A, S, and M as the first column of a third matrix."""
    matrices, first = np.zeros((len(cells), 3, t, t)), 0
    for of_group, where in zip(matrices, cells, strict=True):
        part = values[first : first + len(where.i)]
        of_group[where.matrix, where.i, where.j * ~where.is_mean] = part
        of_group[1] += of_group[1].T * (1 - identity(t))
        first += len(part)
    return matrices


def _mix(matrix: np.ndarray, cells: Sequence[ram.Cells], values: np.ndarray) -> np.ndarray:
    """(rows,): the rows' cells of T A, T S T' and T M."""
    mixed = matrix @ _matrices(cells, values, len(matrix))
    mixed[:, 1] = mixed[:, 1] @ matrix.T
    by_group = zip(mixed, cells, strict=True)
    return np.concatenate(
        [of_group[at.matrix, at.i, at.j * ~at.is_mean] for of_group, at in by_group]
    )
