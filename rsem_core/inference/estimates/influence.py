"""The rows that move each parameter most, with no refit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.inference.estimates.parameters import with_definitions
from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.stage_one.influence import largest_influences
from rsem_core.stage_one.moments import Moments, positions_among
from rsem_core.vech import moment_positions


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
    keys, errors, by_moment = [], [], []
    for sandwich, parameters in fits:
        problem = sandwich.problem
        _, gradients = with_definitions(problem, sandwich.point.values, problem.spread)
        se = standard_errors(gradients, sandwich.covariance)
        varying = np.flatnonzero(se > 0)
        keys.append(parameters.iloc[varying][["group", "lhs", "op", "rhs"]])
        errors.append(se[varying, None])
        by_moment.append(_moment_gradients(sandwich, gradients[varying], sample.names))
    found = largest_influences(sample, moments, np.concatenate(by_moment, axis=1), count)
    positions, changes = (np.split(a, np.cumsum([len(own) for own in keys])[:-1]) for a in found)
    return [
        own.loc[own.index.repeat(cases.shape[1])]
        .reset_index(drop=True)
        .assign(
            row=sample.rows[cases.ravel()],
            id="" if sample.ids is None else sample.ids[cases.ravel()],
            change=change.ravel(),
            change_in_se=(change / se).ravel(),
        )
        for own, se, cases, change in zip(keys, errors, positions, changes, strict=True)
    ]


def _moment_gradients(
    sandwich: Sandwich, gradients: np.ndarray, names: tuple[str, ...]
) -> np.ndarray:
    """(G, e, m): how e estimates with `gradients` (e, k) move with the moments of `names`."""
    problem, q = sandwich.problem, len(names)
    steps = gradients @ sandwich.observed_bread
    own = moment_positions(q, positions_among(problem.moments.names, names))
    result = np.zeros((problem.table.n_groups, len(gradients), q * (q + 3) // 2))
    for block, slope, pull in zip(sandwich.blocks, sandwich.slopes, sandwich.pulls, strict=True):
        by_group = np.split(steps[:, slope.columns] @ pull, len(block.groups), axis=1)
        for g, part in zip(block.groups, by_group, strict=True):
            result[g][:, own[-part.shape[1] :]] = part
    return result
