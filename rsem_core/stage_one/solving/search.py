"""Choosing among the several solutions that RD's and S's equations have."""

from contextlib import suppress

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import GroupRows
from rsem_core.stage_one.estimator import NML, USUAL_HUBER, Estimator
from rsem_core.stage_one.expectation import Gaussian, complete, distances, gaussian
from rsem_core.stage_one.solving.iteration import er_step, solve_equations
from rsem_core.stage_one.solving.starts import trimmed_starts
from rsem_core.stage_one.weighting.weights import lenient_redescending, weight_function
from rsem_core.stage_one.workers import Mapper

PILOTS = (USUAL_HUBER, NML)  # the first that has a solution
SEARCH_ROWS = 1500  # at least; and 20 for each variable
LENIENT_STEPS = 3  # more would let a near clump creep back in
ROUGH, ROUGH_STEPS = 1e-4, 300  # enough to tell solutions apart
FEW_ROWS = "Under {} too few of the {} rows may keep weight for {} variables; rely on MH. "
MOST_SET_ASIDE = (
    "{} would set aside more than half of the rows. They are no one population with a few odd "
    "rows: split them by `group` or `where`, or list columns of tied values under `unweighted`."
)


def search(rows: GroupRows, estimator: Estimator, run: Mapper = map) -> Gaussian:
    """Many rows are searched through a subsample, and a larger one if that one has no solution."""
    q, pilot = len(rows.names), _pilot(rows, run)
    d2, weigh = distances(rows, pilot), weight_function(estimator, q)
    # Evenly spaced in distance: this keeps a clump's share, and ignores the rows' order.
    order = np.lexsort((rows.joined("weight"), d2))
    stride = max(len(order) // max(SEARCH_ROWS, 20 * q), 1)
    while True:
        chosen = np.zeros(len(order), dtype=bool)
        chosen[order[stride // 2 :: stride]] = True
        try:
            best = _best_solution(rows.subset(chosen), estimator, pilot)
            return solve_equations(rows, weigh, best, run)
        except EstimationError:
            if stride == 1:
                raise
            stride = max(stride // 4, 1)


def _pilot(rows: GroupRows, run: Mapper) -> Gaussian:
    huber, normal = (weight_function(estimator, len(rows.names)) for estimator in PILOTS)
    with suppress(EstimationError):
        return solve_equations(rows, huber, None, run, ROUGH)
    return solve_equations(rows, normal, None, run, ROUGH)


def _best_solution(rows: GroupRows, estimator: Estimator, pilot: Gaussian) -> Gaussian:
    """S keeps the solution of least volume, by its definition. RD keeps the one that sets most
    aside: from about 15 variables on, an objective would prefer the one that swallows a clump."""
    (chunk,), weigh = rows.chunks, weight_function(estimator, len(rows.names))
    if not chunk.n_weighted.any():
        return pilot
    solutions, faults = [], []
    for start in (pilot, *trimmed_starts(rows, pilot)):
        try:
            if estimator.family == "RD":
                start = _readmit(rows, start, estimator.tuning)
            at = solve_equations(rows, weigh, start, map, ROUGH, ROUGH_STEPS)
        except EstimationError as error:
            faults.append(str(error))
            continue
        w1 = weigh(distances(rows, at), chunk.n_weighted).w1
        mean_weight = np.average(w1, weights=chunk.weight * (chunk.n_weighted > 0))
        if estimator.family == "S":
            solutions.append((_log_volume(rows, at), at))
        elif mean_weight > 0.5:
            solutions.append((mean_weight, at))
        else:
            faults.append(MOST_SET_ASIDE.format(estimator.name))
    if not solutions:
        n, q = len(chunk.rows), len(rows.names)
        few = FEW_ROWS.format(estimator.name, n, q) if n < 6 * q else ""
        raise EstimationError(few + faults[0])
    return min(solutions, key=lambda solution: solution[0])[1]


def _readmit(rows: GroupRows, at: Gaussian, phi: float) -> Gaussian:
    """Steps with wider cut-offs. With few rows a variable, all rows outside a start look far."""
    weigh = lenient_redescending(phi, len(rows.names), 0.8 * len(rows.chunks[0].rows))
    for _ in range(LENIENT_STEPS):
        at = gaussian(*er_step(rows, at, lambda chunk, d2: weigh(d2, chunk.n_weighted))) or at
    return at


def _log_volume(rows: GroupRows, at: Gaussian) -> float:
    """The sum of the log determinants of the rows' observed covariances, given the unweighted."""
    (chunk,) = rows.chunks
    done, by_pattern = complete(chunk, at), chunk.pattern_sums(chunk.weight)
    total = by_pattern.sum() * np.linalg.slogdet(at.sigma)[1]
    for batch, covariance in zip(chunk.batches, done.conditional, strict=True):
        total -= by_pattern[batch.patterns] @ np.linalg.slogdet(covariance.T)[1]
    padding = np.eye(len(chunk.unweighted)) * ~chunk.unweighted_seen[:, None]
    given = np.linalg.slogdet(done.unweighted_inverses + padding)[1]
    return float(total + chunk.weight @ given[chunk.unweighted_pattern])
