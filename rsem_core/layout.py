"""The statistics that stage one hands to stage two: which they are, and in what order.

For continuous variables they are the means, and then vech of the covariance matrix. An ordinal
variable is a latent normal response that is cut at thresholds. The response has no origin or unit
of its own, so it gives thresholds in place of a mean and a variance. Where observed predictors are
conditioned on, the other variables (the outcomes) give slopes on them, and their means and
covariances become intercepts and residual covariances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rsem_core import vech

Key = tuple[str, str, str]  # lhs, op and rhs, as in a parameter table


class Parts(NamedTuple):
    """The statistics of y outcomes given x predictors, with any leading axes."""

    thresholds: np.ndarray  # (..., T), item by item
    intercepts: np.ndarray  # (..., y)
    slopes: np.ndarray  # (..., y, x)
    cov: np.ndarray  # (..., y, y)


@dataclass(frozen=True)
class Layout:
    """One group's m statistics: thresholds, intercepts, slopes and covariances, in that order.

    The intercepts are those of the continuous outcomes. The covariances are vech of the outcomes'
    matrix, less the ordinal outcomes' variances, which are 1.
    """

    names: tuple[str, ...]  # q variables, the predictors among them
    n_thresholds: tuple[int, ...] = ()  # of each variable; 0, or none given, if it is continuous
    predictors: tuple[str, ...] = ()
    means: bool = True  # false where a model of the covariances alone leaves the intercepts out

    def __post_init__(self) -> None:
        if not self.n_thresholds:
            object.__setattr__(self, "n_thresholds", (0,) * len(self.names))

    @cached_property
    def is_plain(self) -> bool:
        """Whether the statistics are simply the variables' means and covariances."""
        return not (self.predictors or any(self.n_thresholds))

    @cached_property
    def outcomes(self) -> np.ndarray:
        """(y,): the positions in `names` of the variables that are not conditioned on."""
        return np.flatnonzero([name not in self.predictors for name in self.names])

    @cached_property
    def conditioned(self) -> np.ndarray:
        """(x,): the predictors' positions in `names`."""
        return np.flatnonzero([name in self.predictors for name in self.names])

    @cached_property
    def ordinal(self) -> np.ndarray:
        """The ordinal variables' positions in `names`."""
        return np.flatnonzero(self.n_thresholds)

    @cached_property
    def is_ordinal(self) -> np.ndarray:
        """(y,): which of the outcomes are ordinal."""
        return np.array(self.n_thresholds)[self.outcomes] > 0

    @cached_property
    def threshold_items(self) -> np.ndarray:
        """(T,): the outcome that each threshold cuts."""
        return np.repeat(np.arange(len(self.outcomes)), np.array(self.n_thresholds)[self.outcomes])

    @cached_property
    def with_intercept(self) -> np.ndarray:
        """The outcomes whose intercepts are statistics."""
        return np.flatnonzero(~self.is_ordinal & self.means)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two outcomes of each covariance: its row and its column in the lower triangle."""
        rows, columns = vech.pairs(len(self.outcomes))
        kept = (rows != columns) | ~self.is_ordinal[rows]
        return rows[kept], columns[kept]

    @property
    def thresholds(self) -> slice:
        return slice(0, len(self.threshold_items))

    @property
    def intercepts(self) -> slice:
        return _after(self.thresholds, len(self.with_intercept))

    @property
    def slopes(self) -> slice:
        """Outcome by outcome."""
        return _after(self.intercepts, len(self.outcomes) * len(self.conditioned))

    @property
    def covariances(self) -> slice:
        return _after(self.slopes, len(self.pairs[0]))

    @cached_property
    def size(self) -> int:
        """m."""
        return self.covariances.stop

    @cached_property
    def keys(self) -> list[Key]:
        """What each statistic is, in lavaan's syntax."""
        outcomes = [self.names[i] for i in self.outcomes]
        return [
            *(
                (name, "|", f"t{number + 1}")
                for name, count in zip(self.names, self.n_thresholds, strict=True)
                for number in range(count)
            ),
            *((outcomes[i], "~1", "") for i in self.with_intercept),
            *((name, "~", self.names[j]) for name in outcomes for j in self.conditioned),
            *((outcomes[j], "~~", outcomes[i]) for i, j in zip(*self.pairs, strict=True)),
        ]

    def pack(
        self, thresholds: np.ndarray, intercepts: np.ndarray, slopes: np.ndarray, cov: np.ndarray
    ) -> np.ndarray:
        """(..., m), from the fields of `Parts`. Entries that are no statistics are ignored."""
        rows, columns = self.pairs
        flat_slopes = slopes.reshape(*slopes.shape[:-2], slopes.shape[-2] * slopes.shape[-1])
        parts = [thresholds, intercepts[..., self.with_intercept], flat_slopes]
        return np.concatenate([*parts, cov[..., rows, columns]], axis=-1)

    def unpack(self, vector: np.ndarray, ordinal_variance: float = 1.0) -> Parts:
        """The inverse of `pack`. An intercept that is no statistic comes back as 0."""
        leading, y = vector.shape[:-1], len(self.outcomes)
        intercepts = np.zeros((*leading, y))
        intercepts[..., self.with_intercept] = vector[..., self.intercepts]
        cov = np.full((*leading, y, y), ordinal_variance)
        rows, columns = self.pairs
        cov[..., rows, columns] = cov[..., columns, rows] = vector[..., self.covariances]
        slopes = vector[..., self.slopes].reshape(*leading, y, len(self.conditioned))
        return Parts(vector[..., self.thresholds], intercepts, slopes, cov)

    def statistics(self, thresholds: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """(..., m), from thresholds (..., T), means (..., q) and covariances (..., q, q).

        This is the one map into the layout, for a sample's moments and for a model's.
        """
        return self.pack(*self.standardised(self.conditional(thresholds, mu, sigma)))

    def conditional(self, thresholds: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> Parts:
        """The regression of the outcomes on the predictors, from the moments of all variables."""
        y, x = self.outcomes, self.conditioned
        if not len(x):
            return Parts(thresholds, mu, np.zeros((*mu.shape, 0)), sigma)
        # Solved as correlations, so that the pivots do not depend on the predictors' units.
        sd = np.sqrt(sigma[..., x, x])[..., None]
        among, across = sigma[..., x[:, None], x], sigma[..., x[:, None], y]
        slopes = np.linalg.solve(among / (sd * sd.swapaxes(-1, -2)), across / sd) / sd
        slopes = slopes.swapaxes(-1, -2)
        intercepts = mu[..., y] - (slopes @ mu[..., x, None])[..., 0]
        return Parts(thresholds, intercepts, slopes, sigma[..., y[:, None], y] - slopes @ across)

    def response_scales(self, cov: np.ndarray) -> np.ndarray:
        """(..., y): 1 over the residual SD of each ordinal outcome, and 1 for a continuous one."""
        return np.where(self.is_ordinal, cov.diagonal(axis1=-2, axis2=-1), 1.0) ** -0.5

    def standardised(self, parts: Parts) -> Parts:
        """With each ordinal outcome moved to an intercept of 0 and a residual variance of 1."""
        scale, items = self.response_scales(parts.cov), self.threshold_items
        return Parts(
            (parts.thresholds - parts.intercepts[..., items]) * scale[..., items],
            parts.intercepts * ~self.is_ordinal,
            parts.slopes * scale[..., None],
            parts.cov * scale[..., None] * scale[..., None, :],
        )

    def joint(
        self, parts: Parts, predictor_means: np.ndarray, predictor_cov: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `conditional`: the means (..., q) and covariances (..., q, q)."""
        y, x = self.outcomes, self.conditioned
        mu = np.empty((*parts.intercepts.shape[:-1], len(self.names)))
        mu[..., x] = predictor_means
        mu[..., y] = parts.intercepts + (parts.slopes @ mu[..., x, None])[..., 0]
        sigma = np.empty((*mu.shape, len(self.names)))
        sigma[..., x[:, None], x] = predictor_cov
        across = parts.slopes @ sigma[..., x[:, None], x]
        explained = across @ parts.slopes.swapaxes(-1, -2)
        sigma[..., y[:, None], y] = parts.cov + (explained + explained.swapaxes(-1, -2)) / 2
        sigma[..., y[:, None], x], sigma[..., x[:, None], y] = across, across.swapaxes(-1, -2)
        return mu, sigma

    def units(self, sd: np.ndarray) -> np.ndarray:
        """(m,): each statistic's unit, from the variables' SDs (q,). An ordinal one's is 1."""
        of_outcomes = np.where(self.is_ordinal, 1.0, sd[self.outcomes])
        return self.pack(
            np.ones(len(self.threshold_items)),
            of_outcomes,
            of_outcomes[:, None] / sd[self.conditioned],
            of_outcomes[:, None] * of_outcomes,
        )

    def rescaled(self, vector: np.ndarray, origins: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """(..., m): the statistics once the variables are (value - origin) / sd, for (..., q) each.

        The outcomes' own origins are not subtracted, which keeps the map linear.
        """
        thresholds, intercepts, slopes, cov = self.unpack(vector)
        sd, x = sds[..., self.outcomes], self.conditioned
        shift = (slopes @ origins[..., x, None])[..., 0]
        return self.pack(
            thresholds - shift[..., self.threshold_items],
            (intercepts + shift) / sd,
            slopes * sds[..., None, x] / sd[..., None],
            cov / (sd[..., None] * sd[..., None, :]),
        )

    def without_means(self) -> "Layout":
        return shared(replace(self, means=False))

    def select(self, kept: Sequence[int]) -> "Layout":
        """For the variables at these positions, in this order. They include every predictor."""
        counts = tuple(self.n_thresholds[i] for i in kept)
        return shared(replace(self, names=tuple(self.names[i] for i in kept), n_thresholds=counts))

    def positions(self, kept: Sequence[int]) -> np.ndarray:
        """Where the statistics of `select(kept)` are among these."""
        selected, places = self.select(kept), self.unpack(np.arange(float(self.size)))
        y = np.searchsorted(self.outcomes, np.take(kept, selected.outcomes))
        x = np.searchsorted(self.conditioned, np.take(kept, selected.conditioned))
        thresholds = np.concatenate([[], *(np.flatnonzero(self.threshold_items == i) for i in y)])
        slopes, cov = places.slopes[np.ix_(y, x)], places.cov[np.ix_(y, y)]
        return selected.pack(thresholds, places.intercepts[y], slopes, cov).astype(np.intp)


@lru_cache(maxsize=64)
def shared(layout: Layout) -> Layout:
    """An equal layout that was seen before, so that its indices are not worked out for each fit."""
    return layout


def _after(earlier: slice, length: int) -> slice:
    return slice(earlier.stop, earlier.stop + length)
