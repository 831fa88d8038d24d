"""Least squares for the locations: the coordinates that are only intercepts or thresholds.

A location belongs to one group or is shared. Each group's are eliminated on their own, which leaves
a small problem for the shared ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsem_core.stage_two.grouped import Part

SLIGHT = 1e-3  # a step of a location that is not worth taking, in SDs


class GroupMeans(NamedTuple):
    """How one group's n thresholds and means follow c coordinates: its own, and all shared ones."""

    columns: np.ndarray  # (c,) the coordinates, in rising order
    is_shared: np.ndarray  # (c,)
    is_location: np.ndarray  # (c,)
    jacobian: np.ndarray  # (c, n), in SDs
    gaps: np.ndarray  # (n,) sample less implied, in SDs

    @property
    def is_local_location(self) -> np.ndarray:
        return self.is_location & ~self.is_shared

    def local_steps(self, targets: np.ndarray) -> np.ndarray:
        """(t, l): the steps of the group's l locations that come closest to the targets (t, n)."""
        return _coefficients(targets, self.jacobian[self.is_local_location])

    def unmatched(self, targets: np.ndarray) -> np.ndarray:
        """(t, n): what those steps leave of the targets, with no rounding errors for nothing."""
        left = targets - self.local_steps(targets) @ self.jacobian[self.is_local_location]
        return left * (np.abs(left) > 1e-12 * np.abs(targets).max(axis=1, keepdims=True))


def fitted_steps(groups: Sequence[GroupMeans], k: int) -> np.ndarray:
    """(k,): the steps of the locations that best close the gaps."""
    steps, first = np.zeros(k), groups[0]
    if len(shared := first.columns[first.is_shared & first.is_location]):
        left = np.hstack(
            [
                group.unmatched(
                    np.vstack([group.gaps, group.jacobian[group.is_shared & group.is_location]])
                )
                for group in groups
            ]
        )
        steps[shared] = _coefficients(left[:1], left[1:])[0]
    for group in groups:
        gaps = group.gaps - steps[group.columns] @ group.jacobian
        steps[group.columns[group.is_local_location]] = group.local_steps(gaps[None])[0]
    return steps


def absorbed_steps(groups: Sequence[GroupMeans]) -> list[Part]:
    """The parts of a (k, k): the steps of the locations that each other coordinate's step is worth.

    A coordinate of one group is matched only by that group's locations, so the groups stay apart.
    """
    first = groups[0]
    shared, is_location = first.columns[first.is_shared], first.is_location[first.is_shared]
    among_shared = np.zeros((len(shared), len(shared)))
    if is_location.any():
        left = np.hstack([group.unmatched(group.jacobian[group.is_shared]) for group in groups])
        steps = _coefficients(left[~is_location], left[is_location])
        among_shared[np.ix_(~is_location, is_location)] = _without_slight(steps)
    parts = [(shared, shared, among_shared)]
    for group in groups:
        moves, others = group.jacobian.copy(), ~group.is_location
        moves[group.is_shared] -= among_shared @ moves[group.is_shared]
        steps = _without_slight(group.local_steps(moves[others]))
        parts.append((group.columns[others], group.columns[group.is_local_location], steps))
    return parts


def _without_slight(steps: np.ndarray) -> np.ndarray:
    """Any steps give valid coordinates, and zeros keep the Jacobian sparse."""
    return np.where(np.abs(steps) > SLIGHT, steps, 0.0)


def _coefficients(targets: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(t, r): the combinations of the rows (r, n) that come closest to the targets (t, n)."""
    return np.linalg.lstsq(rows.T, targets.T)[0].T
