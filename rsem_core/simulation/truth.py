"""The moments that stage one would find in a whole population, which give the true values."""

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np
from scipy.special import ndtr

from rsem_core.errors import ModelError
from rsem_core.layout import Layout
from rsem_core.model.table import ParameterTable
from rsem_core.simulation.generating.generators import Generator
from rsem_core.simulation.generating.population import Population
from rsem_core.stage_one.latent.normal import density, dependence
from rsem_core.stage_one.moments import Moments


def population_moments(
    generator: Generator, table: ParameterTable, sizes: Sequence[int]
) -> Moments:
    """For the variables of one model, without outliers or careless rows. Gamma is NaN.

    An item that the model takes as ordinal stands for its response before the cut. Any other item
    stands for its answers, whose moments are known only if the responses are normal.
    """
    population = generator.population
    as_answers = set(population.thresholds).intersection(table.observed) - table.ordinal.keys()
    if as_answers and (table.ordinal or not generator.is_normal):
        raise ModelError(
            "Items that count as numbers have known moments only in a normal population, and in a "
            "model without ordinal items."
        )
    groups = range(len(sizes))
    mu, sigma = map(np.array, zip(*(_cut(population, g, as_answers) for g in groups), strict=True))

    names, x = population.names, [name in table.conditioned for name in population.names]
    layout = Layout(names, tuple(table.ordinal.get(name, 0) for name in names), table.conditioned)
    items = [name for name in names if name in table.ordinal]
    thresholds = np.hstack([mu[:, :0], *(population.thresholds[name] for name in items)])
    leading = slice(None) if len(sizes) > 1 else 0
    return Moments.from_statistics(
        layout,
        layout.statistics(thresholds, mu, sigma)[leading],
        mu[:, x][leading],
        sigma[:, x][:, :, x][leading],
        n=np.array(sizes)[leading],
        gamma=np.broadcast_to(np.nan, (len(sizes), layout.size, layout.size))[leading],
        groups=population.groups,
        ordinal={name: generator.ordinal[name].values for name in items},
    )


def _cut(population: Population, g: int, items: Collection[str]) -> tuple[np.ndarray, np.ndarray]:
    """Group g's means (p,) and covariances (p, p), with these items as answers.

    An answer is 1 plus the number of thresholds that its normal response exceeds, so its moments
    are sums over those thresholds.
    """
    mu, sigma = population.mu[g].copy(), population.sigma[g].copy()
    sd = np.sqrt(sigma.diagonal())
    correlations = sigma / np.outer(sd, sd)
    standard_thresholds = {
        j: (population.thresholds[name][g] - mu[j]) / sd[j]
        for j, name in enumerate(population.names)
        if name in items
    }
    for j, z in standard_thresholds.items():
        mu[j] = 1 + ndtr(-z).sum()
        sigma[j] = sigma[:, j] = sigma[j] * density(z).sum() / sd[j]  # by Stein's lemma
    for (j, z), (k, other_z) in product(standard_thresholds.items(), repeat=2):
        if j == k:
            sigma[j, k] = (ndtr(np.minimum.outer(z, z)) - np.outer(ndtr(z), ndtr(z))).sum()
        else:
            sigma[j, k] = dependence(z[:, None], other_z, correlations[j, k]).sum()
    return mu, sigma
