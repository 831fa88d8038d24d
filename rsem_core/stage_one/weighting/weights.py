"""Case weights as functions of a row's squared distance s and its degrees of freedom k.

MH and t are from Yuan and Zhang, section 2. S is Lopuhaä's (1989) biweight, and RD is our own.
Each table of constants has an entry for every k from 0.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtri, fdtri

from rsem_core.stage_one.estimator import Estimator

FAR = 1000  # RD reaches zero where normal rows are this many times rarer than at its first cut-off


class Weights(NamedTuple):
    """Each (n,): w1 for the residuals, w2 for their products, w3 for the products' expectation."""

    w1: np.ndarray
    w2: np.ndarray
    w3: np.ndarray
    derivatives: Callable[[], np.ndarray]  # (3, n): their derivatives in s, which only Gamma needs


WeightFunction = Callable[[np.ndarray, np.ndarray], Weights]  # of s and k


@lru_cache(maxsize=32)
def weight_function(estimator: Estimator, q: int) -> WeightFunction:
    """The weights of rows that have up to q observed values."""
    tuning, sizes = estimator.tuning, _sizes(q)
    if tuning == 0:
        return lambda d2, _: plain_weights(np.ones(d2.shape))
    if estimator.family == "t":
        return partial(_student, df=tuning)
    if estimator.family == "S":
        cutoffs = _biweight_cutoffs(sizes, tuning)
        first, second, third = (_partial_moment(sizes, cutoffs, j) for j in (1, 2, 3))
        norms = cutoffs * (first - 2 * second + third)  # E[w s]
        return partial(_biweight, cutoffs=cutoffs, norms=norms, breakdown=tuning)
    near = chdtri(sizes, tuning)
    if estimator.family == "MH":
        kappas = chdtr(sizes + 2, near) + tuning * near / sizes
        return partial(_huber, cutoffs=near, kappas=_one_at_zero(kappas))
    far = chdtri(sizes, tuning / FAR)
    # E[w s] / k for chi-square(k) is E[w] for chi-square(k + 2).
    kappas = _mean_weight(sizes + 2, near, far) / _mean_weight(sizes, near, far)
    return partial(_redescending, nears=near, fars=far, kappas=_one_at_zero(kappas))


def lenient_redescending(phi: float, q: int, n: float) -> WeightFunction:
    """RD with the cut-offs for a row that had no part in moments estimated from n others."""
    sizes = _sizes(q)
    df = np.maximum(n - sizes, 1)
    near, far = (sizes * n / df * fdtri(sizes, df, 1 - share) for share in (phi, phi / FAR))
    return partial(_redescending, nears=near, fars=far, kappas=np.ones(q + 1))


def plain_weights(weight: np.ndarray) -> Weights:
    """Weights that do not move with the distance."""
    return Weights(weight, weight, weight, lambda: np.zeros((3, len(weight))))


def _huber(d2: np.ndarray, k: np.ndarray, cutoffs: np.ndarray, kappas: np.ndarray) -> Weights:
    """Equation 3: w1 = min(1, rho / d) and w2 = w1^2 / kappa."""
    cutoff = cutoffs[k]
    beyond = np.maximum(d2, cutoff)
    squared = cutoff / beyond
    w1, w2, w3 = np.sqrt(squared), squared / kappas[k], np.ones(d2.shape)
    return Weights(w1, w2, w3, lambda: np.array([w1 / 2, w2, 0 * w3]) * (d2 > cutoff) / -beyond)


def _student(d2: np.ndarray, k: np.ndarray, df: float) -> Weights:
    """w1 = w2 = (df + k) / (df + s): maximum likelihood for the multivariate t."""
    w = (df + k) / (df + d2)
    return Weights(w, w, np.ones(d2.shape), lambda: np.outer([1, 1, 0], -w / (df + d2)))


def _redescending(
    d2: np.ndarray, k: np.ndarray, nears: np.ndarray, fars: np.ndarray, kappas: np.ndarray
) -> Weights:
    """w = 1 - 3 u^2 + 2 u^3, where u goes from 0 to 1 between the cut-offs."""
    width, kappa = (fars - nears)[k], kappas[k]
    u = np.clip((d2 - nears[k]) / width, 0, 1)
    w = (1 - u) ** 2 * (1 + 2 * u)

    def derivatives() -> np.ndarray:
        derivative = -6 * u * (1 - u) / width
        return np.array([derivative, derivative / kappa, derivative])

    return Weights(w, w / kappa, w, derivatives)


def _biweight(
    d2: np.ndarray, k: np.ndarray, cutoffs: np.ndarray, norms: np.ndarray, breakdown: float
) -> Weights:
    """With rho = 1 - (1 - s/c)^3 up to c: w1 = (1 - s/c)^2, w2 = k w1 / N, and
    w3 = (w1 s - c (rho - b) / 3) / N, which is negative for a far row."""
    cutoff, norm = cutoffs[k], norms[k]
    left = np.maximum(1 - d2 / cutoff, 0)
    w = left**2
    w3 = (w * d2 - cutoff / 3 * (1 - w * left - breakdown)) / norm
    w2, w3 = np.where(k > 0, k * w / norm, 1.0), np.where(k > 0, w3, 1.0)
    return Weights(w, w2, w3, lambda: -2 * left / cutoff * np.array([k > 0, k / norm, d2 / norm]))


def _sizes(q: int) -> np.ndarray:
    """A row with k = 0 has nothing to weigh. It borrows the cut-offs of k = 1."""
    return np.maximum(np.arange(q + 1), 1)


def _one_at_zero(kappas: np.ndarray) -> np.ndarray:
    return np.concatenate([[1.0], kappas[1:]])


def _mean_weight(df: np.ndarray, near: np.ndarray, far: np.ndarray) -> np.ndarray:
    """E[w] of RD for chi-square(df). By parts, it is the integral of 6 u (1 - u) times the cdf."""
    nodes, widths = np.polynomial.legendre.leggauss(48)
    u = (nodes[:, None] + 1) / 2
    return widths @ (3 * u * (1 - u) * chdtr(df, near + u * (far - near)))


def _partial_moment(df: np.ndarray, cutoff: np.ndarray, power: int) -> np.ndarray:
    """E[(s/c)^power; s < c] for chi-square(df)."""
    rising = np.prod([(df + 2 * j) / cutoff for j in range(power)], axis=0)
    return rising * chdtr(df + 2 * power, cutoff)


def _biweight_cutoffs(df: np.ndarray, breakdown: float) -> np.ndarray:
    """c with E[rho] = b, by bisection. Since rho < 3 s/c, it lies below 3 df / b."""
    low, high = np.zeros(len(df)), 3 * df / breakdown
    for _ in range(60):
        c = (low + high) / 2
        first, second, third = (_partial_moment(df, c, j) for j in (1, 2, 3))
        too_small = 3 * first - 3 * second + third + 1 - chdtr(df, c) > breakdown
        low, high = np.where(too_small, c, low), np.where(too_small, high, c)
    return high
