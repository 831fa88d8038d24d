"""What the latent normal model expects of the missing values, and how that moves with it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsem_core.stage_one.latent.margins import Margin, Responses
from rsem_core.stage_one.latent.normal import OPEN_END
from rsem_core.stage_one.latent.posterior import (
    SMALLEST_EIGENVALUE,
    Intervals,
    Posterior,
    posterior_blocks,
    with_floor,
)
from rsem_core.stage_one.latent.solving import LARGEST_CORRELATION
from rsem_core.stage_one.latent.tables import all_pairs, correlation_matrix, with_open_ends


@dataclass(frozen=True, eq=False)
class LatentModel:
    """Its d parameters are those of each margin in turn, and then the correlations."""

    margins: tuple[Margin, ...]
    rho: np.ndarray  # (pairs,) in the order of `numpy.triu_indices`

    @cached_property
    def parameters(self) -> np.ndarray:
        return np.concatenate([*(margin.parameters for margin in self.margins), self.rho])

    @cached_property
    def places(self) -> list[np.ndarray]:
        """Where each margin's parameters are."""
        ends = np.cumsum([len(margin.parameters) for margin in self.margins])
        return np.split(np.arange(ends[-1]), ends[:-1])

    @property
    def n_marginal(self) -> int:
        return len(self.parameters) - len(self.rho)

    def moved_to(self, parameters: np.ndarray) -> "LatentModel | None":
        """None if thresholds would be out of order, or a correlation out of range."""
        margins = tuple(
            replace(margin, parameters=parameters[place])
            for margin, place in zip(self.margins, self.places, strict=True)
        )
        rho = parameters[self.n_marginal :]
        is_valid = all(m.is_valid for m in margins) and (np.abs(rho) <= LARGEST_CORRELATION).all()
        return LatentModel(margins, rho) if is_valid else None

    def intervals(self, data: Responses) -> Intervals:
        bounds = [
            margin.bounds(values, data.predictors)
            for margin, values in zip(self.margins, data.values, strict=True)
        ]
        return Intervals(
            np.where(data.observed, [of_one.lower for of_one in bounds], -OPEN_END),
            np.where(data.observed, [of_one.upper for of_one in bounds], OPEN_END),
        )

    def precision(self, data: Responses) -> np.ndarray:
        """The inverse of the correlations, as the posterior takes them."""
        correlations = correlation_matrix(self.rho, len(self.margins))
        # Continuous variables may truly be nearly collinear, and the floor must leave that.
        continuous = np.flatnonzero(data.n_categories == 0)
        smallest = np.linalg.eigvalsh(correlations[np.ix_(continuous, continuous)]).min(initial=1)
        floor = np.clip(smallest / 2, 1e-3, SMALLEST_EIGENVALUE)
        return np.linalg.inv(with_floor(correlations, floor))


def item_cuts(margins: tuple[Margin, ...], data: Responses) -> np.ndarray:
    """(items, k + 1): the ordinal outcomes' cuts at the predictors' means, padded for `tables`."""
    thresholds = np.full((len(data.items), data.n_categories.max() - 1), OPEN_END)
    for padded, item in zip(thresholds, data.items, strict=True):
        count = data.n_categories[item] - 1
        padded[:count] = margins[item].parameters[:count]
    return with_open_ends(thresholds)


@dataclass(frozen=True, eq=False)
class Expected:
    """The posterior of the missing responses, as far as single variables and pairs need it."""

    model: LatentModel  # under which the responses are standardised
    mean: np.ndarray  # (p, n), of use only in the gaps
    sd: np.ndarray
    # For each time that a row lacks both variables of a pair, sorted by pair and then by row:
    pair: np.ndarray
    row: np.ndarray
    rho: np.ndarray  # their posterior correlation

    def rho_of(self, pair: int) -> np.ndarray:
        """For the rows that lack both variables of this pair."""
        return self.rho[slice(*np.searchsorted(self.pair, [pair, pair + 1]))]


def expect(data: Responses, model: LatentModel, sites: np.ndarray) -> tuple[Expected, np.ndarray]:
    """The posterior, and the next sites. `sites` (2, p, rows) are those of the rows with gaps."""
    p, gapped = len(data.names), np.flatnonzero(data.has_gap)
    precision, intervals = model.precision(data), model.intervals(data.of(gapped))
    mean, sd, next_sites = np.zeros(data.values.shape), np.ones(data.values.shape), sites.copy()
    first, second = all_pairs(p)
    together = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
    for block in posterior_blocks(len(gapped), p):
        posterior, rows = (
            Posterior(precision, intervals.of(block), sites[:, :, block]),
            gapped[block],
        )
        mean[:, rows], sd[:, rows] = posterior.mean, np.sqrt(posterior.variance)
        next_sites[:, :, block] = posterior.next_sites()
        missing = ~data.observed[:, rows]
        pair, within = np.nonzero(missing[first] & missing[second])
        if pair.size:
            a, b, row = first[pair], second[pair], rows[within]
            together.append(
                (pair, row, posterior.covariance[within, a, b] / sd[a, row] / sd[b, row])
            )
    pair, row, rho = map(np.concatenate, zip(*together, strict=True))
    order = np.argsort(pair, kind="stable")
    return Expected(model, mean, sd, pair[order], row[order], rho[order]), next_sites


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How F expected estimating functions move with the posterior of one missing variable.

    The arrays (F, rows) cover the rows that lack it. A function of a pair has the pair's other
    variable as its `partner`, and a function of the variable alone has the variable itself.
    """

    variable: int
    functions: np.ndarray  # (F,) their places among all d
    partners: np.ndarray  # (F,)
    by_mean: np.ndarray
    by_log_sd: np.ndarray
    by_rho: np.ndarray  # the posterior correlation with the partner; 0 unless that is missing too
    # (F, the variable's parameters), summed over the weighted rows. Its thresholds, slopes or
    # scale turn a posterior that stays as it is into other values.
    by_margin: np.ndarray


class PosteriorMovement:
    """The derivatives of the posterior in the model's parameters, with the sites held fixed.

    With the posterior's mean m and covariance V, the model's precision K, H = V K and b = K m:

        for the correlation of a and c:  dm_j = H_ja b_c + H_jc b_a
                                         dV_jk = H_ja H_kc + H_jc H_ka
        for a bound of the observed l:   dm_j = g_jl dm_l      dV_jk = g_jl g_kl dV_ll

    where g_jl = V_jl / V_ll, and dm_l and dV_ll are those of the truncated distribution.
    """

    def __init__(self, data: Responses, model: LatentModel, sites: np.ndarray) -> None:
        self._data = data = data.of(data.has_gap)
        posterior = Posterior(model.precision(data), model.intervals(data), sites)
        self._covariance, self._variance = posterior.covariance, posterior.variance.T
        self._h = self._covariance @ posterior.precision
        self._b = posterior.mean.T @ posterior.precision
        self._owner = np.repeat(np.arange(len(data.names)), [len(at) for at in model.places])
        # Each (rows, marginal parameters): the derivative of the parameter's own response
        self._on_mean, self._on_variance = (
            np.vstack(
                [
                    margin.chain(data.values[j], data.predictors, effect[:, j])
                    for j, margin in enumerate(model.margins)
                ]
            ).T.copy()
            for effect in posterior.bound_effects()
        )
        self._places = model.places

    def jacobian_rows(self, moved: Sensitivity) -> np.ndarray:
        """(F, d): the derivatives of those functions' weighted sums, through the posterior."""
        j, partners = moved.variable, moved.partners
        rows = np.flatnonzero(~self._data.observed[j])
        weight, variance = self._data.weight[rows], self._variance[rows]
        # From the mean, log SD and correlation to m_j, V_jj and V_jk. The partner's own
        # Sensitivity has the same V_jk, so each takes half.
        sds = np.sqrt(variance[:, j] * variance[:, partners].T)
        covariance = self._covariance[rows, j]
        by_mean, by_covariance = moved.by_mean * weight, moved.by_rho * weight / (2 * sds)
        by_variance = moved.by_log_sd - moved.by_rho * covariance[:, partners].T / sds
        by_variance *= weight / (2 * variance[:, j])
        function, shared = np.nonzero(by_covariance)
        by_covariance, of_partner = (
            by_covariance[function, shared, None],
            (rows[shared], partners[function]),
        )

        h = self._h[rows, j]
        right = by_mean[:, :, None] * self._b[rows] + by_variance[:, :, None] * h
        right[function, shared] += by_covariance * self._h[of_partner]
        half = h.T @ right
        first, second = all_pairs(h.shape[1])
        by_correlations = half[:, first, second] + half[:, second, first]

        gain = (covariance / variance)[:, self._owner]
        through_variance = gain * self._on_variance[rows]
        by_margins = by_mean @ (gain * self._on_mean[rows])
        by_margins += by_variance @ (gain * through_variance)
        if function.size:
            partner_gain = by_covariance * self._covariance[of_partner] / variance[shared]
            terms = partner_gain[:, self._owner] * through_variance[shared]
            functions, starts = np.unique(function, return_index=True)
            by_margins[functions] += np.add.reduceat(terms, starts)
        by_margins[:, self._places[j]] += moved.by_margin
        return np.hstack([by_margins, by_correlations])
