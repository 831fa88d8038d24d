"""The rotated solution of a model with exploratory blocks (Asparouhov and Muthén 2009).

The optimiser fits factors f in a form that is merely identified. The reported factors are T'f,
where T rotates the standardised loadings. That changes every row which touches one of the factors.
T is itself an estimate, so its derivatives enter those of the rows, and so every standard error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsem_core.errors import EstimationError, ModelError
from rsem_core.inference.reported import Reported
from rsem_core.inference.rotation.criteria import (
    COMPLEX_STEP,
    Criterion,
    local_minima,
    polished,
    rotate,
    rotation_jacobian,
)
from rsem_core.inference.sandwich import Sandwich
from rsem_core.model.settings import Rotation
from rsem_core.model.table import EfaBlock
from rsem_core.notices import Notice
from rsem_core.stage_two.exploratory import BlockRows, block_rows

LARGE = 0.8  # of a factor's largest loading; such loadings decide the order of the factors
CLOSE = 1.645  # standard errors; a rival that is behind by more wins in under 5% of samples
DIFFERENT = 0.1  # a rival has a standardised loading that differs by at least this


class Rival(NamedTuple):
    """The next best local minimum of the criterion."""

    criterion: float
    change: float  # the most by which a standardised loading differs from the best solution's
    gradient: np.ndarray  # (k,): of its criterion less the best one's, in the coordinates


@dataclass(frozen=True, eq=False)
class BlockRotation:
    """The rotation of m factors, which all `blocks` share. The first block's loadings decide it."""

    blocks: tuple[EfaBlock, ...]
    matrix: np.ndarray  # T (m, m)
    jacobian: np.ndarray  # (k, m, m): its derivatives in the coordinates
    pattern: np.ndarray  # (p, m): the rotated standardised loadings
    minima: np.ndarray  # (starts,): the criterion that each start reached, lowest first
    rival: Rival | None


def find_rotations(unrotated: Reported, reference: np.ndarray | None) -> list[BlockRotation]:
    """One for each set of blocks whose loadings are tied.

    The factors take their order and signs from `reference`, the reported values (rows,) of another
    fit. Without one, a block follows the same block in an earlier group, and else the rule.
    """
    problem, found = unrotated.problem, list[BlockRotation]()
    for blocks in problem.table.efa:
        first = blocks[0]
        rows = block_rows(problem.table, first).loadings
        loadings, d_loadings, sd = _standardised_loadings(unrotated, first, rows)
        criterion = Criterion(problem.table.rotation, _targeted(problem.table.rotation, first))
        candidates, minima = local_minima(loadings, criterion)
        matrix = polished(loadings, candidates[0], criterion)

        earlier = [
            other.pattern
            for other in found
            if (other.blocks[0].factors, other.blocks[0].indicators)
            == (first.factors, first.indicators)
        ]
        like = reference[rows] / sd[:, None] if reference is not None else next(iter(earlier), None)
        may_reorder = problem.table.rotation.method not in ("target", "none")
        matrix = matrix @ _arrangement(rotate(loadings, matrix), like, may_reorder)

        jacobian = d_loadings.reshape(problem.k, -1) @ rotation_jacobian(
            loadings, matrix, criterion
        )
        pattern = rotate(loadings, matrix)
        rival = _rival(loadings, d_loadings, candidates, criterion)
        jacobian = jacobian.reshape(problem.k, *matrix.shape)
        found.append(BlockRotation(blocks, matrix, jacobian, pattern, minima, rival))
    return found


def rotated(unrotated: Reported, rotations: Sequence[BlockRotation]) -> Reported:
    if not rotations:
        return unrotated
    problem, settings = unrotated.problem, unrotated.problem.table.rotation
    values, jacobian = unrotated.values.copy(), unrotated.jacobian.copy()
    free = unrotated.free.copy()
    for rotation in rotations:
        all_rows = [block_rows(problem.table, block) for block in rotation.blocks]
        for rows in all_rows:
            _rotate_rows(values, jacobian, rows, rotation)

        # What was fixed only to identify the model is now estimated, but for what the rotation
        # itself holds still. Those rows get their exact values back.
        first, m = all_rows[0], len(rotation.matrix)
        above_diagonal = np.triu_indices(m, 1)
        numbers = free.max() + 1 + np.arange(first.loadings.size).reshape(first.loadings.shape)
        for rows in all_rows:
            free[rows.loadings] = numbers
            if settings.method == "none":
                above = rows.loadings[above_diagonal]
                values[above] = jacobian[:, above] = free[above] = 0
        standard = np.array([rows.within for rows in all_rows if not free[rows.within].any()])
        variances, correlations = standard[:, range(m), range(m)], standard[:, *above_diagonal]
        values[variances], jacobian[:, variances] = 1.0, 0.0
        if settings.orthogonal or settings.method == "none":
            values[correlations] = jacobian[:, correlations] = 0.0
        else:
            free[correlations] = free.max() + 1 + np.arange(correlations.shape[1])
    _require_restrictions_kept(unrotated, values, free)
    return unrotated.transformed(values, jacobian, _renumbered(free))


def _standardised_loadings(
    unrotated: Reported, block: EfaBlock, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Loadings over their indicators' fitted SDs (p, m), their derivatives (k, p, m), the SDs."""
    items = [unrotated.problem.variables.index(name) for name in block.indicators]
    variances = unrotated.implied[block.group].cov.diagonal()[items]
    if not (variances > 0).all():
        raise EstimationError(f"An indicator of the block '{block.name}' has no positive variance.")
    moves, jacobian = unrotated.moment_directions(block.group)
    d_log_sd = jacobian @ (moves.u[:, items] * moves.v[:, items]) / variances
    sd = np.sqrt(variances)
    loadings = unrotated.values[rows] / sd[:, None]
    derivatives = unrotated.jacobian[:, rows] / sd[:, None] - loadings * d_log_sd[:, :, None]
    return loadings, derivatives, sd


def _targeted(settings: Rotation, block: EfaBlock) -> np.ndarray:
    """(p, m): true where the target is 0."""
    zeros = [settings.target.get(factor, ()) for factor in block.factors]
    targeted = np.array([[item in names for names in zeros] for item in block.indicators])
    m, counts = len(block.factors), targeted.sum(axis=0)
    needed = np.arange(m) if settings.orthogonal else np.full(m, m - 1)
    if settings.method == "target" and (np.sort(counts) < needed).any():
        raise ModelError(
            f"The target does not determine the rotation of the block '{block.name}'. Give each of "
            f"its {m} factors at least {m - 1} indicators that should not load on it; "
            f"'{block.factors[counts.argmin()]}' has {counts.min()}."
        )
    return targeted


def _arrangement(pattern: np.ndarray, like: np.ndarray | None, may_reorder: bool) -> np.ndarray:
    """(m, m): the signed permutation that puts the columns of `pattern` (p, m) in order.

    They come as near as they can to `like` (p, m). Without it, each factor's loadings sum to a
    positive number, and the factors are ordered by the mean position of their large loadings.
    """
    order = np.arange(pattern.shape[1])
    if may_reorder and like is None:
        is_large = np.abs(pattern) >= LARGE * np.abs(pattern).max(axis=0)
        positions = np.arange(len(pattern)) @ is_large / is_large.sum(axis=0)
        order = np.lexsort((-(pattern**2).sum(axis=0), positions))
    elif may_reorder and like is not None:
        order = _matching(np.abs(like.T @ pattern))
    agreement = (pattern[:, order] * (1.0 if like is None else like)).sum(axis=0)
    return np.eye(len(order))[:, order] * np.where(agreement < 0, -1.0, 1.0)


def _matching(similarity: np.ndarray) -> np.ndarray:
    """(m,): a different column for each row, with the greatest total similarity."""
    nearest = similarity.argmax(axis=1)
    if len(set(nearest.tolist())) == len(nearest):
        return nearest
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    return linear_sum_assignment(similarity, maximize=True)[1]


def _rival(
    loadings: np.ndarray, d_loadings: np.ndarray, candidates: np.ndarray, criterion: Criterion
) -> Rival | None:
    """The simplest of the `candidates` (starts, m, m) that differs visibly from the first."""
    patterns = rotate(loadings, candidates)
    values, best = criterion.value_and_gradient(patterns)[0], patterns[0]
    for matrix, pattern, value in zip(candidates, patterns, values, strict=True):
        if value > values[0] + 1e-7 * (1 + abs(values[0])):
            change = np.abs(pattern @ _arrangement(pattern, best, True) - best).max()
            if change >= DIFFERENT:
                # Both rotations are minima, so their own derivatives do not move the criterion.
                stepped = loadings + 1j * COMPLEX_STEP * d_loadings
                lead = criterion.value_and_gradient(rotate(stepped, matrix))[0]
                lead -= criterion.value_and_gradient(rotate(stepped, candidates[0]))[0]
                return Rival(float(value), float(change), lead.imag / COMPLEX_STEP)
    return None


def rival_warnings(sandwich: Sandwich, rotations: Sequence[BlockRotation]) -> Iterator[Notice]:
    """One for each rotation whose lead over its rival is within sampling error."""
    for rotation in rotations:
        best, block, rival = rotation.minima[0], rotation.blocks[0], rotation.rival
        if not rival or rival.criterion - best > CLOSE * sandwich.errors(rival.gradient[None])[0]:
            continue
        where = sandwich.problem.in_group(block.group) if len(rotation.blocks) == 1 else ""
        message = (
            f"Another rotation of the block '{block.name}'{where} is nearly as simple (criterion "
            f"{rival.criterion:.4g} against {best:.4g}), and changes a standardised loading by "
            f"{rival.change:.2f}. A similar sample or another estimator may prefer it, which the "
            "standard errors do not allow for. Compare another rotation, or fewer factors."
        )
        yield Notice("rival_rotation", message, block.factors)


def _rotate_rows(
    values: np.ndarray, jacobian: np.ndarray, rows: BlockRows, rotation: BlockRotation
) -> None:
    """Change `values` (rows,) and `jacobian` (k, rows) from factors f to factors T'f."""
    forward, d_forward = rotation.matrix.T, rotation.jacobian.swapaxes(1, 2)
    backward = np.linalg.inv(rotation.matrix)
    d_backward = -backward @ rotation.jacobian @ backward
    for family, matrix, d_matrix in (
        (rows.outgoing, backward, d_backward),
        (rows.incoming, forward, d_forward),
    ):
        jacobian[:, family] = matrix @ jacobian[:, family] + d_matrix @ values[family]
        values[family] = matrix @ values[family]
    cov = values[rows.within]
    half = d_forward @ cov @ forward.T
    moved = forward @ jacobian[:, rows.within] @ forward.T
    jacobian[:, rows.within] = moved + half + half.swapaxes(1, 2)
    values[rows.within] = forward @ cov @ forward.T


def _require_restrictions_kept(unrotated: Reported, values: np.ndarray, free: np.ndarray) -> None:
    """If a fixed value or a tie does not survive the rotation, the fit depended on the anchors."""
    problem = unrotated.problem
    _, first_rows, numbers = np.unique(free, return_index=True, return_inverse=True)
    expected = np.where(free > 0, values[first_rows[numbers]], unrotated.values)
    is_restricted = (free > 0) | (unrotated.free == 0)  # `none` fixes loadings that were free
    broken = is_restricted & (np.abs(values - expected) > 1e-7 * problem.units)
    if broken.any():
        raise ModelError(
            f"The rotation would undo the restrictions on {problem.names(np.flatnonzero(broken))}. "
            "Whatever is fixed or tied for one factor of an exploratory block must be so for all "
            "its factors, and blocks can only be tied to each other if their loadings are."
        )


def _renumbered(free: np.ndarray) -> np.ndarray:
    """From 1, in the order of the rows."""
    numbers = {0: 0}
    return np.array([numbers.setdefault(number, len(numbers)) for number in free.tolist()])
