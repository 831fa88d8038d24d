"""Stage one from end to end: the ER solution and the sandwich in each group."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import complete, group_rows
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.group import sample_moments, weighted_moments
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import Patterns, sort_by_pattern
from rsem_core.stage_one.sandwich import DesignSums, MiddleSum
from rsem_core.stage_one.weights import weight_function
from rsem_core.stage_one.workers import mapper


def estimate(
    sample: Sample,
    estimator: Estimator,
    patterns: Patterns | None = None,
    *,
    threads: int = 1,
    sandwich: bool = True,
) -> Moments:
    """Estimate mu, Sigma and Gamma. Without `sandwich`, Gamma is NaN: enough for ML estimates."""
    n, q = sample.values.shape
    m = q * (q + 3) // 2
    weigh = weight_function(estimator, q)
    sums = DesignSums(sample.design, n)
    sizes = np.bincount(sample.group)
    mu, sigma, spreads = np.empty((len(sizes), q)), np.empty((len(sizes), q, q)), []
    d2, n_observed = np.empty(n), q - np.isnan(sample.values).sum(axis=1, dtype=np.int16)
    is_complete = bool(n_observed.min() == q)

    for g, name in enumerate(sample.groups):
        with mapper(threads) as run, _naming_group(name):
            middle = MiddleSum(m, sums, run) if sandwich else None
            if is_complete and estimator.name == "NML":
                found = sample_moments(sample, g, middle)
            else:
                patterns = patterns or sort_by_pattern(sample)
                found = weighted_moments(sample, patterns, g, weigh, middle, run)
        mu[g], sigma[g], d2[found.rows] = found.mu, found.sigma, found.d2
        spreads += [found.spread] if found.spread else []

    gamma, joint = np.broadcast_to(np.nan, (len(sizes), m, m)), None
    if sandwich:
        gamma = np.array([sums.covariance([spread]) for spread in spreads])
        gamma *= sizes[:, None, None]
        if len(sizes) > 1 and sums.n_units > 1:
            joint = n * sums.covariance(spreads)
    weights = weigh(d2, n_observed)
    cases = {"row": sample.rows, "group": sample.group, "n_observed": n_observed, "d2": d2}
    cases |= {"w1": weights.w1, "w2": weights.w2}
    if sample.ids is not None:
        cases["id"] = sample.ids.astype(str)
    if sample.design is not None:
        cases |= {key: value for key, value in vars(sample.design).items() if value is not None}
    warnings = _downweighting_warnings(sample, estimator, weights.w1)

    grouped = sample.groups != ("",)
    own = slice(None) if grouped else 0
    return Moments(
        names=sample.names,
        n=sizes if grouped else n,
        mu=mu[own],
        sigma=sigma[own],
        gamma=gamma[own],
        estimator=estimator.name,
        groups=sample.groups,
        complete=is_complete,
        design_df=sums.degrees_of_freedom,
        gamma_joint=joint,
        warnings=(*sample.warnings, *warnings),
        by_row=cases,
        categories=sample.categories,
        columns=sample.columns,
    )


def distances(sample: Sample, moments: Moments) -> np.ndarray:
    """(n,): each row's squared Mahalanobis distance under these moments."""
    d2, patterns = np.empty(len(sample.rows)), sort_by_pattern(sample)
    for g, (mu, sigma, _) in enumerate(zip(*moments.stacked(), strict=True)):
        rows = group_rows(sample, patterns, g)
        centre, precision = rows.standardise(mu, sigma)
        for chunk in rows.chunks:
            d2[chunk.rows] = complete(chunk, centre, precision).d2
    return d2


@contextmanager
def _naming_group(name: str) -> Iterator[None]:
    try:
        yield
    except EstimationError as error:
        raise EstimationError(f"Group '{name}': {error}" if name else str(error)) from None


def _downweighting_warnings(
    sample: Sample, estimator: Estimator, w1: np.ndarray
) -> tuple[str, ...]:
    """Huber weights expect a share phi of the rows beyond the cut-off."""
    phi, q = estimator.tuning, len(sample.names)
    if estimator.family != "MH" or phi == 0:
        return ()
    warnings = []
    for g, name in enumerate(sample.groups):
        own = w1[sample.group == g]
        share = np.mean(own < 1)
        if share > max(2 * phi, phi + 0.15) + 2 * np.sqrt(phi * (1 - phi) / len(own)):
            where = f" of group '{name}'" if name else ""
            warnings.append(
                f"{estimator.name} downweights {share:.0%} of the rows{where}, where normal data "
                f"would give {phi:.0%}. The tails are very heavy, or the rows mix populations or "
                f"hold a missing code. With {q} variables, Huber weights withstand gross errors "
                f"in about {1 / (q + 1):.0%} of the rows at most."
            )
    return tuple(warnings)
