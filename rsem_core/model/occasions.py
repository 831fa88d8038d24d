"""`repeated`: one factor on several occasions, with its indicators matched by position."""

from collections.abc import Iterator
from itertools import combinations

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Key
from rsem_core.model.settings import ModelOptions


def add_residual_covariances(draft: Draft, options: ModelOptions) -> None:
    """An item's residuals covary over time, unless the text says otherwise."""
    for factors in _checked_factors(draft, options):
        for item in _matched_indicators(draft, factors):
            for one, other in combinations(dict.fromkeys(item), 2):
                draft.add(one, "~~", other)


def parameters_over_time(draft: Draft, options: ModelOptions) -> Iterator[tuple[Key, ...]]:
    """Each parameter of a repeated factor or of its items, as its keys occasion by occasion."""
    for factors in _checked_factors(draft, options):
        items = _matched_indicators(draft, factors)
        for item in items:
            yield tuple((factor, "=~", x) for factor, x in zip(factors, item, strict=True))
            for number in range(1, _thresholds_of(draft, item, options) + 1):
                yield tuple((x, "|", f"t{number}") for x in item)
        for names in [factors, *items]:
            yield tuple((name, "~1", "") for name in names)
            yield tuple((name, "~~", name) for name in names)
            yield tuple((name, "~*~", name) for name in names)


def _checked_factors(draft: Draft, options: ModelOptions) -> Iterator[tuple[str, ...]]:
    factors = {factor for factor, _ in draft.pairs("=~")}
    for name, occasions in options.repeated.items():
        if unknown := [factor for factor in occasions if factor not in factors]:
            hint = suggestion(unknown[0], factors) or " List its factors, occasion by occasion."
            message = f"repeated.{name} has '{unknown[0]}', which is not a factor of the model."
            raise draft.source.error(None, message + hint)
        yield occasions


def _matched_indicators(draft: Draft, factors: tuple[str, ...]) -> list[tuple[str, ...]]:
    """For each item, its variable on each occasion."""
    loadings = draft.pairs("=~")
    indicators = [[x for f, x in loadings if f == factor] for factor in factors]
    for factor, later in zip(factors, indicators, strict=True):
        if len(later) != len(indicators[0]):
            raise draft.source.error(
                None,
                f"`repeated` matches indicators by position, but '{factors[0]}' has "
                f"{len(indicators[0])} and '{factor}' has {len(later)}. Give each occasion the "
                "same items in the same order, or tie them with labels.",
            )
    return list(zip(*indicators, strict=True))


def _thresholds_of(draft: Draft, item: tuple[str, ...], options: ModelOptions) -> int:
    """How many thresholds an item has on every occasion. Ties need the same on each."""
    first, *later = item
    for name in later if options.group_equal else ():
        if (name in draft.ordinal) != (first in draft.ordinal):
            message = f"`repeated` matches '{first}' with '{name}', but only one is ordinal."
            raise draft.source.error(None, f"{message} List both under `ordinal`, or neither.")
        if "thresholds" in options.group_equal and draft.ordinal.get(name) != draft.ordinal.get(
            first
        ):
            raise draft.source.error(
                None,
                f"'{first}' has {draft.ordinal[first] + 1} categories and '{name}' has "
                f"{draft.ordinal[name] + 1}, so their thresholds cannot be matched. Use `recode` "
                "to merge the category that one occasion lacks, on every occasion.",
            )
    return min(draft.ordinal.get(name, 0) for name in item)
