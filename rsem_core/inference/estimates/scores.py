"""Factor scores by the regression method, from whatever each row observes."""

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.inference.fitted import Fitted
from rsem_core.stage_one.moments import positions_among

BATCH = 2**20  # entries of the rows' small systems that are solved at once


def factor_scores(fitted: Fitted, sample: Sample) -> pd.DataFrame:
    """E[f | y] = E[f] + Cov(f, y) inv(Sigma_yy) (y - E[y]), for a row's observed variables y.

    A row that observes none of the model's variables has no scores.
    """
    problem, p = fitted.solution.problem, fitted.solution.problem.p
    values = sample.values[:, positions_among(fitted.moments.names, sample.names)]
    scores = np.full((len(values), len(problem.table.latent)), np.nan)
    informed = ~np.isnan(values).all(axis=1)
    for g, implied in enumerate(fitted.reported.implied):
        mean, cov = fitted.reported.means(g), implied.cov
        rows, sd = informed & (sample.group == g), np.sqrt(cov.diagonal()[:p])
        precision = np.linalg.inv(cov[:p, :p] / np.outer(sd, sd))
        filled = completed((values[rows] - mean[:p]) / sd, precision)
        scores[rows] = mean[p:] + filled @ (precision @ (cov[:p, p:] / sd[:, None]))
    return pd.DataFrame(scores, columns=list(problem.table.latent))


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
