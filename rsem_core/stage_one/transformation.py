"""The robust transformation and Mardia's statistics (Yuan, Chan and Bentler, section 2)."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import CHUNK_ROWS
from rsem_core.stage_one.estimate import estimate, residuals, weighting_of
from rsem_core.stage_one.estimator import NML, Estimator
from rsem_core.stage_one.facts import RowFacts
from rsem_core.stage_one.moments import Moments, positions_among
from rsem_core.stage_one.weighting.weights import weight_function

MARDIA_COLUMNS = (
    *("group", "skewness", "skewness_df", "skewness_p"),
    *("kurtosis_z", "kurtosis_p", "note"),
)


def transform(sample: Sample, moments: Moments) -> Sample:
    """Equation 2.5a, sqrt(w2) (x - mu), in the sample's row order. Missing cells stay missing.

    What a row's unweighted values predict is not shrunk. Dividing w2 by the mean of w3, which is 1
    in the paper, gives the rows the covariances Sigma. `moments` may be those of some
    variables, among them all the unweighted ones.
    """
    columns = positions_among(moments.names, sample.names)
    sample = replace(sample, names=moments.names, values=sample.values[:, columns])
    attentive = np.ones(len(sample.rows))
    if screening := moments.rows.screening:
        sample, attentive = screening.cells.blanked(sample), screening.attentive
    weigh = weight_function(weighting_of(moments), int(moments.rows.distance_df.max()))
    weights = weigh(moments.rows.cases["d2"], moments.rows.distance_df)
    size = (moments.rows.distance_df > 0) * (sample.design.weight if sample.design else 1.0)
    total, total_w3 = (
        np.bincount(sample.group, size * weight) for weight in (1.0, weights.w3 * attentive)
    )
    per_w3 = np.divide(total, total_w3, out=np.ones(len(total)), where=total > 0)
    shrink = np.sqrt(weights.w2 * attentive * per_w3[sample.group])[:, None]
    values = sample.values - moments.stacked()[0][sample.group]
    weighed = residuals(sample, moments)[0] if moments.unweighted else values
    return replace(sample, values=values - weighed + shrink * weighed, warnings=())


def transformed_moments(sample: Sample, moments: Moments, names: Sequence[str]) -> Moments:
    """The moments of complete, transformed rows taken as an ordinary sample (section 4).

    Of the variables `names`, which are in the sample's order. Sigma and S_Y have the divisor
    N - 1, as in the paper. The rows are moved back to mu.
    """
    columns, after = positions_among(names, moments.names), transform(sample, moments)
    plain = estimate(replace(after, names=tuple(names), values=after.values[:, columns]), NML)
    mu = plain.mu + moments.mu[..., columns]
    unbiased = np.asarray(plain.n / (plain.n - 1))[..., None, None]
    gamma = plain.gamma if sample.design else plain.gamma * unbiased  # a design has its own
    return replace(
        plain, mu=mu, sigma=plain.sigma * unbiased, gamma=gamma, rows=RowFacts(complete=True)
    )


def mardia(
    sample: Sample, unweighted: Collection[str] = (), *, skewness: bool = True
) -> pd.DataFrame:
    """Equations 2.6a and 2.6b in each group, with S of divisor N, given any unweighted columns.

    With missing values, kurtosis uses NML distances (valid when values are missing completely
    at random): z = sum(d^4 - q_i (q_i + 2)) / sqrt(8 sum(q_i (q_i + 2))).
    """
    try:
        normal = estimate(replace(sample, design=None), NML, sandwich=False)
    except EstimationError as error:
        failed = [(group, *[np.nan] * 5, f"NML failed. {error}") for group in sample.groups]
        return pd.DataFrame(failed, columns=MARDIA_COLUMNS)
    weighed = [name not in unweighted for name in sample.names]
    left, d2 = sample.values - normal.stacked()[0][sample.group], normal.rows.cases["d2"]
    if unweighted:
        given = replace(normal.rows, unweighted=dict.fromkeys(unweighted, ""))
        left, d2 = residuals(sample, replace(normal, rows=given))
    left, q, rows = left[:, weighed], sum(weighed), []
    for g in range(len(sample.groups)):
        in_group = sample.group == g
        observed = (~np.isnan(left[in_group])).sum(axis=1, dtype=float)
        expected = (observed * (observed + 2)).sum()
        z = ((d2[in_group] ** 2).sum() - expected) / np.sqrt(8 * expected)
        b1, df, note = np.nan, np.nan, "Skewness needs complete data."
        if skewness and not np.isnan(sample.values[in_group]).any():
            b1, df, note = _skewness(left[in_group]), q * (q + 1) * (q + 2) / 6, ""
        row = (sample.groups[g], b1, df, chdtrc(df, b1), z, 2 * ndtr(-abs(z)), note)
        rows.append(row)
    return pd.DataFrame(rows, columns=MARDIA_COLUMNS)


def mardia_after(transformed: Sample, moments: Moments, *, skewness: bool = True) -> pd.DataFrame:
    """Rows that were set aside sit at the transformed sample's centre, and are not tested."""
    kept = moments.rows.keeps_weight
    rest = {key: getattr(transformed, key)[kept] for key in ("values", "rows", "group")}
    return mardia(replace(transformed, ids=None, **rest), _given(moments), skewness=skewness)


def _given(moments: Moments) -> Collection[str]:
    return moments.unweighted if len(moments.unweighted) < len(moments.names) else ()


def mardia_before_and_after(raw: Sample, transformed: Sample, moments: Moments) -> pd.DataFrame:
    tables = {
        "raw": mardia(raw, _given(moments)),
        "transformed": mardia_after(transformed, moments),
    }
    return pd.concat(tables, names=["sample"]).reset_index("sample").reset_index(drop=True)


def skewness_table(transformed: Sample, moments: Moments) -> pd.DataFrame:
    """Each weighted column's skewness after weighting. `z` is over its SE for symmetric data of
    any kurtosis: the third moment's influence function is x^3 - 3 x."""
    centred = replace(moments, mu=np.zeros_like(moments.mu))
    left = residuals(transformed, centred)[0] if moments.unweighted else transformed.values
    skipped = {*moments.unweighted, *moments.columns.two_values}  # a dummy is always skewed
    rows = []
    for g, group in enumerate(transformed.groups):
        kept = left[(transformed.group == g) & moments.rows.keeps_weight]
        for name, column in zip(transformed.names, kept.T, strict=True):
            x = column[~np.isnan(column)]
            if name not in skipped and len(x) > 3 and (sd := x.std()) > 0:
                x = (x - x.mean()) / sd
                skewness, influence_sd = np.mean(x * x * x), np.std(x * (x * x - 3))
                rows.append((group, name, skewness, skewness * np.sqrt(len(x)) / influence_sd))
    return pd.DataFrame(rows, columns=["group", "variable", "skewness", "z"])


def diagnostics(raw: Sample, transformed: Sample, moments: Moments) -> dict[str, pd.DataFrame]:
    """The tables that describe one stage one, by name."""
    reasons = pd.DataFrame(list(moments.unweighted.items()), columns=["variable", "reason"])
    return {
        "mardia": mardia_before_and_after(raw, transformed, moments),
        "skewness": skewness_table(transformed, moments),
        "unweighted": reasons,
    }


def smallest_passing_phi(estimators: Sequence[str], kurtosis_p: Sequence[float]) -> str | None:
    """The Huber estimator (NML is phi = 0) of least phi with no kurtosis rejected at 5%.

    An estimator is listed once for each group, with the p of its transformed sample.
    """
    failing = {name for name, p in zip(estimators, kurtosis_p, strict=True) if not p >= 0.05}
    passing = [Estimator.parse(name) for name in estimators if name not in failing]
    huber = sorted((e.tuning, e.name) for e in passing if e.family == "MH")
    return huber[0][1] if huber else None


def _skewness(centred: np.ndarray) -> float:
    """N b1 / 6. The sum of (z_i' z_j)^3 over pairs is the squared norm of the third moments."""
    n, q = centred.shape
    sigma = centred.T @ centred / n
    scale = np.sqrt(sigma.diagonal())
    whiten = np.linalg.inv(np.linalg.cholesky(sigma / np.outer(scale, scale))) / scale
    third = np.zeros((q, q, q))
    for start in range(0, n, CHUNK_ROWS):
        z = whiten @ centred[start : start + CHUNK_ROWS].T
        for j in range(q):
            third[j] += (z * z[j]) @ z.T
    return float((third**2).sum() / (6 * n))
