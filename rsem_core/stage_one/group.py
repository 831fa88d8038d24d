"""Stage one in one group: the general way, and its closed form for NML with complete rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import GroupRows
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.expectation import Gaussian, distances, gaussian
from rsem_core.stage_one.gamma.equations import chunk_terms, pieces, with_products
from rsem_core.stage_one.gamma.jacobian import JacobianSum
from rsem_core.stage_one.gamma.sandwich import Bread, GroupCovariance, MiddleSum
from rsem_core.stage_one.gamma.whitening import whitening_root
from rsem_core.stage_one.screens.screen import EstimatedWeights
from rsem_core.stage_one.solving.failures import singular_message
from rsem_core.stage_one.solving.iteration import DRAW_TOLERANCE, solve_equations
from rsem_core.stage_one.solving.search import search
from rsem_core.stage_one.weighting.weights import WeightFunction, weight_function
from rsem_core.stage_one.workers import Mapper
from rsem_core.vech import moment_units, vech


@dataclass(frozen=True, eq=False)
class GroupEstimate:
    mu: np.ndarray  # (q,)
    sigma: np.ndarray  # (q, q)
    rows: np.ndarray  # (n,) positions in the sample
    d2: np.ndarray  # (n,) their squared distances
    covariance: GroupCovariance | None  # None when no `middle` was given


def weighted_moments(
    rows: GroupRows,
    estimator: Estimator,
    start: Gaussian | None,
    middle: MiddleSum | None,
    run: Mapper,
    estimated: EstimatedWeights | None = None,
) -> GroupEstimate:
    """The rows' sampling weights already include any `estimated` ones."""
    q, covariance = len(rows.names), None
    weigh = weight_function(estimator, q)
    if start:
        at = solve_equations(rows, weigh, start, run, DRAW_TOLERANCE)
    elif estimator.redescends:
        at = search(rows, estimator, run)
    else:
        at = solve_equations(rows, weigh, None, run)
    if middle:
        jacobian, d2, sensitivity = JacobianSum(q, run), [], np.zeros(())
        if estimated:
            sensitivity = estimated.sensitivity(_scores_in_pieces(rows, at, weigh))
        for chunk in rows.chunks:
            terms = chunk_terms(chunk, at, weigh)
            jacobian.add(terms)
            for piece in pieces(len(chunk.rows), q):
                weight, scores = chunk.weight[piece], terms.scores(piece)
                if estimated:
                    weight, scores = estimated.stacked(chunk.rows[piece], scores, sensitivity)
                middle.add(chunk.rows[piece], weight, scores)
            d2.append(terms.done.d2)
        del terms
        bread = Bread(jacobian.finish(), whitening_root(at, rows.unweighted), run)
        covariance = middle.finish(moment_units(rows.scale), bread)
    return GroupEstimate(
        mu=rows.centre + rows.scale * at.mu,
        sigma=at.sigma * np.outer(rows.scale, rows.scale),
        rows=rows.joined("rows"),
        d2=np.concatenate(d2) if middle else distances(rows, at),
        covariance=covariance,
    )


def _scores_in_pieces(
    rows: GroupRows, at: Gaussian, weigh: WeightFunction
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Runs of k rows: their positions (k,) and their estimating functions (m, k)."""
    for chunk in rows.chunks:
        terms = chunk_terms(chunk, at, weigh)
        for piece in pieces(len(chunk.rows), len(rows.names)):
            yield chunk.rows[piece], terms.scores(piece)


def sample_moments(sample: Sample, g: int, middle: MiddleSum | None) -> GroupEstimate:
    """Plain averages need no iteration. With [r, vech(r r' - Sigma)] as a row's estimating
    function, their sandwich needs no Jacobian either."""
    rows, q = np.flatnonzero(sample.group == g), len(sample.names)
    weight = sample.design.weight[rows] if sample.design else np.ones(len(rows))
    total, residuals = weight.sum(), sample.values.T.take(rows, axis=1)
    mu = residuals @ weight / total
    residuals -= mu[:, None]
    scale = np.sqrt(residuals**2 @ weight / total)
    residuals /= np.where(scale > 0, scale, 1.0)[:, None]
    correlations = (residuals * weight) @ residuals.T / total
    correlations = (correlations + correlations.T) / 2
    if (at := gaussian(np.zeros(q), correlations)) is None:
        raise EstimationError(singular_message(correlations, sample.names))
    covariance = None
    if middle:
        for piece in pieces(len(rows), q):
            scores = with_products(residuals[:, piece], residuals[:, piece])
            scores[q:] -= vech(correlations)[:, None]
            middle.add(rows[piece], weight[piece], scores)
        covariance = middle.finish(moment_units(scale) / total)
    d2 = np.einsum("ij,ij->j", residuals, at.precision @ residuals)
    return GroupEstimate(mu, correlations * np.outer(scale, scale), rows, d2, covariance)
