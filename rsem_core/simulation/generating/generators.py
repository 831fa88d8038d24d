"""Samples from a population.

The steps are the distribution, outliers, the cuts at thresholds, careless rows and missing values.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from rsem_core.data.sample import Categories, Sample
from rsem_core.errors import ConfigError, suggestion
from rsem_core.model.outline import DataOutline
from rsem_core.simulation.generating import fleishman
from rsem_core.simulation.generating.population import Population, symmetric_root
from rsem_core.simulation.settings import Carelessness, Distribution, Sampling

Random = np.random.Generator
Deviations = Callable[[Random, int], np.ndarray]  # (n, p), with mean 0 and the population's Sigma


def random_stream(seed: int, *key: int) -> Random:
    """A stream for one draw alone, so that no result depends on cores or batches."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Generator:
    """Raises ConfigError, led by the key at fault, if the settings do not suit the population."""

    def __init__(self, population: Population, sampling: Sampling) -> None:
        self.population, self.sampling = population, sampling
        names, groups = population.names, range(len(population.groups))
        self._deviations = [_deviations(population, g, sampling.distribution) for g in groups]
        self._mu, sd = population.mu, np.sqrt(population.sigma.diagonal(axis1=1, axis2=2))
        self._binary = _positions(list(sampling.binary), names, "binary")
        self._per_binary = [_per_binary(sigma, self._binary) for sigma in population.sigma]
        if outliers := sampling.contamination:
            self._shift = _by_variable(outliers.shift, names, "contamination.shift") * sd
            self._shift[:, self._binary] = 0.0
        if missing := sampling.missing:
            self._cause = _positions([missing.by] if missing.by else [], names, "missing.by")
            losing = missing.variables or [name for name in names if name != missing.by]
            if not losing:
                raise ConfigError(f"missing.by: '{missing.by}' is the only variable.")
            self._losing = np.unique(_positions(losing, names, "missing.variables"))
        self._items = _positions(list(population.thresholds), names, "population")
        self.ordinal = _declared_ordinal(population, sampling)

    @property
    def is_normal(self) -> bool:
        """Whether the variables are, before any is cut."""
        return not (
            self.sampling.binary or self.sampling.distribution.model_dump(exclude_none=True)
        )

    @property
    def outline(self) -> DataOutline:
        """What a model's reader needs to know about the samples."""
        counts = {name: len(categories.values) - 1 for name, categories in self.ordinal.items()}
        return DataOutline(len(self.population.groups), self.population.groups, ordinal=counts)

    def sample(self, random: Random, sizes: Sequence[int]) -> Sample:
        """A row that loses all its values is dropped, as it is from a data file."""
        return self.sample_and_outliers(random, sizes)[0]

    def sample_and_outliers(
        self, random: Random, sizes: Sequence[int]
    ) -> tuple[Sample, np.ndarray]:
        """The sample, and (n,) true for the rows that were made outliers or careless."""
        drawn = [self._rows(random, g, n) for g, n in enumerate(sizes)]
        values, hit = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        group, population = np.repeat(np.arange(len(sizes)), sizes)[rows], self.population
        sample = Sample(
            population.names,
            values[rows],
            rows + 1,
            group,
            population.groups,
            ordinal=self.ordinal,
            pairwise=self.sampling.pairwise,
        )
        return sample, hit[rows]

    def _rows(self, random: Random, g: int, n: int) -> tuple[np.ndarray, np.ndarray]:
        values, hit = self._deviations[g](random, n), np.zeros(n, dtype=bool)
        binary, slopes = self._binary, self._per_binary[g]
        if binary:  # what they predict comes out here, and back in below
            values -= values[:, binary] / slopes[:, binary].diagonal() @ slopes
            values[:, binary] = 0.0
        if outliers := self.sampling.contamination:
            hit = random.random(n) < outliers.rate
            side = random.choice([-1, 1], (hit.sum(), 1)) if outliers.both_sides else 1
            values[hit] = values[hit] * outliers.scale + side * self._shift[g]
        if binary:
            chance = np.array(list(self.sampling.binary.values()))
            is_high = random.random((n, len(binary))) < chance
            values += (is_high - chance) / np.sqrt(chance * (1 - chance)) @ slopes
        values += self._mu[g]
        thresholds = [by_group[g] for by_group in self.population.thresholds.values()]
        for item, cuts in zip(self._items, thresholds, strict=True):
            values[:, item] = 1 + np.searchsorted(cuts, values[:, item])
        if careless := self.sampling.careless:
            is_careless = random.random(n) < careless.rate
            n_answers = np.array([len(cuts) + 1 for cuts in thresholds])
            answers = _careless_answers(random, careless, int(is_careless.sum()), n_answers)
            values[np.ix_(np.flatnonzero(is_careless), np.array(self._items))] = answers
            hit |= is_careless
        if missing := self.sampling.missing:
            if self._cause:
                lowest = np.argsort(values[:, self._cause[0]])[: round(missing.rate * n)]
                values[np.ix_(lowest, self._losing)] = np.nan
            else:
                lost = random.random((n, len(self._losing))) < missing.rate
                values[:, self._losing] = np.where(lost, np.nan, values[:, self._losing])
        return values, hit


def _declared_ordinal(population: Population, sampling: Sampling) -> dict[str, Categories]:
    """The ordinal items' categories, once the keys that concern items are checked."""
    items = [name for name in population.names if name in population.thresholds]
    for key in "careless", "ordinal":
        if getattr(sampling, key) and not items:
            raise ConfigError(
                f"{key}: the population has no items. Cut variables at thresholds there, as in "
                "'x1 + x2 | -1*t1 + 0*t2 + 1*t3'."
            )
    if sampling.pairwise and not sampling.ordinal:
        raise ConfigError("pairwise: it has no effect without `ordinal`. Add that, or remove it.")
    if both := [name for name in items if name in sampling.binary]:
        raise ConfigError(f"binary: '{both[0]}' has thresholds too. Remove one of the two.")
    chosen = items if sampling.ordinal == ["all"] else sampling.ordinal
    declared = {}
    for position in sorted(_positions(chosen, items, "ordinal")):
        answers = range(1, population.thresholds[items[position]].shape[1] + 2)
        declared[items[position]] = Categories(tuple(map(float, answers)), tuple(map(str, answers)))
    return declared


def _careless_answers(
    random: Random, careless: Carelessness, n: int, n_answers: np.ndarray
) -> np.ndarray:
    """(n, items), for items that have `n_answers` (items,) answers each."""
    if careless.style == "agreeing":
        return n_answers - random.integers(2, size=(n, len(n_answers)))
    # One answer is one place along the scale, whatever the length of each item's scale.
    places = random.random((n, 1 if careless.style == "one_answer" else len(n_answers)))
    return 1 + np.floor(places * n_answers)


def _per_binary(sigma: np.ndarray, binary: list[int]) -> np.ndarray:
    """(b, p): what one SD of each binary predictor adds to every variable."""
    sd = np.sqrt(sigma.diagonal()[binary])
    slopes = sigma[binary] / sd[:, None]
    if not np.allclose(slopes[:, binary] / sd, np.eye(len(binary)), atol=1e-10):
        raise ConfigError("binary: these are drawn independently, so make them uncorrelated.")
    slopes[:, binary] = np.diag(sd)
    return slopes


def _deviations(population: Population, g: int, distribution: Distribution) -> Deviations:
    if distribution.skewness is not None or distribution.kurtosis is not None:
        return _vale_maurelli(population.sigma[g], population.names, distribution)
    if distribution.chi_square is not None or distribution.lognormal is not None:
        return _components(population, g, distribution)
    return partial(_elliptical, root=symmetric_root(population.sigma[g]), df=distribution.t)


def _elliptical(random: Random, n: int, root: np.ndarray, df: float | None) -> np.ndarray:
    normal = random.standard_normal((n, len(root))) @ root.T
    return normal if df is None else normal * np.sqrt((df - 2) / random.chisquare(df, (n, 1)))


def _vale_maurelli(
    sigma: np.ndarray, names: tuple[str, ...], distribution: Distribution
) -> Deviations:
    skewness = _by_variable(distribution.skewness, names, "distribution.skewness")
    kurtosis = _by_variable(distribution.kurtosis, names, "distribution.kurtosis")
    sd = np.sqrt(sigma.diagonal())
    try:
        h = np.array(list(map(fleishman.coefficients, skewness.tolist(), kurtosis.tolist())))
        normal = fleishman.intermediate_correlations(sigma / np.outer(sd, sd), h, names)
    except ConfigError as error:
        raise ConfigError(f"distribution: {error}") from None
    root = symmetric_root(normal)

    def draw(random: Random, n: int) -> np.ndarray:
        basis = fleishman.hermite(_elliptical(random, n, root, None))
        return np.einsum("knp,pk->np", basis, h) * sd

    return draw


def _components(population: Population, g: int, distribution: Distribution) -> Deviations:
    """Each variable's own part is drawn independently. Those that covary are then mixed."""
    variables, at = population.variables, population.implied[g]
    df = _by_variable(distribution.chi_square, variables, "distribution.chi_square")
    log_sd = _by_variable(distribution.lognormal, variables, "distribution.lognormal")
    for both in np.flatnonzero(df * log_sd):
        raise ConfigError(f"distribution: '{variables[both]}' is both chi_square and lognormal.")
    loadings = at.total[: len(population.names)] @ symmetric_root(at.residual_cov)
    is_chi_square, is_lognormal = df > 0, log_sd > 0
    df, log_sd = df[is_chi_square], log_sd[is_lognormal]

    def draw(random: Random, n: int) -> np.ndarray:
        parts = random.standard_normal((n, len(variables)))
        parts[:, is_chi_square] = (random.chisquare(df, (n, len(df))) - df) / np.sqrt(2 * df)
        centred = np.expm1(log_sd * parts[:, is_lognormal] - log_sd**2 / 2)
        parts[:, is_lognormal] = centred / np.sqrt(np.expm1(log_sd**2))
        return parts @ loadings.T

    return draw


def _by_variable(
    value: float | Mapping[str, float] | None, names: Sequence[str], key: str
) -> np.ndarray:
    """One number stands for all variables, and a variable that is not named gets zero."""
    if not isinstance(value, Mapping):
        return np.full(len(names), float(value or 0))
    numbers = np.zeros(len(names))
    numbers[_positions(list(value), names, key)] = list(value.values())
    return numbers


def _positions(chosen: Sequence[str], names: Sequence[str], key: str) -> list[int]:
    for name in chosen:
        if name not in names:
            hint = suggestion(name, names) or f" They are {', '.join(names[:20])}."
            raise ConfigError(f"{key}: '{name}' is not one of the variables it can name.{hint}")
    return [names.index(name) for name in chosen]
