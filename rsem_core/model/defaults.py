"""What lavaan's functions add to a model. Observed predictors have free moments in all."""

from collections import Counter
from itertools import combinations, combinations_with_replacement

from rsem_core.model.draft import Draft, Key, key_of
from rsem_core.model.lavaan.formulas import Formulas
from rsem_core.model.settings import ModelOptions


def observed_predictors(formulas: Formulas) -> tuple[str, ...]:
    """Observed variables that the text names on the right of `~` and nowhere else."""
    elsewhere = {m.lhs for m in formulas.mentions.values()} | set(formulas.latent)
    elsewhere |= {m.rhs for m in formulas.mentions.values() if m.op != "~"}
    return tuple(dict.fromkeys(m.rhs for m in formulas.of("~") if m.rhs not in elsewhere))


def scale_setters(formulas: Formulas, options: ModelOptions) -> set[Key]:
    """The parameters that are 1 unless a modifier says otherwise."""
    if options.std_lv:
        return {(factor, "~~", factor) for factor in formulas.latent}
    if not options.has("auto.fix.first"):
        return set()
    markers = {m.lhs: m.rhs for m in reversed(formulas.of("=~"))}
    return {(factor, "=~", marker) for factor, marker in markers.items()}


def add_defaults(draft: Draft, formulas: Formulas, options: ModelOptions) -> None:
    _add_variances(draft, formulas, options)
    _add_covariances(draft, formulas, options)
    if formulas.of("~1") or options.type == "growth" or wants_means(draft, options):
        add_means(draft, options)


def wants_means(draft: Draft, options: ModelOptions) -> bool:
    return draft.n_groups > 1 if options.meanstructure is None else options.meanstructure


def add_means(draft: Draft, options: ModelOptions) -> None:
    for name in draft.observed:
        free = options.has("int.ov.free") or name in draft.predictors
        draft.add(name, "~1", "", None if free else 0.0)
    free_later = "intercepts" in options.group_equal and "means" not in options.group_equal
    for name in draft.latent:
        for row in draft.add(name, "~1", "", None if options.has("int.lv.free") else 0.0)[1:]:
            if free_later and row.position is None:
                row.fixed = None


def _add_variances(draft: Draft, formulas: Formulas, options: ModelOptions) -> None:
    loadings = formulas.of("=~")
    n_indicators, n_factors = Counter(m.lhs for m in loadings), Counter(m.rhs for m in loadings)
    single = {m.rhs for m in loadings if n_indicators[m.lhs] == 1 == n_factors[m.rhs]}
    zero = single if options.has("auto.fix.single") else set()
    usual = None if options.has("auto.var") else 0.0
    for name in draft.observed:
        if name not in draft.predictors:
            draft.add(name, "~~", name, 0.0 if name in zero else usual)
    free_later = "loadings" in options.group_equal and "lv.variances" not in options.group_equal
    for name in draft.latent:
        fixed = 0.0 if name in zero else 1.0 if options.std_lv else usual
        for row in draft.add(name, "~~", name, fixed)[1:]:
            if options.std_lv and free_later and row.position is None:
                row.fixed = None


def _add_covariances(draft: Draft, formulas: Formulas, options: ModelOptions) -> None:
    # Like an indicator, a factor without indicators has no automatic covariances.
    indicators = {m.rhs for m in formulas.of("=~")} | formulas.phantoms.keys()
    outcomes, causes = {m.lhs for m in formulas.of("~")}, {m.rhs for m in formulas.of("~")}
    dependent, pure_outcomes = indicators | outcomes, outcomes - indicators - causes
    pairs: list[tuple[str, str]] = []
    if options.has("auto.cov.lv.x"):
        pairs += combinations([name for name in draft.latent if name not in dependent], 2)
    if options.has("auto.cov.y"):
        pairs += combinations([n for n in draft.latent + draft.observed if n in pure_outcomes], 2)
    for one, other in [*pairs, *combinations_with_replacement(draft.predictors, 2)]:
        apart = options.orthogonal and one in draft.latent and other in draft.latent
        draft.add(one, "~~", other, 0.0 if apart else None)

    exogenous = [name for name in draft.observed if name in causes and name not in dependent]
    pairs = [(a, b) for a, b in combinations(exogenous, 2) if key_of(a, "~~", b) not in draft.rows]
    if pairs:
        listed = ", ".join(f"'{a} ~~ {b}'" for a, b in pairs[:5])
        more = f" and {len(pairs) - 5} more" if len(pairs) > 5 else ""
        draft.notes.append(
            "As in lavaan, a predictor that is named in '~~' or '~ 1' has no automatic "
            f"covariances. These are 0 unless you add them: {listed}{more}."
        )
