"""Each row's distance and weights under one estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, chdtri

from rsem_core import storage


@dataclass(frozen=True, eq=False)
class Cases:
    """The n rows of a sample. A distance is given the unweighted columns."""

    mu: np.ndarray  # (G, q)
    sigma: np.ndarray  # (G, q, q)
    df: np.ndarray  # of each distance: the row's observed, weighted columns
    d2: np.ndarray
    w1: np.ndarray
    w2: np.ndarray

    @classmethod
    def of(cls, mu: np.ndarray, sigma: np.ndarray, by_row: Mapping[str, np.ndarray]) -> "Cases":
        """From those fields of `Moments`."""
        q, df = mu.shape[-1], by_row.get("n_weighted", by_row["n_observed"])
        weights = (by_row[name] for name in ("d2", "w1", "w2"))
        return cls(mu.reshape(-1, q), sigma.reshape(-1, q, q), df, *weights)

    @cached_property
    def k(self) -> int:
        """The df of the fullest rows."""
        return int(self.df.max())

    @cached_property
    def tail(self) -> np.ndarray:
        """The chance of so large a distance, which compares rows with unlike numbers of values."""
        return np.where(self.df > 0, chdtrc(np.maximum(self.df, 1), self.d2), 1.0)

    @cached_property
    def oddest_first(self) -> np.ndarray:
        return np.lexsort((-self.d2, self.tail))  # far out, the tail underflows

    def distances(self, rows: np.ndarray) -> np.ndarray:
        """Each as that of an equally unlikely full row, so that one cut-off serves all rows."""
        tail = np.maximum(self.tail[rows], 1e-300)
        return np.sqrt(np.maximum(chdtri(self.k, tail), self.d2[rows]))


def load_cases(paths: Sequence[str]) -> dict[str, Cases]:
    """By estimator, from the `moments.npz` files that have rows. Gamma stays on disk."""
    found = {}
    for path in paths:
        with storage.open_arrays(path, "moments") as stored:
            if "case_d2" in stored:
                wanted = ("n_weighted", "n_observed", "d2", "w1", "w2")
                by_row = {key: stored[f"case_{key}"] for key in wanted if f"case_{key}" in stored}
                found[str(stored["estimator"])] = Cases.of(stored["mu"], stored["sigma"], by_row)
    return found
