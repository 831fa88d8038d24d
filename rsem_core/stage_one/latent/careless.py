"""The screen for careless rows: a mixture of attentive rows and of styles that ignore the items.

An attentive row's answers are normal responses cut at thresholds, with any correlations. Those
are estimated from each pair's table, in which a row counts by its probability of being attentive.
The styles' shares maximise the mixture's likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from rsem_core.stage_one.latent import normal
from rsem_core.stage_one.latent import tables as two_way
from rsem_core.stage_one.latent.posterior import (
    SMALLEST_EIGENVALUE,
    Intervals,
    Posterior,
    first_sites,
    posterior_blocks,
    row_blocks,
    with_floor,
)
from rsem_core.stage_one.latent.scales import (
    ItemScale,
    answer_codes,
    style_log_likelihoods,
    style_names,
)
from rsem_core.stage_one.latent.solving import LARGEST_CORRELATION, Anderson

TOLERANCE = 1e-6  # the largest change of a threshold or a correlation in one step
DRAW_TOLERANCE = 1e-4  # far below the Monte Carlo error of anything made from draws
MOST_STEPS = 200
FIRST_SHARE = 0.2  # of all styles together
# Careless rows inflate the first correlations, which can then explain them. So the shares at
# first take single EM steps down from FIRST_SHARE, and the correlations are cleaned meanwhile.
_GENTLE_STEPS = 3
# In any sample a few rows happen to suit some style, and giving them less weight makes them suit it
# more. So careless rows are believed only if a likelihood-ratio test finds them at this level.
SIGNIFICANCE = 0.001
_ALL_ROWS = slice(None)


@dataclass(frozen=True, eq=False)
class _Items:
    """One group's answers to p items."""

    codes: np.ndarray  # (p, n)
    has_answer: np.ndarray  # (p, k) false for the padding of an item on a shorter scale
    weight: np.ndarray  # (n,) sampling weights over their mean
    mean_weight: float
    style_logs: np.ndarray  # (styles, n) log-likelihoods

    @cached_property
    def has_threshold(self) -> np.ndarray:
        return self.has_answer[:, 1:]

    @cached_property
    def never_together(self) -> np.ndarray:
        """(p, p): true for the pairs that no row answers."""
        answered = (self.codes != two_way.MISSING).astype(np.float32)
        return (answered @ answered.T == 0) & ~np.eye(len(answered), dtype=bool)

    def counts(self, attentive: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The attentive rows' margins and tables.

        Each answer gains half a row, and each table one row of independent answers. So an answer
        that no attentive row gives keeps a finite threshold, and no correlation reaches 1.
        """
        k = self.has_answer.shape[1]
        margins, tables = two_way.count_answers(self.codes, k, self.weight * attentive)
        margins += 0.5 * self.has_answer
        shares = margins / margins.sum(axis=1, keepdims=True)
        first, second = np.triu_indices(len(shares), 1)
        return margins, tables + shares[first, :, None] * shares[second, None, :]


@dataclass(frozen=True, eq=False)
class _Attentive:
    """The model of attentive rows."""

    cuts: np.ndarray  # (p, k + 1)
    rho: np.ndarray  # (pairs,)

    def flat(self) -> np.ndarray:
        return np.concatenate([self.cuts[np.abs(self.cuts) < normal.OPEN_END], self.rho])

    def moved_to(self, flat: np.ndarray) -> "_Attentive | None":
        """None if these are no thresholds and correlations."""
        cuts, rho = self.cuts.copy(), flat[-len(self.rho) :]
        cuts[np.abs(cuts) < normal.OPEN_END] = flat[: -len(self.rho)]
        is_valid = (np.diff(cuts) >= 0).all() and (np.abs(rho) <= LARGEST_CORRELATION).all()
        return _Attentive(cuts, rho) if is_valid else None

    def intervals(self, codes: np.ndarray) -> Intervals:
        items = np.arange(len(codes))[:, None]
        lower, upper = self.cuts[items, codes], self.cuts[items, codes + 1]
        missing = codes == two_way.MISSING
        lower[missing], upper[missing] = -normal.OPEN_END, normal.OPEN_END
        return Intervals(lower, upper)

    def precision(self, never_together: np.ndarray) -> np.ndarray:
        """The inverse of the correlations. No row's likelihood depends on those of pairs that are
        never answered together, so they take values that make the matrix positive definite."""
        known = correlations = two_way.correlation_matrix(self.rho, len(self.cuts))
        for _ in range(30 if never_together.any() else 0):
            raised = with_floor(correlations, 3 * SMALLEST_EIGENVALUE)
            correlations = np.where(never_together, raised, known)
        return np.linalg.inv(with_floor(correlations))


@dataclass(frozen=True, eq=False)
class _Mixture:
    """A solution. Class 0 holds the attentive rows, and the others are the styles."""

    items: _Items
    model: _Attentive
    sites: np.ndarray  # (2, p, n)
    shares: np.ndarray  # (classes,)
    membership: np.ndarray  # (classes, n) posterior probabilities
    row_logs: np.ndarray  # (n,) log-likelihoods

    @cached_property
    def active(self) -> np.ndarray:
        """The styles whose shares are off the boundary."""
        return 1 + np.flatnonzero(self.shares[1:] > 0)

    @cached_property
    def n_of_model(self) -> int:
        return int(self.items.has_threshold.sum()) + len(self.model.rho)

    @cached_property
    def cells(self) -> two_way.Cells:
        return two_way.Cells.of_items(self.model.cuts, self.model.rho)

    def _by_threshold(
        self, codes: np.ndarray, by_lower: np.ndarray, by_upper: np.ndarray
    ) -> np.ndarray:
        """(thresholds, n), from the derivatives (p, n) in each answer's two bounds."""
        item, below = np.nonzero(self.items.has_threshold)
        above_it = codes[item] - below[:, None]
        return by_upper[item] * (above_it == 0) + by_lower[item] * (above_it == 1)

    def likelihood_scores(self, rows: np.ndarray) -> np.ndarray:
        """(thresholds + pairs, n): the derivatives of the rows' log-likelihoods, if attentive."""
        p = len(self.model.cuts)
        precision, pairs = self.model.precision(self.items.never_together), np.triu_indices(p, 1)
        scores = np.empty((self.n_of_model, len(rows)))
        for block in posterior_blocks(len(rows), p):
            codes, sites = self.items.codes[:, rows[block]], self.sites[:, :, rows[block]]
            posterior = Posterior(precision, self.model.intervals(codes), sites)
            scores[: -len(pairs[0]), block] = self._by_threshold(codes, *posterior.bound_scores())
            scores[-len(pairs[0]) :, block] = posterior.correlation_scores(*pairs)
        return scores

    def model_functions(self, rows: np.ndarray) -> np.ndarray:
        """(thresholds + pairs, n): the rows' estimating functions, before their weights."""
        codes = self.items.codes[:, rows]
        intervals = self.model.intervals(codes)
        alone = normal.truncate(intervals.lower, intervals.upper)
        thresholds = self._by_threshold(codes, -alone.at_lower, alone.at_upper)
        return np.vstack([thresholds, two_way.pair_scores(self.cells, codes)])

    def share_scores(self, rows: np.ndarray) -> np.ndarray:
        """(active styles, n). A style gains its share from the attentive class."""
        styles = self.membership[self.active][:, rows] / self.shares[self.active, None]
        return styles - self.membership[0, rows] / self.shares[0]

    def log_weight_derivatives(self, rows: np.ndarray) -> np.ndarray:
        """(d, n): of the logarithm of each row's probability of being attentive."""
        careless = 1 - self.membership[0, rows]
        by_share = -1 / self.shares[0] - self.share_scores(rows)
        return np.vstack([careless * self.likelihood_scores(rows), by_share])

    @cached_property
    def inverse_information(self) -> np.ndarray:
        """(d, d): the inverse of minus the Jacobian of all the estimating equations."""
        d = self.n_of_model
        information = np.zeros((d + len(self.active),) * 2)
        information[:d, :d] = self._information_at_fixed_weights()
        for block in row_blocks(len(self.items.weight), two_way.ROWS_AT_ONCE):
            rows = np.arange(block.start, block.stop)
            weight, attentive = self.items.weight[rows], self.membership[0, rows]
            moved, share_scores = self.log_weight_derivatives(rows), self.share_scores(rows)
            information[:d] -= (self.model_functions(rows) * (weight * attentive)) @ moved.T
            information[d:, d:] += (share_scores * weight) @ share_scores.T
            # The likelihood's second derivatives are symmetric: this is d w / d share, times S.
            information[d:, :d] -= (moved[d:] * (weight * attentive)) @ (
                moved[:d] / np.maximum(1 - attentive, 1e-300)
            ).T
        return np.linalg.inv(information)

    def _information_at_fixed_weights(self) -> np.ndarray:
        margins, tables = self.items.counts(self.membership[0])
        has_threshold = self.items.has_threshold
        t = int(has_threshold.sum())
        places = np.full(has_threshold.shape, -1)
        places[has_threshold] = np.arange(t)
        information = np.zeros((self.n_of_model, self.n_of_model))
        for item, place in enumerate(places):
            place, counts = place[place >= 0], margins[item, self.items.has_answer[item]]
            heights = normal.density(self.model.cuts[item, 1 : len(counts)])
            by_threshold = -np.diff(np.eye(len(counts)), axis=0) * heights[:, None]
            information[np.ix_(place, place)] = (
                by_threshold * counts.sum() ** 2 / counts @ by_threshold.T
            )
        information[t:, :t], squares = two_way.table_information(tables, self.cells, places, t)
        information[t:, t:] = np.diag(squares)
        return information


@dataclass(frozen=True, eq=False)
class CarelessFit:
    """Which of one group's n rows answer carelessly.

    The weights depend on d estimates eta: the thresholds, the correlations, and the shares that
    are not 0. A sandwich allows for that through `weight_derivatives` and `influence`.
    """

    attentive: np.ndarray  # (n,) posterior probabilities: the rows' weights
    styles: np.ndarray  # (n,) each row's likeliest careless style, in words
    shares: dict[str, float]  # of the styles that are found
    failure: str = ""  # why no row could be told to be careless; all weights are then 1
    _mixture: _Mixture | None = field(default=None, repr=False)

    @property
    def n_parameters(self) -> int:
        """d, which is 0 when all weights are 1."""
        return self._mixture.n_of_model + len(self.shares) if self._mixture else 0

    def weight_derivatives(self, rows: slice | np.ndarray = _ALL_ROWS) -> np.ndarray:
        """(rows, d): the derivatives of `attentive` in eta."""
        rows = np.arange(len(self.attentive))[rows]
        if self._mixture is None:
            return np.zeros((len(rows), 0))
        return (self._mixture.log_weight_derivatives(rows) * self.attentive[rows]).T

    def influence(self, rows: slice | np.ndarray = _ALL_ROWS) -> np.ndarray:
        """(rows, d): eta's error is about the sum of these times the sampling weights."""
        rows = np.arange(len(self.attentive))[rows]
        if (mixture := self._mixture) is None:
            return np.zeros((len(rows), 0))
        of_model = mixture.model_functions(rows) * self.attentive[rows]
        functions = np.vstack([of_model, mixture.share_scores(rows)])
        return functions.T @ (mixture.inverse_information.T / mixture.items.mean_weight)


def screen_careless(
    values: np.ndarray,
    scales: Sequence[ItemScale],
    weight: np.ndarray,
    start: CarelessFit | None = None,
) -> CarelessFit:
    """Fit the mixture to one group.

    `values` (n, q) are the columns that `scales` refers to, as they were answered, and `weight`
    (n,) has the sampling weights. A draw from an earlier sample can `start` from that one's fit,
    which then also decides whether there are careless rows at all.
    """
    codes = answer_codes(values, scales)
    n_answers = np.repeat([s.n_answers for s in scales], [len(s.items) for s in scales])
    has_answer = np.arange(n_answers.max()) < n_answers[:, None]
    style_logs = style_log_likelihoods(codes, scales)
    items = _Items(codes, has_answer, weight / weight.mean(), weight.mean(), style_logs)
    names = np.array(style_names(scales[0]))

    def all_attentive(failure: str = "") -> CarelessFit:
        return CarelessFit(np.ones(len(weight)), names[style_logs.argmax(axis=0)], {}, failure)

    if start and not start._mixture:
        return all_attentive()
    mixture = _solve(items, start._mixture if start else None)
    if mixture is None:
        return all_attentive("The screen for careless rows did not settle, so it weights no row.")
    if not mixture.active.size:
        return all_attentive()
    if not start and _likelihood_ratio(mixture) < chdtri(len(names), SIGNIFICANCE):
        return all_attentive()
    if mixture.shares[0] < 0.5:
        return all_attentive(
            "The screen for careless rows weights no row, because most rows look careless to it. "
            "That happens when the items are hardly related."
        )
    active = mixture.active
    likeliest = (style_logs[active - 1] + np.log(mixture.shares[active, None])).argmax(axis=0)
    shares = {str(names[style - 1]): float(mixture.shares[style]) for style in active}
    return CarelessFit(mixture.membership[0], names[active - 1][likeliest], shares, "", mixture)


def _solve(items: _Items, start: _Mixture | None) -> _Mixture | None:
    """In turn: a sweep of the sites, the shares, the rows' weights, and the attentive model."""
    n, n_styles = len(items.weight), len(items.style_logs)
    tolerance = DRAW_TOLERANCE if start else TOLERANCE
    if start:
        model, shares = start.model, start.shares
    else:
        model = _attentive_model(items, np.ones(n), None)
        shares = np.array([1 - FIRST_SHARE, *[FIRST_SHARE / n_styles] * n_styles])
    sites, anderson = first_sites(model.intervals(items.codes)), Anderson()
    for step in range(MOST_STEPS):
        attentive_logs, next_sites = _sweep(items, model, sites)
        logs = np.vstack([attentive_logs, items.style_logs])
        largest = logs.max(axis=0)
        likelihoods = np.exp(np.maximum(logs - largest, -200))
        is_gentle = step < _GENTLE_STEPS and not start
        if not is_gentle:
            shares = likeliest_shares(likelihoods, items.weight, shares)
        mixed_likelihood = shares @ likelihoods
        membership = shares[:, None] * likelihoods / mixed_likelihood
        refitted = _attentive_model(items, membership[0], model.rho)
        change = refitted.flat() - model.flat()
        if is_gentle:
            shares, model, sites = membership @ items.weight / n, refitted, next_sites
        elif np.abs(change).max() < tolerance and step > 1:
            row_logs = largest + np.log(mixed_likelihood)
            return _Mixture(items, model, sites, shares, membership, row_logs)
        else:
            flat, sites = anderson.mixed(change, refitted.flat(), next_sites)
            if shares[0] == 1 or not (mixed := model.moved_to(flat)):
                anderson.forget()
                mixed, sites = refitted, next_sites
            model = mixed
    return None


def _sweep(items: _Items, model: _Attentive, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' log-likelihoods (n,) if they are attentive, and their next sites."""
    p, n = items.codes.shape
    precision = model.precision(items.never_together)
    logs, next_sites = np.empty(n), np.empty_like(sites)
    for rows in posterior_blocks(n, p):
        posterior = Posterior(precision, model.intervals(items.codes[:, rows]), sites[:, :, rows])
        logs[rows], next_sites[:, :, rows] = posterior.log_likelihood(), posterior.next_sites()
    return logs, next_sites


def _likelihood_ratio(mixture: _Mixture) -> float:
    """Twice the mixture's gain in log-likelihood over a model in which all rows are attentive."""
    items, sites = mixture.items, mixture.sites
    plain = _attentive_model(items, np.ones(len(items.weight)), None)
    for _ in range(3):
        logs, sites = _sweep(items, plain, sites)
    # Unequal weights make fewer effective rows.
    return 2 * items.weight @ (mixture.row_logs - logs) / np.mean(items.weight**2)


def _attentive_model(items: _Items, attentive: np.ndarray, rho: np.ndarray | None) -> _Attentive:
    margins, tables = items.counts(attentive)
    cuts = two_way.with_open_ends(two_way.thresholds_of(margins))
    return _Attentive(cuts, two_way.polychorics(tables, cuts, rho, one_step=rho is not None))


def likeliest_shares(likelihoods: np.ndarray, weight: np.ndarray, start: np.ndarray) -> np.ndarray:
    """(classes,): the shares that maximise the likelihood of a mixture, with exact zeros.

    `likelihoods` is (classes, n). The shares minimise sum(shares) - mean(log(shares @ likelihoods))
    among all that are not negative, and Newton's step for that is a least-squares problem.
    """
    weight = weight / weight.sum()

    from scipy.optimize import nnls  # slow to import, and needed only where there are items

    def loss(shares: np.ndarray) -> float:
        return shares.sum() - weight @ np.log(np.maximum(shares @ likelihoods, 1e-300))

    shares = start
    if (start @ likelihoods).min() < 1e-3 / len(weight):  # no solution leaves a row so unlikely
        shares = 0.99 * start + 0.01 / len(start)
    for _ in range(100):
        ratios = likelihoods / (shares @ likelihoods)
        hessian = (ratios * weight) @ ratios.T
        ridge = 1e-10 * (hessian.diagonal() + 1)
        root = np.linalg.cholesky(hessian + np.diag(ridge))
        target = np.linalg.solve(root, 2 * ratios @ weight - 1 + ridge * shares)
        proposed = nnls(root.T, target, maxiter=100 * len(shares))[0]
        if np.abs(proposed - shares).max() < 1e-7:
            shares = proposed
            break
        current = loss(shares)
        while loss(proposed) > current + 1e-13:
            proposed = (proposed + shares) / 2
        shares = proposed
    return shares / shares.sum()
