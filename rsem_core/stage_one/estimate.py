"""Stage one from end to end: the ER solution and the sandwich in each group."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import GroupRows, group_rows
from rsem_core.stage_one.estimator import NML, SCREENED, Estimator
from rsem_core.stage_one.expectation import Gaussian, complete, standardised
from rsem_core.stage_one.facts import ColumnFacts, RowFacts, rows_without_influence
from rsem_core.stage_one.gamma.sandwich import DesignSums, MiddleSum
from rsem_core.stage_one.group import GroupEstimate, sample_moments, weighted_moments
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import Patterns, sort_by_pattern
from rsem_core.stage_one.screens.screen import EstimatedWeights, screen
from rsem_core.stage_one.screens.stray_cells import find_stray_cells
from rsem_core.stage_one.shift import reweighted
from rsem_core.stage_one.small_sets import find_small_sets, unobserved_levels
from rsem_core.stage_one.solving.failures import stray_cells_message
from rsem_core.stage_one.weighting.distortion import distortion_warnings
from rsem_core.stage_one.weighting.notices import weight_warnings
from rsem_core.stage_one.weighting.unweighted import (
    AUTO,
    listed_columns,
    two_valued,
    unweighted_columns,
)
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
    plain_correlations = None if start else _plain_correlations(sample.values)
    name, screening, estimated = estimator.name, None, dict[int, EstimatedWeights]()
    if estimator == SCREENED:
        screening, estimated = screen(sample, listed_columns(sample, unweighted))
        sample, estimator = screening.cells.blanked(sample), screening.goes_on_as
        patterns = None if len(screening.cells) else patterns
    weighted = reweighted(sample, screening.attentive) if screening else sample
    reasons = start.unweighted if start else unweighted_columns(sample, estimator, unweighted)
    sums, sizes = DesignSums(sample.design, n), np.bincount(sample.group)
    observed = ~np.isnan(sample.values)
    is_complete = bool(observed.all())

    found = []
    for g in range(len(sample.groups)):
        with mapper(threads) as run, _explaining_failure(sample, g, estimator):
            middle = MiddleSum(q * (q + 3) // 2, sizes[g], sums, run) if sandwich else None
            if is_complete and estimator == NML and g not in estimated:
                found.append(sample_moments(sample, g, middle))
                continue
            patterns = patterns or sort_by_pattern(sample)
            rows = group_rows(weighted, patterns, g, reasons)
            near = _solution_in(rows, start, g) if start else None
            found.append(weighted_moments(rows, estimator, near, middle, run, estimated.get(g)))
    mu, sigma = np.array([one.mu for one in found]), np.array([one.sigma for one in found])
    gamma, joint = _gammas(found, sums)

    cases = _cases(sample, observed, found, estimator, reasons)
    two_values = start.columns.two_values if start else two_valued(sample.values, sample.names)
    warnings = list(weight_warnings(sample, estimator, reasons, cases["w1"], name))
    if sandwich and not start:  # nobody reads the warnings of a draw
        suspects = [column for column in reasons if column not in two_values]
        solve = partial(_sigma_of, unweighted=[key for key in reasons if key in two_values])
        warnings += distortion_warnings(weighted, estimator, sigma, suspects, solve)
    if screening:
        cases |= {key: cases[key] * screening.attentive for key in ("w1", "w2")}
    small_sets = find_small_sets(sample, mu, sigma, cases["w1"]) if sandwich else ()
    warnings += unobserved_levels(sample, small_sets)
    row_facts = RowFacts(
        cases=cases,
        complete=is_complete,
        unweighted=reasons,
        gaps=patterns.missing if patterns and not is_complete else None,
        gap_counts=patterns.counts if patterns and not is_complete else None,
        plain_correlations=plain_correlations,
        screening=screening,
        small_sets=small_sets,
    )

    grouped = sample.groups != ("",)
    leading = slice(None) if grouped else 0
    return Moments(
        names=sample.names,
        n=sizes if grouped else n,
        mu=mu[leading],
        sigma=sigma[leading],
        gamma=gamma[leading],
        estimator=name,
        groups=sample.groups,
        design_df=sums.degrees_of_freedom,
        gamma_joint=joint,
        n_without_influence=rows_without_influence(name, row_facts, len(sizes)),
        warnings=(*sample.warnings, *warnings),
        rows=row_facts,
        columns=ColumnFacts(sample.columns, sample.group_column, sample.categories, two_values),
    )


def _gammas(
    found: Sequence[GroupEstimate], sums: DesignSums
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each group's Gamma (G, m, m), and the joint one if groups share clusters or strata."""
    sizes, q = np.array([len(group.rows) for group in found]), len(found[0].mu)
    covariances = [group.covariance for group in found if group.covariance]
    if not covariances:
        m = q * (q + 3) // 2
        return np.broadcast_to(np.nan, (len(found), m, m)), None
    joint = None
    if len(found) > 1 and sums.n_units > 1:
        joint = sizes.sum() * sums.covariance(covariances)
    blocks = [sums.covariance([covariance]) for covariance in covariances]
    gamma = np.array(blocks) if len(blocks) > 1 else blocks[0][None]  # a large one is not copied
    gamma *= sizes[:, None, None]
    return gamma, joint


def _cases(
    sample: Sample,
    observed: np.ndarray,
    found: Sequence[GroupEstimate],
    estimator: Estimator,
    unweighted: Collection[str],
) -> dict[str, np.ndarray]:
    """`RowFacts.cases`: who each row is, its distance and its weights."""
    d2 = np.empty(len(sample.rows))
    for group in found:
        d2[group.rows] = group.d2
    n_observed = observed.sum(axis=1, dtype=np.int16)
    n_weighted = n_observed - observed[:, [name in unweighted for name in sample.names]].sum(axis=1)
    weights = weight_function(estimator, len(sample.names))(d2, n_weighted)
    cases = {"row": sample.rows, "group": sample.group, "n_observed": n_observed, "d2": d2}
    cases |= {"n_weighted": n_weighted, "w1": weights.w1, "w2": weights.w2}
    if sample.ids is not None:
        cases["id"] = sample.ids.astype(str)
    if sample.design is not None:
        cases |= {key: value for key, value in vars(sample.design).items() if value is not None}
    return cases


def _sigma_of(sample: Sample, estimator: Estimator, unweighted: Sequence[str]) -> np.ndarray:
    return estimate(sample, estimator, unweighted=unweighted, sandwich=False).stacked()[1]


def weighting_of(moments: Moments) -> Estimator:
    """The estimator whose weights go by distance. For `screened` it is NML or MH(0.10)."""
    screening = moments.rows.screening
    return screening.goes_on_as if screening else Estimator.parse(moments.estimator)


def rows_at(sample: Sample, moments: Moments) -> Iterator[tuple[GroupRows, Gaussian]]:
    """Each group's rows as stage one saw them, with its solution in their units."""
    if moments.rows.screening:
        sample = moments.rows.screening.applied(sample)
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


def _plain_correlations(values: np.ndarray) -> np.ndarray | None:
    """(q, q) over all groups, with means in the gaps. Large samples leave few close calls."""
    if len(values) > 5000:
        return None
    observed = ~np.isnan(values)
    filled = np.where(observed, values, 0.0)
    centred = (filled - filled.sum(axis=0) / observed.sum(axis=0)) * observed
    products = centred.T @ centred
    sd = np.sqrt(products.diagonal())
    return products / sd / sd[:, None]


@contextmanager
def _explaining_failure(sample: Sample, g: int, estimator: Estimator) -> Iterator[None]:
    """Name the group. RD and S give up a row for one bad cell, so look for those as the cause."""
    try:
        yield
    except EstimationError as error:
        message = str(error)
        if estimator.redescends:
            has_stray = np.isin(np.arange(len(sample.rows)), find_stray_cells(sample)[0].position)
            message = stray_cells_message(estimator.name, has_stray[sample.group == g]) or message
        if unobserved := unobserved_levels(sample):
            raise EstimationError(unobserved[0]) from None
        name = sample.groups[g]
        raise EstimationError(f"Group '{name}': {message}" if name else message) from None
