"""Bias, coverage and size with ordinal variables, when gaps depend on what was observed.

    python studies/ordinal.py [replications] [design ...]

Two factors correlate 0.4, and the correct model is fitted by DWLS. Each sample is analysed by
default and `pairwise`. It writes ordinal.csv in studies/summaries, with the mean estimate and the
coverage of the factor `correlation` and of the first `threshold` of an item that has gaps, and the
share of samples that `shifted` rejects at 5%.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

import rsem_core as rsem
from rsem_core.errors import RsemError

SUMMARY = Path(__file__).parent / "summaries" / "ordinal.csv"
CORRELATION = 0.4
LOADINGS = np.array([0.8, 0.7, 0.7, 0.6])
FIRST, SECOND = ["a1", "a2", "a3", "a4"], ["b1", "b2", "b3", "b4"]
MODEL = f"a =~ {' + '.join(FIRST)}\nb =~ {' + '.join(SECOND)}"
FIVE_POINTS, SKEWED, BINARY = (-1.2, -0.4, 0.4, 1.2), (0.0, 0.7, 1.3), (0.3,)


@dataclass
class Draw:
    """A sample, and how to analyse it."""

    frame: pd.DataFrame
    threshold: float  # the first of b1
    ordinal: list[str] = field(default_factory=lambda: FIRST + SECOND)
    options: dict = field(default_factory=dict)  # of stage one
    model: str = MODEL
    estimator: str = "NML"


def factors(rng, n):
    return rng.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], n)


def items(rng, scores, cuts, continuous=()):
    """From the factors' scores (n, 2)."""
    loadings = np.tile(LOADINGS, 2)
    errors = rng.normal(size=(len(scores), 8)) * np.sqrt(1 - loadings**2)
    responses = pd.DataFrame(scores.repeat(4, axis=1) * loadings + errors, columns=FIRST + SECOND)
    cut = [name for name in responses if name not in continuous]
    return responses.assign(**{name: np.digitize(responses[name], cuts) * 1.0 for name in cut})


def leaves(rng, cause, size=()):
    """True for about a third of the rows, mostly those in which `cause` (n,) is high."""
    z = np.asarray((cause - cause.mean()) / cause.std())
    return (rng.random((*size, len(z))) < expit(2.5 * z - 1.2)).T


def with_dropout(rng, frame, cause):
    frame.loc[leaves(rng, cause), SECOND] = np.nan
    return frame


def complete(rng):
    return Draw(items(rng, factors(rng, 500), FIVE_POINTS), FIVE_POINTS[0])


def dropout(rng, n=500, cuts=FIVE_POINTS):
    """The second factor's items are all missing, depending on the sum of the first's."""
    frame = items(rng, factors(rng, n), cuts)
    return Draw(with_dropout(rng, frame, frame[FIRST].sum(axis=1)), cuts[0])


def binary(rng):
    return dropout(rng, 1000, BINARY)


def small(rng):
    return dropout(rng, 150, SKEWED)


def scattered(rng):
    """Each of six skewed items has its own gaps, which depend on the other two."""
    frame, gapped = items(rng, factors(rng, 500), SKEWED), ["a2", "a3", "a4", "b1", "b3", "b4"]
    frame[gapped] = frame[gapped].mask(leaves(rng, frame.a1 + frame.b2, (6,)))
    return Draw(frame, SKEWED[0])


def auxiliary(rng, recorded=lambda z: z):
    """Dropout depends on a variable outside the model, which correlates 0.7 with both factors."""
    scores = factors(rng, 500)
    z = recorded(0.5 * scores.sum(axis=1) + np.sqrt(0.3) * rng.normal(size=500))
    return Draw(with_dropout(rng, items(rng, scores, FIVE_POINTS), z).assign(z=z), FIVE_POINTS[0])


def skewed_auxiliary(rng):
    """It is lognormal, so its relation to the responses is not the linear one that is assumed."""
    return auxiliary(rng, lambda z: np.exp(0.75 * z))


def mixed(rng):
    """Half of the indicators are continuous."""
    frame = items(rng, factors(rng, 500), SKEWED, continuous=["a3", "a4", "b3", "b4"])
    frame = with_dropout(rng, frame, frame[FIRST].sum(axis=1))
    return Draw(frame, SKEWED[0], ["a1", "a2", "b1", "b2"])


def predictors(rng):
    """Both factors are regressed on a dummy and a skewed variable. Their residuals correlate."""
    d, x = rng.integers(2, size=500), rng.exponential(size=500) - 1
    scores = factors(rng, 500) + np.outer(d, [0.5, -0.3]) + np.outer(x, [0.2, 0.3])
    frame = items(rng, scores, SKEWED)
    frame = with_dropout(rng, frame, frame[FIRST].sum(axis=1) + x).assign(d=d, x=x)
    options, model = {"predictors": ["d", "x"]}, f"{MODEL}\na + b ~ d + x"
    return Draw(frame, SKEWED[0], options=options, model=model)


def groups(rng):
    """Two groups of 300, which drop out at opposite ends. The first one's estimates are judged."""
    frames = [items(rng, factors(rng, 300), SKEWED) for _ in range(2)]
    for frame, sign in zip(frames, (1, -1), strict=True):
        with_dropout(rng, frame, sign * frame[FIRST].sum(axis=1))["g"] = -sign
    return Draw(pd.concat(frames), SKEWED[0], options={"group": "g", "group_order": [-1, 1]})


def survey(rng):
    """100 clusters of 8, which hold 30% of the factors' variance. Rows with a high first item are
    sampled at half the rate, and weighted."""
    cluster = np.arange(800) // 8
    scores = np.sqrt(0.3) * factors(rng, 100)[cluster] + np.sqrt(0.7) * factors(rng, 800)
    frame = items(rng, scores, FIVE_POINTS)
    frame = with_dropout(rng, frame, frame[FIRST].sum(axis=1))
    frame = frame.assign(cluster=cluster, weight=1.0 + (frame.a1 > 2))
    options = {"design": {"cluster": "cluster", "weight": "weight"}}
    return Draw(frame[rng.random(800) < 1 / frame.weight], FIVE_POINTS[0], options=options)


def careless(rng):
    """A tenth of the rows give one answer throughout, and the screen also sees four reversed items.
    The pairwise analysis is unscreened, as in other programs."""
    scores = factors(rng, 500)
    reversed_items = items(rng, -scores, FIVE_POINTS)[["a1", "a2", "b1", "b2"]].add_prefix("not_")
    frame = items(rng, scores, FIVE_POINTS).join(reversed_items)
    frame.iloc[:50] = np.tile(rng.integers(5, size=(50, 1)), 12)
    frame.loc[leaves(rng, frame.a1), ["b1", "b2"]] = np.nan
    return Draw(frame, FIVE_POINTS[0], list(frame), estimator="screened")


DESIGNS = {
    design.__name__: design
    for design in (
        *(complete, dropout, binary, small, scattered, auxiliary, skewed_auxiliary),
        *(mixed, predictors, groups, survey, careless),
    )
}


def analysed(draw, pairwise):
    """Empty if the sample is refused, or the model does not converge."""
    estimator = "NML" if pairwise else draw.estimator
    try:
        moments = rsem.estimate_moments(
            draw.frame, estimator, ordinal=draw.ordinal, pairwise=pairwise, **draw.options
        )
        fit = rsem.fit(draw.model, moments, std_lv=True)
    except RsemError:
        return {}
    parameters = fit.parameters.drop_duplicates(["lhs", "op", "rhs"]).set_index(
        ["lhs", "op", "rhs"]
    )
    found = {"rejected": fit.tests.set_index("statistic").p["shifted"] < 0.05}
    for name, key, true in (
        ("correlation", ("a", "~~", "b"), CORRELATION),
        ("threshold", ("b1", "|", "t1"), draw.threshold),
    ):
        row = parameters.loc[key]
        found |= {
            f"{name}_bias": row.est - true,
            f"{name}_coverage": row.ci_lower < true < row.ci_upper,
        }
    return found


def study(names, replications):
    for name in names:
        rng = np.random.default_rng(list(name.encode()))
        draws = [DESIGNS[name](rng) for _ in range(replications)]
        for gaps in ("at random",) if name == "complete" else ("at random", "pairwise"):
            found = pd.DataFrame(
                [analysed(draw, gaps == "pairwise") for draw in draws], dtype=float
            )
            counts = {"replications": replications, "fitted": len(found.dropna())}
            yield {"design": name, "gaps": gaps, **counts, **found.mean()}


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with threadpool_limits(1):
        results = pd.DataFrame(study(sys.argv[2:] or DESIGNS, replications)).round(3)
    if not sys.argv[2:]:
        results.to_csv(SUMMARY, index=False)
    print(results.to_string(index=False))
