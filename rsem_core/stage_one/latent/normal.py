"""Normal probabilities of intervals and of rectangles, on arrays."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, owens_t

# Stands for an infinite bound. The density there is exactly 0, and 0 times it is not NaN.
OPEN_END = 1e4
_FARTHEST = 30.0  # standard deviations; the tail's probability underflows soon after
# Gauss-Legendre nodes that give 15 digits up to each size of correlation (Genz, 2004).
_NODES_UP_TO = ((0.3, 6), (0.75, 12), (0.925, 20))


def density(z: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


def interval_probability(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """An interval in the upper tail is mirrored, since 1 - Phi has no digits there."""
    return ndtr(np.minimum(upper, -lower)) - ndtr(np.minimum(lower, -upper))


@dataclass(frozen=True, eq=False)
class Truncated:
    """Standard normal variables, each known to lie in an interval."""

    probability: np.ndarray  # of the interval
    at_lower: np.ndarray  # the truncated density at the lower bound
    at_upper: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def truncate(lower: np.ndarray, upper: np.ndarray) -> Truncated:
    nearer = np.minimum(_FARTHEST - lower, 0) + np.maximum(-_FARTHEST - upper, 0)
    lower, upper = lower + nearer, upper + nearer
    probability = np.maximum(interval_probability(lower, upper), np.finfo(float).tiny)
    at_lower, at_upper = density(lower) / probability, density(upper) / probability
    mean = at_lower - at_upper
    variance = np.clip(1 + lower * at_lower - upper * at_upper - mean**2, 1e-10, 1)
    return Truncated(probability, at_lower, at_upper, mean - nearer, variance)


def bivariate_density(a: np.ndarray, b: np.ndarray, rho: np.ndarray | float) -> np.ndarray:
    """It is also the derivative of P(X < a, Y < b) in the correlation."""
    unshared = 1 - rho**2
    return np.exp((rho * a * b - 0.5 * (a * a + b * b)) / unshared) / (2 * np.pi * unshared**0.5)


def density_slope(a: np.ndarray, b: np.ndarray, rho: np.ndarray | float) -> np.ndarray:
    """The derivative of the logarithm of `bivariate_density` in the correlation."""
    unshared = 1 - rho**2
    return (rho + (a - rho * b) * (b - rho * a) / unshared) / unshared


def edge_density(
    a: np.ndarray, lower: np.ndarray, upper: np.ndarray, rho: np.ndarray | float
) -> np.ndarray:
    """The derivative of P(X < a, lower < Y < upper) in a."""
    sd = (1 - rho**2) ** 0.5
    return density(a) * interval_probability((lower - rho * a) / sd, (upper - rho * a) / sd)


def rectangle_probability(
    if_independent: np.ndarray,
    from_dependence: np.ndarray,
    by_rho: np.ndarray,
    by_rho_twice: np.ndarray,
) -> np.ndarray:
    """The sum of the first two, from which the last two are derivatives in the correlation.

    Where a strong correlation all but rules a rectangle out, that sum is rounding error. Yet one
    row there must still hold the correlation back. Such a probability P falls exponentially, so it
    is about P'^2 / P'', and the sum gives way to that smoothly.
    """
    probability = np.maximum(if_independent + from_dependence, 0)
    tail = (probability < np.minimum(1e-9, 1e-3 * if_independent)) & (by_rho_twice > 0)
    if tail.any():
        trust = 1 - 1 / (1 + (probability[tail] / 1e-13) ** 2)
        falling = by_rho[tail] * (by_rho[tail] / by_rho_twice[tail])
        probability[tail] = trust * probability[tail] + (1 - trust) * falling
    return np.maximum(probability, 1e-250)


def dependence(a: np.ndarray, b: np.ndarray, rho: np.ndarray | float) -> np.ndarray:
    """P(X < a, Y < b) - P(X < a) P(Y < b), for standard normal X and Y. Arguments broadcast.

    This is the integral of the bivariate density over the correlation from 0 to `rho`, taken in
    its arcsine. Near 1 the integrand is too sharp for that, and Owen's T function takes over.
    """
    rho = np.asarray(rho)
    strong = np.abs(rho) > _NODES_UP_TO[-1][0]
    angle = np.arcsin(np.where(strong, 0.0, rho))
    largest = np.abs(rho[~strong]).max(initial=0)
    n_nodes = next(count for limit, count in _NODES_UP_TO if largest <= limit)
    product, half_square = a * b, 0.5 * (a * a + b * b)
    total = np.zeros(np.broadcast_shapes(product.shape, rho.shape))
    for node, weight in zip(*_unit_quadrature(n_nodes), strict=True):
        sine = np.sin(angle * node)
        exponent = (sine * product - half_square) / (1 - sine**2)
        total += weight * np.exp(np.maximum(exponent, -700.0))  # underflow is slow
    total *= angle / (2 * np.pi)
    if strong.any():
        a, b, rho, strong = np.broadcast_arrays(a, b, rho, strong)
        total[strong] = _by_owens_t(a[strong], b[strong], rho[strong])
    return total


@cache
def _unit_quadrature(n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    return (nodes + 1) / 2, weights / 2


def _by_owens_t(a: np.ndarray, b: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Owen's (1956) formula, with both bounds mirrored into the lower tail to keep its digits."""
    sign = np.where((a > 0) == (b > 0), 1.0, -1.0)
    a, b, rho = np.minimum(-np.abs(a), -1e-100), np.minimum(-np.abs(b), -1e-100), sign * rho
    sd, below_a, below_b = np.sqrt(1 - rho**2), ndtr(a), ndtr(b)
    both = below_a / 2 - owens_t(a, (b - rho * a) / (a * sd))
    both += below_b / 2 - owens_t(b, (a - rho * b) / (b * sd))
    return sign * (both - below_a * below_b)
