"""Stage one from end to end: the ER solution and the sandwich in each group."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import GroupRows, group_rows
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.expectation import Gaussian, complete, standardised
from rsem_core.stage_one.facts import ColumnFacts, RowFacts, rows_without_influence
from rsem_core.stage_one.gamma.sandwich import DesignSums, MiddleSum
from rsem_core.stage_one.group import sample_moments, weighted_moments
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import Patterns, sort_by_pattern
from rsem_core.stage_one.weighting.notices import weight_warnings
from rsem_core.stage_one.weighting.unweighted import AUTO, two_valued, unweighted_columns
from rsem_core.stage_one.weighting.weights import weight_function
from rsem_core.stage_one.workers import mapper


def estimate(
    sample: Sample,
    estimator: Estimator,
    patterns: Patterns | None = None,
    *,
    unweighted: str | Sequence[str] = AUTO,
    start: Moments | None = None,
    threads: int = 1,
    sandwich: bool = True,
) -> Moments:
    """Estimate mu, Sigma and Gamma. Without `sandwich`, Gamma is NaN: enough for ML estimates.

    A draw that resembles an earlier sample can `start` from that one's result. It then takes its
    unweighted columns, and finds the solution nearest to it.
    """
    n, q = sample.values.shape
    m = q * (q + 3) // 2
    reasons = start.unweighted if start else unweighted_columns(sample, estimator, unweighted)
    sums = DesignSums(sample.design, n)
    sizes = np.bincount(sample.group)
    mu, sigma, covariances = np.empty((len(sizes), q)), np.empty((len(sizes), q, q)), []
    d2, observed = np.empty(n), ~np.isnan(sample.values)
    n_observed = observed.sum(axis=1, dtype=np.int16)
    n_weighted = n_observed - observed[:, [name in reasons for name in sample.names]].sum(axis=1)
    is_complete = bool(n_observed.min() == q)

    for g, name in enumerate(sample.groups):
        with mapper(threads) as run, _naming_group(name):
            middle = MiddleSum(m, sizes[g], sums, run) if sandwich else None
            if is_complete and estimator.name == "NML":
                found = sample_moments(sample, g, middle)
            else:
                patterns = patterns or sort_by_pattern(sample)
                rows = group_rows(sample, patterns, g, reasons)
                near = _solution_in(rows, start, g) if start else None
                found = weighted_moments(rows, estimator, near, middle, run)
        mu[g], sigma[g], d2[found.rows] = found.mu, found.sigma, found.d2
        covariances += [found.covariance] if found.covariance else []

    gamma, joint = np.broadcast_to(np.nan, (len(sizes), m, m)), None
    if sandwich:
        if len(sizes) > 1 and sums.n_units > 1:
            joint = n * sums.covariance(covariances)
        blocks = [sums.covariance([part]) for part in covariances]
        gamma = np.array(blocks) if len(blocks) > 1 else blocks[0][None]
        gamma *= sizes[:, None, None]
    weights = weight_function(estimator, q)(d2, n_weighted)
    cases = {"row": sample.rows, "group": sample.group, "n_observed": n_observed, "d2": d2}
    cases |= {"n_weighted": n_weighted, "w1": weights.w1, "w2": weights.w2}
    if sample.ids is not None:
        cases["id"] = sample.ids.astype(str)
    if sample.design is not None:
        cases |= {key: value for key, value in vars(sample.design).items() if value is not None}
    warnings = weight_warnings(sample, estimator, reasons, weights.w1)

    row_facts = RowFacts(
        cases=cases,
        complete=is_complete,
        unweighted=reasons,
        gaps=patterns.missing if patterns and not is_complete else None,
        gap_counts=patterns.counts if patterns and not is_complete else None,
        plain_correlations=None if start else _plain_correlations(sample.values, observed),
    )
    two_values = start.columns.two_values if start else two_valued(sample.values, sample.names)

    grouped = sample.groups != ("",)
    leading = slice(None) if grouped else 0
    return Moments(
        names=sample.names,
        n=sizes if grouped else n,
        mu=mu[leading],
        sigma=sigma[leading],
        gamma=gamma[leading],
        estimator=estimator.name,
        groups=sample.groups,
        design_df=sums.degrees_of_freedom,
        gamma_joint=joint,
        warnings=(*sample.warnings, *warnings),
        n_without_influence=rows_without_influence(estimator.name, row_facts, len(sizes)),
        rows=row_facts,
        columns=ColumnFacts(sample.columns, sample.group_column, sample.categories, two_values),
    )


def rows_at(sample: Sample, moments: Moments) -> Iterator[tuple[GroupRows, Gaussian]]:
    """Each group's rows as stage one saw them, with its solution in their units."""
    patterns = sort_by_pattern(sample)
    for g in range(len(moments.groups)):
        rows = group_rows(sample, patterns, g, moments.unweighted)
        yield rows, _solution_in(rows, moments, g)


def _solution_in(rows: GroupRows, moments: Moments, g: int) -> Gaussian:
    mu, sigma, _ = moments.stacked()
    return standardised(rows, mu[g], sigma[g])


def residuals(sample: Sample, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """What is weighed of each row, and its squared distance: (n, q) and (n,).

    That is x - mu, less what the row's unweighted values predict. A missing cell stays NaN.
    """
    left, d2 = np.empty(sample.values.shape), np.empty(len(sample.rows))
    for rows, at in rows_at(sample, moments):
        for chunk in rows.chunks:
            done = complete(chunk, at)
            given = done.given_unweighted(chunk, at)
            given[chunk.unweighted] = 0.0
            left[chunk.rows] = np.where(chunk.observed, given, np.nan).T * rows.scale
            d2[chunk.rows] = done.d2
    return left, d2


def distances(sample: Sample, moments: Moments) -> np.ndarray:
    """(n,): each row's squared distance under these moments."""
    return residuals(sample, moments)[1]


def _plain_correlations(values: np.ndarray, observed: np.ndarray) -> np.ndarray | None:
    """(q, q) over all groups, with means in the gaps. Large samples leave few close calls."""
    if len(values) > 5000:
        return None
    filled = np.where(observed, values, 0.0)
    centred = (filled - filled.sum(axis=0) / observed.sum(axis=0)) * observed
    products = centred.T @ centred
    sd = np.sqrt(products.diagonal())
    return products / sd / sd[:, None]


@contextmanager
def _naming_group(name: str) -> Iterator[None]:
    try:
        yield
    except EstimationError as error:
        raise EstimationError(f"Group '{name}': {error}" if name else str(error)) from None
