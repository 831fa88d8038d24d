"""Seeded random identified models with weak markers, reversed items, misfit and unlike scales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from random_panels import carry_over, change_scores, cross_lagged


@dataclass(frozen=True)
class Case:
    kind: str
    syntax: str
    frame: pd.DataFrame
    type: str = "sem"
    std_lv: bool = False


def random_case(seed, family=None):
    random = np.random.default_rng(seed)
    n = round(np.exp(random.uniform(np.log(80), np.log(1000))))
    family = family or list(FAMILIES)[seed % len(FAMILIES)]
    return Case(family, *FAMILIES[family](random, n))


def factors(random, n):
    count = random.integers(1, 5)
    scores = np.sqrt(0.6) * random.normal(size=(n, count))
    scores += random.uniform(0.2, 0.8, count) * random.normal(size=(n, 1))
    lines, columns = [], {}
    for f in range(count):
        loadings = random.uniform(0.35, 0.9, random.integers(4 if count == 1 else 3, 7))
        loadings *= np.where(random.random(len(loadings)) < 0.25, -1, 1)
        if random.random() < 0.3:
            loadings[0] = random.uniform(-0.2, 0.2)
        for i, loading in enumerate(loadings):
            stray = 0.3 * (random.random() < 0.15) * scores[:, random.integers(count)]
            error = np.sqrt(1 - loading**2) * random.standard_t(8, n)
            columns[f"x{f}{i}"] = loading * scores[:, f] + stray + error
        lines.append(f"f{f} =~ " + " + ".join(f"x{f}{i}" for i in range(len(loadings))))
    structure = random.choice(["correlated", "regression", "second order"])
    if structure == "regression":
        lines += [f"f{f} ~ f{random.integers(f)}" for f in range(1, count)]
    if structure == "second order" and count > 2:
        lines.append("g =~ " + " + ".join(f"f{f}" for f in range(count)))
    return "\n".join(lines), rescale(random, columns), "sem", random.random() < 0.2


def growth(random, n):
    waves = random.integers(4, 8)
    times = np.cumsum([0, *random.integers(1, 4, waves - 1)])
    predictor = random.normal(size=n)
    level = random.normal(5, 3) + random.normal(size=n) + 0.3 * predictor
    slope = random.normal(0, 0.3) + random.uniform(0.02, 0.3) * random.normal(size=n)
    curve, unit = times ** random.uniform(0.7, 1.2), 10 ** random.uniform(-1.5, 2)
    columns = {
        f"y{t}": unit
        * (level + curve[t] * slope + random.uniform(0.3, 1.2) * random.normal(size=n))
        for t in range(waves)
    }
    shape = random.choice(["linear", "free", "quadratic"])
    fixed = [f"{time}*" for time in times]
    if shape == "free":
        fixed[1:-1] = [""] * (waves - 2)
    lines = ["i =~ " + " + ".join(f"1*{y}" for y in columns)]
    lines.append("s =~ " + " + ".join(value + y for value, y in zip(fixed, columns, strict=True)))
    if shape == "quadratic":
        lines.append("q =~ " + " + ".join(f"{t**2}*y{w}" for w, t in enumerate(times)))
    if random.random() < 0.3:
        lines += [f"{y} ~~ e*{y}" for y in columns]
    if random.random() < 0.4:
        columns["x"] = predictor * 10 ** random.uniform(-1, 2) + 10
        lines += ["i + s ~ x", "x ~ 1"]
    return "\n".join(lines), pd.DataFrame(columns), "growth"


def paths(random, n):
    """Two exogenous instruments, a pair that may form a loop, and a recursive rest."""
    count = random.integers(5, 10)
    weights = np.zeros((count, count))
    weights[2, 0], weights[3, 1] = random.uniform(0.3, 0.7, 2)
    weights[3, 2] = random.uniform(-0.6, 0.6)
    weights[2, 3] = random.uniform(-0.5, 0.5) * (random.random() < 0.5)
    for outcome in range(4, count):
        causes = random.choice(outcome, random.integers(1, 4), replace=False)
        weights[outcome, causes] = random.uniform(-0.7, 0.7, len(causes))
    lines = [f"v{i} ~ v{j}" for i, j in np.argwhere(weights)]
    if weights[2, 3] and random.random() < 0.5:
        lines.append("v2 ~~ v3")
    errors = random.standard_t(8, (n, count)) + random.uniform(0, 0.5) * random.normal(size=(n, 1))
    values = errors @ np.linalg.inv(np.eye(count) - weights).T
    columns = {f"v{i}": values[:, i] for i in range(count)}
    return "\n".join(lines), rescale(random, columns)


def bifactor(random, n):
    """A general factor and orthogonal specific ones, of which some are barely there."""
    general, lines, columns = random.normal(size=n), [], {}
    count = random.integers(3, 5)
    for f in range(count):
        specific, strength = random.normal(size=n), random.uniform(0.25, 0.6)
        names = [f"x{f}{i}" for i in range(random.integers(3, 6))]
        for name in names:
            shared, loading = random.uniform(0.3, 0.7), strength * random.uniform(0.4, 1.1)
            error = np.sqrt(1 - shared**2 - loading**2) * random.standard_t(8, n)
            sign = -1 if random.random() < 0.15 else 1
            columns[name] = sign * (shared * general + loading * specific + error)
        lines.append(f"f{f} =~ " + " + ".join(names))
        lines += [f"f{f} ~~ 0*{other}" for other in ["g", *(f"f{e}" for e in range(f))]]
    lines.insert(0, "g =~ " + " + ".join(columns))
    return "\n".join(lines), rescale(random, columns), "sem", random.random() < 0.5


def second_order(random, n):
    general, lines, columns = random.normal(size=n), [], {}
    count = random.integers(3, 6)
    for f, share in enumerate(random.uniform(0.2, 0.98, count)):
        share *= -1 if random.random() < 0.2 else 1
        score = share * general + np.sqrt(1 - share**2) * random.normal(size=n)
        loadings = random.uniform(0.35, 0.9, random.integers(2, 5))
        for i, loading in enumerate(loadings * np.where(random.random(len(loadings)) < 0.2, -1, 1)):
            columns[f"x{f}{i}"] = loading * score + np.sqrt(1 - loading**2) * random.normal(size=n)
        lines.append(f"f{f} =~ " + " + ".join(f"x{f}{i}" for i in range(len(loadings))))
    lines.append("g =~ " + " + ".join(f"f{f}" for f in range(count)))
    return "\n".join(lines), rescale(random, columns), "sem", random.random() < 0.3


def near_heywood(random, n):
    """Items with almost no error. A factor's items may be two clusters, each with a minimum."""
    general, lines, columns = random.normal(size=n), [], {}
    for f in range(random.integers(1, 3)):
        shared = random.uniform(0.5, 1)
        clusters = 0.5 * general + random.normal(size=n)
        clusters = shared * clusters + np.sqrt(1 - shared**2) * random.normal(size=(2, n))
        names = [f"x{f}{i}" for i in range(random.integers(4, 8))]
        for name in names:
            error = random.uniform(0.02, 0.3) if random.random() < 0.5 else random.uniform(0.3, 1.2)
            columns[name] = clusters[random.integers(2)] + error * random.normal(size=n)
        lines.append(f"f{f} =~ " + " + ".join(names))
    return "\n".join(lines), rescale(random, columns), "sem", random.random() < 0.3


def rescale(random, columns):
    frame = pd.DataFrame(columns)
    return frame * 10 ** random.uniform(-1, 1.5, frame.shape[1])


PANELS = (cross_lagged, carry_over, change_scores)
FAMILIES = {
    family.__name__: family
    for family in (factors, growth, paths, *PANELS, bifactor, second_order, near_heywood)
}
