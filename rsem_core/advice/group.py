"""Whether some rows form a group beyond a real gap.

RD sets aside every row that is far from the bulk. Most such rows are no group: heavy tails point
in all directions, a long tail thins out steadily, and a floor or a heap makes the bulk look
narrower than it is. A group lies in one direction (or on both sides of it), and the rows become
rare on the way to it and common again in it. The test is our own; docs/advice.md has its errors.
"""

import numpy as np
from scipy.special import bdtrc, chdtrc

from rsem_core.data.sample import Sample
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import unique_rows
from rsem_core.stage_one.screens.stray_cells import measured_columns

FAR = 0.005  # the chance of a row's distance
FEWEST = 5  # rows
NEAREST = 4.5  # SDs along the group's direction
TAIL_SHARE, TAIL_LEVEL = 0.2, 0.01  # see `_more_than_a_tail`
VALLEY_DEPTH, VALLEY_LEVEL = 0.5, 0.05  # see `_has_a_valley`
ALIGNED = 0.5  # the share of a row's squared distance that lies along the direction
HEAP = 1 / 3  # the share of the rows, or of the far rows, that have one value
ABSURD = 15  # SDs. A heap so far out is no feature of the scale, but a code or another population.


def find_group(sample: Sample, rd: Moments) -> np.ndarray:
    """(n,): whether each row is in a group, going by the moments of a redescending estimator."""
    members = np.zeros(len(sample.rows), dtype=bool)
    given = np.array([name in rd.unweighted for name in sample.names])
    measured = measured_columns(sample.values) & ~given
    for g, (mu, sigma) in enumerate(zip(*rd.stacked()[:2], strict=True)):
        rows, sd = np.flatnonzero(sample.group == g), np.sqrt(sigma.diagonal())
        values = (sample.values[rows] - mu) / sd
        set_aside = rd.rows.cases["w1"][rows] == 0
        judged = measured & ~_has_a_heap(values) & ~_has_a_heap(values[set_aside])
        if not judged.any():
            continue
        white, df = _whitened(values, sigma / np.outer(sd, sd), judged, given)
        far = chdtrc(np.maximum(df, 1), (white**2).sum(axis=1)) < FAR
        while (found := separate_group(white, far)) is not None:
            members[rows[found]] = True
            rows, white, far = rows[~found], white[~found], far[~found]
    return members


def _has_a_heap(values: np.ndarray) -> np.ndarray:
    """(q,) for standardised values (n, q)."""
    heaped = np.zeros(values.shape[1], dtype=bool)
    for j, column in enumerate(values.T):
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        if len(counts) and counts.max() >= max(HEAP * counts.sum(), FEWEST):
            heaped[j] = abs(distinct[counts == counts.max()]).min() < ABSURD
    return heaped


def _whitened(
    values: np.ndarray, correlations: np.ndarray, judged: np.ndarray, given: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The k `judged` columns, less what the `given` ones predict, with a unit covariance: (n, k).

    A gap takes its expected value. Also each row's number of observed `judged` values, (n,).
    """
    order = np.concatenate([np.flatnonzero(given), np.flatnonzero(judged)])
    values, correlations = values[:, order], correlations[np.ix_(order, order)]
    observed, first = ~np.isnan(values), given.sum()
    for seen, rows in unique_rows(observed):
        if not seen.all():
            slopes = np.linalg.solve(correlations[np.ix_(seen, seen)], correlations[seen])
            values[rows] = values[np.ix_(rows, seen)] @ slopes
    white = values @ np.linalg.inv(np.linalg.cholesky(correlations))[first:].T
    return white, observed[:, first:].sum(axis=1)


def separate_group(white: np.ndarray, far: np.ndarray) -> np.ndarray | None:
    """The members (n,) of one group among the `far` of the whitened rows (n, k), or None."""
    if far.sum() < FEWEST:
        return None
    units = white[far] / np.linalg.norm(white[far], axis=1, keepdims=True)
    direction = np.linalg.eigh(units.T @ units)[1][:, -1]
    for _ in range(3):
        votes = units * (units @ direction)[:, None] ** 3  # the best aligned rows count most
        direction = votes.sum(axis=0) / np.linalg.norm(votes.sum(axis=0))
    along = np.abs(white @ direction)
    # A far row is measured along the others' direction, or any few rows would seem aligned.
    others = votes.sum(axis=0) - votes
    lengths = np.linalg.norm(others, axis=1) + 1e-300
    along[far] = np.abs((white[far] * others).sum(axis=1)) / lengths
    beyond = far & _more_than_a_tail(along)
    aligned = along**2 / ((white**2).sum(axis=1) + 1e-300)
    if beyond.sum() < FEWEST or np.median(aligned[beyond]) < ALIGNED:
        return None
    centre = np.median(along[beyond])
    members = far & (along > centre / 2) & (aligned > ALIGNED / 2)
    return members if members.sum() >= FEWEST and _has_a_valley(along, centre) else None


def _more_than_a_tail(along: np.ndarray) -> np.ndarray:
    """(n,): the rows beyond the point T at which they least resemble a tail, if there is one.

    Of a tail's rows beyond T / 2, at most about a fifth lie beyond T (t(3) has a sixth). Of a
    group's, most do, and more than chance would give.
    """
    ordered = np.sort(along)
    points = ordered[ordered > NEAREST]
    beyond, half_way = (len(along) - np.searchsorted(ordered, at) for at in (points, points / 2))
    chances = np.where(beyond > half_way / 2, bdtrc(beyond - 1, half_way, TAIL_SHARE), 1.0)
    found = chances.min(initial=1.0) < TAIL_LEVEL
    return along >= (points[chances.argmin()] if found else np.inf)


def _has_a_valley(along: np.ndarray, centre: float) -> bool:
    """Whether a stretch on the way to the group holds under half as many rows as an equally long
    stretch around its `centre`, and fewer than chance explains. No tail does that, however long."""
    ordered, width = np.sort(along), centre / 4
    starts = centre * np.array([2, 3, 4, 5, 7]) / 8  # the last stretch is the group's
    counts = np.searchsorted(ordered, starts + width) - np.searchsorted(ordered, starts)
    valley, peak = counts[:-1].min(), counts[-1]
    return bool(valley < VALLEY_DEPTH * peak and bdtrc(peak - 1, peak + valley, 0.5) < VALLEY_LEVEL)
