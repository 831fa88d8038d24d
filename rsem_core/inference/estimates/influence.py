"""The rows that move each parameter most, with no refit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.stage_one.influence import largest_influences
from rsem_core.stage_one.moments import Moments, positions_among


def influence_table(
    sandwich: Sandwich, parameters: pd.DataFrame, sample: Sample, moments: Moments, count: int = 3
) -> pd.DataFrame:
    """For each estimate that has a standard error, the `count` rows that move it most.

    `moments` are stage one's, auxiliaries included. `change` is the estimate with the row less
    the estimate without it, to first order; `change_in_se` is that over the standard error.
    """
    return influence_tables([(sandwich, parameters)], sample, moments, count)[0]


def influence_tables(
    fits: Sequence[tuple[Sandwich, pd.DataFrame]], sample: Sample, moments: Moments, count: int = 3
) -> list[pd.DataFrame]:
    """`influence_table` of several models, which share the costly Jacobian of their stage one."""
    keys, errors, by_statistic = [], [], []
    for sandwich, parameters in fits:
        gradients = sandwich.reported.raw.gradients
        se = standard_errors(gradients, sandwich.covariance)
        varying = np.flatnonzero(se > 0)
        keys.append(parameters.iloc[varying][["group", "lhs", "op", "rhs"]])
        errors.append(se[varying, None])
        by_statistic.append(_statistic_gradients(sandwich, gradients[varying], moments))
    found = largest_influences(sample, moments, np.concatenate(by_statistic, axis=1), count)
    model_ends = np.cumsum([len(estimates) for estimates in keys])[:-1]
    positions, changes = (np.split(part, model_ends) for part in found)
    return [
        estimates.loc[estimates.index.repeat(cases.shape[1])]
        .reset_index(drop=True)
        .assign(
            row=sample.rows[cases.ravel()],
            id="" if sample.ids is None else sample.ids[cases.ravel()],
            change=change.ravel(),
            change_in_se=(change / se).ravel(),
        )
        for estimates, se, cases, change in zip(keys, errors, positions, changes, strict=True)
    ]


def _statistic_gradients(sandwich: Sandwich, gradients: np.ndarray, whole: Moments) -> np.ndarray:
    """(G, e, m): how e estimates with `gradients` (e, k) move with the statistics of `whole`."""
    problem, steps = sandwich.problem, gradients @ sandwich.observed_bread
    used = whole.layout.positions(positions_among(problem.moments.names, whole.names))
    result = np.zeros((problem.table.n_groups, len(gradients), whole.layout.size))
    by_block = zip(sandwich.blocks, sandwich.derivatives, sandwich.sensitivities, strict=True)
    for block, derivatives, sensitivity in by_block:
        by_group = np.split(steps[:, derivatives.columns] @ sensitivity, len(block.groups), axis=1)
        for g, part in zip(block.groups, by_group, strict=True):
            result[g][:, used[-part.shape[1] :]] = part  # a model may leave the means out
    if problem.moments.standardised_by is not None:  # the statistics were rescaled before the fit
        for g, (origins, sds) in enumerate(zip(*problem.moments.standardised_by, strict=True)):
            rescaling = problem.moments.layout.rescaled(np.eye(len(used)), origins, sds)
            result[g][:, used] = result[g][:, used] @ rescaling.T
    return result
