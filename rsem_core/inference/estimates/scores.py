"""Factor scores by the regression method, from whatever each row observes."""

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.inference.estimates.sum_scores import threshold_rows
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.reported import Reported
from rsem_core.matrices import is_positive_definite
from rsem_core.stage_one.latent.normal import OPEN_END
from rsem_core.stage_one.latent.posterior import Intervals, Posterior, first_sites, posterior_blocks
from rsem_core.stage_one.moments import positions_among

BATCH = 2**20  # entries of the rows' small systems that are solved at once
MAX_SWEEPS = 100  # of expectation propagation
SETTLED = 1e-6  # SDs; the largest change in a posterior mean at which the sweeps stop


def factor_scores(fitted: Fitted, sample: Sample) -> pd.DataFrame:
    """E[f | row] = E[f] + Cov(f, y) inv(Sigma_yy) (E[y | row] - E[y]).

    Here y holds the continuous variables and the ordinal ones' latent responses. A row that
    observes none of the model's variables has no scores. Nor has a group whose fitted Sigma is not
    positive definite.
    """
    problem, p, moments = fitted.solution.problem, fitted.solution.problem.p, fitted.moments
    values = sample.values[:, positions_among(moments.names, sample.names)]
    if moments.standardised_by is not None:
        origins, units = (by_group[sample.group] for by_group in moments.standardised_by)
        values = (values - origins) / units
    scores = np.full((len(values), len(problem.table.latent)), np.nan)
    informed = ~np.isnan(values).all(axis=1)
    for g, implied in enumerate(fitted.reported.implied):
        mean, cov = fitted.reported.means(g), implied.cov
        if not is_positive_definite(cov[:p, :p]):
            continue
        rows, sd = informed & (sample.group == g), np.sqrt(cov.diagonal()[:p])
        precision = np.linalg.inv(cov[:p, :p] / np.outer(sd, sd))
        if moments.ordinal:
            expected = _posterior_means(_intervals(fitted.reported, g, values[rows]), precision)
        else:
            expected = completed((values[rows] - mean[:p]) / sd, precision)
        scores[rows] = mean[p:] + expected @ (precision @ (cov[:p, p:] / sd[:, None]))
    return pd.DataFrame(scores, columns=list(problem.table.latent))


def _intervals(reported: Reported, g: int, values: np.ndarray) -> Intervals:
    """Where the answers (n, p) place each response, in SDs from its fitted mean."""
    moments, p = reported.problem.moments, reported.problem.p
    bounds = np.array([values.T, values.T])  # lower and upper
    for j, name in enumerate(moments.names):
        if categories := moments.ordinal.get(name):
            thresholds = reported.values[threshold_rows(reported.problem, g, [name])]
            cuts = np.concatenate([[-np.inf], thresholds, [np.inf, np.nan]])
            answers = np.searchsorted(categories, values[:, j])
            bounds[:, j] = np.where(np.isnan(values[:, j]), np.nan, cuts[[answers, answers + 1]])
    sd = np.sqrt(reported.implied[g].cov.diagonal()[:p])
    lower, upper = (bounds - reported.means(g)[:p, None]) / sd[:, None]
    return Intervals(
        np.where(np.isfinite(lower), lower, -OPEN_END),
        np.where(np.isfinite(upper), upper, OPEN_END),
    )


def _posterior_means(intervals: Intervals, precision: np.ndarray) -> np.ndarray:
    """(n, p): the responses' means given their intervals, by expectation propagation."""
    n, p = intervals.lower.shape
    means = np.zeros((n, p))
    for rows in posterior_blocks(p, n):
        block = intervals.of(rows)
        sites = first_sites(block)
        for _ in range(MAX_SWEEPS):
            posterior = Posterior(precision, block, sites)
            change = np.abs(posterior.mean - means[:, rows]).max()
            means[:, rows], sites = posterior.mean, posterior.next_sites()
            if change < SETTLED:
                break
    return means.T


def completed(residuals: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """(n, p): each missing part m at its expectation, -inv(K[m, m]) (K r)[m] for r filled by 0."""
    missing = np.isnan(residuals)
    filled, counts = np.where(missing, 0.0, residuals), missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count**2 // BATCH):
            gaps = np.nonzero(missing[rows])[1].reshape(-1, count)
            weighted = np.take_along_axis(filled[rows] @ precision, gaps, axis=1)
            among = precision[gaps[:, :, None], gaps[:, None, :]]
            filled[rows[:, None], gaps] = -np.linalg.solve(among, weighted[..., None])[..., 0]
    return filled
