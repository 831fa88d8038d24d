"""What lavaan's functions add to a model. Observed predictors have free moments under each."""

from collections import Counter
from itertools import combinations, combinations_with_replacement, product

from rsem_core.model.draft import Draft, key_of
from rsem_core.model.efa import add_block_covariances
from rsem_core.model.occasions import add_residual_covariances
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import listed


def add_defaults(draft: Draft, options: ModelOptions) -> None:
    """Complete a draft that holds only what the text names."""
    _add_variances(draft, options)
    _add_covariances(draft, options)
    add_residual_covariances(draft, options)
    if draft.pairs("~1") or options.type == "growth" or wants_means(draft, options):
        add_means(draft, options)


def wants_means(draft: Draft, options: ModelOptions) -> bool:
    if draft.ordinal or draft.conditioned or {"intercepts", "means"} & set(options.group_equal):
        return True
    if options.meanstructure is None:
        return draft.n_groups > 1 or bool(options.repeated)
    return options.meanstructure


def add_means(draft: Draft, options: ModelOptions) -> None:
    named = {name for name, _ in draft.pairs("~1")}
    indicators = {indicator for _, indicator in draft.pairs("=~")}
    free = draft.observed if options.has("int.ov.free") else draft.predictors
    for name in draft.ordinal:  # its thresholds take the intercept's place
        draft.add(name, "~1", "", 0.0)
    zero = [x for x in draft.observed if x not in named | draft.ordinal.keys() and x not in free]
    for name in draft.observed:
        draft.add(name, "~1", "", 0.0 if name in zero else None)
    for name in draft.latent:
        draft.add(name, "~1", "", None if options.has("int.lv.free") else 0.0)
    if any(draft.rows[name, "~1", ""][0].fixed != 0 for name in draft.latent):
        zero = [name for name in zero if name not in indicators]  # the factors carry their means
    if zero:
        draft.note(
            "intercept_fixed_at_zero",
            f"As in lavaan's {options.type}(), the mean or intercept is fixed at 0 for "
            f"{listed(zero)}. Unless that is meant, the estimates and tests are distorted: add "
            f"'{zero[0]} ~ 1' and so on, or free all with 'defaults: [int.ov.free]'.",
            zero,
        )


def _add_variances(draft: Draft, options: ModelOptions) -> None:
    loadings = draft.pairs("=~")
    n_indicators, n_factors = Counter(f for f, _ in loadings), Counter(x for _, x in loadings)
    single = {x for f, x in loadings if n_indicators[f] == 1 == n_factors[x]}
    zero = single if options.has("auto.fix.single") else set()
    usual = None if options.has("auto.var") else 0.0
    for name in draft.observed:
        if name in draft.ordinal:
            draft.add(name, "~~", name, 1.0)
        elif name not in draft.predictors:
            draft.add(name, "~~", name, 0.0 if name in zero else usual)
    composites = {name for name, _ in draft.pairs("<~")}
    for name in draft.latent:
        unscaled = 0.0 if name in composites else usual
        draft.add(name, "~~", name, 0.0 if name in zero else 1.0 if options.std_lv else unscaled)
    add_block_covariances(draft)
    if not options.has("auto.var"):
        _require_enough_variances(draft)


def _require_enough_variances(draft: Draft) -> None:
    """An observed variable that nothing moves, or too few variances, make Sigma singular."""
    variances = [draft.rows[x, "~~", x][0] for x, other in draft.pairs("~~") if x == other]
    unnamed = [row.lhs for row in variances if row.fixed == 0 and row.position is None]
    if sum(row.fixed != 0 for row in variances) + len(draft.predictors) >= len(draft.observed):
        moved = {x for _, x in draft.pairs("=~")} | {y for y, _ in draft.pairs("~")}
        unnamed = [name for name in unnamed if name in draft.observed and name not in moved]
    if unnamed:
        raise draft.source.error(
            None,
            f"type lavaan adds no variances, and the text has too few: there is none for "
            f"{listed(unnamed)}. Add '{unnamed[0]} ~~ {unnamed[0]}' and so on, or set "
            "'defaults: [auto.var]' or 'type: sem'.",
        )


def _add_covariances(draft: Draft, options: ModelOptions) -> None:
    factors, weights = {f for f, _ in draft.pairs("=~")}, draft.pairs("<~")
    composites = {name for name, _ in weights}
    # Like an indicator, a factor without indicators has no automatic covariances.
    indicators = {x for _, x in draft.pairs("=~")} | (set(draft.latent) - factors - composites)
    outcomes = {y for y, _ in draft.pairs("~")}
    causes = {x for _, x in draft.pairs("~") + weights}
    dependent, pure_outcomes = indicators | outcomes, outcomes - indicators - causes
    pairs: list[tuple[str, str]] = []
    if options.has("auto.cov.lv.x"):
        pairs += combinations([name for name in draft.latent if name not in dependent], 2)
    if options.has("auto.cov.y"):
        pairs += combinations([n for n in draft.latent + draft.observed if n in pure_outcomes], 2)
    sources = {x: [x] for x in draft.observed + draft.latent}
    sources |= {name: _sources(draft, name, dependent) for name in composites}
    sums = {name for name in composites - factors - dependent if sources[name] != [name]}
    _move_covariances_to_parts(draft, sums, sources)
    for one, other in [*pairs, *combinations_with_replacement(draft.predictors, 2)]:
        if key_of(one, "~~", other) in draft.rows:
            continue
        if options.orthogonal and one in draft.latent and other in draft.latent:
            draft.add(one, "~~", other, 0.0)
            continue
        for pair in product(sources[one], sources[other]):
            if pair[0] != pair[1] or one == other:
                draft.add(pair[0], "~~", pair[1])

    exogenous = [name for name in draft.observed if name in causes and name not in dependent]
    absent = [(a, b) for a, b in combinations(exogenous, 2) if key_of(a, "~~", b) not in draft.rows]
    # A model with products gets one warning, after the fit, about all that they need.
    if absent and not any(":" in name for pair in absent for name in pair):
        draft.note(
            "predictors_uncorrelated",
            "As in lavaan, a predictor has no automatic covariances if it is named in '~~' or "
            "'~ 1'. These are 0 unless you add them: "
            f"{listed([f'{a} ~~ {b}' for a, b in absent])}.",
            dict.fromkeys(name for pair in absent for name in pair),
        )


def _move_covariances_to_parts(draft: Draft, sums: set[str], sources: dict[str, list[str]]) -> None:
    """A weighted sum has no residual, so a plain `c ~~ f` can only mean that its parts covary."""
    for one, other in draft.pairs("~~"):
        rows = draft.rows[one, "~~", other]
        is_plain = all(row.fixed is None and not row.label for row in rows)
        if one != other and is_plain and sums & {one, other}:
            del draft.rows[one, "~~", other]
            for pair in product(sources[one], sources[other]):
                if pair[0] != pair[1]:
                    draft.add(pair[0], "~~", pair[1])
            draft.note(
                "composite_covaries_by_its_parts",
                f"'{rows[0].name}' is no parameter, since a composite is a weighted sum without a "
                "residual. The covariances of its parts are free instead.",
                (one, other),
            )


def _sources(draft: Draft, name: str, dependent: set[str]) -> list[str]:
    """The variables that carry the automatic covariances of `name`: as a rule, itself.

    A composite has no residual that could covary, so its exogenous parts do in its place.
    """
    sources, waiting, seen = [], [name], {name}
    while waiting:
        variable = waiting.pop(0)
        parts = [part for composite, part in draft.pairs("<~") if composite == variable]
        if not parts or any(row.fixed != 0 for row in draft.rows[variable, "~~", variable]):
            sources.append(variable)
        elif variable not in dependent:
            waiting += [part for part in parts if part not in dependent and part not in seen]
            seen.update(parts)
    return sources
