"""Starting values that follow the data's units and signs.

Each latent variable gets a proxy from a one-factor solution of its indicators. The correlations
of the proxies and the observed variables then give the other paths and covariances.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot

import numpy as np
from scipy.linalg.lapack import dsyev

from rsem_core.matrices import identity
from rsem_core.model.ram import Cells
from rsem_core.model.table import Parameter
from rsem_core.stage_one.moments import Moments


@dataclass(frozen=True, eq=False)
class Guess:
    """Standardised paths (t, t) and residual covariances (t, t), and the SDs (t,)."""

    paths: np.ndarray
    residual_cov: np.ndarray
    scale: np.ndarray

    def values(self, cells: Cells) -> np.ndarray:
        """(k,) in the data's units; zero for intercepts and thresholds."""
        at = (cells.i, cells.j)
        standardised = self.paths[at] * cells.is_path + self.residual_cov[at] * cells.is_covariance
        return (standardised + cells.is_scale) * cells.units(self.scale)


def guess_groups(
    parameters: Sequence[Sequence[Parameter]],
    cells: Sequence[Cells],
    moments: Moments,
    t: int,
    anchor: int | None = None,
) -> list[Guess]:
    """One guess from the pooled correlations, so that ties agree, in each group's units.

    With an `anchor`, each factor is all but equal to one indicator (see `_anchored`), and the
    paths between factors are those between the indicators, whatever else stands behind them.
    """
    sigma, p = moments.stacked()[1], len(moments.names)
    sd = np.sqrt(sigma.diagonal(axis1=1, axis2=2))
    ratios, shares = sd / sd[0], moments.sizes / moments.sizes.sum()
    pooled = (shares[:, None, None] * sigma / ratios[:, :, None] / ratios[:, None]).sum(axis=0)
    guesses = [guess_group(parameters[0], cells[0], pooled, t, anchor)]
    if moments.ordinal:
        stretch = _response_sds(parameters[0], cells[0], moments, guesses[0])
        guesses = [
            guess_group(parameters[0], cells[0], pooled * np.outer(stretch, stretch), t, anchor)
        ]
    for rows, at, ratio in zip(parameters[1:], cells[1:], ratios[1:], strict=True):
        free = at.is_variance & np.array([row.free > 0 for row in rows])
        latent = np.where(np.isin(np.arange(p, t), at.i[free]), np.exp(np.log(ratio).mean()), 1.0)
        guesses.append(
            replace(guesses[0], scale=guesses[0].scale * np.concatenate([ratio, latent]))
        )
    return guesses


def _response_sds(
    parameters: Sequence[Parameter], cells: Cells, moments: Moments, guess: Guess
) -> np.ndarray:
    """(p,): each variable's SD in the model, over its SD in the moments.

    It is 1 for a continuous variable. A latent response takes its unit from its fixed scale, or
    else from its fixed residual variance, or else from two fixed thresholds.
    """
    layout, fixed = moments.layout, _fixed_values(parameters)
    stretch, sample = np.ones(len(moments.names)), moments.stacked_thresholds()[0]
    is_theta = np.array([row.derived for row in parameters]) & cells.is_scale
    for item in layout.ordinal:
        is_fixed = (cells.i == item) & ~np.isnan(fixed)
        scale, variance = (fixed[is_fixed & kind] for kind in (cells.is_scale, cells.is_variance))
        cuts = is_fixed & cells.is_threshold
        of_sample = sample[layout.outcomes[layout.threshold_items] == item][cells.cut[cuts]]
        residual = guess.residual_cov[item, item] * guess.scale[item] ** 2
        if len(scale) and scale[0] > 0:
            stretch[item] = 1 / scale[0]
        elif len(variance) and variance[0] > 0:
            stretch[item] = np.sqrt(variance[0] / residual)
        elif cuts.sum() > 1 and np.ptp(fixed[cuts]) > 0:
            stretch[item] = np.ptp(fixed[cuts]) / np.ptp(of_sample)
        elif is_theta[cells.i == item].any():  # a free variance is usually near the fixed ones, 1
            stretch[item] = np.sqrt(1 / residual)
    return stretch


def _fixed_values(parameters: Sequence[Parameter]) -> np.ndarray:
    """NaN for a row that is free or derived."""
    return np.array([np.nan if row.free else row.value for row in parameters], dtype=float)


def guess_group(
    parameters: Sequence[Parameter], cells: Cells, sigma: np.ndarray, t: int, anchor: int | None
) -> Guess:
    """From one group's parameters and the covariance matrix (p, p) of the observed variables."""
    p = len(sigma)
    fixed = _fixed_values(parameters)
    is_path, is_loading = cells.is_path & (fixed != 0), loading_rows(parameters, cells, p)
    is_variance = cells.is_variance
    fixed_variance = np.full(t, np.nan)
    fixed_variance[cells.i[is_variance]] = fixed[is_variance]
    n_factors = np.bincount(cells.i[is_loading], minlength=t)

    scale = np.concatenate([np.sqrt(sigma.diagonal()), np.ones(t - p)])
    observed = sigma / (scale[:p, None] * scale[:p])
    proxies, paths = np.eye(t, p), np.zeros((t, t))  # a proxy is a weighted sum of the observed
    for factor in indicators_first(cells.i[is_loading], cells.j[is_loading], p):
        its_loadings = is_loading & (cells.j == factor)
        items = cells.i[its_loadings]
        parts, markers = proxies[items], fixed[its_loadings]
        among = parts @ observed @ parts.T
        loadings = _one_factor(among) if anchor is None else _anchored(among, anchor)
        proxy = loadings @ parts
        loadings /= np.sqrt(n_factors[items])
        sd = _signed_sd(loadings, scale[items], markers, fixed_variance[factor])
        scale[factor], paths[items, factor] = abs(sd), np.sign(sd) * loadings
        if len(set(markers[markers > 0].tolist())) > 1:  # time scores, perhaps far from 0
            paths[items, factor] = interpolated(markers) * abs(sd) / scale[items]
        proxies[factor] = np.sign(sd) * proxy / np.sqrt(max(proxy @ observed @ proxy, 1e-12))

    # Proxies correlate through shared indicators, and through other factors behind all of theirs:
    # in a panel, stable differences would be taken for carry-over from wave to wave.
    made_of = (proxies != 0).astype(float)
    is_impure = (made_of @ (n_factors[:p] < 2) == 0) & (np.arange(t) >= p) & (anchor is None)
    unknown = (made_of @ made_of.T > 0) | (is_impure[:, None] & is_impure)
    correlations = np.where(unknown, identity(t), proxies @ observed @ proxies.T)
    explained = (paths**2).sum(axis=1)
    is_regression = is_path & ~is_loading & (n_factors[cells.i] == 0)
    for outcome in set(cells.i[is_regression].tolist()):
        causes = cells.j[is_regression & (cells.i == outcome)]
        among = correlations[np.ix_(causes, causes)] + 1e-3 * np.eye(len(causes))
        paths[outcome, causes] = np.linalg.lstsq(among, correlations[causes, outcome])[0]
        explained[outcome] += paths[outcome, causes] @ correlations[causes, outcome]
    paths[(paths != 0) & (paths.T != 0)] *= 0.5  # each half of a loop would claim it all

    exogenous = np.bincount(cells.i[is_path], minlength=t) == 0
    residual_cov = correlations * (exogenous[:, None] & exogenous)
    np.fill_diagonal(residual_cov, np.clip(1 - explained, 0.1, 1.0))
    return Guess(paths, residual_cov, scale)


def loading_rows(parameters: Sequence[Parameter], cells: Cells, p: int) -> np.ndarray:
    """A mask. A latent variable with no `=~` of its own is measured by whatever it points at."""
    is_path = cells.is_path & np.array([bool(row.free or row.value) for row in parameters])
    is_loading = is_path & np.array([row.op == "=~" for row in parameters])
    is_measured = np.bincount(cells.j, is_loading) > 0
    return is_loading | (is_path & (cells.j >= p) & ~is_measured[cells.j])


def first_clear(loadings: np.ndarray, margin: float = 0.0) -> int:
    """The first standardised loading of at least half their root mean square, plus `margin`."""
    least = np.sqrt(loadings @ loadings / len(loadings)) / 2 + margin
    return int(np.argmax(np.abs(loadings) >= min(least, np.abs(loadings).max())))


def indicators_first(items: np.ndarray, factors: np.ndarray, p: int) -> list[int]:
    """The latent variables that have indicators, each after those of them that are latent."""
    order: list[int] = []
    indicators: dict[int, set[int]] = {}
    for item, factor in zip(items.tolist(), factors.tolist(), strict=True):
        indicators.setdefault(factor, set()).add(item)
    waiting = sorted(factor for factor in indicators if factor >= p)
    while waiting:
        ready = [f for f in waiting if indicators[f].isdisjoint(waiting)] or waiting
        order += ready
        waiting = [f for f in waiting if f not in ready]
    return order


def interpolated(fixed: np.ndarray) -> np.ndarray:
    """A straight line across each gap (NaN), as for a growth curve of free shape."""
    known = np.flatnonzero(~np.isnan(fixed))
    return np.interp(np.arange(len(fixed)), known, fixed[known])


def _one_factor(correlations: np.ndarray) -> np.ndarray:
    """Principal-axis loadings, kept away from 0 and 1."""
    if len(correlations) == 1:
        return np.array([0.95])
    unit = identity(len(correlations))
    off_diagonal = correlations * (1 - unit)
    communalities = np.abs(off_diagonal).max(axis=1)
    for _ in range(2):
        values, vectors, _ = dsyev(off_diagonal + unit * communalities)
        loadings = vectors[:, -1] * np.sqrt(max(values[-1], 0.0))
        communalities = np.minimum(loadings**2, 0.9)
    return np.copysign(np.sqrt(np.maximum(communalities, 1e-3)), loadings)


def _anchored(correlations: np.ndarray, rank: int) -> np.ndarray:
    """The loadings of a factor that is nearly one indicator, by rank of likeness to the others.

    Clusters of indicators that are nearly free of error have a minimum each, and principal axes,
    which lie between them, lead to any one. Each next anchor is unlike the earlier ones.
    """
    likeness = np.abs(correlations - np.eye(len(correlations))).max(axis=1)
    left = np.ones(len(correlations))
    for _ in range(rank + 1):
        anchor = np.argmax(likeness * left)
        left *= 1.001 - correlations[anchor] ** 2
    loadings = 0.95 * correlations[anchor]
    return np.copysign(np.maximum(np.abs(loadings), 0.03), loadings)


def _signed_sd(
    loadings: np.ndarray, item_sd: np.ndarray, fixed: np.ndarray, fixed_variance: float
) -> float:
    """The factor's SD, negative when the loadings must change sign to agree with its marker."""
    marked = ~np.isnan(fixed)
    if marked.any():
        per_sd = fixed[marked] / item_sd[marked]
        size = hypot(*loadings[marked]) / hypot(*per_sd)
        return float(np.copysign(size, loadings[marked] @ per_sd))
    size = np.sqrt(fixed_variance) if fixed_variance > 0 else np.abs(loadings * item_sd).mean()
    return float(np.copysign(size, loadings[first_clear(loadings)]))
