"""One group's implied moments and their derivatives, in the reticular action model (RAM).

Over t variables, the p observed ones first, y = M + A y + e with Cov(e) = S. With E = inv(I - A),
the mean is E M and the covariance is E S E'. An ordinal variable's y is its latent response. Its
thresholds and its scale move no mean or covariance: see stage_two/responses.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rsem_core.errors import ModelError
from rsem_core.matrices import identity, inverse
from rsem_core.model.table import Parameter
from rsem_core.vech import halved_diagonal, pairs

PATH, COVARIANCE, MEAN, THRESHOLD, SCALE = range(5)
_KINDS = {
    "=~": PATH,
    "~": PATH,
    "<~": PATH,
    "~~": COVARIANCE,
    "~1": MEAN,
    "|": THRESHOLD,
    "~*~": SCALE,
}


@dataclass(frozen=True, eq=False)
class Cells:
    """Where k parameters sit: A[i, j] for a path, and S[i, j] for a covariance.

    A mean, a threshold or a scale belongs to one variable, which is both i and j. Each field has
    the shape (k,).
    """

    kind: np.ndarray
    i: np.ndarray
    j: np.ndarray
    cut: np.ndarray  # which of its variable's thresholds it is, from 0

    @classmethod
    def of(cls, parameters: Sequence[Parameter], variables: Sequence[str]) -> "Cells":
        index = {name: i for i, name in enumerate(variables)}
        places = [_place(parameter, index) for parameter in parameters]
        return cls(*np.array(places, dtype=np.intp).reshape(-1, 4).T.copy())

    @classmethod
    def joined(cls, parts: Sequence["Cells"]) -> "Cells":
        return cls(*np.hstack([(part.kind, part.i, part.j, part.cut) for part in parts]))

    def take(self, which: np.ndarray) -> "Cells":
        """Some of the cells, by mask or by position."""
        return Cells(self.kind[which], self.i[which], self.j[which], self.cut[which])

    @cached_property
    def is_path(self) -> np.ndarray:
        return self.kind == PATH

    @cached_property
    def is_covariance(self) -> np.ndarray:
        """Variances too."""
        return self.kind == COVARIANCE

    @cached_property
    def is_variance(self) -> np.ndarray:
        return self.is_covariance & (self.i == self.j)

    @cached_property
    def is_mean(self) -> np.ndarray:
        return self.kind == MEAN

    @cached_property
    def is_threshold(self) -> np.ndarray:
        return self.kind == THRESHOLD

    @cached_property
    def is_scale(self) -> np.ndarray:
        return self.kind == SCALE

    @cached_property
    def matrix(self) -> np.ndarray:
        """0 for A, 1 for S, 2 for M, and 3 for none of them."""
        return np.minimum(self.kind, THRESHOLD)

    @cached_property
    def in_paths(self) -> np.ndarray:
        """(k, 1): 1 for a path."""
        return self.is_path[:, None].astype(float)

    @cached_property
    def in_covariances(self) -> np.ndarray:
        """(k, 1): 1 for a covariance, and 1/2 for a variance, which u v' + v u' counts twice."""
        return (self.is_covariance * np.where(self.i == self.j, 0.5, 1.0))[:, None]

    def units(self, scale: np.ndarray) -> np.ndarray:
        """(k,): each parameter's unit, from the variables' units (t,)."""
        power = self.is_covariance.astype(int) - self.is_path - 2 * self.is_scale
        return scale[self.i] * scale[self.j] ** power


def _place(parameter: Parameter, index: dict[str, int]) -> tuple[int, int, int, int]:
    """One parameter's entry in each field of `Cells`."""
    if parameter.op not in _KINDS:
        raise ModelError(f"'{parameter.name}' has an operator that cannot be fitted.")
    kind, left = _KINDS[parameter.op], index[parameter.lhs]
    if kind in (PATH, COVARIANCE):
        right = index[parameter.rhs]
        return (kind, right, left, 0) if parameter.op == "=~" else (kind, left, right, 0)
    return kind, left, left, int(parameter.rhs.removeprefix("t")) - 1 if kind == THRESHOLD else 0


@dataclass(frozen=True, eq=False)
class Implied:
    """Of all t variables."""

    paths: np.ndarray  # A
    residual_cov: np.ndarray  # S
    total: np.ndarray  # E
    mean: np.ndarray
    cov: np.ndarray


@dataclass(frozen=True, eq=False)
class Directions:
    """Parameter a moves the covariance by u v' + v u' and the mean by c u, with u = u[a]."""

    u: np.ndarray  # (k, t)
    v: np.ndarray  # (k, t)
    c: np.ndarray  # (k,)

    def jacobian(self, p: int, means: bool) -> np.ndarray:
        """(k, m): the derivatives of the observed variables' moment vector."""
        rows, columns = pairs(p)
        u, v = self.u, self.v
        cov = u.take(rows, 1) * v.take(columns, 1) + v.take(rows, 1) * u.take(columns, 1)
        return np.hstack([u[:, :p] * self.c[:, None], cov]) if means else cov


def implied(cells: Cells, values: np.ndarray, scale: np.ndarray) -> Implied:
    """`scale` (t,) holds rough SDs, so that the inverse's pivots do not depend on units."""
    t = len(scale)
    matrices = np.zeros((4, t, t))
    matrices[cells.matrix, cells.i, cells.j] = values
    paths, residual_cov = matrices[0], (matrices[1] + matrices[1].T) * halved_diagonal(t)
    ratio = scale[:, None] / scale
    total = inverse(identity(t) - paths / ratio) * ratio
    cov = total @ residual_cov @ total.T
    return Implied(paths, residual_cov, total, total @ matrices[2].diagonal(), cov)


def directions(cells: Cells, at: Implied) -> Directions:
    i, j, reach = cells.i, cells.j, at.total.T
    v = at.cov.take(j, 0) * cells.in_paths + reach.take(j, 0) * cells.in_covariances
    return Directions(reach.take(i, 0), v, np.where(cells.is_path, at.mean[j], cells.is_mean))


def curvature(
    cells: Cells, moves: Directions, through_means: np.ndarray, by_cov: np.ndarray
) -> np.ndarray:
    """(k, k): the second derivatives of g' mu + tr(G Sigma) / 2, for g (p,) and G (p, p).

    `by_cov` is G, and `through_means` (k, k) is g'u[a] c[b] at [a, b]. The moments are linear in S
    and M, so every term involves a path.
    """
    p = len(by_cov)
    u, v = moves.u[:, :p], moves.v[:, :p]
    u_g = u @ by_cov
    through_u = moves.u.T.take(cells.j, 0) * (u_g @ v.T + through_means)
    through_v = moves.v.T.take(cells.j, 0) * (u_g @ (u * (1 - cells.in_paths / 2)).T)
    half = (through_u + through_v) * cells.in_paths
    return half + half.T
