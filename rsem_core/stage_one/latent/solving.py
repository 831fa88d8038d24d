"""Two solvers: of each pair's equation for its correlation, and of a fixed point."""

from collections.abc import Callable

import numpy as np

LARGEST_CORRELATION = 0.999
_MOST_NEWTON_STEPS = 60
_LEVEL = 1e-4


def solve_correlations(
    newton_sums: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    one_step: bool = False,
) -> np.ndarray:
    """The correlation that maximises each pair's likelihood, by Newton's method within a bracket.

    `newton_sums(pairs, rho)` gives (3, pairs): the gradient, minus the second derivative, and the
    sum of squared scores. Inside an iteration that calls again anyway, `one_step` is enough.
    """
    rho, open_pairs = start.astype(float), np.arange(len(start))
    low, high = np.full(len(rho), -1.0), np.full(len(rho), 1.0)
    for _ in range(1 if one_step else _MOST_NEWTON_STEPS):
        if not open_pairs.size:
            break
        current = rho[open_pairs]
        gradient, exact, squares = newton_sums(open_pairs, current)
        curvature = np.where(exact > 0, exact, squares)
        low[open_pairs] = np.where(gradient > 0, current, low[open_pairs])
        high[open_pairs] = np.where(gradient < 0, current, high[open_pairs])
        # A likelihood that rises all the way to 1 levels off first, and the search stops there.
        is_level = np.maximum(np.abs(gradient), curvature) < _LEVEL
        newton = current + np.where(is_level, 0.0, gradient) / np.maximum(curvature, 1e-200)
        # No step goes more than 70% of the way to the end of the bracket.
        room_below, room_above = current - low[open_pairs], high[open_pairs] - current
        moved = np.clip(newton, current - 0.7 * room_below, current + 0.7 * room_above)
        rho[open_pairs] = np.clip(moved, -LARGEST_CORRELATION, LARGEST_CORRELATION)
        # The error after a Newton step is about the square of the step.
        open_pairs = open_pairs[np.abs(rho[open_pairs] - current) > 1e-7]
    return rho


class Anderson:
    """Speeds up x = f(x), by mixing the last few images so that their changes cancel."""

    def __init__(self, memory: int = 6) -> None:
        self._memory = memory
        self._changes: list[np.ndarray] = []
        self._images: list[tuple[np.ndarray, ...]] = []

    def forget(self) -> None:
        self._changes.clear()
        self._images.clear()

    def mixed(self, change: np.ndarray, *image: np.ndarray) -> tuple[np.ndarray, ...]:
        """The next point, from the latest f(x) - x, and f(x). Further arrays that are iterated
        along with x are mixed in the same way."""
        if self._changes and np.linalg.norm(change) > 2 * np.linalg.norm(self._changes[-1]):
            self.forget()
        self._changes = [*self._changes[-self._memory :], change]
        self._images = [*self._images[-self._memory :], image]
        if len(self._changes) == 1:
            return image
        differences = change[:, None] - np.column_stack(self._changes[:-1])
        earlier = np.linalg.lstsq(differences, change, rcond=1e-7)[0]
        shares = [*earlier, 1 - earlier.sum()]
        mixture = tuple(
            np.asarray(sum(share * part for share, part in zip(shares, history, strict=True)))
            for history in zip(*self._images, strict=True)
        )
        # Against the step's direction lies a solution that repels, or a place that nearly is one.
        return mixture if change @ (change + mixture[0] - image[0]) > 0 else image
