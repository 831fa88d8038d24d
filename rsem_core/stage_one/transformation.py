"""The robust transformation and Mardia's statistics (Yuan, Chan and Bentler, section 2)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import CHUNK_ROWS
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments

NML = Estimator.parse("NML")
MARDIA_COLUMNS = (
    *("group", "skewness", "skewness_df", "skewness_p"),
    *("kurtosis_z", "kurtosis_p", "note"),
)


def transform(sample: Sample, moments: Moments) -> Sample:
    """Equation 2.5a, sqrt(w2) (x - mu), in the sample's row order. Missing cells stay missing."""
    values = sample.values[:, [sample.names.index(name) for name in moments.names]]
    values -= moments.stacked()[0][sample.group]
    values *= np.sqrt(moments.by_row["w2"])[:, None]
    return replace(sample, names=moments.names, values=values, warnings=())


def transformed_moments(sample: Sample, moments: Moments) -> Moments:
    """The moments of complete, transformed rows taken as an ordinary sample (section 4).

    Sigma and S_Y have the divisor N - 1, as in the paper. The rows are moved back to mu.
    """
    plain = estimate(transform(sample, moments), NML)
    unbiased = np.asarray(plain.n / (plain.n - 1))[..., None, None]
    gamma = plain.gamma if sample.design else plain.gamma * unbiased  # a design has its own
    return replace(
        plain, mu=plain.mu + moments.mu, sigma=plain.sigma * unbiased, gamma=gamma, by_row={}
    )


def mardia(sample: Sample) -> pd.DataFrame:
    """Equations 2.6a and 2.6b in each group, unweighted, with S of divisor N.

    With missing values, kurtosis uses NML distances (valid when values are missing completely
    at random): z = sum(d^4 - q_i (q_i + 2)) / sqrt(8 sum(q_i (q_i + 2))).
    """
    try:
        normal = estimate(replace(sample, design=None), NML, sandwich=False)
    except EstimationError as error:
        failed = [(group, *[np.nan] * 5, f"NML failed. {error}") for group in sample.groups]
        return pd.DataFrame(failed, columns=MARDIA_COLUMNS)
    cases, q = normal.by_row, len(sample.names)
    rows = []
    for g, (mu, sigma, _) in enumerate(zip(*normal.stacked(), strict=True)):
        own = sample.group == g
        observed = cases["n_observed"][own].astype(float)
        expected = (observed * (observed + 2)).sum()
        z = ((cases["d2"][own] ** 2).sum() - expected) / np.sqrt(8 * expected)
        skewness, df, note = np.nan, np.nan, "Skewness needs complete data."
        if (observed == q).all():
            skewness = _skewness(sample.values[own] - mu, sigma)
            df, note = q * (q + 1) * (q + 2) / 6, ""
        row = (sample.groups[g], skewness, df, chdtrc(df, skewness), z, 2 * ndtr(-abs(z)), note)
        rows.append(row)
    return pd.DataFrame(rows, columns=MARDIA_COLUMNS)


def mardia_before_and_after(raw: Sample, transformed: Sample) -> pd.DataFrame:
    tables = {"raw": mardia(raw), "transformed": mardia(transformed)}
    return pd.concat(tables, names=["sample"]).reset_index("sample").reset_index(drop=True)


def smallest_passing_phi(estimators: Sequence[str], kurtosis_p: Sequence[float]) -> str | None:
    """The Huber estimator (NML is phi = 0) of least phi with no kurtosis rejected at 5%.

    An estimator is listed once for each group, with the p of its transformed sample.
    """
    failing = {name for name, p in zip(estimators, kurtosis_p, strict=True) if not p >= 0.05}
    passing = [Estimator.parse(name) for name in estimators if name not in failing]
    huber = sorted((e.tuning, e.name) for e in passing if e.family == "MH")
    return huber[0][1] if huber else None


def _skewness(residuals: np.ndarray, sigma: np.ndarray) -> float:
    """N b1 / 6. The sum of (z_i' z_j)^3 over pairs is the squared norm of the third moments."""
    n, q = residuals.shape
    scale = np.sqrt(sigma.diagonal())
    whiten = np.linalg.inv(np.linalg.cholesky(sigma / np.outer(scale, scale))) / scale
    third = np.zeros((q, q, q))
    for start in range(0, n, CHUNK_ROWS):
        z = whiten @ residuals[start : start + CHUNK_ROWS].T
        for j in range(q):
            third[j] += (z * z[j]) @ z.T
    return float((third**2).sum() / (6 * n))
