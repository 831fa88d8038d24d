"""Variables of given skewness and kurtosis (Fleishman, 1978; Vale and Maurelli, 1983).

Each is a cubic in a standard normal z. In the Hermite basis z, z^2 - 1 and z^3 - 3 z, its
coefficients h are Fleishman's b + 3 d, c and d.
"""

from functools import cache
from itertools import product

import numpy as np

from rsem_core.errors import ConfigError

_NORMS = np.array([1.0, 2.0, 6.0])  # the variances of the basis


def hermite(z: np.ndarray) -> np.ndarray:
    """(...) to (3, ...)."""
    square = z * z
    return np.stack([z, square - 1, z * (square - 3)])


@cache
def coefficients(skewness: float, kurtosis: float) -> np.ndarray:
    """(3,) h for variance 1 and this excess kurtosis: of the solutions, the one nearest to z."""
    if kurtosis < (least := skewness * skewness - 2):
        raise ConfigError(
            f"no distribution has skewness {skewness:g} and kurtosis {kurtosis:g}: the kurtosis "
            f"(0 for the normal) is at least the squared skewness less 2, here {least:g}."
        )
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)  # exact up to degree 13
    basis, weights = hermite(nodes), weights / weights.sum()
    powers, wanted = np.array([2, 3, 4])[:, None], np.array([1, skewness, kurtosis + 3])
    h = np.array(list(product((0.5, 0.9), (-0.45, -0.15, 0.15, 0.45), (-0.1, 0.02, 0.15, 0.3))))
    for _ in range(50):  # Newton's method from each start, with short steps
        y = (h @ basis)[:, None]
        gap = y**powers @ weights - wanted
        jacobian = (powers * y ** (powers - 1) * weights) @ basis.T
        h = h - np.clip((np.linalg.pinv(jacobian) @ gap[..., None])[..., 0], -0.1, 0.1)
        if (np.abs(gap) < 1e-12).all():
            break
    solved = h[(np.abs(gap) < 1e-9).all(axis=1)]
    if not len(solved):
        raise ConfigError(
            f"Fleishman's cubic cannot reach skewness {skewness:g} with kurtosis {kurtosis:g}. It "
            f"needs a kurtosis (0 for the normal) from about {1.6 * skewness * skewness - 1.1:.1f} "
            "to about 90 at this skewness."
        )
    best = solved[np.abs(solved[:, 0]).argmax()]
    return best * np.sign(best[0]) ** np.array([1, 0, 1])


def intermediate_correlations(
    correlations: np.ndarray, h: np.ndarray, names: tuple[str, ...]
) -> np.ndarray:
    """(p, p): the normals' correlations that give the cubics h (p, 3) these correlations.

    Vale and Maurelli's cubic is r = sum over k of k! h_ik h_jk rho^k, solved here by bisection.
    """
    terms = h[:, None] * h * _NORMS

    def reached(rho: np.ndarray) -> np.ndarray:
        return rho * (terms[..., 0] + rho * (terms[..., 1] + rho * terms[..., 2]))

    sign = np.sign(correlations)
    near, far = np.zeros_like(correlations), sign
    for _ in range(55):
        middle = (near + far) / 2
        short = sign * (correlations - reached(middle)) > 0
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    for i, j in np.argwhere(np.abs(reached(near) - correlations) > 1e-7):
        raise ConfigError(
            f"'{names[i]}' and '{names[j]}' cannot correlate {correlations[i, j]:.3g} with these "
            f"skewnesses and kurtoses; {reached(near)[i, j]:.3g} is the limit."
        )
    np.fill_diagonal(near, 1.0)
    if np.linalg.eigvalsh(near)[0] <= 0:
        raise ConfigError(
            "no normal variables lead to these correlations, skewnesses and kurtoses together. "
            "Make the correlations weaker or the distributions more alike."
        )
    return near
