"""How often a true null is rejected when few rows inform the estimate.

    python studies/few_rows.py [replications] [design ...]

It writes few_rows.csv in studies/summaries, with a row for the Wald test and one for the scaled
difference test. `tested` is the share of samples with a p, `rejected` the share of all samples with
p < .05, and `unguarded` that share had nothing been withheld or corrected.
"""

import sys
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import rsem_core as rsem
from rsem_core.errors import RsemError
from rsem_core.inference.testing.difference import sb2001

SUMMARY = Path(__file__).parent / "summaries" / "few_rows.csv"
N = 150
SIZES = (2, 5, 10, 15, 20, 30)
TESTS = ("Wald", "SB2001")
ESTIMATORS = ("NML", "MH(0.10)", "RD(0.10)")


def columns(rng, m):
    """y depends on x alone, and d marks the first m rows."""
    x = rng.normal(size=N)
    return pd.DataFrame({"x": x, "y": 0.5 * x + rng.normal(size=N), "d": 1.0 * (np.arange(N) < m)})


# Each design gives the data, the options of stage one, the model, and a true hypothesis.
def level(rng, m):
    return columns(rng, m), {}, "y ~ x + b*d", "b == 0"


def skewed(rng, m):
    data = columns(rng, m)
    return data.assign(y=0.5 * data.x + rng.gamma(4, 0.5, N)), {}, "y ~ x + b*d", "b == 0"


def reference(rng, m):
    """The rare level is the one without a dummy."""
    data, odd = columns(rng, m), np.arange(N) % 2
    data = data.assign(a=(1 - data.d) * odd, c=(1 - data.d) * (1 - odd)).drop(columns="d")
    return data, {}, "y ~ x + b*a + c", "b == 0"


def joint(rng, m):
    """Three levels of m rows, tested together."""
    data = columns(rng, m).assign(
        e=1.0 * (np.arange(N) // m == 1), f=1.0 * (np.arange(N) // m == 2)
    )
    return data, {}, "y ~ x + a*d + b*e + c*f", "a == 0; b == 0; c == 0"


def interaction(rng, m):
    return columns(rng, m), {"variables": ["y", "x", "d", "x:d"]}, "y ~ x + d + b*x:d", "b == 0"


def indirect(rng, m):
    data = columns(rng, m)
    return data.assign(z=data.y + rng.normal(size=N)), {}, "y ~ x + a*d; z ~ b*y", "a*b == 0"


def gaps(rng, m):
    """A level of 60 rows, of which m have the outcome."""
    data = columns(rng, 60)
    data.loc[m:59, "y"] = np.nan
    return data, {}, "y ~ x + b*d", "b == 0"


def group_mean(rng, m):
    return columns(rng, m).drop(columns="x"), {"group": "d"}, "y ~ c(a, b)*1", "a == b"


def group_slope(rng, m):
    return columns(rng, m), {"group": "d"}, "y ~ c(a, b)*x", "a == b"


def clusters(rng, m):
    """The level is m whole clusters, of 75."""
    data, cluster = columns(rng, 2 * m), np.arange(N) // 2
    data = data.assign(y=data.y + rng.normal(size=N)[cluster], cluster=cluster)
    return data, {"design": {"cluster": "cluster"}}, "y ~ x + b*d", "b == 0"


DESIGNS = {
    design.__name__: design
    for design in (
        level,
        skewed,
        reference,
        joint,
        interaction,
        indirect,
        gaps,
        group_mean,
        group_slope,
        clusters,
    )
}


def p_values(design, rng, m, estimator):
    """(tests, 2): with the guard and without it. All are NaN if the data are refused."""
    data, options, model, hypothesis = design(rng, m)
    found = np.full((len(TESTS), 2), np.nan)
    with suppress(RsemError):
        moments = rsem.estimate_moments(data, estimator, **options)
        fit = rsem.fit(model, moments)
        wald = fit.wald(hypothesis).iloc[0]
        unguarded = replace(moments, rows=replace(moments.rows, small_sets=()))
        plain = rsem.fit(model, unguarded)
        found[0] = wald.p, plain.wald(hypothesis).p[0]
        if design is not indirect:  # where a product is 0, its constraint has a corner
            restricted = rsem.fit(f"{model}; {hypothesis}", moments)
            guarded = rsem.compare(restricted, fit).set_index("statistic").p["SB2001"]
            found[1] = guarded, sb2001(restricted.internal, fit.internal).p
    return found


def study(names, replications, sizes=SIZES, estimators=ESTIMATORS):
    for name, m, estimator in product(names, sizes, estimators):
        rng = np.random.default_rng([m, *name.encode(), *estimator.encode()])
        p = np.array([p_values(DESIGNS[name], rng, m, estimator) for _ in range(replications)])
        for test, (guarded, unguarded) in zip(TESTS, p.transpose(1, 2, 0), strict=True):
            yield {
                "design": name,
                "rows": m,
                "estimator": estimator,
                "test": test,
                "replications": replications,
                "tested": np.isfinite(guarded).mean(),
                "rejected": (guarded < 0.05).mean(),
                "unguarded": (unguarded < 0.05).mean(),
            }


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    results = pd.DataFrame(study(sys.argv[2:] or DESIGNS, replications))
    results.round(3).to_csv(SUMMARY, index=False)
    print(results.pivot_table(["tested", "rejected", "unguarded"], ["test", "rows"]).round(3))
    print(results.query("rows >= 15").pivot_table("rejected", "design", "test").round(3))
