"""The rotation of one matrix of loadings, and its derivatives.

The p by m loadings L are those of uncorrelated factors with unit variances. A rotation is an m by m
matrix T whose columns have length 1. The rotated loadings are L inv(T)', and the factors'
correlations are T'T. An orthogonal rotation keeps T'T = I.

Every function of loadings here takes any leading axes, and complex numbers for the complex step.
"""

from dataclasses import dataclass

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.model.settings import Rotation

STARTS = 50
SEED = 1
MAX_STEPS = 2000
FLAT = 1e-5  # the length of the gradient at which a descent stops; Newton's method does the rest
COMPLEX_STEP = 1e-30
BATCH = 2**20  # entries of the perturbed matrices that are held at once
UNDETERMINED = (
    "The rotation is not determined: the criterion is flat, or two factors merge. Use fewer "
    "factors, or another rotation."
)


@dataclass(frozen=True, eq=False)
class Criterion:
    """A measure of the loadings' complexity, which the rotation minimises."""

    settings: Rotation
    targeted: np.ndarray  # (p, m): true for a loading whose target is 0

    @property
    def is_orthogonal(self) -> bool:
        return self.settings.orthogonal or self.settings.method == "none"

    def value_and_gradient(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(...,) and (..., p, m), for rotated loadings (..., p, m)."""
        settings, squares = self.settings, loadings * loadings
        if settings.method == "geomin":
            shifted = squares + settings.epsilon
            geometric_means = shifted.prod(axis=-1, keepdims=True) ** (1 / loadings.shape[-1])
            gradient = 2 / loadings.shape[-1] * loadings / shifted * geometric_means
            return geometric_means.sum(axis=(-2, -1)), gradient
        if settings.method == "oblimin":
            others = squares.sum(axis=-1, keepdims=True) - squares
            others = others - settings.gamma * others.mean(axis=-2, keepdims=True)
            return (squares * others).sum(axis=(-2, -1)) / 4, loadings * others
        if settings.method == "varimax":
            # Kaiser's weights give each row the length 1. No orthogonal rotation changes them,
            # so the gradient may take them as constant.
            communalities = squares.sum(axis=-1, keepdims=True) + 1e-300
            centred = squares / communalities
            centred = centred - centred.mean(axis=-2, keepdims=True)
            return -(centred**2).sum(axis=(-2, -1)) / 4, -loadings * centred / communalities
        return (squares * self.targeted).sum(axis=(-2, -1)), 2 * loadings * self.targeted

    def conditions(self, loadings: np.ndarray, rotation: np.ndarray) -> np.ndarray:
        """(..., m m): all are 0 at a solution (Archer and Jennrich 1973; Jennrich 1973)."""
        m = loadings.shape[-1]
        pattern, correlations = rotate(loadings, rotation), _transposed(rotation) @ rotation
        above = np.triu(np.ones((m, m), dtype=bool), 1)
        if self.settings.method == "none":
            return np.where(above, pattern[..., :m, :], correlations - np.eye(m)).reshape(-1, m * m)
        moment = _transposed(pattern) @ self.value_and_gradient(pattern)[1]
        if self.is_orthogonal:
            found = np.where(above, moment - _transposed(moment), correlations - np.eye(m))
        else:
            diagonal = np.eye(m, dtype=bool)
            found = np.where(diagonal, correlations - 1, moment @ np.linalg.inv(correlations))
        return found.reshape(-1, m * m)


def rotate(loadings: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    return loadings @ _transposed(np.linalg.inv(rotation))


def local_minima(loadings: np.ndarray, criterion: Criterion) -> tuple[np.ndarray, np.ndarray]:
    """The rotation (starts, m, m) that each start ends at, and its criterion, lowest first.

    The starts are fixed rotations of the principal axes. So they depend neither on the order of the
    indicators, nor on which loadings were fixed at 0 to identify the model.
    """
    m = loadings.shape[1]
    if criterion.settings.method == "none" or m == 1:
        return np.linalg.qr(loadings[:m].T)[0][None], np.full(1, np.nan)
    axes = np.linalg.svd(loadings, full_matrices=False)[2].T
    axes = axes * np.where(((loadings @ axes) ** 3).sum(axis=0) < 0, -1.0, 1.0)
    turns = _orthogonal(np.random.default_rng(SEED).standard_normal((STARTS, m, m)))
    turns[0] = np.eye(m)
    with np.errstate(all="ignore"):  # a trial step may merge two factors; it is then rejected
        rotations, values = _descend(loadings, axes @ turns, criterion)
    order = np.argsort(values, kind="stable")
    return rotations[order], values[order]


def polished(loadings: np.ndarray, rotation: np.ndarray, criterion: Criterion) -> np.ndarray:
    """(m, m): the solution near `rotation`, to full precision, by Newton's method."""
    for _ in range(10):
        in_rotation = _derivatives_in_rotation(loadings, rotation, criterion)
        step = np.linalg.solve(in_rotation, criterion.conditions(loadings, rotation)[0])
        rotation = rotation - step.reshape(rotation.shape)
        if np.abs(step).max() < 1e-7:  # the next step would be about its square
            return rotation
    raise EstimationError(UNDETERMINED)


def rotation_jacobian(
    loadings: np.ndarray, rotation: np.ndarray, criterion: Criterion
) -> np.ndarray:
    """(p m, m m): how the rotation follows the loadings, so that its conditions keep holding."""
    size = loadings.size
    in_loadings = []
    for entries in np.array_split(np.arange(size), 1 + size**2 // BATCH):
        steps = (entries[:, None] == np.arange(size)).reshape(-1, *loadings.shape)
        stepped = criterion.conditions(loadings + 1j * COMPLEX_STEP * steps, rotation)
        in_loadings.append(stepped.imag / COMPLEX_STEP)
    in_rotation = _derivatives_in_rotation(loadings, rotation, criterion)
    return -np.linalg.solve(in_rotation, np.vstack(in_loadings).T).T


def _derivatives_in_rotation(
    loadings: np.ndarray, rotation: np.ndarray, criterion: Criterion
) -> np.ndarray:
    """(m m, m m): of each condition, in each entry of the rotation."""
    if not np.linalg.cond(rotation) < 1e4:
        raise EstimationError(UNDETERMINED)
    steps = np.eye(rotation.size).reshape(-1, *rotation.shape)
    stepped = criterion.conditions(loadings, rotation + 1j * COMPLEX_STEP * steps)
    derivatives = stepped.imag.T / COMPLEX_STEP
    if not np.linalg.cond(derivatives) < 1e10:
        raise EstimationError(UNDETERMINED)
    return derivatives


def _descend(
    loadings: np.ndarray, starts: np.ndarray, criterion: Criterion
) -> tuple[np.ndarray, np.ndarray]:
    """Gradient projection (Jennrich 2001, 2002) from all starts (starts, m, m) at once.

    A step's length is Barzilai and Borwein's. One that fails to descend is tried again, shorter.
    """
    rotations = starts.copy()
    values, gradients = _projected_gradient(loadings, rotations, criterion)
    lengths = np.full(len(starts), 0.1)
    for _ in range(MAX_STEPS):
        squared_norms = (gradients * gradients).sum(axis=(1, 2))
        moving = np.flatnonzero((squared_norms > FLAT**2) & (lengths > 1e-12))
        if not len(moving):
            break
        trials = rotations[moving] - lengths[moving, None, None] * gradients[moving]
        if criterion.is_orthogonal:
            trials = _orthogonal(trials)
        else:
            trials /= np.sqrt((trials * trials).sum(axis=1, keepdims=True))
        try:
            new_values, new_gradients = _projected_gradient(loadings, trials, criterion)
        except np.linalg.LinAlgError:
            raise EstimationError(UNDETERMINED) from None
        is_lower = new_values < values[moving] - 1e-4 * (lengths * squared_norms)[moving]
        moved, turned = trials - rotations[moving], new_gradients - gradients[moving]
        curvature = (moved * turned).sum(axis=(1, 2))
        suggested = curvature / (turned * turned).sum(axis=(1, 2))
        longer = np.where(curvature > 0, suggested, 2 * lengths[moving])
        lengths[moving] = np.where(is_lower, longer, lengths[moving] / 4)
        taken = moving[is_lower]
        rotations[taken], values[taken] = trials[is_lower], new_values[is_lower]
        gradients[taken] = new_gradients[is_lower]
    return rotations, values


def _projected_gradient(
    loadings: np.ndarray, rotations: np.ndarray, criterion: Criterion
) -> tuple[np.ndarray, np.ndarray]:
    """The criterion (starts,), and its gradient (starts, m, m) among the allowed rotations."""
    inverses = _transposed(rotations) if criterion.is_orthogonal else np.linalg.inv(rotations)
    patterns = loadings @ _transposed(inverses)
    values, in_pattern = criterion.value_and_gradient(patterns)
    moments = _transposed(patterns) @ in_pattern
    if criterion.is_orthogonal:
        return values, rotations @ (moments - _transposed(moments)) / 2
    gradients = -_transposed(moments @ inverses)
    return values, gradients - rotations * (rotations * gradients).sum(axis=1, keepdims=True)


def _orthogonal(matrices: np.ndarray) -> np.ndarray:
    """The nearest orthogonal matrix to each."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)
