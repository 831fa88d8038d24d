"""The covariances of items' scores, which are what a sum score adds up.

A continuous item is its own score. An ordinal item's score steps up at each threshold of a normal
response. Written in Hermite polynomials of the standardised responses, score i has coefficients
a[i, n], and two scores have the covariance sum(a[i, n] a[j, n] rho^n) over n = 1, 2, ... for
responses that correlate by rho. That is the sum of Green and Yang (2009), in a form that also holds
a continuous item: its one coefficient is its SD.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.problem import Problem

TERMS = 400  # the rest is under 1e-4 of an item's variance while |rho| < 0.99


@dataclass(frozen=True, eq=False)
class ScoreMoment:
    """A number that depends on s items' responses, with its derivatives in their moments."""

    value: float
    in_thresholds: np.ndarray  # (T,)
    in_means: np.ndarray  # (s,)
    in_cov: np.ndarray  # (s, s), symmetric: the change is sum(in_cov * change of cov)


class ItemScores:
    """s items whose responses have `means` (s,) and `cov` (s, s).

    `thresholds` (T,) come item by item, and `categories` holds each ordinal item's scores.
    """

    def __init__(
        self,
        names: Sequence[str],
        means: np.ndarray,
        cov: np.ndarray,
        thresholds: np.ndarray,
        categories: Mapping[str, Sequence[float]],
    ) -> None:
        self._cov, self._sd = cov, np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.nan))
        steps = [np.diff(categories.get(name, [0.0])) for name in names]
        self._lowest = np.array([categories.get(name, [0.0])[0] for name in names])
        self._means = means
        self._steps = np.concatenate(steps)  # (T,): how far the score rises at each threshold
        self._item = np.repeat(np.arange(len(names)), [len(rises) for rises in steps])  # (T,)
        self._of_item = self._item == np.arange(len(names))[:, None]  # (s, T)
        self._is_ordinal = self._of_item.any(axis=1)
        self._cuts = (thresholds - means[self._item]) / self._sd[self._item]

        # hermite[n] is the normal density times He_n / sqrt(n!), at each cut.
        terms = TERMS if len(thresholds) else 1
        hermite = np.zeros((terms + 1, len(thresholds)))
        hermite[0] = np.exp(-(self._cuts**2) / 2) / np.sqrt(2 * np.pi)
        for n in range(terms):
            hermite[n + 1] = (self._cuts * hermite[n] - n**0.5 * hermite[n - 1]) / (n + 1) ** 0.5
        self._density, self._powers = hermite[0], np.arange(1, terms + 1)
        by_cut = hermite[:-1] * self._steps / np.sqrt(self._powers)[:, None]
        self._coefficients = by_cut @ self._of_item.T  # (terms, s)
        self._coefficients[0, ~self._is_ordinal] = self._sd[~self._is_ordinal]
        self._d_coefficients = -hermite[1:] * self._steps  # (terms, T), in each cut

    def means(self) -> np.ndarray:
        """(s,), of the scores."""
        of_steps = self._lowest + self._of_item @ (self._steps * ndtr(-self._cuts))
        return np.where(self._is_ordinal, of_steps, self._means)

    def sds(self) -> np.ndarray:
        """(s,), of the scores."""
        return np.sqrt(self._variances()[0])

    def cov(self) -> np.ndarray:
        """(s, s), of the scores."""
        between, _, _ = self._series(self._cov * (1 - np.eye(len(self._cov))))
        return between + np.diag(self._variances()[0])

    def sum_of_variances(self) -> ScoreMoment:
        variances, in_cuts = self._variances()
        return self._moment(variances.sum(), in_cuts, 0.0, np.diag(1.0 * ~self._is_ordinal))

    def sum_of_covariances(self) -> ScoreMoment:
        """Over all ordered pairs of different items."""
        different = 1 - np.eye(len(self._cov))
        moment, in_shared = self.shared_variance(self._cov * different)
        in_cov = moment.in_cov + in_shared * different
        return ScoreMoment(moment.value, moment.in_thresholds, moment.in_means, in_cov)

    def shared_variance(self, shared: np.ndarray) -> tuple[ScoreMoment, np.ndarray]:
        """The covariance of two sum scores, whose responses have the covariances `shared` (s, s).

        Also returns its derivatives (s, s) in `shared`.
        """
        cov, in_rho, in_cuts = self._series(shared)
        in_shared = in_rho / np.outer(self._sd, self._sd)
        in_log_sd = -2 * (in_shared * shared).sum(axis=1)
        return self._moment(cov.sum(), in_cuts, in_log_sd, 0.0), in_shared

    def _series(self, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariances (s, s), and the derivatives of their sum in rho (s, s) and cuts (T,)."""
        rho = shared / np.outer(self._sd, self._sd)
        both_ordinal = np.outer(self._is_ordinal, self._is_ordinal)
        rho = np.where(both_ordinal & (np.abs(rho) > 1), np.nan, rho)
        lower = np.where(both_ordinal, rho, 0.0) ** (self._powers - 1)[:, None, None]
        partners = self._coefficients[:, None, :] * lower  # a[j, n] rho[i, j]^(n - 1)
        terms = self._coefficients[:, :, None] * partners
        by_item = (partners * rho).sum(axis=2)  # (terms, s)
        in_cuts = 2 * (self._d_coefficients * by_item[:, self._item]).sum(axis=0)
        return terms.sum(axis=0) * rho, np.tensordot(self._powers, terms, 1), in_cuts

    def _variances(self) -> tuple[np.ndarray, np.ndarray]:
        """(s,), exactly; and the derivatives (T,) of their sum in the cuts."""
        below, same_item = ndtr(self._cuts), self._item[:, None] == self._item
        between_steps = (np.minimum.outer(below, below) - np.outer(below, below)) * same_item
        variances = self._of_item @ (self._steps * (between_steps @ self._steps))
        is_lower = (1 - np.sign(below[:, None] - below)) / 2  # 1/2 for a cut and itself
        in_cuts = 2 * self._steps * self._density * (((is_lower - below) * same_item) @ self._steps)
        return np.where(self._is_ordinal, variances, self._sd**2), in_cuts

    def _moment(
        self,
        value: float,
        in_cuts: np.ndarray,
        in_log_sd: np.ndarray | float,
        in_cov: np.ndarray | float,
    ) -> ScoreMoment:
        """A cut is (threshold - mean) / SD. A continuous item's SD cancels out of the series."""
        in_thresholds = in_cuts / self._sd[self._item]
        in_log_sd = in_log_sd * self._is_ordinal - self._of_item @ (in_cuts * self._cuts)
        in_cov = in_cov + np.diag(in_log_sd / (2 * self._sd**2))
        return ScoreMoment(float(value), in_thresholds, -(self._of_item @ in_thresholds), in_cov)


def sample_scores(moments: Moments, g: int, items: np.ndarray) -> ItemScores:
    """As stage one has them in group g, for the variables at the increasing positions `items`."""
    (mu, sigma, _), layout = moments.stacked(), moments.layout
    of_items = np.isin(layout.outcomes[layout.threshold_items], items)
    return ItemScores(
        [moments.names[i] for i in items],
        mu[g, items],
        sigma[g][np.ix_(items, items)],
        moments.stacked_thresholds()[g, of_items],
        moments.ordinal,
    )


def threshold_rows(problem: Problem, g: int, names: Sequence[str]) -> list[int]:
    """The table's rows that hold these variables' thresholds in group g, item by item."""
    cells, rows = problem.cells[g], problem.rows[g]
    found: list[int] = []
    for name in names:
        of_item = np.flatnonzero(cells.is_threshold & (cells.i == problem.variables.index(name)))
        found += rows[of_item[np.argsort(cells.cut[of_item])]].tolist()
    return found


def correlations(cov: np.ndarray) -> np.ndarray:
    """NaN for a variable that has no positive variance."""
    sd = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.nan))
    return cov / np.outer(sd, sd)
