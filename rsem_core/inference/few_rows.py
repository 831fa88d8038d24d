"""Which estimates rest on too few rows for a sandwich. See docs/warnings.md.

Suppose that a share s of an estimate's variance comes from the mean of a set of m rows. The
sandwich measures that part by the rows' scatter about their own mean. So it misses a share
h = 1 / m of it, and has only m - 1 degrees of freedom for the rest. Summed over the small sets,

    bias = sum(s h)        df = (1 - bias)^2 / sum(s^2 h (1 - h))

and z is about t(df) / sqrt(1 - bias). That predicts how often a true null is rejected. The shares
come from normal theory, since the sandwich is what cannot be trusted here. Where it is too often,
p and the interval come from that t distribution. Where the rows are very few, nothing is given.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, ndtr, ndtri, stdtr, stdtrit

from rsem_core.errors import EstimationError
from rsem_core.layout import Layout
from rsem_core.notices import Notice
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.small_sets import ORDINARY_ROWS, SmallSet, unidentified
from rsem_core.stage_two.grouped import Square, quadratic_forms
from rsem_core.stage_two.problem import Problem
from rsem_core.vech import halved_diagonal, unvech
from rsem_core.wording import counted, listing, quoted

LEVEL = 0.05
# How often a z test at that level would reject a true null: it is corrected above the first
# rate, and withheld above the second. For a set of under FEWEST_UNITS, the first rate withholds.
CORRECTED_SIZE, WITHHELD_SIZE = 0.075, 0.20
FEWEST_UNITS = 15
ROWS_PER_SLOPE = 2  # a slope or a variance needs this many times the rows that a mean needs
ROWS_PER_OVERLAP = 3  # and a covariance of two columns that are seldom observed together, this many
MANY_DF = 1e6
MOST_WARNINGS = 10  # More sets than this share one warning.
_WITHHELD = (
    "Too few rows: {}. Some estimates rest on them, and have no standard error, test or interval. "
    "The table of estimates notes which. Merge a small level or group with another by `recode`, or "
    "leave it out."
)
_CORRECTED = (
    "Few rows: {}. The estimates that rest on them have wider intervals and larger p values than "
    "their standard errors imply, from a t distribution. The table of estimates notes which."
)


def require_identified_levels(moments: Moments) -> None:
    """Refuse the moments of a variable that some level does not observe."""
    sets = moments.rows.small_sets
    reasons = [unidentified(one, moments.names, moments.groups[one.group]) for one in sets]
    if any(reasons):
        raise EstimationError(" ".join([reason for reason in reasons if reason][:3]))


@dataclass(frozen=True, eq=False)
class Support:
    """How well the rows support the sandwich of e estimates. Each field has the shape (e,)."""

    cause: np.ndarray  # the rows that are too few, as text; empty where z can be trusted
    small_set: np.ndarray  # the whole set of those rows, as text that no model or estimator changes
    withheld: np.ndarray
    bias: np.ndarray  # the share of the variance that the sandwich misses
    df: np.ndarray

    @classmethod
    def full(cls, e: int) -> "Support":
        cause, small_set = np.full((2, e), "", object)
        return cls(cause, small_set, np.zeros(e, bool), np.zeros(e), np.full(e, MANY_DF))

    @property
    def corrected(self) -> np.ndarray:
        return (self.cause != "") & ~self.withheld

    @property
    def widening(self) -> np.ndarray:
        """What the width of a 95% interval is multiplied by: 1 as a rule, and NaN if withheld."""
        factor, at = np.where(self.withheld, np.nan, 1.0), self.corrected
        quantile = stdtrit(self.df[at], LEVEL / 2) / ndtri(LEVEL / 2)
        factor[at] = quantile / np.sqrt(1 - self.bias[at])
        return factor

    @property
    def notes(self) -> list[str]:
        """For a table's `note`."""
        return list(map(_note, self.cause, self.withheld))

    @property
    def warnings(self) -> list[Notice]:
        """One for each set of rows. It names no estimate, so that other fits have the same one."""
        withheld = set(self.small_set[self.withheld])
        corrected = set(self.small_set[self.corrected]) - withheld
        found = []
        for code, text, sets in (
            ("too_few_rows", _WITHHELD, sorted(withheld)),
            ("few_rows", _CORRECTED, sorted(corrected)),
        ):
            for named in [sets] if len(sets) > MOST_WARNINGS else ([one] for one in sets):
                found.append(Notice(code, text.format(listing(named, 3)), named))
        return found

    def p_values(self, z: np.ndarray) -> np.ndarray:
        p, at = 2 * ndtr(-np.abs(z)), self.corrected
        p[at] = 2 * stdtr(self.df[at], -np.abs(z[at]) * np.sqrt(1 - self.bias[at]))
        return p


class JointSupport(NamedTuple):
    """The same for a test of r estimates, whose statistic times `factor` is about F(r, df)."""

    n_tested: int
    cause: str = ""
    withheld: bool = False
    factor: float = 1.0
    df: float = MANY_DF

    @property
    def note(self) -> str:
        return _note(self.cause, self.withheld)

    @property
    def size(self) -> float:
        """How often the chi-square would reject a true null."""
        return self.p_value(chdtri(self.n_tested, LEVEL))

    def p_value(self, statistic: float) -> float:
        """From chi-square or, where the rows are few, from that F distribution."""
        if not self.cause:
            return float(chdtrc(self.n_tested, statistic))
        return float(fdtrc(self.n_tested, self.df, self.factor * statistic))


def _note(cause: str, withheld: bool) -> str:
    if withheld:
        return f"Too few rows for a standard error or a test: {cause}."
    return f"Corrected for few rows: {cause}." if cause else ""


@dataclass(frozen=True, eq=False)
class _Source:
    """The sampling error that one small set's means, or its slopes, pass on to the estimates.

    The error is b independent vectors, each with an entry for y variables.
    """

    small_set: SmallSet
    variables: np.ndarray  # (y,) their positions
    columns: np.ndarray  # (c,) the coordinates that reach the set's group
    response: np.ndarray  # (c, b, y): how the gradient of F / 2 follows the error
    covariance: np.ndarray  # (y, y) of each vector
    usual: np.ndarray  # (y, y) the same, as normal theory counts it: with no gaps and no weights
    missed: np.ndarray  # (y, y) the part of `covariance` that a sandwich misses


class FewRows:
    """The small sets of rows of one fit, in its k coordinates."""

    def __init__(
        self,
        problem: Problem,
        weighted: Sequence[tuple[np.ndarray, np.ndarray]],
        bread: Square,
        normal_meat: Square | None,
    ) -> None:
        """`weighted` holds each block's coordinates (c,) and its D W (c, M).

        `normal_meat` (k, k) is D W Gamma W D' for normal data, if it is known already.
        """
        self._problem, self._weighted, self._bread = problem, weighted, bread
        self._known_meat = normal_meat
        self._responses_by_group: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._sources = [
            source for one in problem.moments.rows.small_sets for source in self._sources_of(one)
        ]

    def support(self, gradients: np.ndarray) -> Support:
        """Of the estimates with these gradients (e, k)."""
        if not self._sources:
            return Support.full(len(gradients))
        return self._support(gradients)[0]

    def _support(self, gradients: np.ndarray) -> tuple[Support, np.ndarray]:
        """Also each source's part (sources, e) in the bias."""
        support = Support.full(len(gradients))
        steps = np.nan_to_num(gradients) @ self._bread
        total = quadratic_forms(steps, self._normal_meat)
        variances, missed = np.empty((2, len(self._sources), len(steps)))
        for at, source in enumerate(self._sources):
            response = np.tensordot(steps[:, source.columns], source.response, 1)
            variances[at], usual, missed[at] = (
                ((response @ matrix) * response).sum(axis=(1, 2))
                for matrix in (source.covariance, source.usual, source.missed)
            )
            total += variances[at] - usual
        total = np.maximum(total, variances.sum(axis=0))
        # What a constraint holds still has a variance made of rounding errors.
        rounding = 1e-18 * self._bread.diagonal().max(initial=0.0) * (gradients**2).sum(axis=1)
        total[~(total > rounding)] = np.inf

        bias = np.clip(missed.sum(axis=0) / total, 0.0, 1 - 1e-9)
        noise = (missed * (variances - missed)).sum(axis=0) / total**2
        df = np.clip((1 - bias) ** 2 / np.maximum(noise, 1e-12), 0.1, MANY_DF)
        size = 2 * stdtr(df, ndtri(LEVEL / 2) * np.sqrt(1 - bias))
        for e in np.flatnonzero(size > CORRECTED_SIZE):
            source = self._sources[missed[:, e].argmax()]
            support.cause[e] = self._described(source, steps[e])
            support.small_set[e] = self._named(source.small_set)
            support.withheld[e] = _is_hopeless(source, size[e])
        return replace(support, bias=bias, df=df), missed / total

    def joint_support(self, gradients: np.ndarray) -> JointSupport:
        """For a Wald test of r independent combinations, with gradients (r, k).

        The sandwich is taken to be a Wishart matrix whose entries have the same total variance.
        The statistic then has Hotelling's distribution.
        """
        r = len(gradients)
        if not self._sources:
            return JointSupport(r)
        steps = gradients @ self._bread
        total, variances, missed = steps @ self._normal_meat @ steps.T, [], []
        for source in self._sources:
            response = np.tensordot(steps[:, source.columns], source.response, 1)
            variance, usual, lost = (
                np.tensordot(response @ matrix, response, ((1, 2), (1, 2)))
                for matrix in (source.covariance, source.usual, source.missed)
            )
            total += variance - usual
            variances.append(variance)
            missed.append(lost)
        sizes, axes = np.linalg.eigh(total)
        whiten = axes / np.sqrt(np.maximum(sizes, 1e-14 * sizes.max()))
        shares, biases = (whiten.T @ np.array(parts) @ whiten for parts in (variances, missed))

        blame = biases.trace(axis1=1, axis2=2)
        kept = shares - biases
        noise = np.vdot(biases, kept) + blame @ kept.trace(axis1=1, axis2=2)
        bias = min(blame.sum() / r, 1.0)
        df = min(r * (r + 1) * (1 - bias) ** 2 / max(noise, 1e-12), MANY_DF)
        weakest = (whiten @ np.linalg.eigh(biases.sum(axis=0))[1][:, -1]) @ gradients
        alone = self.support(weakest[None])
        cause = alone.cause[0] or self._described(
            self._sources[blame.argmax()], weakest @ self._bread
        )
        if not df - r + 1 > 0:
            return JointSupport(r, cause, withheld=True)
        factor = (1 - bias) * (df - r + 1) / (df * r)
        found = JointSupport(r, cause, bool(alone.withheld[0]), factor, df - r + 1)
        return found if found.size > CORRECTED_SIZE or alone.cause[0] else JointSupport(r)

    def scaled_support(self, gradients: np.ndarray) -> JointSupport:
        """For a scaled difference test of r independent combinations, with gradients (r, k).

        Such a test inverts no sandwich. It divides by the mean of r sandwich variances, so one
        weak combination among many does little harm.
        """
        r = len(gradients)
        if not self._sources:
            return JointSupport(r)
        steps = gradients @ self._bread
        sizes, axes = np.linalg.eigh(steps @ self._normal_meat @ steps.T)
        whitened = (axes / np.sqrt(np.maximum(sizes, 1e-14 * sizes.max()))).T @ gradients
        each, blame = self._support(whitened)
        kept = 1 - each.bias
        df = kept.sum() ** 2 / (kept**2 / each.df).sum()  # by Satterthwaite's rule
        at = blame.sum(axis=1).argmax()
        cause = self._described(self._sources[at], whitened[blame[at].argmax()] @ self._bread)
        found = JointSupport(r, cause, factor=kept.mean() / r, df=df)
        if found.size <= CORRECTED_SIZE:
            return JointSupport(r)
        return found._replace(withheld=_is_hopeless(self._sources[at], found.size))

    def _sources_of(self, small_set: SmallSet) -> Iterator[_Source]:
        moments = self._problem.moments
        is_small = small_set.is_small[1:]
        if not small_set.label and len(moments.groups) == 1:
            # A small sample has its own warning. Only a column that it seldom observes counts here.
            is_small = is_small & (2 * small_set.observed_rows[1:] <= small_set.rows)
        if not is_small.any():
            return
        sigma = moments.stacked()[1][small_set.group]
        fixed = {_spelling(name) for name in small_set.columns}
        if small_set.label:
            fixed |= {_spelling(name) for name in moments.predictors}
        is_fixed = np.array([_spelling(name) in fixed for name in moments.names])
        variables, residual = np.flatnonzero(~is_fixed), _partial_covariance(sigma, is_fixed)

        columns, on_mean, on_cov = self._responses(small_set.group)
        on_mean, on_cov = on_mean[:, None, variables], on_cov[:, :, variables]
        # A whole group has a slope on every variable. Each covariance is then met twice.
        slopes = small_set.slopes if small_set.label else np.linalg.cholesky(sigma / 2).T
        rows = small_set.observed_rows[1:]
        if small_set.unit == "row":  # Where a few rows have most of the weight, others add little.
            is_lopsided = is_small & (2 * small_set.effective_counts[1:] < rows)
            rows = np.where(is_lopsided, small_set.effective_counts[1:], rows)
        rows = np.maximum(rows[variables], 1)
        usual = residual / (small_set.share * moments.sizes[small_set.group])
        if not small_set.label:
            # Rows that happen to lie close together must not pass for a precise group.
            residual = _at_least(sigma, self._pooled_sigma)
        covariance = residual / np.maximum.outer(rows, rows)
        leverage = (is_small / np.maximum(small_set.effective_counts[1:], 1))[variables]
        per_slope = ROWS_PER_SLOPE if small_set.unit == "row" else 1
        per_slope = ROWS_PER_OVERLAP if small_set.is_overlap else per_slope
        of_means = on_mean + small_set.centre[None] @ on_cov, leverage
        of_slopes = slopes @ on_cov, np.minimum(per_slope * leverage, 1.0)
        for response, h in [of_slopes] if small_set.is_overlap else [of_means, of_slopes]:
            if response.size:
                missed = covariance * np.minimum.outer(h, h)
                response = small_set.share * response
                yield _Source(small_set, variables, columns, response, covariance, usual, missed)

    def _responses(self, g: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Group g's coordinates (c,), and its part of D W as a (c, p) and A (c, p, p).

        A change in the group's moments moves the gradient by a' dmu + tr(A dSigma) / 2.
        """
        if g not in self._responses_by_group:
            problem, p = self._problem, self._problem.p
            at, b = self._places[g]
            columns, weighted = self._weighted[at]
            weighted = np.split(weighted, len(problem.blocks[at].groups), axis=1)[b]
            if not problem.moments.layout.is_plain:
                weighted = weighted @ _layout_jacobian(problem.moments, g).T
            elif not problem.table.has_means:
                weighted = np.hstack([np.zeros((len(weighted), p)), weighted])
            on_cov = unvech(weighted[:, p:], p) / halved_diagonal(p)
            self._responses_by_group[g] = columns, weighted[:, :p], on_cov
        return self._responses_by_group[g]

    @cached_property
    def _pooled_sigma(self) -> np.ndarray:
        moments = self._problem.moments
        return np.average(moments.stacked()[1], axis=0, weights=moments.sizes)

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """Each group's block, and its position in the block."""
        blocks = enumerate(self._problem.blocks)
        return {g: (at, b) for at, block in blocks for b, g in enumerate(block.groups)}

    @cached_property
    def _normal_meat(self) -> Square:
        """(k, k): the covariance of the gradient of F / 2, for complete and normal data."""
        moments = self._problem.moments
        if self._known_meat is not None:
            return self._known_meat / moments.sizes.sum()
        meat = np.zeros(self._bread.shape)
        for g, (sigma, n) in enumerate(zip(moments.stacked()[1], moments.sizes, strict=True)):
            columns, on_mean, on_cov = self._responses(g)
            root = np.linalg.cholesky(sigma)
            of_cov = (root.T @ on_cov @ root).reshape(len(columns), -1) / np.sqrt(2)
            both = np.hstack([on_mean @ root, of_cov])
            meat[np.ix_(columns, columns)] += both @ both.T / n
        return meat

    def _described(self, source: _Source, step: np.ndarray) -> str:
        """Such as "the level 'd' of 'site' (1 row)". It names a variable that is seldom seen."""
        small_set, moments = source.small_set, self._problem.moments
        response = np.tensordot(step[source.columns], source.response, 1)
        j = source.variables[((response**2).sum(axis=0) * source.missed.diagonal()).argmax()]
        count = small_set.counts[1 + j]
        size = counted(int(count), small_set.unit)
        if count < small_set.counts[0]:
            size += f" with '{moments.names[j]}'"
        return f"{self._place(small_set)} ({size})"

    def _named(self, small_set: SmallSet) -> str:
        """With the rows that the data hold, whatever an estimator has set aside."""
        moments, size = self._problem.moments, counted(small_set.rows, "row")
        is_sample = not small_set.label and len(moments.groups) == 1
        if small_set.unit == "cluster":
            size += f" in {counted(int(small_set.counts[0]), 'cluster')}"
        elif small_set.is_small[0] and small_set.counts[0] >= ORDINARY_ROWS:
            size += ", few of which have most of the weight"
        if is_sample or not small_set.is_small[0]:
            thin = np.array(moments.names)[small_set.is_small[1:]]
            size += f", few of them with {quoted(sorted(thin))}"
        return f"{self._place(small_set)} ({size})"

    def _place(self, small_set: SmallSet) -> str:
        group = self._problem.moments.groups[small_set.group]
        places = [small_set.label, f"group '{group}'" if group else ""]
        return " in ".join(filter(None, places)) or "the sample"


def _is_hopeless(source: _Source, size: float) -> bool:
    """Whether a test that would reject too often is withheld, and not corrected."""
    small_set = source.small_set
    units = small_set.counts[small_set.is_small if small_set.is_overlap else [0]].max()
    return bool(units < FEWEST_UNITS or size > WITHHELD_SIZE)


def _spelling(name: str) -> tuple[str, ...]:
    """A model may write a product's factors in any order."""
    return tuple(sorted(name.split(":")))


def _at_least(sigma: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """`sigma`, raised to `floor` in each direction in which it is smaller."""
    root = np.linalg.cholesky(floor)
    sizes, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, sigma).T))
    return (root @ axes * np.maximum(sizes, 1.0)) @ (root @ axes).T


def _partial_covariance(sigma: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """Of the other variables, given the fixed ones."""
    sd = np.sqrt(sigma.diagonal())
    correlations, free = sigma / np.outer(sd, sd), ~is_fixed
    across = correlations[np.ix_(is_fixed, free)]
    explained = across.T @ np.linalg.solve(correlations[np.ix_(is_fixed, is_fixed)], across)
    return (correlations[np.ix_(free, free)] - explained) * np.outer(sd[free], sd[free])


def _layout_jacobian(moments: Moments, g: int) -> np.ndarray:
    """(p (p + 3) / 2, m): how the statistics follow the latent responses' means and covariances.

    Only shares of a variance depend on it, so a forward difference is exact enough.
    """
    mu, sigma, _ = (by_group[g] for by_group in moments.stacked())
    layout, plain = moments.layout, Layout(moments.names)
    thresholds = np.atleast_2d(moments.statistics)[g, layout.thresholds]
    centre = layout.statistics(thresholds, mu, sigma)
    lengths = 1e-7 * plain.units(np.sqrt(sigma.diagonal()))
    parts = []
    for steps in np.array_split(np.diag(lengths), len(mu)):
        moved = plain.unpack(steps)
        parts.append(layout.statistics(thresholds, mu + moved.intercepts, sigma + moved.cov))
    return (np.vstack(parts) - centre) / lengths[:, None]
