"""What stage one of ordinal data refuses, and what it warns of."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import ConfigError, EstimationError, suggestion
from rsem_core.layout import Layout
from rsem_core.notices import Notice
from rsem_core.stage_one.estimator import NML, SCREENED, Estimator
from rsem_core.stage_one.latent.equations import Solution
from rsem_core.stage_one.latent.tables import all_pairs, correlation_matrix
from rsem_core.wording import counted, listed, quote, quoted

ORDINAL_ESTIMATORS = (NML, SCREENED)
NEAR_ONE = 0.99
_PROBE_ROWS = 64  # enough to show that most variables vary
_MOST_NAMED = 8  # pairs in one warning


def check_estimator(estimator: Estimator) -> None:
    if estimator not in ORDINAL_ESTIMATORS:
        raise ConfigError(
            f"{estimator.name} weights rows by their distance, which ordinal answers do not have. "
            "With `ordinal`, use NML or screened."
        )


def predictor_columns(sample: Sample, wanted: Sequence[str]) -> tuple[str, ...]:
    """The variables to condition on, in the sample's order.

    A categorical column stands for its dummies, and a product's factors come in any order.
    """
    if wanted and not sample.ordinal:
        raise ConfigError("`predictors` has no effect without `ordinal`; add that or remove it.")
    by_factors = {tuple(sorted(name.split(":"))): name for name in sample.names}
    found = set()
    for name in [wanted] if isinstance(wanted, str) else wanted:
        choices = [sample.categories.get(factor, [factor]) for factor in name.split(":")]
        for factors in product(*choices):
            if tuple(sorted(factors)) not in by_factors:
                raise ConfigError(
                    f"The predictor {quote(name)} is not a variable of stage one."
                    f"{suggestion(name, sample.names)}"
                )
            found.add(by_factors[tuple(sorted(factors))])
    if both := sorted(found.intersection(sample.ordinal)):
        raise ConfigError(
            f"{quoted(both)} cannot be under both `ordinal` and `predictors`: a predictor is "
            "conditioned on as the number that it is. Remove it from one of the two."
        )
    return tuple(name for name in sample.names if name in found)


def check_estimable(sample: Sample, layout: Layout, values: np.ndarray, weight: np.ndarray) -> None:
    """Refuse one group's usable rows, `values` (q, n), if they leave a statistic undetermined."""
    where = " that has every predictor" if layout.predictors else ""
    if not len(weight):
        raise EstimationError(f"There is no row{where} and any other variable.")
    for name, column in zip(sample.names, values, strict=True):
        given = column[~np.isnan(column) & (weight > 0)]
        if categories := sample.ordinal.get(name):
            is_used = (given == np.array(categories.values)[:, None]).any(axis=1)
            _check_categories(name, categories.labels, is_used, where)
        if not given.size or given.min() == given.max():
            raise EstimationError(f"{quote(name)} does not vary in the rows that can be used.")
    _check_pairs([sample.names[j] for j in layout.outcomes], values[layout.outcomes])


def _check_categories(name: str, labels: Sequence[str], is_used: np.ndarray, where: str) -> None:
    if not is_used.all():
        raise EstimationError(
            f"No row{where} is in the category {quote(labels[int(is_used.argmin())])} of "
            f"{quote(name)}, so it has no threshold. Merge it with its neighbour by `recode`."
        )


def _check_pairs(names: Sequence[str], values: np.ndarray) -> None:
    """Each variable must vary among the rows that have each other one."""
    observed = ~np.isnan(values)
    for j in np.flatnonzero(~observed.all(axis=1)).tolist():
        rows = np.flatnonzero(observed[j])
        lowest, highest = _ranges(values[:, rows[:_PROBE_ROWS]])
        if not (lowest < highest).all():
            lowest, highest = _ranges(values[:, rows])
        for other in np.flatnonzero(~(lowest < highest)).tolist():
            first, second = quote(names[j]), quote(names[other])
            fault = f"{second} has only one value in the rows that have {first}"
            if np.isnan(lowest[other]):
                fault = f"{first} and {second} are never observed together"
            raise EstimationError(
                f"{fault}, so their correlation cannot be estimated. Leave one of them out."
            )


def _ranges(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's lowest and highest value, which are NaN if it has none."""
    return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)


def dropped_rows_warnings(sample: Sample, layout: Layout, usable: np.ndarray) -> list[Notice]:
    """`usable` (n,) marks the rows that stage one keeps."""
    lacks = np.isnan(sample.values[:, layout.conditioned])
    notices = []
    if n_lacking := int(lacks.any(axis=1).sum()):
        names = [sample.names[j] for j in layout.conditioned[lacks.any(axis=0)]]
        message = (
            f"Left out {counted(n_lacking, 'row')} without a usable value of a predictor "
            f"({quoted(names)}), because ordinal models condition on their predictors. To keep "
            f"such rows, name the variance in the model, as in `{names[0]} ~~ {names[0]}`."
        )
        notices.append(Notice("missing_predictor", message, names))
    if n_empty := int((~usable).sum()) - n_lacking:
        message = f"Left out {counted(n_empty, 'row')} with no value but those of predictors."
        notices.append(Notice("only_predictors", message))
    return notices


def correlation_warnings(solution: Solution) -> list[Notice]:
    """Of one group."""
    names, rho, notices = solution.data.names, solution.model.rho, []
    if solution.in_perfect_order.size:
        pairs, subject = _named(solution.in_perfect_order, names)
        message = (
            f"Empty cells would put these correlations at 1 or -1: {pairs}. Half a row was added "
            "to the empty cells of each table, so the estimates rest on that rule, and their "
            "standard errors are unreliable. Merge or leave out rare or redundant items."
        )
        notices.append(Notice("empty_cells", message, subject))
    near_one = np.setdiff1d(np.flatnonzero(np.abs(rho) > NEAR_ONE), solution.in_perfect_order)
    if near_one.size:
        pairs, subject = _named(near_one, names)
        message = (
            f"These correlations are beyond {NEAR_ONE} in size: {pairs}. None is allowed past "
            "0.999, and standard errors are unreliable there. Leave out one of each pair."
        )
        notices.append(Notice("correlation_near_one", message, subject))
    values, vectors = np.linalg.eigh(correlation_matrix(rho, len(names)))
    if values[0] <= 0:
        size = np.abs(vectors[:, 0])
        involved = sorted(name for name, s in zip(names, size, strict=True) if s > size.max() / 2)
        message = (
            "The correlations, which are estimated pair by pair, are not positive definite "
            f"(smallest eigenvalue {values[0]:.2g}, mostly from {quoted(involved)}). They are not "
            "smoothed. Models are still fitted, but what needs their inverse is withheld."
        )
        if solution.sites is not None:
            message += " Only the expectations of missing values come from a smoothed copy."
        notices.append(Notice("not_positive_definite", message, involved))
    return notices


def shape_warnings(solution: Solution) -> list[Notice]:
    """Of one group. Nobody takes a dummy for normal, so it needs no warning."""
    data = solution.data
    names = sorted(
        data.names[j]
        for j in np.flatnonzero(solution.far_from_normal)
        if len(np.unique(data.values[j, data.observed[j]])) > 2
    )
    message = (
        f"Far from normal, beside ordinal variables: {quoted(names)}. Polyserial correlations, "
        "and what is expected in gaps, assume normality, so a transformation may suit. The "
        "standard errors allow for the shape, so results differ from those of lavaan."
    )
    return [Notice("far_from_normal", message, names)] if names else []


def _named(pairs: np.ndarray, names: Sequence[str]) -> tuple[str, list[str]]:
    """The pairs with these numbers in words, and their variables."""
    first, second = (side[pairs] for side in all_pairs(len(names)))
    named = sorted(sorted((names[a], names[b])) for a, b in zip(first, second, strict=True))
    words = listed([f"{quote(a)} with {quote(b)}" for a, b in named], most=_MOST_NAMED)
    return words, sorted({name for pair in named for name in pair})
