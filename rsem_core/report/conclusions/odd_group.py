"""Whether the rows that RD or S sets aside are a group, or only the tail of the other rows.

Heavy tails point in all directions, and a skewed tail thins out steadily. A group lies in one
direction (or on both sides of it), beyond a gap. `studies/verdicts.py` measures this rule.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import bdtrc

from rsem_core.data.sample import Sample
from rsem_core.inference.estimates.scores import completed
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.preferred import redescending, usual_robust
from rsem_core.report.results import Results

FAR, REMOTE = 0.005, 0.0001  # the chance of a row's distance
FEWEST = 5  # rows. So few are a group only if Huber weights leave them most of their weight.
NEAREST = 4.5  # SDs along the group's direction
TAIL_SHARE, LEVEL = 0.2, 0.01  # see `_beyond_a_gap`
ALIGNED = 0.5  # the share of a row's squared distance that lies along the direction
KEPT, STRETCHED = 0.5, 1.5  # a weight, and a ratio of variances


def group_tables(
    results: Results, sample: Sample, cases: Mapping[str, Cases]
) -> dict[str, dict[str, list[Any]]]:
    """The tables `set_aside` and `odd_group`, under the estimator best at finding a group."""
    checks = [name for name in redescending(cases) if results.weighted(name)]
    if not checks:
        return {}
    name = checks[0]
    others = [own for own in cases if own not in redescending(cases)]
    keeper = usual_robust(others) or next(iter(others), None)
    found = _groups(sample, cases[name], cases.get(keeper or ""), results.weighted(name))
    group = {
        "estimator": [name] * len(found),
        "kept_by": [keeper] * len(found),
        "row": sample.rows[found].tolist(),
        "id": [""] * len(found) if sample.ids is None else sample.ids[found].astype(str).tolist(),
        "group": [sample.groups[g] for g in sample.group[found]],
    }
    check = cases[name]
    counts = {"rows": [int((check.w1 == 0).sum())], "remote": [int((check.tail < REMOTE).sum())]}
    return {"set_aside": {"estimator": [name], **counts}, "odd_group": group}


def _groups(
    sample: Sample, check: Cases, keeper: Cases | None, weighted: Collection[str]
) -> np.ndarray:
    """The positions of the rows in the groups that `keeper` does not withstand."""
    is_weighted = np.array([name in weighted for name in sample.names])
    members = np.zeros(len(sample.rows), dtype=bool)
    for g, (mu, sigma) in enumerate(zip(check.mu, check.sigma, strict=True)):
        rows = np.flatnonzero(sample.group == g)
        far = check.tail[rows] < FAR
        if far.sum() < FEWEST:
            continue
        sd, whiten = np.sqrt(sigma.diagonal()), _whitening(sigma, is_weighted)
        precision = np.linalg.inv(sigma / np.outer(sd, sd))
        z = completed((sample.values[rows] - mu) / sd, precision) @ (whiten * sd).T
        while found := separate_group(z, far):
            own, direction = found
            if keeper is None or _is_kept(
                keeper.w1[rows[own]], whiten @ keeper.sigma[g] @ whiten.T, direction
            ):
                members[rows[own]] = True
            rows, z, far = rows[~own], z[~own], far[~own]
    return np.flatnonzero(members)


def _whitening(sigma: np.ndarray, is_weighted: np.ndarray) -> np.ndarray:
    """(k, q): gives the weighted columns, less what the others predict, a unit covariance."""
    order, sd = np.argsort(is_weighted, kind="stable"), np.sqrt(sigma.diagonal())
    root = np.linalg.cholesky((sigma / np.outer(sd, sd))[np.ix_(order, order)])
    return np.linalg.inv(root)[is_weighted[order]][:, np.argsort(order)] / sd


def separate_group(z: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The members (n,) and direction (k,) of a group among the `far` of whitened rows z (n, k)."""
    if far.sum() < FEWEST:
        return None
    units = z[far] / np.linalg.norm(z[far], axis=1, keepdims=True)
    direction = np.linalg.eigh(units.T @ units)[1][:, -1]
    for _ in range(3):
        pulls = units * (units @ direction)[:, None] ** 3  # the best aligned count most
        direction = pulls.sum(axis=0) / np.linalg.norm(pulls.sum(axis=0))
    along = np.abs(z @ direction)
    # A far row is measured along the others' direction, or any few rows would seem aligned.
    others = pulls.sum(axis=0) - pulls
    along[far] = np.abs((z[far] * others).sum(axis=1)) / (np.linalg.norm(others, axis=1) + 1e-300)
    beyond, aligned = far & _beyond_a_gap(along), along**2 / ((z**2).sum(axis=1) + 1e-300)
    if beyond.sum() < FEWEST or np.median(aligned[beyond]) < ALIGNED:
        return None
    members = far & (along > np.median(along[beyond]) / 2) & (aligned > ALIGNED / 2)
    return (members, direction) if members.sum() >= FEWEST else None


def _beyond_a_gap(along: np.ndarray) -> np.ndarray:
    """(n,): the rows beyond the point T at which they least resemble a tail, if there is one.

    Of a tail's rows beyond T / 2, at most about a fifth lie beyond T (t(3) has a sixth). Of a
    group's, most do, and more than chance would give.
    """
    ordered = np.sort(along)
    points = ordered[ordered > NEAREST]
    beyond, half_way = (len(along) - np.searchsorted(ordered, at) for at in (points, points / 2))
    chances = np.where(beyond > half_way / 2, bdtrc(beyond - 1, half_way, TAIL_SHARE), 1.0)
    found = chances.min(initial=1.0) < LEVEL
    return along >= (points[chances.argmin()] if found else np.inf)


def _is_kept(weights: np.ndarray, sigma: np.ndarray, direction: np.ndarray) -> bool:
    """The group keeps most of its weight, or is large enough to stretch `sigma` (whitened)."""
    variance = direction @ sigma @ direction
    across = (np.trace(sigma) - variance) / (len(sigma) - 1) if len(sigma) > 1 else 1.0
    stretches = len(weights) > FEWEST and variance > STRETCHED * across
    return bool(np.median(weights) >= KEPT or stretches)
