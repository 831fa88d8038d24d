"""Where RML is in doubt, and where calibrating it is cheap. The evidence is in docs/evidence.md."""

from math import sqrt

MOST_STRAIN = 0.2
MOST_WORK = 1e9


def strain(n: float, df: float, q: int, groups: int = 1) -> float:
    """About how many of its SDs the mean of RML or SB2001 is off, but for a constant.

    Its relative error grows as stage one's q variables over a group's rows, and a chi-square's
    mean is sqrt(df / 2) SDs.
    """
    return q * sqrt(df) * groups / n


def is_doubtful(n: float, df: float, q: int, groups: int = 1) -> bool:
    return strain(n, df, q, groups) > MOST_STRAIN


def work(n: float, q: int, groups: int = 1) -> float:
    """The multiplications of a draw's sandwich, which take most of its time when they are many."""
    moments = q * (q + 3) / 2
    return (n + 3 * groups * moments) * moments**2


def is_affordable(n: float, q: int, groups: int = 1) -> bool:
    return work(n, q, groups) <= MOST_WORK
