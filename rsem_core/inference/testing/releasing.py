"""The arithmetic of score tests.

Releasing a parameter lets the statistics move in a new direction. Let d be the part of that
direction which the model's own parameters cannot follow, and e the working residual. Then

    score = d W e        information = d W d'        variance = d W Gamma W d'

and the test is n score^2 / variance. All three can be had as differences: the product for the whole
direction, less the part that the model follows. That is quick, since it involves one block alone.
Where the difference cancels, d is written out instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rsem_core.inference.sandwich import Sandwich
from rsem_core.model import ram
from rsem_core.model.table import Parameter
from rsem_core.stage_two.grouped import Square, submatrix
from rsem_core.stage_two.responses import ResponseDerivatives
from rsem_core.stage_two.weights import NormalWeight
from rsem_core.vech import positions

CANCELLED = 1e-6  # a difference this far below its terms has lost too many digits
UNIDENTIFIED = 1e-15  # the share of a direction's information that rounding alone leaves
AT_ONCE = 256  # directions that are written out in full

# c directions. For each block that some of them move: which ones (b,), and how (b, M).
Directions = Mapping[int, tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Release:
    """The products of c directions, each released alone."""

    score: np.ndarray  # (c,) NaN where the model could not identify the direction
    information: np.ndarray  # (c,)
    variance: np.ndarray  # (c,)
    # (c,): how far refitting moves the released row's own value back, if other rows are tied to it
    followed: np.ndarray


class JointRelease(NamedTuple):
    """The same for c directions that are released together."""

    score: np.ndarray  # (c,)
    information: np.ndarray  # (c, c)
    variance: np.ndarray  # (c, c)
    whole: np.ndarray  # (c,) the information of each whole direction
    refit: np.ndarray  # (c, k) how the coordinates follow each direction

    @property
    def is_identified(self) -> np.ndarray:
        """(c,): whether each could be released alone."""
        has_information = self.information.diagonal() > UNIDENTIFIED * self.whole
        return has_information & (self.variance.diagonal() > 0)


class _Products(NamedTuple):
    """Of c whole directions d in one block, which j of the coordinates reach."""

    score: np.ndarray  # (c,) d W e
    information: np.ndarray  # (c,) d W d'
    variance: np.ndarray  # (c,) d W Gamma W d'
    information_with_model: np.ndarray  # (c, j) d W D'
    variance_with_model: np.ndarray  # (c, j) d W Gamma W D'


class Releasing:
    """Score tests at one solution. Parameters are those of the reported solution."""

    def __init__(self, sandwich: Sandwich) -> None:
        self._sandwich, self._problem = sandwich, sandwich.problem
        self._block_of = {g: at for at, block in enumerate(sandwich.blocks) for g in block.groups}

    def each(self, parameters: Sequence[Parameter], rows: np.ndarray) -> Release:
        """Release c parameters one at a time. `rows` (c,) has their rows of the table, or -1."""
        release = Release(*np.zeros((4, len(parameters))))
        groups = np.array([parameter.group for parameter in parameters])
        jacobian = self._sandwich.reported.jacobian
        for g in np.unique(groups).tolist():
            chosen = np.flatnonzero(groups == g)
            products = self._products(g, [parameters[i] for i in chosen.tolist()])
            columns = self._sandwich.derivatives[self._block_of[g]].columns
            gradients = jacobian[np.ix_(columns, rows[chosen])].T
            for name, values in vars(self._by_differences(products, columns, gradients)).items():
                getattr(release, name)[chosen] = values
        cancelled = np.flatnonzero(release.information == 0)
        for first in range(0, len(cancelled), AT_ONCE):
            chosen = cancelled[first : first + AT_ONCE]
            joint = self.together([parameters[i] for i in chosen.tolist()])
            release.score[chosen] = np.where(joint.is_identified, joint.score, np.nan)
            release.information[chosen] = joint.information.diagonal()
            release.variance[chosen] = joint.variance.diagonal()
            release.followed[chosen] = _dots(joint.refit, jacobian[:, rows[chosen]].T)
        release.followed[rows < 0] = 0.0
        return release

    def together(self, parameters: Sequence[Parameter]) -> JointRelease:
        """Release c parameters, of any groups."""
        groups = np.array([parameter.group for parameter in parameters])
        by_block: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        for g in np.unique(groups).tolist():
            chosen = np.flatnonzero(groups == g)
            moves = self._directions(g, [parameters[i] for i in chosen.tolist()])
            by_block.setdefault(self._block_of[g], []).append((chosen, moves))
        directions = {
            at: (np.concatenate([chosen for chosen, _ in parts]), np.vstack([d for _, d in parts]))
            for at, parts in by_block.items()
        }
        return self.along(directions, len(parameters))

    def along(self, directions: Directions, count: int) -> JointRelease:
        """Release any `count` directions. It costs count M^2."""
        sandwich = self._sandwich
        with_model = np.zeros((count, self._problem.k))
        for at, (chosen, moves) in directions.items():
            derivatives = sandwich.derivatives[at]
            with_model[np.ix_(chosen, derivatives.columns)] += moves @ derivatives.weighted.T
        refit = with_model @ sandwich.bread
        score, (information, variance) = np.zeros(count), np.zeros((2, count, count))
        for at, (block, derivatives, misfit) in enumerate(
            zip(sandwich.blocks, sandwich.derivatives, sandwich.point.misfits, strict=True)
        ):
            new = -refit[:, derivatives.columns] @ derivatives.jacobian
            if at in directions:
                chosen, moves = directions[at]
                new[chosen] += moves
            weighted = misfit.weight.times(new)
            score += weighted @ misfit.working
            information += weighted @ new.T
            variance += weighted @ block.gamma @ weighted.T
        whole = information.diagonal() + _dots(with_model, refit)
        return JointRelease(score, information, variance, whole, refit)

    def _directions(self, g: int, parameters: Sequence[Parameter]) -> np.ndarray:
        """(c, M): how parameters of group g move the statistics of its block."""
        problem, reported = self._problem, self._sandwich.reported
        cells = ram.Cells.of(parameters, problem.variables)
        if problem.layout.is_plain:
            moves = ram.directions(cells, reported.implied[g])
            jacobian = moves.jacobian(problem.p, problem.table.has_means)
        else:
            responses = problem.response_models[g].at(reported.values[problem.rows[g]])
            jacobian = ResponseDerivatives(responses, cells).jacobian()
        block = self._sandwich.blocks[self._block_of[g]]
        return np.hstack([jacobian * (h == g) for h in block.groups])

    def _products(self, g: int, parameters: Sequence[Parameter]) -> _Products:
        sandwich, at = self._sandwich, self._block_of[g]
        misfit = sandwich.point.misfits[at]
        if isinstance(misfit.weight, NormalWeight):
            return self._normal_products(g, parameters, misfit.weight)
        parts = []
        for first in range(0, len(parameters), AT_ONCE):
            moves = self._directions(g, parameters[first : first + AT_ONCE])
            weighted = misfit.weight.times(moves)
            parts.append(
                _Products(
                    weighted @ misfit.working,
                    _dots(weighted, moves),
                    _dots(weighted @ sandwich.blocks[at].gamma, weighted),
                    weighted @ sandwich.derivatives[at].jacobian.T,
                    weighted @ sandwich.weighted_gammas[at].T,
                )
            )
        return _Products(*map(np.concatenate, zip(*parts, strict=True)))

    def _normal_products(
        self, g: int, parameters: Sequence[Parameter], weight: NormalWeight
    ) -> _Products:
        """The products under a normal-theory W, with no direction written out.

        A parameter moves Sigma by u v' + v u' and the means by c u, and u depends only on the
        variable that it points at, its target. With x = f K u and y = (K v, c), the direction
        times W times any vector z of statistics is x' Z y, where the matrix Z holds z's
        covariances and then its means. So x' Z is computed once for each target.
        """
        sandwich, p, at = self._sandwich, self._problem.p, self._block_of[g]
        block, cells = sandwich.blocks[at], ram.Cells.of(parameters, self._problem.variables)
        moves, b = ram.directions(cells, sandwich.reported.implied[g]), block.groups.index(g)
        u, v, precision = moves.u[:, :p], moves.v[:, :p], weight.precision[b]
        _, firsts, target_of = np.unique(cells.i, return_index=True, return_inverse=True)
        x_by_target, y = block.shares[b] * u[firsts] @ precision, v @ precision
        x = x_by_target[target_of]
        information = _dots(x, u) * (_dots(y, v) + moves.c**2) + _dots(x, v) * _dots(y, u)
        places = positions(p)  # of Z's entries in z
        if block.means:
            y, places = np.column_stack([y, moves.c]), np.column_stack([p + places, np.arange(p)])
        places = places + b * block.layout.size

        working = sandwich.point.misfits[at].working
        z = np.vstack([working, sandwich.derivatives[at].jacobian, sandwich.weighted_gammas[at]])
        x_z = np.tensordot(x_by_target, z.T[places], 1)
        covariances = _covariances_of_products(block.gamma, places, x_by_target)
        products, variance = np.empty((len(u), len(z))), np.empty(len(u))
        for target in range(len(firsts)):
            chosen = np.flatnonzero(target_of == target)
            products[chosen] = y[chosen] @ x_z[target]
            variance[chosen] = _dots(y[chosen] @ covariances[target], y[chosen])
        return _Products(products[:, 0], information, variance, *np.hsplit(products[:, 1:], 2))

    def _by_differences(
        self, whole: _Products, columns: np.ndarray, gradients: np.ndarray
    ) -> Release:
        """The information is 0 where a difference has cancelled. `gradients` is (c, j)."""
        with_model, sandwich = whole.information_with_model, self._sandwich
        refit = with_model @ submatrix(sandwich.bread, columns)
        of_model = _dots(with_model @ submatrix(self._covariance, columns), with_model)
        score = whole.score + with_model @ self._newton_step[columns]
        information = whole.information - _dots(refit, with_model)
        variance = whole.variance - 2 * _dots(refit, whole.variance_with_model) + of_model
        hessian_terms = refit**2 @ sandwich.expected_hessian.diagonal()[columns]
        meat_terms = refit**2 @ sandwich.meat.diagonal()[columns]
        is_sound = information > CANCELLED * (whole.information + hessian_terms)
        is_sound &= variance > CANCELLED * (whole.variance + meat_terms)
        return Release(score, np.where(is_sound, information, 0), variance, _dots(refit, gradients))

    @cached_property
    def _covariance(self) -> Square:
        return self._sandwich.bread @ self._sandwich.meat @ self._sandwich.bread

    @cached_property
    def _newton_step(self) -> np.ndarray:
        """(k,): what the optimiser left undone, which is nearly 0."""
        sandwich = self._sandwich
        return sandwich.bread @ self._problem.gradient(sandwich.point, sandwich.derivatives)


def _covariances_of_products(gamma: np.ndarray, places: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """(t, w, w): n Cov(x' Z) for each x of xs (t, p), with Z = z[places] (p, w)."""
    p, width = places.shape
    squares = (xs[:, :, None] * xs[:, None, :]).reshape(len(xs), p * p)
    covariances = np.empty((len(xs), width, width))
    for j in range(width):
        slab = gamma[places[:, j]].take(places[:, j:], axis=1).reshape(p * p, -1)
        covariances[:, j, j:] = covariances[:, j:, j] = squares @ slab
    return covariances


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
