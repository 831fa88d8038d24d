"""The study's cells, and what one replication of a cell records."""

import zlib
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from rsem_core.errors import EstimationError
from rsem_core.inference.estimates.parameters import Z95
from rsem_core.inference.fitted import Fitted, fit_table
from rsem_core.inference.sandwich import standard_errors
from rsem_core.inference.testing.indices import fit_indices
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.model.table import ParameterTable
from rsem_core.simulation.calibration.calibrated import Calibration, Draws
from rsem_core.simulation.calibration.settings import AUTO
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.simulation.stages import moments_or_reason
from rsem_core.stage_one.moments import Moments
from studies.small_samples.scenarios import SCENARIOS

ESTIMATORS = ("NML", "MH(0.10)", "RD(0.10)")
SHAPES = ("normal", "t5", "skewed", "five_point")
ELLIPTICAL = SHAPES[:2]
SIZES = (100, 400, 2000)


class Cell(NamedTuple):
    part: str
    scenario: str
    n: int
    shape: str
    gaps: bool
    estimator: str

    @property
    def name(self) -> str:
        return "_".join(map(str, self))


def cells() -> Iterator[tuple[Cell, int]]:
    """Each with its number of replications. Raising one keeps those that are stored."""

    def crossed(part, counts, sizes, shapes=ELLIPTICAL, gaps=(True,), estimators=ESTIMATORS):
        for scenario, *rest in product(counts, sizes, shapes, gaps, estimators):
            yield Cell(part, scenario, *rest), counts[scenario]

    for sizes, counts in (((100, 400), (210, 140, 42)), ((2000,), (140, 70, 28))):
        by_scenario = dict(zip(("true_9", "true_15", "true_30"), counts, strict=True))
        yield from crossed("grid", by_scenario, sizes, SHAPES, gaps=(False, True))
    two = ESTIMATORS[:2]
    yield from crossed("between", {"true_6": 210}, (50, 100, 200), estimators=two)
    yield from crossed("between", {"true_9": 210, "true_15": 140}, (200, 800), estimators=two)
    yield from crossed("misfit", {"false_9": 70, "false_15": 70}, SIZES)
    yield from crossed("misfit", {"holzinger": 70}, SIZES, gaps=(False,))
    cases = ("auxiliaries", "dummies", "groups", "gls")
    pairs = ("one_path", "equal_loadings", "metric", "strict")
    yield from crossed("cases", dict.fromkeys(cases + pairs, 210), (150,), ["t5"])
    yield from crossed("cases", {"adf": 700}, (150,), ["t5"])
    yield from crossed("cases", {"floor": 210}, (150,), ["normal"])
    yield from crossed("cases", {"clump": 210}, (150,), ["normal"], estimators=ESTIMATORS[2:])
    for scenario, n, shape, estimator, count in (
        ("true_15", 100, "normal", "NML", 140),
        ("true_15", 100, "t5", "MH(0.10)", 140),
        ("true_9", 100, "five_point", "RD(0.10)", 140),
        ("strict", 150, "t5", "NML", 70),
        ("false_15", 150, "normal", "NML", 70),
        ("false_15", 150, "t5", "MH(0.10)", 70),
    ):
        yield Cell("whole", scenario, n, shape, True, estimator), count


def replicate(cell: Cell, number: int) -> dict[str, float]:
    """Empty if the sample has no fit. The estimators of a condition get the same samples."""
    random = random_stream(zlib.crc32(cell._replace(estimator="").name.encode()), number)
    scenario = SCENARIOS[cell.scenario]
    sample = scenario.sample(random, cell.n, cell.shape, cell.gaps)
    moments = moments_or_reason(sample, [cell.estimator])[cell.estimator]
    if isinstance(moments, str):
        return {}
    try:
        fit, *general = (fit_table(own, moments, scenario.method) for own in _tables(cell.scenario))
    except EstimationError:
        return {}
    calibration, draws = Calibration(fit, sample, moments, *general), Draws()
    count = AUTO.draws if cell.part == "whole" else 1
    calibration.extend(draws, range(count), seed=int(random.integers(2**62)))
    test = calibration.observed
    found = {"q": len(sample.names), "df": test.df, "value": test.value, "p": test.p}
    if not draws.values:
        return found
    found |= {"null": draws.values[0]}
    if cell.part == "whole":
        found |= {"draws": len(draws.values), "p_calibrated": calibration.row(draws)["p"][0]}
        found |= {name: value for name, value, _ in calibration.indices(draws).to_numpy()}
    if cell.part != "cases" and not general:
        found |= {name: value for name, value, _ in fit_indices(fit.sandwich)}
        found |= _coverage(fit, cell.scenario)
    return found


def _coverage(fit: Fitted, scenario: str) -> dict[str, float]:
    """For each free loading, whether each kind of 95% interval holds the population's value."""
    problem, sandwich, truth = fit.solution.problem, fit.sandwich, population_fit(scenario)
    rows = [i for i, row in enumerate(problem.table.parameters) if row.op == "=~" and row.free]
    errors = fit.solution.point.values[rows] - (truth.solution.point.values[rows] if truth else 1)
    kinds = {"expected": sandwich.expected_covariance, "observed": sandwich.observed_covariance}
    return {
        f"{kind}_{row}": float(abs(error) <= Z95 * se)
        for kind, covariance in kinds.items()
        for row, error, se in zip(
            rows,
            errors,
            standard_errors(sandwich.reported.raw.gradients[rows], covariance),
            strict=True,
        )
    }


@cache
def _tables(name: str) -> list[ParameterTable]:
    scenario = SCENARIOS[name]
    return [
        read_model(own.syntax, ModelOptions(**own.options), n_groups=own.groups)
        for own in (scenario, scenario.general)
        if own
    ]


@cache
def population_fit(name: str) -> Fitted | None:
    """A false model's fit to the population's covariances."""
    scenario = SCENARIOS[name]
    if not scenario.covariances:
        return None
    q = len(scenario.names)
    gamma = np.full(2 * [q * (q + 3) // 2], np.nan)
    moments = Moments(
        tuple(scenario.names), 10**6, np.zeros(q), scenario.covariances(scenario), gamma
    )
    return fit_table(_tables(name)[0], moments)
