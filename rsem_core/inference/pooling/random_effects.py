"""The random-effects mean of one estimate over k independent datasets.

Dataset i gives y_i with a known variance v_i. Its true value varies around the mean with variance
tau2, so it gets the weight w_i = 1 / (v_i + tau2).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

GRID = 200  # values of tau2 at which the likelihood is compared, since it can have two maxima
REFINEMENTS = 8  # each narrows the bracket around the maximum by a factor of 32


class RandomEffects(NamedTuple):
    est: float
    se: float
    ci_lower: float
    ci_upper: float
    prediction_lower: float  # for the true value in one more dataset
    prediction_upper: float
    tau2: float
    i2: float  # percent
    q: float
    q_p: float
    p: float


def random_effects(y: np.ndarray, se: np.ndarray) -> RandomEffects:
    """From k >= 2 estimates (k,) and their standard errors (k,).

    tau2 is the REML estimate. The mean's variance is Knapp and Hartung's,
    sum(w (y - mean)^2) / ((k - 1) sum(w)). Its test and both intervals use t with k - 1 df.
    """
    variances, df = se**2, len(y) - 1
    tau2 = _reml_variance(y, variances)
    weights = 1 / (variances + tau2)
    mean, squares = _mean_and_squares(y, weights)
    mean_se = np.sqrt(squares / df / weights.sum())
    margin, reach = stdtrit(df, 0.975) * np.sqrt([mean_se**2, mean_se**2 + tau2])

    precisions = 1 / variances
    q = _mean_and_squares(y, precisions)[1]
    typical_variance = df / (precisions.sum() - (precisions**2).sum() / precisions.sum())
    return RandomEffects(
        est=float(mean),
        se=float(mean_se),
        ci_lower=mean - margin,
        ci_upper=mean + margin,
        prediction_lower=mean - reach,
        prediction_upper=mean + reach,
        tau2=tau2,
        i2=100 * tau2 / (tau2 + typical_variance),
        q=float(q),
        q_p=chdtrc(df, q),
        p=2 * stdtr(df, -abs(mean) / mean_se) if mean_se > 0 else np.nan,
    )


def _mean_and_squares(y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean, and the weighted sum of squares around it, for weights (..., k)."""
    mean = weights @ y / weights.sum(axis=-1)
    return mean, (weights * (y - mean[..., None]) ** 2).sum(axis=-1)


def _reml_variance(y: np.ndarray, variances: np.ndarray) -> float:
    """The tau2 >= 0 with the least deviance: -sum(log w) + log(sum(w)) + sum(w (y - mean)^2)."""
    # The deviance rises beyond this bound, whatever the data.
    bound = 4 * (np.ptp(y) ** 2 + variances.max())
    grid = np.append(0.0, np.geomspace(1e-4 * variances.min(), bound, GRID))
    weights = 1 / (variances + grid[:, None])
    deviances = np.log(weights.sum(axis=1)) - np.log(weights).sum(axis=1)
    best = int(np.argmin(deviances + _mean_and_squares(y, weights)[1]))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, GRID)]
    for _ in range(REFINEMENTS):
        grid = np.linspace(low, high, 33)
        first_rising = int(np.argmax(_deviance_slopes(y, variances, grid) >= 0))
        low, high = grid[max(first_rising - 1, 0)], grid[first_rising]
    return float(high)


def _deviance_slopes(y: np.ndarray, variances: np.ndarray, tau2: np.ndarray) -> np.ndarray:
    """The deviance's derivative at each value of `tau2`."""
    weights = 1 / (variances + tau2[:, None])
    total, residuals = weights.sum(axis=1), y - _mean_and_squares(y, weights)[0][:, None]
    return total - (weights**2).sum(axis=1) / total - ((weights * residuals) ** 2).sum(axis=1)
