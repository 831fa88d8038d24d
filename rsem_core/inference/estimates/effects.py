"""Total, direct and indirect effects (Finch, West and MacKinnon), by the full delta method.

An effect that depends on a moderator is taken at given values of it, which count as fixed.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.parameters import both_errors, normal_inference
from rsem_core.inference.estimates.paths import (
    Paths,
    Term,
    Values,
    column_of,
    doubtful_products,
    levels,
    moderator_means,
)
from rsem_core.inference.reported import Estimates, Reported
from rsem_core.inference.sandwich import Sandwich, standard_errors
from rsem_core.inference.tables import frame_of_rows
from rsem_core.matrices import identity, inverse
from rsem_core.model.table import ParameterTable
from rsem_core.stage_one.moments import Moments

DRAWS = 10_000
SEED = 1
KINDS = ("total", "direct", "indirect")
COLUMNS = (
    *("group", "source", "target", "effect", "est", "se", "z", "p", "ci_lower", "ci_upper"),
    *("mc_lower", "mc_upper", "std_all", "se_naive", "structural", "note"),
    *("se_expected", "se_observed"),
)
CONDITIONAL_COLUMNS = (*COLUMNS[:4], "moderator", "level", "at", *COLUMNS[4:])
UNSTABLE = "A feedback loop has a gain of 1 or more, so its effects do not add up to a total."
NOT_LINEAR = (
    "The indirect effect is not linear in {}: this is its mean slope within one SD of the mean."
)

Pairs = Sequence[tuple[int, int]]  # the positions of a source and a target among the variables
Contrast = Sequence[tuple[float, Values]]  # a weighted sum of effects, at these moderators' values
AT_MEANS: Contrast = ((1.0, {}),)


class Effects:
    """One group's effects. They come three to a pair of variables, in the order of `KINDS`.

    A moderator stands at its mean in `moments`, by default the fit's, unless it is given a value.
    """

    def __init__(self, reported: Reported, g: int, moments: Moments | None = None) -> None:
        problem = reported.problem
        self.reported, self.g = reported, g
        self.moments = problem.moments if moments is None else moments
        self.paths = Paths(problem.table, g, problem.variables)
        self.means = moderator_means(self.moments, g, self.paths.moderators)
        self.opaque = frozenset(doubtful_products(self.moments) if self.paths.moderators else ())

    def weights(self, values: Values) -> np.ndarray:
        """(paths, rows), as `Paths.weights`."""
        return self.paths.weights({**self.means, **values}, self.opaque)

    def estimates(self, pairs: Pairs, values: Values) -> Estimates:
        """(3 pairs,). Total and indirect effects are NaN where a loop is unstable."""
        paths, reported, weights = self.paths, self.reported, self.weights(values)
        source, target = np.array(pairs).T
        i, j, scale = paths.target, paths.source, reported.problem.scales[self.g]
        direct = np.zeros((len(scale), len(scale)))
        direct[i, j] = weights @ reported.values[paths.rows]
        ratio = scale[:, None] / scale  # so that the inverse's pivots do not depend on units
        is_stable = np.abs(np.linalg.eigvals(direct / ratio)).max() < 1
        total = np.full_like(direct, np.nan)
        if is_stable:
            total = inverse(identity(len(scale)) - direct / ratio) * ratio

        # With E = inv(I - A), d E[target, source] / d A[i, j] = E[target, i] E[j, source].
        by_total = total[target][:, i] * total[j][:, source].T
        by_direct = ((target[:, None] == i) & (source[:, None] == j)).astype(float)
        path_gradients = weights @ reported.jacobian[:, paths.rows].T
        gradients = _three_kinds(by_total.T, by_direct.T).T @ path_gradients
        return Estimates(_three_kinds(total[target, source], direct[target, source]), gradients)

    def notes(self, source: int, target: int, varied: str = "") -> list[str]:
        """For each kind: where its moderators stand, but for the column that is `varied`."""
        direct, indirect = self.paths.moderated_terms(source, target)
        name, scale = self.paths.variables[target], ""
        if name in self.reported.problem.table.ordinal:
            scale = f"On the probit scale, that of the latent response behind {name}."
        by_kind = (direct + indirect, direct, indirect)
        return [_joined(self._moderator_note(terms, varied), scale) for terms in by_kind]

    def placed_moderators(self, terms: Sequence[Term]) -> list[str]:
        """The columns among these terms' moderators that can be set to a value."""
        plain = [term for term in terms if not self.paths.is_opaque(term, self.opaque)]
        names = [name for term in plain for name in term.moderators if name in self.means]
        return list(dict.fromkeys(column_of(self.moments, name) for name in names))

    def _moderator_note(self, terms: Sequence[Term], varied: str) -> str:
        placed = [column for column in self.placed_moderators(terms) if column != varied]
        means = [
            f"{name} ({self.means[name]:.4g})" if name in self.means else f"{name}'s dummies"
            for name in placed
        ]
        at_zero = dict.fromkeys(
            name
            for term in terms
            for name in term.moderators
            if name not in self.means or self.paths.is_opaque(term, self.opaque)
        )
        at_means = f"At the mean of {' and of '.join(means)}." if means else ""
        if not at_zero:
            return at_means
        zeros = " and ".join(f"{name} = 0" for name in at_zero)
        return _joined(
            at_means,
            f"At {zeros}, on the scale on which the product was formed. That is the mean only if "
            "it was centred.",
        )


def effect_table(sandwich: Sandwich, monte_carlo: bool = True) -> pd.DataFrame:
    """Three rows for each pair of variables that a path of two or more steps joins.

    `structural` is false where the target is only an observed indicator.
    """
    parts = []
    for g in range(sandwich.problem.table.n_groups):
        rows = _EffectRows(sandwich, g, monte_carlo)
        parts += [rows.of(rows.pairs, AT_MEANS)] if rows.pairs else []
    return pd.concat(parts, ignore_index=True) if parts else frame_of_rows(COLUMNS)


def conditional_effect_table(sandwich: Sandwich) -> pd.DataFrame:
    """The effects that depend on a moderator, at each of its levels and the others' means.

    The effect `index` is the index of moderated mediation: the change in the indirect effect for
    each unit of a numeric moderator, or else from its first level to another.
    """
    parts: list[pd.DataFrame] = []
    table = sandwich.problem.table
    for g in range(table.n_groups) if any(":" in name for name in table.observed) else ():
        rows = _EffectRows(sandwich, g, monte_carlo=True)
        effects, moderated = rows.effects, {}
        for pair in rows.pairs:
            direct, indirect = effects.paths.moderated_terms(*pair)
            for moderator in effects.placed_moderators(direct + indirect):
                moderated[pair, moderator] = moderator in effects.placed_moderators(indirect)
        for moderator in dict.fromkeys(name for _, name in moderated):
            pairs = [pair for pair, name in moderated if name == moderator]
            for level in levels(effects.moments, g, moderator):
                at_level = rows.of(pairs, [(1.0, level.values)], moderator)
                parts.append(at_level.assign(moderator=moderator, level=level.name, at=level.at))
            if mediated := [pair for pair in pairs if moderated[pair, moderator]]:
                parts += _index_rows(rows, mediated, moderator)
    if not parts:
        return frame_of_rows(CONDITIONAL_COLUMNS)
    whole = pd.concat(parts, ignore_index=True)
    blocks = whole.groupby(["group", "source", "target", "moderator"], sort=False).ngroup()
    order = np.lexsort((whole["effect"].map([*KINDS, "index"].index), blocks))
    return whole.iloc[order][list(CONDITIONAL_COLUMNS)].reset_index(drop=True)


def _index_rows(rows: "_EffectRows", pairs: Pairs, moderator: str) -> Iterator[pd.DataFrame]:
    effects = rows.effects
    first, *others = levels(effects.moments, effects.g, moderator)
    is_numeric = others[0].name == "mean"
    for last in others[-1:] if is_numeric else others:
        span = last.at - first.at if is_numeric else 1.0
        contrast = [(1 / span, last.values), (-1 / span, first.values)]
        index = rows.of(pairs, contrast, moderator).iloc[2::3]
        index = index.assign(effect="index", moderator=moderator, level=last.name, at=np.nan)
        if is_numeric:
            low, mean, high = (
                effects.estimates(pairs, v.values)[0][2::3] for v in (first, *others)
            )
            is_curved = np.abs(low + high - 2 * mean) > 1e-9 * (np.abs(low) + np.abs(high))
            curved = np.where(is_curved, NOT_LINEAR.format(moderator), "")
            index = index.assign(
                level="per unit",
                std_all=index["std_all"] * span / 2,  # for each SD of the moderator
                note=list(map(_joined, curved, index["note"])),
            )
        yield index


def indirect_pairs(table: ParameterTable, g: int) -> list[tuple[str, str]]:
    """The source and the target of each indirect effect in a group."""
    names = (*table.observed, *table.latent)
    source, target = Paths(table, g, names).joined_indirectly()
    return [(names[a], names[b]) for a, b in zip(source, target, strict=True)]


def is_structural(table: ParameterTable, target: str) -> bool:
    """False for a variable that is only an observed indicator."""
    regressed = (row.lhs for row in table.parameters if row.op in ("~", "<~"))
    return target in table.latent or target in regressed


def indirect_effects(
    reported: Reported, g: int, pairs: Sequence[tuple[str, str]], moments: Moments | None = None
) -> Estimates:
    """One for each source and target, with any moderator at its mean in `moments`."""
    values, gradients = Effects(reported, g, moments).estimates(_positions(reported, pairs), {})
    return Estimates(values[2::3], gradients[2::3])


def indirect_notes(reported: Reported, g: int, pairs: Sequence[tuple[str, str]]) -> list[str]:
    """What `effect_table` notes about each of these indirect effects."""
    effects = Effects(reported, g)
    return [effects.notes(*pair)[2] for pair in _positions(reported, pairs)]


def _positions(reported: Reported, pairs: Sequence[tuple[str, str]]) -> Pairs:
    position = reported.problem.variables.index
    return [(position(source), position(target)) for source, target in pairs]


class _EffectRows:
    """One group's effects with their standard errors and intervals, as rows of a table."""

    def __init__(self, sandwich: Sandwich, g: int, monte_carlo: bool) -> None:
        self.sandwich, self.monte_carlo = sandwich, monte_carlo
        self.effects = Effects(sandwich.reported, g)
        sources, targets = self.effects.paths.joined_indirectly()
        self.pairs = list(zip(sources.tolist(), targets.tolist(), strict=True))

    def of(self, pairs: Pairs, contrast: Contrast, varied: str = "") -> pd.DataFrame:
        sandwich, effects, problem = self.sandwich, self.effects, self.sandwich.problem
        terms = [(weight, effects.estimates(pairs, values)) for weight, values in contrast]
        est = np.sum([weight * term.values for weight, term in terms], axis=0)
        gradients = np.sum([weight * term.gradients for weight, term in terms], axis=0)
        errors = both_errors(sandwich, gradients)
        se = errors[f"se_{sandwich.information}"]
        support = sandwich.few_rows.support(gradients)
        limits = np.full((2, len(est)), np.nan)
        if self.monte_carlo:
            limits = np.where(np.isnan(se), np.nan, self._monte_carlo_limits(pairs, contrast))
            limits += (limits - est) * (support.widening - 1)

        variances = sandwich.reported.implied[effects.g].cov.diagonal()
        sd = np.sqrt(np.where(variances > 0, variances, np.nan))
        structural = np.array([is_structural(problem.table, name) for name in problem.variables])
        (source, target), names = np.repeat(pairs, 3, axis=0).T, np.array(problem.variables)
        notes = [note for pair in pairs for note in effects.notes(*pair, varied)]
        columns = {
            "group": problem.moments.groups[effects.g],
            "source": names[source],
            "target": names[target],
            "effect": np.resize(KINDS, len(est)),
            **normal_inference(est, se, support),
            "mc_lower": limits[0],
            "mc_upper": limits[1],
            "std_all": est * sd[source] / sd[target],
            "se_naive": standard_errors(gradients, sandwich.naive_covariance),
            "structural": structural[target],
            "note": np.where(np.isnan(est), UNSTABLE, list(map(_joined, notes, support.notes))),
            **errors,
        }
        return pd.DataFrame(columns)

    @cached_property
    def _drawn_rows(self) -> np.ndarray:
        """(rows, DRAWS). The correlations' symmetric root keeps the draws free of units."""
        reported, rows = self.sandwich.reported, self.effects.paths.rows
        jacobian = reported.jacobian[:, rows]
        covariance = np.nan_to_num(jacobian.T @ self.sandwich.covariance @ jacobian)
        sd = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        divisor = np.where(sd > 0, sd, 1.0)
        values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
        root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        normal = np.random.default_rng(SEED).standard_normal((DRAWS, len(rows)))
        return reported.values[rows, None] + (root * sd).T @ normal.T

    def _monte_carlo_limits(self, pairs: Pairs, contrast: Contrast) -> np.ndarray:
        """(2, 3 pairs): the central 95% of each effect, over normal draws of the rows."""
        paths = self.effects.paths
        ends = list(zip(paths.source.tolist(), paths.target.tolist(), strict=True))
        drawn = []
        for weight, values in contrast:
            slopes = self._drawn_rows  # without moderators, each path is its one row
            if paths.moderators:
                slopes = self.effects.weights(values) @ slopes
            direct = dict(zip(ends, slopes, strict=True))
            drawn.append((weight, direct, _total_effects(direct)))
        limits = []
        for pair in pairs:
            total = np.sum([weight * totals[pair] for weight, _, totals in drawn], axis=0)
            whole = _central_range(total)
            if pair in drawn[0][1]:
                step = np.sum([weight * steps[pair] for weight, steps, _ in drawn], axis=0)
                limits += [whole, _central_range(step), _central_range(total - step)]
            else:
                limits += [whole, np.zeros(2), whole]
        return np.array(limits).T


def _three_kinds(total: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """Two of (..., pairs) to (..., 3 pairs), pair by pair."""
    return np.stack([total, direct, total - direct], axis=-1).reshape(*total.shape[:-1], -1)


def _total_effects(direct: dict[tuple[int, int], np.ndarray]) -> dict[tuple[int, int], np.ndarray]:
    """inv(I - A) - I by source and target, adding the routes through one variable at a time."""
    total = dict(direct)
    for via in sorted({source for source, _ in direct} & {target for _, target in direct}):
        gain = 1 / (1 - total.get((via, via), 0.0))
        arriving = [(a, effect * gain) for (a, b), effect in total.items() if b == via]
        leaving = [(b, effect) for (a, b), effect in total.items() if a == via]
        for (a, first), (b, second) in product(arriving, leaving):
            total[a, b] = total.get((a, b), 0.0) + first * second
    return total


def _central_range(drawn: np.ndarray) -> np.ndarray:
    """(2,): as `np.quantile`, whose selection is several times slower than a sort."""
    ordered, (part, whole) = np.sort(drawn), np.modf(np.array([0.025, 0.975]) * (DRAWS - 1))
    below = whole.astype(int)
    return ordered[below] + part * (ordered[below + 1] - ordered[below])


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
