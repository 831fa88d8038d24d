"""Horn's parallel analysis: how many eigenvalues exceed those of unrelated variables.

A draw shuffles each variable's observed values among the rows of its group. So it keeps the real
margins, categories, gaps and sampling weights, and the same estimator gives its correlations.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.sample import Design, Sample
from rsem_core.errors import EstimationError
from rsem_core.inference.estimates.sum_scores import correlations
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.stage_one.estimate import estimate, weighting_of
from rsem_core.stage_one.moments import Moments, positions_among
from rsem_core.stage_one.patterns import sort_by_pattern

QUANTILE = 0.95


def parallel_analysis(
    sample: Sample | None,
    moments: Moments,
    variables: Sequence[str],
    draws: int = 100,
    seed: int = 1,
) -> pd.DataFrame:
    """Each group's eigenvalues of the variables' correlations, and the 95th percentile of chance.

    `moments` are stage one's for `sample`. Summary statistics have no sample, and are compared
    with normal rows.
    """
    chosen = moments.select(variables)
    if sample is None:
        drawn = [_of_normal_rows(chosen, random_stream(seed, number)) for number in range(draws)]
    else:
        drawn = _of_shuffled_rows(_rows_behind(sample, moments, chosen.names), chosen, draws, seed)
    if len(drawn) < draws / 2:
        raise EstimationError(
            f"There is no parallel analysis: {moments.estimator} failed on {draws - len(drawn)} of "
            f"{draws} shuffled samples."
        )
    q = len(chosen.names)
    columns = {
        "group": np.repeat(chosen.groups, q),
        "factor": np.tile(np.arange(1, q + 1), len(chosen.groups)),
        "eigenvalue": _eigenvalues(chosen.stacked()[1]).ravel(),
        "threshold": np.quantile(drawn, QUANTILE, axis=0).ravel(),
    }
    return pd.DataFrame(columns)


def _rows_behind(sample: Sample, moments: Moments, names: Sequence[str]) -> Sample:
    """These variables, after any screening, in the order of their names.

    Among unrelated variables, neither an auxiliary nor another item says anything about a gap. So
    the auxiliaries are left out, and ordinal items take the quicker pairwise estimates.
    """
    if moments.rows.screening:
        sample = moments.rows.screening.applied(sample)
    names = sorted(names)
    values = sample.values[:, positions_among(names, sample.names)]
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    design = sample.design and Design(sample.design.weight[kept], np.zeros(len(kept), int), None)
    return Sample(
        tuple(names),
        values[kept],
        sample.rows[kept],
        sample.group[kept],
        sample.groups,
        design=design,
        ordinal={name: sample.ordinal[name] for name in names if name in moments.ordinal},
        pairwise=bool(set(names) & set(moments.ordinal)),
    )


def _of_shuffled_rows(sample: Sample, moments: Moments, draws: int, seed: int) -> list[np.ndarray]:
    """The eigenvalues (G, q) of each draw that the estimator can take."""
    estimator, patterns, found = weighting_of(moments), sort_by_pattern(sample), []
    unweighted = [name for name in sample.names if name in moments.unweighted]
    observed = ~np.isnan(sample.values)
    cells = [
        (np.flatnonzero(observed[:, column] & (sample.group == g)), column)
        for g in range(len(sample.groups))
        for column in range(len(sample.names))
    ]
    for number in range(draws):
        random, values = random_stream(seed, number), sample.values.copy()
        for rows, column in cells:
            values[rows, column] = values[random.permutation(rows), column]
        shuffled = replace(sample, values=values)
        with suppress(EstimationError):
            drawn = estimate(shuffled, estimator, patterns, unweighted=unweighted, sandwich=False)
            found.append(_eigenvalues(drawn.stacked()[1]))
    return found


def _of_normal_rows(moments: Moments, random: np.random.Generator) -> np.ndarray:
    """The eigenvalues (G, q) of one draw, by Bartlett's factor of a Wishart matrix."""
    q, sigma = len(moments.names), []
    for n in moments.sizes:
        root = np.tril(random.standard_normal((q, q)), -1)
        root += np.diag(np.sqrt(random.chisquare(n - 1 - np.arange(q))))
        sigma.append(root @ root.T)
    return _eigenvalues(np.array(sigma))


def _eigenvalues(sigma: np.ndarray) -> np.ndarray:
    """(G, q), largest first, of the correlations of `sigma` (G, q, q)."""
    return np.linalg.eigvalsh([correlations(cov) for cov in sigma])[:, ::-1]
