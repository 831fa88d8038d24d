"""A statistic's p-value from a few draws of its null distribution, and when to stop drawing.

The cube root of a multiple of a chi-square is nearly normal (Wilson and Hilferty), so its mean and
SD are all that the draws must tell. With B of them,

    t = (cube root of the statistic - mean) / (SD sqrt(1 + 1/B))

has about Student's distribution with B - 1 df.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, poch, stdtr

LEVEL = 0.05
LOOK_EVERY = 25  # draws
BEYOND_DOUBT = 4  # Monte Carlo standard errors between t and the verdict's other side
MOST_FAILED = 0.2  # of the draws


class Reference(NamedTuple):
    """B draws of a statistic that tends to a chi-square with `df`."""

    draws: np.ndarray
    df: float

    def p(self, value: float, errors: float = 0.0) -> float:
        """With `errors`, the p-value if t were that many Monte Carlo standard errors larger."""
        roots, count = np.cbrt(self.draws), len(self.draws)
        t = (np.cbrt(value) - roots.mean()) / (roots.std(ddof=1) * np.sqrt(1 + 1 / count))
        t += errors * np.sqrt(1 / count + t**2 / (2 * (count - 1)))
        return _chi_square_tail(-ndtri(stdtr(count - 1, -t)), self.df)

    def p_mcse(self, value: float) -> float:
        return (self.p(value, -1) - self.p(value, 1)) / 2

    def settles(self, value: float) -> bool:
        return not self.p(value, BEYOND_DOUBT) <= LEVEL <= self.p(value, -BEYOND_DOUBT)


def _chi_square_tail(z: float, df: float) -> float:
    """P(chi-square > x), for the x whose cube root lies z SDs above its mean.

    With many df this is the normal tail. With one, the normal tail would reject 6.3% at 5%.
    """
    mean, mean_square = (2**power * poch(df / 2, power) for power in (1 / 3, 2 / 3))
    return float(chdtrc(df, max(mean + z * np.sqrt(mean_square - mean**2), 0.0) ** 3))


def usable(draws: Sequence[float], df: float) -> Reference | None:
    """The draws that are not NaN, unless too many are, or the rest do not vary."""
    found = np.array(draws)[np.isfinite(draws)]
    if len(found) < max((1 - MOST_FAILED) * len(draws), 2) or np.ptp(found) <= 1e-9 * found.max():
        return None
    return Reference(found, df)


def is_finished(value: float, df: float, draws: Sequence[float]) -> bool:
    """Whether to stop after these draws. It looks at nothing else, so batches play no part."""
    if not draws or len(draws) % LOOK_EVERY:
        return False
    if reference := usable(draws, df):
        return reference.settles(value)
    return bool(np.isnan(draws).mean() > 2 * MOST_FAILED)
