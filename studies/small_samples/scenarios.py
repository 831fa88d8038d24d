"""The populations and models of the study.

A factor's items are exchangeable, and so are their gaps. Any estimator that treats the columns
alike then tends to a Sigma with constant blocks, which the factor model fits exactly. So the model
is true under every estimator, even where skewness moves robust estimates, and every loading is 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from rsem_core.data.sample import Sample
from rsem_core.simulation.generating.population import symmetric_root

Random = np.random.Generator
Columns = dict[str, np.ndarray]

LOADING, CORRELATION, CROSS_LOADING = 0.7, 0.4, 0.25
HOLZINGER = Path(__file__).parents[2] / "data/holzinger.csv"


def _parts(random: Random, n: int, width: int, shape: str) -> np.ndarray:
    """(n, width), uncorrelated, with mean 0 and variance 1."""
    if shape == "skewed":
        return (random.chisquare(2, (n, width)) - 2) / 2
    normal = random.standard_normal((n, width))
    return normal * np.sqrt(3 / random.chisquare(5, (n, 1))) if shape == "t5" else normal


def _five_point(random: Random, factors: np.ndarray, a: float = 0.8) -> np.ndarray:
    """Binomial(4, p) with p ~ Beta(a, 2), from normal factors. An item's mean is linear in p."""
    return random.binomial(4, betaincinv(a, 2, ndtr(factors))).astype(float)


@dataclass(frozen=True)
class Scenario:
    factors: int
    items: int  # of each factor
    # Changes the items (n, p) in place, given the factors (n, k), and returns any more columns.
    alter: Callable[[Random, np.ndarray, np.ndarray], Columns] | None = None
    covariances: Callable[["Scenario"], np.ndarray] | None = None  # where the model is false
    more: str = ""  # lines of the model
    options: dict[str, object] = field(default_factory=dict)
    general: "Scenario | None" = None  # for a difference test
    groups: int = 1
    method: str = "ml"

    @property
    def names(self) -> list[str]:
        return [f"x{number + 1:02}" for number in range(self.factors * self.items)]

    @property
    def syntax(self) -> str:
        items = np.reshape(self.names, (self.factors, self.items))
        lines = [f"f{k + 1} =~ {' + '.join(own)}" for k, own in enumerate(items)]
        return "\n".join([*lines, self.more])

    @property
    def correlations(self) -> np.ndarray:
        return CORRELATION + (1 - CORRELATION) * np.eye(self.factors)

    def sample(self, random: Random, n: int, shape: str, gaps: bool) -> Sample:
        k, p = self.factors, len(self.names)
        parts = _parts(random, n, k + p, shape)
        factors = parts[:, :k] @ symmetric_root(self.correlations)
        if self.covariances:
            items = parts[:, k:] @ symmetric_root(self.covariances(self)).T
        elif shape == "five_point":
            items = _five_point(random, factors.repeat(self.items, axis=1))
        else:
            items = LOADING * factors.repeat(self.items, axis=1)
            items += np.sqrt(1 - LOADING**2) * parts[:, k:]
        more = self.alter(random, items, factors) if self.alter else {}
        if gaps:
            _lose_values(random, items, more.get("z1"), centre=1.5 if shape == "five_point" else 0)
        values = np.column_stack([items, *more.values()])
        groups = ("",) if self.groups == 1 else tuple(map(str, range(self.groups)))
        rows = np.arange(n)
        return Sample((*self.names, *more), values, rows + 1, rows * self.groups // n, groups)


def _lose_values(
    random: Random, items: np.ndarray, cause: np.ndarray | None, centre: float
) -> None:
    """Missing at random: 18% of a row's items where its cause is low, and 2% elsewhere.

    Without an auxiliary the cause is one item, chosen anew for each row and never lost.
    """
    n, p = items.shape
    chosen = np.arange(n), random.integers(p, size=n)
    low = (items[chosen] if cause is None else cause) < centre
    lost = random.random((n, p)) < np.where(low, 0.18, 0.02)[:, None]
    lost[chosen] = False
    items[lost] = np.nan


def _cross_loaded(scenario: Scenario) -> np.ndarray:
    """Each factor's last item also loads on the next factor."""
    own = np.eye(scenario.factors)
    loadings = LOADING * own.repeat(scenario.items, axis=0)
    loadings[scenario.items - 1 :: scenario.items] += CROSS_LOADING * np.roll(own, 1, axis=1)
    errors = (1 - LOADING**2) * np.eye(len(loadings))
    return loadings @ scenario.correlations @ loadings.T + errors


@cache
def _holzinger() -> np.ndarray:
    return pd.read_csv(HOLZINGER).drop(columns=["id", "school"]).corr().to_numpy()


def _auxiliaries(random: Random, items: np.ndarray, factors: np.ndarray) -> Columns:
    return {f"z{k + 1}": own + random.standard_normal(len(own)) for k, own in enumerate(factors.T)}


def _dummies(random: Random, items: np.ndarray, factors: np.ndarray) -> Columns:
    """Two rare predictors of every factor."""
    dummies = {"d1": random.random(len(items)) < 0.1, "d2": random.random(len(items)) < 0.15}
    items += 0.4 * sum(dummies.values())[:, None]
    return dummies


def _floor(random: Random, items: np.ndarray, factors: np.ndarray) -> Columns:
    """The first factor's items are 0 in 87% of the rows: unweighted, and yet restricted."""
    count = items.shape[1] // factors.shape[1]
    items[:, :count] = _five_point(random, factors[:, :1].repeat(count, axis=1), a=0.11)
    return {}


def _clump(random: Random, items: np.ndarray, factors: np.ndarray) -> Columns:
    """A tenth of the rows are shifted by 4 SDs in every other item. The rest follow the model."""
    items[: len(items) // 10, ::2] += 4
    return {}


def _invariance(*equal: str, general: Scenario | None = None) -> Scenario:
    return Scenario(3, 3, options={"group_equal": equal}, general=general, groups=2)


_SCALAR = _invariance("loadings", "intercepts")
_EQUAL_LOADINGS = "\n".join(f"f{i // 5 + 1} =~ 1*x{i + 1:02}" for i in range(15))

SCENARIOS = {
    "true_6": Scenario(2, 3),
    "true_9": Scenario(3, 3),
    "true_15": Scenario(3, 5),
    "true_30": Scenario(6, 5),
    "false_9": Scenario(3, 3, covariances=_cross_loaded),
    "false_15": Scenario(3, 5, covariances=_cross_loaded),
    "holzinger": Scenario(3, 3, covariances=lambda _: _holzinger()),
    "auxiliaries": Scenario(3, 4, _auxiliaries),
    "dummies": Scenario(3, 4, _dummies, more="f1 + f2 + f3 ~ d1 + d2"),
    "floor": Scenario(3, 4, _floor),
    "clump": Scenario(3, 4, _clump),
    "groups": _SCALAR,
    "gls": Scenario(3, 4, method="gls"),
    "adf": Scenario(2, 3, method="adf"),
    "one_path": Scenario(3, 3, general=Scenario(3, 3, more="x01 ~~ x04")),
    "equal_loadings": Scenario(3, 5, more=_EQUAL_LOADINGS, general=Scenario(3, 5)),
    "metric": _invariance("loadings", general=_invariance()),
    "strict": _invariance("loadings", "intercepts", "residuals", general=_SCALAR),
}
