"""The checked statistics that stage two can start from without rows."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Summary:
    """What a paper prints of its data."""

    names: tuple[str, ...]
    n: int
    covariances: np.ndarray  # (q, q) positive definite, with the divisor n - 1
    means: np.ndarray | None = None  # (q,)
    warnings: tuple[str, ...] = ()
