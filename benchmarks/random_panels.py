"""Seeded random panel models, in which latent variables with fixed loadings share each wave."""

from itertools import combinations, product

import numpy as np
import pandas as pd


def cross_lagged(random, n, traits=None, waves=None, stable_sd=None):
    """Random intercepts, and a cross-lagged panel of what is left within each person."""
    traits, waves = traits or random.integers(2, 4), waves or random.integers(3, 6)
    lags = random.uniform(-0.15, 0.25, (traits, traits)) * 2 / traits
    np.fill_diagonal(lags, random.uniform(0.1, 0.7, traits))
    stable = random.normal(size=(n, traits)) + 0.6 * random.normal(size=(n, 1))
    stable *= random.uniform(0.1, 1.2, traits) if stable_sd is None else stable_sd
    within, units, columns = random.normal(size=(n, traits)), random.uniform(0.3, 5, traits), {}
    for t in range(waves):
        shock = random.normal(size=(n, traits)) + 0.5 * random.normal(size=(n, 1))
        within = within @ lags.T + random.uniform(0.7, 1.1) * shock
        columns |= {f"y{a}_{t}": units[a] * (stable + within)[:, a] for a in range(traits)}
    return cross_lagged_syntax(traits, waves, random.random() < 0.3), pd.DataFrame(columns)


def cross_lagged_syntax(traits, waves, equal_lags):
    lines = []
    for a in range(traits):
        lines.append(f"ri{a} =~ " + " + ".join(f"1*y{a}_{t}" for t in range(waves)))
        lines += [f"w{a}_{t} =~ 1*y{a}_{t}; y{a}_{t} ~~ 0*y{a}_{t}" for t in range(waves)]
    for a, b in product(range(traits), repeat=2):
        label = f"lag{a}{b}*" if equal_lags else ""
        lines += [f"w{a}_{t} ~ {label}w{b}_{t - 1}" for t in range(1, waves)]
        lines.append(f"ri{a} ~~ 0*w{b}_0")
    for a, b in combinations(range(traits), 2):
        lines += [f"w{a}_{t} ~~ w{b}_{t}" for t in range(waves)]
    return "\n".join(lines)


def carry_over(random, n):
    """Linear growth with autoregressive residuals."""
    waves, first = random.integers(5, 10), random.integers(2)
    level = random.normal(0, 2) + random.uniform(0.4, 1.5) * random.normal(size=n)
    slope = random.normal(0, 0.5) + random.uniform(0.05, 0.6) * random.normal(size=n)
    carry, unit = random.uniform(-0.2, 0.8), 10 ** random.uniform(-1, 1)
    residual, noise, columns = np.zeros(n), random.uniform(0.3, 1.2), {}
    for t in range(waves):
        residual = carry * residual + noise * random.uniform(0.8, 1.2) * random.normal(size=n)
        columns[f"y{t}"] = unit * (level + t * slope + residual)
    label, has_means = "carry*" if random.random() < 0.7 else "", random.random() < 0.5
    lines = ["i =~ " + " + ".join(f"1*{y}" for y in columns)]
    lines.append("s =~ " + " + ".join(f"{t + first}*y{t}" for t in range(waves)))
    lines += [f"r{t} =~ 1*y{t}; y{t} ~~ 0*y{t}" for t in range(waves)]
    lines += [f"r{t} ~ {label}r{t - 1}" for t in range(1, waves)]
    lines += ["i + s ~~ 0*r0", *(f"r{t} ~ 0*1" for t in range(waves) if has_means)]
    return "\n".join(lines), pd.DataFrame(columns), "growth" if has_means else "sem"


def change_scores(random, n):
    """Dual change scores of one process, or of two that are coupled."""
    count, waves = random.integers(1, 3), random.integers(4, 8)
    coupling = random.uniform(-0.15, 0.15, (count, count))
    np.fill_diagonal(coupling, random.uniform(-0.5, 0.15, count))
    true = random.normal(3, 2, count) + random.normal(size=(n, count))
    constant = random.normal(1, 0.7, count) + random.uniform(0.1, 0.6) * random.normal(
        size=(n, count)
    )
    constant += random.uniform(-0.1, 0.3) * true
    noise, units = random.uniform(0.3, 1, count), 10 ** random.uniform(-0.5, 1, count)
    lines, columns = [], {}
    for t in range(waves):
        for a in range(count):
            y, level, change = (f"{kind}{a}_{t}" for kind in "yld")
            columns[y] = units[a] * (true[:, a] + noise[a] * random.normal(size=n))
            lines.append(f"{level} =~ 1*{y}; {y} ~~ e{a}*{y}")
            if t:
                lines.append(f"{level} ~ 1*l{a}_{t - 1}; {change} =~ 1*{level}")
                lines += [f"{change} ~ coupling{a}{b}*l{b}_{t - 1}" for b in range(count)]
                lines += [f"{v} ~~ 0*{v}; {v} ~ 0*1" for v in (level, change)]
        true = true + constant + true @ coupling.T
    for a in range(count):
        lines.append(f"g{a} =~ " + " + ".join(f"1*d{a}_{t}" for t in range(1, waves)))
    return "\n".join(lines), pd.DataFrame(columns), "growth"
