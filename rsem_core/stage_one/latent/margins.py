"""One variable's distribution given the predictors, and the data as stage one works with them.

A margin turns a value into the bounds of its standardised latent response. A category is an
interval, and a continuous value is a point: its two bounds are equal. Every likelihood here is a
function of such bounds, and `chain` carries its derivatives on to the margin's parameters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from rsem_core.errors import EstimationError
from rsem_core.stage_one.latent import normal
from rsem_core.stage_one.latent.tables import MISSING, all_pairs, thresholds_of, with_open_ends

# Without skewness, these ratios are kurtoses of 1.7 and 4. Errors that are too large do less harm.
NEAR_NORMAL = (1 / 3, 1.5)
_LARGEST_SLOPE = 15.0  # per SD of a predictor; a slope that passes it is on its way to infinity


@dataclass(frozen=True, eq=False)
class Responses:
    """One group's n rows of p outcomes and r predictors."""

    names: tuple[str, ...]
    n_categories: np.ndarray  # (p,) 0 for a continuous outcome
    values: np.ndarray  # (p, n) codes from 0, or standardised numbers; 0 in a gap
    observed: np.ndarray  # (p, n)
    predictors: np.ndarray  # (r, n) standardised
    weight: np.ndarray  # (n,) about 1 on average

    def of(self, rows: slice | np.ndarray) -> "Responses":
        return replace(
            self,
            values=self.values[:, rows],
            observed=self.observed[:, rows],
            predictors=self.predictors[:, rows],
            weight=self.weight[rows],
        )

    @cached_property
    def has_gap(self) -> np.ndarray:
        """(n,): true for the rows that lack some outcome."""
        return np.asarray(~self.observed.all(axis=0))

    @cached_property
    def items(self) -> np.ndarray:
        """The positions of the ordinal outcomes."""
        return np.flatnonzero(self.n_categories)

    @cached_property
    def codes(self) -> np.ndarray:
        """(items, n), as `tables` takes them."""
        return np.where(self.observed, self.values, MISSING)[self.items].astype(np.intp)

    @cached_property
    def pair_number(self) -> np.ndarray:
        """(p, p): where each pair's correlation is among all, in either order."""
        numbers = np.zeros((len(self.names),) * 2, dtype=np.intp)
        first, second = all_pairs(len(self.names))
        numbers[first, second] = numbers[second, first] = np.arange(len(first))
        return numbers


@dataclass(frozen=True, eq=False)
class Bounds:
    """Of N standardised responses of one variable."""

    lower: np.ndarray
    upper: np.ndarray
    is_point: bool

    def standardised(self, mean: np.ndarray, sd: np.ndarray) -> "Bounds":
        return Bounds((self.lower - mean) / sd, (self.upper - mean) / sd, self.is_point)

    def likelihood(self) -> tuple[np.ndarray, np.ndarray]:
        """Each interval's probability (1 for a point), and (2, N): the derivatives of the
        log-likelihood in the lower and the upper bound. A point's derivative is the upper one."""
        if self.is_point:
            return np.ones(len(self.upper)), np.array([0 * self.upper, -self.upper])
        inside = normal.truncate(self.lower, self.upper)
        return inside.probability, np.array([-inside.at_lower, inside.at_upper])


@dataclass(frozen=True, eq=False)
class OrdinalMargin:
    """A probit regression. Its `parameters` are k - 1 thresholds, and then r slopes."""

    parameters: np.ndarray
    n_categories: int

    @property
    def thresholds(self) -> np.ndarray:
        return self.parameters[: self.n_categories - 1]

    @property
    def slopes(self) -> np.ndarray:
        return self.parameters[self.n_categories - 1 :]

    @property
    def is_valid(self) -> bool:
        return bool((np.diff(self.thresholds) > 0).all())

    @cached_property
    def cuts(self) -> np.ndarray:
        return with_open_ends(self.thresholds)

    def bounds(self, values: np.ndarray, predictors: np.ndarray) -> Bounds:
        codes, predicted = values.astype(np.intp), self.slopes @ predictors
        return Bounds(self.cuts[codes] - predicted, self.cuts[codes + 1] - predicted, False)

    def chain(
        self, values: np.ndarray, predictors: np.ndarray, by_bounds: np.ndarray
    ) -> np.ndarray:
        """(parameters, N), from the derivatives (2, N) of anything in the two bounds."""
        above = values - np.arange(self.n_categories - 1)[:, None]
        by_threshold = by_bounds[0] * (above == 1) + by_bounds[1] * (above == 0)
        return np.vstack([by_threshold, -predictors * by_bounds.sum(axis=0)])

    scores = chain  # the same, for a log-likelihood

    def refitted(
        self, values: np.ndarray, predictors: np.ndarray, weight: np.ndarray, name: str
    ) -> "OrdinalMargin":
        """The maximum likelihood estimates from these weighted values."""
        margin = self
        if not self.slopes.any():
            counts = np.bincount(values.astype(np.intp), weight, self.n_categories)
            margin = replace(self, parameters=np.r_[thresholds_of(counts), self.slopes])
        if not len(predictors):
            return margin
        for _ in range(100):
            step = margin._newton_step(values, predictors, weight)
            if not np.abs(margin.slopes).max() < _LARGEST_SLOPE or not np.isfinite(step).all():
                break
            if np.abs(step).max() < 1e-7:
                return replace(self, parameters=margin.parameters + step)
            step /= max(np.abs(step).max(), 1)
            while not (moved := replace(self, parameters=margin.parameters + step)).is_valid:
                step /= 2
            margin = moved
        raise EstimationError(
            f"The probit regression of '{name}' on the predictors has no finite solution: some "
            "values of the predictors always go with its lowest or its highest categories, or a "
            "predictor has a wild value. Merge its rare levels, mend the value, or leave it out."
        )

    def _newton_step(
        self, values: np.ndarray, predictors: np.ndarray, weight: np.ndarray
    ) -> np.ndarray:
        bounds = self.bounds(values, predictors)
        by_bounds = bounds.likelihood()[1]
        scores = self.scores(values, predictors, by_bounds)
        information = (scores * weight) @ scores.T
        for side, bound in enumerate((bounds.lower, bounds.upper)):
            moves = self.chain(values, predictors, np.eye(2)[:, [side]] * np.ones(len(values)))
            information += (moves * (weight * bound * by_bounds[side])) @ moves.T
        if not np.linalg.cond(information) < 1e12:
            return np.full(len(scores), np.nan)
        return np.linalg.solve(information, scores @ weight)


@dataclass(frozen=True, eq=False)
class ContinuousMargin:
    """A linear regression. Its `parameters` are the intercept, r slopes and log(residual SD)."""

    parameters: np.ndarray
    is_valid = True

    @property
    def slopes(self) -> np.ndarray:
        return self.parameters[1:-1]

    @property
    def sd(self) -> float:
        return np.exp(self.parameters[-1])

    def predicted(self, predictors: np.ndarray) -> np.ndarray:
        return self.parameters[0] + self.slopes @ predictors

    def bounds(self, values: np.ndarray, predictors: np.ndarray) -> Bounds:
        z = (values - self.predicted(predictors)) / self.sd
        return Bounds(z, z, True)

    def chain(
        self, values: np.ndarray, predictors: np.ndarray, by_bounds: np.ndarray
    ) -> np.ndarray:
        """(parameters, N), from the derivatives (2, N) of anything in the two bounds."""
        residuals = values - self.predicted(predictors)
        return np.vstack([np.ones(len(values)), predictors, residuals]) * (-by_bounds[1] / self.sd)

    def scores(
        self, values: np.ndarray, predictors: np.ndarray, by_bounds: np.ndarray
    ) -> np.ndarray:
        """As `chain`, for a log-likelihood: the density of a value also has the factor 1 / SD."""
        scores = self.chain(values, predictors, by_bounds)
        scores[-1] -= 1
        return scores

    def information(self, predictors: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Minus the second derivatives of the log-likelihood, summed, at the solution."""
        design = np.vstack([np.ones(len(weight)), predictors]) / self.sd
        return block_diag((design * weight) @ design.T, 2 * weight.sum())

    def is_far_from_normal(
        self, values: np.ndarray, predictors: np.ndarray, weight: np.ndarray
    ) -> bool:
        """Whether the scores' outer product is far from the information that it stands for.

        The two are equal for normal residuals. Otherwise the standard errors of the mean and the
        variance are too small by factors up to the largest eigenvalue of their ratio.
        """
        z = self.bounds(values, predictors).upper
        z = z - np.average(z, weights=weight)
        z /= np.sqrt(np.average(z**2, weights=weight))
        scores = np.array([z, (z**2 - 1) / np.sqrt(2)])
        smallest, largest = np.linalg.eigvalsh((scores * weight) @ scores.T / weight.sum())
        return bool(smallest < NEAR_NORMAL[0] or largest > NEAR_NORMAL[1])

    def refitted(
        self, values: np.ndarray, predictors: np.ndarray, weight: np.ndarray, name: str
    ) -> "ContinuousMargin":
        """The maximum likelihood estimates from these weighted values."""
        design = np.vstack([np.ones(len(values)), predictors])
        products = (design * weight) @ design.T
        if not np.linalg.cond(products) < 1e12:
            raise EstimationError(
                f"In the rows that have '{name}', a predictor is constant or follows from the "
                "others, so the slopes cannot be estimated."
            )
        coefficients = np.linalg.solve(products, design @ (weight * values))
        variance = np.average((values - coefficients @ design) ** 2, weights=weight)
        if variance < 1e-10:
            raise EstimationError(f"'{name}' is constant, or follows exactly from the predictors.")
        return ContinuousMargin(np.r_[coefficients, np.log(variance) / 2])


Margin = OrdinalMargin | ContinuousMargin


def marginal_scores(margin: Margin, values: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """(parameters, N): the scores of the margin's own likelihood."""
    chosen: slice | np.ndarray = slice(None)
    if isinstance(margin, OrdinalMargin) and not len(predictors):  # one score for each category
        chosen, values = values.astype(np.intp), np.arange(margin.n_categories)
        predictors = np.zeros((0, len(values)))
    by_bounds = margin.bounds(values, predictors).likelihood()[1]
    return margin.scores(values, predictors, by_bounds)[:, chosen]


def blank_margin(n_categories: int, n_predictors: int) -> Margin:
    """A margin of the right kind, to be `refitted`."""
    if n_categories:
        return OrdinalMargin(np.zeros(n_categories - 1 + n_predictors), n_categories)
    return ContinuousMargin(np.zeros(n_predictors + 2))
