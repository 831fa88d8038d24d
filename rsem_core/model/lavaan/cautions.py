"""Notes on text that is allowed, and likely to mean something else than its writer thinks."""

from collections.abc import Collection, Iterator

from rsem_core.model.draft import Key
from rsem_core.model.lavaan.formulas import Formulas
from rsem_core.model.source import listed
from rsem_core.model.table import ParameterTable
from rsem_core.notices import Notice


def cautions(
    table: ParameterTable,
    formulas: Formulas,
    markers: set[Key],
    columns: Collection[str],
    in_block: bool,
) -> Iterator[Notice]:
    """`markers` are the loadings that are fixed by default alone.

    `in_block` says that the formulas are one `group:` block, whose labels tie no groups.
    """
    for mention in formulas.mentions.values():
        if len(mention.modified) > 1 and not all(mention.modified):  # unlike NA*x + a*x
            message = f"'{mention.name}' is named more than once, and is one parameter."
            yield Notice("parameter_named_twice", message, mention.name)
    yield from _labels(table, formulas, columns, in_block)
    yield from _scaled_twice(table, markers)
    yield from _composites(table, formulas)


def _labels(
    table: ParameterTable, formulas: Formulas, columns: Collection[str], in_block: bool
) -> Iterator[Notice]:
    labelled = {
        str(setting.value): mention
        for mention in formulas.mentions.values()
        for (setting, *others), _ in mention.modifiers
        if not others and setting.aspect in ("label", "equal") and setting.value
    }
    if labelled and table.n_groups > 1 and not in_block:
        yield Notice(
            "label_ties_groups",
            "A single label makes a parameter equal in all groups, as in lavaan: "
            f"{', '.join(labelled)}. Write c(a1, a2)* to let the groups differ.",
            labelled,
        )
    used = {name for constraint in table.constraints for name in constraint.expression.names}
    used |= {name for definition in table.definitions for name in definition.expression.names}
    for x, mention in labelled.items():
        if x in formulas.variables or (x in columns and x not in used):
            z = mention.rhs
            is_product = mention.op == "~" and x != z and formulas.latent.keys().isdisjoint((x, z))
            yield Notice(
                "label_is_a_variable",
                f"'{x}' is a variable, but '{x}*' only labels '{mention.name}': it does not form a "
                "product of variables."
                + (f" For an interaction, write '{x} + {z} + {x}:{z}'." if is_product else ""),
                x,
            )


def _scaled_twice(table: ParameterTable, markers: set[Key]) -> Iterator[Notice]:
    held = [c.expression.names for c in table.constraints if c.equality]
    fixed = {
        p.lhs
        for p in table.parameters
        if p.lhs == p.rhs and ({p.label} in held if p.free else p.value)
    }
    for factor, _, marker in sorted(key for key in markers if key[0] in fixed):
        yield Notice(
            "factor_scaled_twice",
            f"'{factor} =~ {marker}' is fixed by default and the variance of '{factor}' is fixed "
            f"too, which restricts the model. Free the loading with 'NA*{marker}', or write "
            f"'1*{marker}' if it is meant. A model written for lavaan() needs 'type: lavaan'.",
            factor,
        )


def _composites(table: ParameterTable, formulas: Formulas) -> Iterator[Notice]:
    composites = {mention.lhs for mention in formulas.of("<~")}
    if not composites:
        return
    typed = {(m.lhs, m.rhs) for m in formulas.of("~~")}
    added = [p for p in table.parameters if p.op == "~~" and (p.lhs, p.rhs) not in typed]
    if scaled := [p.lhs for p in added if p.lhs == p.rhs and p.lhs in composites and p.value != 0]:
        yield Notice(
            "composite_with_residual",
            f"As in lavaan, std_lv gives {listed(scaled)} a residual variance, which a weighted "
            f"sum does not have. Add '{scaled[0]} ~~ 0*{scaled[0]}' to remove it.",
            dict.fromkeys(scaled),
        )
    for path in formulas.of("~"):
        variances = [p for p in table.parameters if p.lhs == p.rhs == path.lhs]
        if path.lhs in composites and all(p.value == 0 and not p.free for p in variances):
            yield Notice(
                "composite_as_outcome",
                f"'{path.name}' makes '{path.rhs}' one more part of the composite '{path.lhs}', "
                f"as if you had written '{path.lhs} <~ {path.rhs}'. It is not the effect of "
                f"'{path.rhs}' on the composite, which lavaan 0.7 would give. For that, regress "
                f"each of the composite's parts on '{path.rhs}'.",
                (path.lhs, path.rhs),
            )
