"""Other variables for the sandwich, where the data's own are nearly collinear.

The Jacobian's condition is the square of Sigma's, and it enters twice. So an uncentred product,
which its factors explain but for 1e-5, would leave Gamma no correct digit. With x = A y and
Sigma = A A', the sandwich is formed for y, and each solved row is then taken back.
"""

import numpy as np

from rsem_core.stage_one.expectation import Gaussian
from rsem_core.vech import halves, unvech, vech

HARMLESS = 100  # a variance inflation that leaves even the weakest direction eight digits


def whitening_root(at: Gaussian, unweighted: np.ndarray) -> np.ndarray | None:
    """A of shape (q, q), in which the unweighted variables mix only with each other; or None."""
    if at.inflation < HARMLESS:
        return None
    order = np.concatenate([unweighted, np.delete(np.arange(len(at.mu)), unweighted)])
    root = np.empty(at.sigma.shape)
    root[np.ix_(order, order)] = np.linalg.cholesky(at.sigma[np.ix_(order, order)])
    return root


def moments_from_white(rows: np.ndarray, root: np.ndarray) -> np.ndarray:
    """(k, m): each [mu, vech(Sigma)] to [A mu, vech(A Sigma A')]."""
    q = len(root)
    return np.hstack([rows[:, :q] @ root.T, vech(root @ unvech(rows[:, q:], q) @ root.T)])


def gradients_to_white(rows: np.ndarray, root: np.ndarray) -> np.ndarray:
    """(k, m): the transpose of that map."""
    cells = np.concatenate([np.ones(len(root)), 2 * halves(len(root))])  # that each entry fills
    return moments_from_white(rows / cells, root.T) * cells
