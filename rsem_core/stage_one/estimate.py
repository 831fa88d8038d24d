"""Stage one from end to end: the solution and the sandwich in each group."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.chunks import GroupRows, group_rows
from rsem_core.stage_one.estimator import NML, SCREENED, Estimator
from rsem_core.stage_one.expectation import Gaussian, complete, standardised
from rsem_core.stage_one.facts import ColumnFacts, RowFacts, rows_without_influence
from rsem_core.stage_one.gamma.sandwich import DesignSums, GroupCovariance, MiddleSum
from rsem_core.stage_one.group import GroupEstimate, sample_moments, weighted_moments
from rsem_core.stage_one.latent.checks import (
    check_estimator,
    correlation_warnings,
    dropped_rows_warnings,
    predictor_columns,
    shape_warnings,
)
from rsem_core.stage_one.latent.group import layout_of, solve_group, usable_rows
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
    predictors: Sequence[str] = (),
    start: Moments | None = None,
    threads: int = 1,
    sandwich: bool = True,
) -> Moments:
    """Estimate mu, Sigma and Gamma. Without `sandwich`, Gamma is NaN: enough for ML estimates.

    A draw that resembles an earlier sample can `start` from that one's result. It then takes its
    unweighted columns and its predictors, and finds the solution nearest to it. `predictors` are
    conditioned on, which only a sample with ordinal variables allows.
    """
    predictors = predictor_columns(sample, start.predictors if start else predictors)
    if sample.ordinal:
        exempt = listed_columns(sample, unweighted)
        return estimate_ordinal(
            sample, estimator, predictors, exempt, is_draw=bool(start), sandwich=sandwich
        )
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
    gammas = _gammas([one.covariance for one in found], sizes, q * (q + 3) // 2, sums)
    by_group = {"n": sizes, "mu": mu, "sigma": sigma}
    return _assembled(sample, name, by_group, gammas, sums, row_facts, two_values, warnings)


def estimate_ordinal(
    sample: Sample,
    estimator: Estimator,
    predictors: tuple[str, ...] = (),
    exempt: Collection[str] = (),
    *,
    is_draw: bool = False,
    sandwich: bool = True,
) -> Moments:
    """Thresholds, slopes on the `predictors`, latent correlations, and their Gamma.

    `cases` keeps all the sample's rows. Those that lack a predictor have weight 0 there, and do
    not count in `n`. No row has a distance.
    """
    check_estimator(estimator)
    layout = layout_of(sample, predictors)
    weighted, screening, estimated = sample, None, dict[int, EstimatedWeights]()
    plain_correlations = None if is_draw else _plain_correlations(sample.values)
    if estimator == SCREENED:
        screening, estimated = screen(sample, exempt)
        sample, weighted = screening.cells.blanked(sample), screening.applied(sample)
    usable = usable_rows(sample, layout)
    sums, sizes = DesignSums(sample.design, len(usable)), np.bincount(sample.group[usable])
    sampling_weight = sample.design.weight if sample.design else np.ones(len(usable))

    found, covariances = [], []
    warnings = dropped_rows_warnings(sample, layout, usable)
    for g, name in enumerate(sample.groups):
        with _explaining_failure(sample, g, estimator):
            rows = np.flatnonzero(usable & (sample.group == g))
            group = solve_group(weighted, layout, rows, is_draw)
            if sandwich:
                middle = MiddleSum(layout.size, len(rows), sums, map)
                covariances.append(group.covariance(middle, sampling_weight, estimated.get(g)))
        found.append(group.moments())
        prefix = f"Group '{name}': " if name else ""
        notices = [*correlation_warnings(group.solution), *shape_warnings(group.solution)]
        warnings += [notice.prefixed(prefix) for notice in notices]
    thresholds, mu, sigma = map(np.array, zip(*found, strict=True))

    weight = usable * (screening.attentive if screening else 1.0)
    small_sets = find_small_sets(sample, mu, sigma, weight) if sandwich else ()
    warnings += unobserved_levels(sample, small_sets)
    row_facts = replace(
        _ordinal_row_facts(sample, usable, weight),
        plain_correlations=plain_correlations,
        screening=screening,
        small_sets=small_sets,
    )
    gammas = _gammas(covariances, sizes, layout.size, sums)
    by_group = {"n": sizes, "mu": mu, "sigma": sigma, "thresholds": thresholds}
    two_values = two_valued(sample.values, sample.names)
    return _assembled(
        sample, estimator.name, by_group, gammas, sums, row_facts, two_values, warnings, predictors
    )


def _assembled(
    sample: Sample,
    estimator: str,
    by_group: Mapping[str, np.ndarray],
    gammas: tuple[np.ndarray, np.ndarray | None],
    sums: DesignSums,
    rows: RowFacts,
    two_values: Mapping[str, tuple[float, ...]],
    warnings: Sequence[str],
    predictors: tuple[str, ...] = (),
) -> Moments:
    """`by_group` holds fields of `Moments` with a leading axis, which only groups keep."""
    fields: dict[str, Any] = {**by_group, "gamma": gammas[0]}
    if sample.groups == ("",):
        fields = {name: values[0] for name, values in fields.items()} | {"n": int(fields["n"][0])}
    labels = {name: categories.labels for name, categories in sample.ordinal.items()}
    return Moments(
        names=sample.names,
        estimator=estimator,
        groups=sample.groups,
        design_df=sums.degrees_of_freedom,
        gamma_joint=gammas[1],
        n_without_influence=rows_without_influence(estimator, rows, len(sample.groups)),
        warnings=(*sample.warnings, *warnings),
        rows=rows,
        columns=ColumnFacts(
            sample.columns, sample.group_column, sample.categories, two_values, labels
        ),
        ordinal={name: categories.values for name, categories in sample.ordinal.items()},
        predictors=predictors,
        pairwise=sample.pairwise,
        **fields,
    )


def _ordinal_row_facts(sample: Sample, usable: np.ndarray, weight: np.ndarray) -> RowFacts:
    """The cases of all rows, and the gaps and categories of the `usable` ones."""
    observed = ~np.isnan(sample.values)
    cases = _identities(sample, observed) | {"w1": weight, "w2": weight}
    cases |= {"d2": np.full(len(usable), np.nan), "n_weighted": np.zeros_like(cases["n_observed"])}
    facts = RowFacts(cases, complete=True, category_counts=category_counts(sample, usable))
    if observed[usable].all():
        return facts
    patterns = sort_by_pattern(
        replace(sample, values=sample.values[usable], group=sample.group[usable])
    )
    return replace(facts, complete=False, gaps=patterns.missing, gap_counts=patterns.counts)


def category_counts(sample: Sample, usable: np.ndarray) -> dict[str, np.ndarray]:
    """`RowFacts.category_counts`, of the `usable` rows."""
    counts = {}
    for name, categories in sample.ordinal.items():
        column, k = sample.values[:, sample.names.index(name)], len(categories.values)
        rows = usable & ~np.isnan(column)
        cells = sample.group[rows] * k + np.searchsorted(categories.values, column[rows])
        counts[name] = np.bincount(cells, minlength=len(sample.groups) * k).reshape(-1, k)
    return counts


def _gammas(
    parts: Sequence[GroupCovariance | None], sizes: np.ndarray, m: int, sums: DesignSums
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each group's Gamma (G, m, m), and the joint one if groups share clusters or strata."""
    covariances = [part for part in parts if part]
    if not covariances:
        return np.broadcast_to(np.nan, (len(sizes), m, m)), None
    joint = None
    if len(sizes) > 1 and sums.n_units > 1:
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
    cases = _identities(sample, observed)
    is_unweighted = [name in unweighted for name in sample.names]
    n_weighted = cases["n_observed"] - observed[:, is_unweighted].sum(axis=1)
    weights = weight_function(estimator, len(sample.names))(d2, n_weighted)
    return cases | {"d2": d2, "n_weighted": n_weighted, "w1": weights.w1, "w2": weights.w2}


def _identities(sample: Sample, observed: np.ndarray) -> dict[str, np.ndarray]:
    """The part of `RowFacts.cases` that no estimator changes."""
    n_observed = observed.sum(axis=1, dtype=np.int16)
    cases = {"row": sample.rows, "group": sample.group, "n_observed": n_observed}
    if sample.ids is not None:
        cases["id"] = sample.ids.astype(str)
    if sample.design is not None:
        cases |= {key: value for key, value in vars(sample.design).items() if value is not None}
    return cases


def _sigma_of(sample: Sample, estimator: Estimator, unweighted: Sequence[str]) -> np.ndarray:
    return estimate(sample, estimator, unweighted=unweighted, sandwich=False).stacked()[1]


def weighting_of(moments: Moments) -> Estimator:
    """The estimator whose weights go by distance. For `screened` it is NML or MH(0.10)."""
    if moments.ordinal:
        return NML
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
    """Each row's residual, from which its weight follows, and its squared distance: (n, q), (n,).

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
    """(q, q) over all groups, with means in the gaps. They settle a factor's direction in a close
    call, and are None for a large sample, where such calls are rare."""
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
