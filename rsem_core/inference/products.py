"""Warnings about a model with products, such as `y ~ x + w + x:w`."""

from itertools import combinations

import numpy as np

from rsem_core.inference.estimates.paths import (
    Paths,
    centred_products,
    doubtful_products,
    ordinal_products,
)
from rsem_core.model.table import ParameterTable
from rsem_core.notices import Notice
from rsem_core.stage_one.moments import Moments

CENTRED = 0.1  # SDs; a moderator whose mean is nearer to 0 than this counts as centred
FAR_FROM_CENTRED = 0.5  # SDs; from here on, a product can be told by its moments


def product_warnings(table: ParameterTable, moments: Moments) -> list[Notice]:
    unnamed = _unnamed_products(table, moments)
    if not any(":" in name for name in table.observed):
        return unnamed
    doubtful = [
        Notice(
            "centred_product",
            f"The input's own '{name}' does not have the mean of a product of the raw variables. "
            "It may have been centred, so simple slopes and conditional effects are withheld.",
            name,
        )
        for name in centred_products(moments)
    ]
    doubtful += [
        Notice(
            "ordinal_product",
            f"'{name}' multiplies the scores of an ordinal variable, whereas that variable's own "
            "paths leave from its latent response. Simple slopes and conditional effects are "
            "withheld. Treat the variable as continuous, or compare groups instead.",
            name,
        )
        for name in ordinal_products(moments)
    ]
    return [*_missing_covariances(table), *doubtful, *_defined_at_zero(table, moments), *unnamed]


def _unnamed_products(table: ParameterTable, moments: Moments) -> list[Notice]:
    """A product under a name such as `xw` is one more predictor to the table of effects."""
    steps = {(row.rhs, row.lhs) for row in table.parameters if row.op == "~"}
    causes, outcomes = {cause for cause, _ in steps}, {outcome for _, outcome in steps}
    if causes.isdisjoint(outcomes) or not moments.has_means:
        return []
    mu, sigma = (by_group[0] for by_group in moments.stacked()[:2])
    names, sd = moments.names, np.sqrt(sigma.diagonal())
    found: dict[str, tuple[str, str]] = {}
    for c in (j for j, name in enumerate(names) if name in causes and ":" not in name):
        has_its_mean = np.abs(mu[c] - np.outer(mu, mu) - sigma) < 0.01 * np.outer(sd, sd)
        for x, w in np.argwhere(has_its_mean & (np.abs(mu) > FAR_FROM_CENTRED * sd)).tolist():
            shared = {b for a, b in steps if a == names[x] and (names[c], b) in steps}
            is_on_a_route = shared & causes or (shared and names[x] in outcomes)
            if is_on_a_route and c not in (x, w) and _follows_as_product(mu, sigma, c, [x, w]):
                found.setdefault(names[c], (names[x], names[w]))
    return [
        Notice(
            "unnamed_product",
            f"'{name}' looks like the product of '{x}' and '{w}'. The model does not say so, and "
            f"so the effects that pass along a path from '{x}' are those at {w} = 0. Write "
            f"'{x}:{w}' in its place to get them at the mean.",
            (name, x, w),
        )
        for name, (x, w) in found.items()
    ]


def _follows_as_product(mu: np.ndarray, sigma: np.ndarray, c: int, factors: list[int]) -> bool:
    """A product's slope on either factor is near the other's mean, unless they are very skewed."""
    among = sigma[np.ix_(factors, factors)]
    slopes = np.linalg.lstsq(among, sigma[factors, c])[0]
    return bool((np.abs(slopes - mu[factors][::-1]) < 0.4 * np.sqrt(among.diagonal()[::-1])).all())


def _missing_covariances(table: ParameterTable) -> list[Notice]:
    """A product covaries with the predictors, and with the residuals that make up its factors.

    Naming a predictor in `~~` ends its automatic covariances. The warning lists those too, so that
    adding its lines once is enough.
    """
    rows = [row for row in table.parameters if row.group == 0]
    steps = [(row.rhs, row.lhs) for row in rows if row.op in ("~", "<~")]  # cause and outcome
    causes = dict.fromkeys(cause for cause, _ in steps)
    steps += [(row.lhs, row.rhs) for row in rows if row.op == "=~"]
    dependent = {outcome for _, outcome in steps}
    predictors = [name for name in causes if name in table.observed and name not in dependent]
    covariances = [row for row in rows if row.op == "~~"]
    covarying = [(row.lhs, row.rhs) for row in covariances if row.free or row.value]
    covarying += [(b, a) for a, b in covarying]
    constant = {row.lhs for row in covariances if row.lhs == row.rhs} - {a for a, _ in covarying}

    needed: list[tuple[str, str]] = []
    products = [name for name in predictors if ":" in name]
    for product in products:
        behind = _reached(set(product.split(":")), [(b, a) for a, b in steps])
        behind |= {b for a, b in covarying if a in behind and a in dependent}
        partners = (behind | set(predictors)) - _reached({product}, steps) - constant
        needed += [(product, name) for name in (*table.observed, *table.latent) if name in partners]
    present = {frozenset((row.lhs, row.rhs)) for row in covariances}
    lacking = dict.fromkeys(pair[0] for pair in needed if frozenset(pair) not in present)
    if not lacking:
        return []

    automatic = {frozenset(pair) for pair in combinations(table.predictors, 2)}
    seen, partners_of = present - automatic, dict[str, list[str]]()
    for a, b in [*needed, *combinations(predictors, 2)]:
        if frozenset((a, b)) not in seen:
            seen.add(frozenset((a, b)))
            partners_of.setdefault(a, []).append(b)
    lines = [f"'{a} ~~ {b}'" for a, others in partners_of.items() for b in others]
    return [
        Notice(
            "product_covariances",
            "A product covaries with the predictors, and with the residuals of the variables that "
            "it is made of. This model fixes some of those covariances at 0, which distorts its "
            f"estimates and tests. Add all of these: {', '.join(lines)}.",
            lacking,
        )
    ]


def _reached(start: set[str], steps: list[tuple[str, str]]) -> set[str]:
    """`start`, and all that any number of steps lead to from there."""
    reached = set(start)
    while new := {end for begin, end in steps if begin in reached} - reached:
        reached |= new
    return reached


def _defined_at_zero(table: ParameterTable, moments: Moments) -> list[Notice]:
    """`a*b` is computed as typed. If a is a slope with a moderator, that is its value at 0."""
    used: dict[str, set[str]] = {}  # by definition, the labels that it rests on
    for definition in table.definitions:
        used[definition.name] = {
            label for name in definition.expression.names for label in used.get(name, {name})
        }
    doubtful = frozenset(doubtful_products(moments))
    found: dict[tuple[str, str], None] = {}  # an ordered set of (definition, moderator)
    for g in range(table.n_groups) if used else ():
        paths = Paths(table, g, (*table.observed, *table.latent))
        plain = {term[:2]: term.row for term in paths.terms if not term.moderators}
        for term in paths.terms:
            if len(term.moderators) != 1 or term[:2] not in plain:
                continue
            moderator, known = term.moderators[0], moments.mean_and_sd(term.moderators[0])
            if known is None or abs(known[0][g]) < CENTRED * known[1][g]:
                continue
            if paths.is_opaque(term, doubtful) or 0 in moments.columns.two_values.get(
                moderator, ()
            ):
                continue
            slope, change = (table.parameters[row].label for row in (plain[term[:2]], term.row))
            if not any(change in labels for labels in used.values()):
                found |= {(n, moderator): None for n, labels in used.items() if slope in labels}
    return [
        Notice(
            "defined_at_zero",
            f"'{name}' uses a slope that depends on {moderator}, so it is the effect at "
            f"{moderator} = 0, not at the mean. Centre {moderator}, or see the table of effects.",
            (name, moderator),
        )
        for name, moderator in found
    ]
