"""Constraints and definitions, checked against the labels of a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rsem_core.errors import suggestion
from rsem_core.model.draft import Key, key_of
from rsem_core.model.expressions import Expression, parse_expression
from rsem_core.model.source import Source, Statement, Token, spelled
from rsem_core.model.table import Constraint, Definition, Parameter, ParameterTable
from rsem_core.notices import Notice

_ROUNDING = 1e-12


def add_constraints(
    table: ParameterTable, statements: list[Statement], labels: set[str], source: Source
) -> ParameterTable:
    """The table with the `:=`, `==`, `<` and `>` statements, which may use `labels`."""
    if not statements:
        return table
    definitions = _definitions([s for s in statements if s.op == ":="], labels, source)
    table = replace(table, definitions=definitions)
    known = labels | {definition.name for definition in definitions}
    constants = constant_values(table)
    constraints, notes = [], list(table.notes)
    for statement in statements:
        if statement.op == ":=":
            continue
        constraint = read_constraint(statement, known, source)
        _require_estimated(constraint, table, statement, source)
        if not constraint.expression.names <= constants.keys():
            constraints.append(constraint)
            continue
        gap = np.max(constraint.expression.evaluate(constants))
        if not (abs(gap) <= _ROUNDING if constraint.equality else gap >= -_ROUNDING):
            raise source.error(
                statement.left[0].start,
                f"'{constraint.text}' cannot hold, because all that it names is fixed at other "
                "values. Free a parameter with NA*, or remove the constraint.",
            )
        message = f"'{constraint.text}' names only fixed values and holds, so it adds nothing."
        notes.append(Notice("constraint_without_effect", message, constraint.text))
    return replace(table, constraints=tuple(constraints), notes=tuple(notes))


def _require_estimated(
    constraint: Constraint, table: ParameterTable, statement: Statement, source: Source
) -> None:
    """The optimiser cannot constrain a value that is computed only after it has run."""
    names = set(constraint.expression.names)
    for definition in reversed(table.definitions):
        if definition.name in names:
            names |= definition.expression.names
    for row in table.parameters:
        if row.label in names and (reason := _why_computed(row, table)):
            message = f"'{constraint.text}' cannot constrain '{row.name}', {reason}"
            raise source.error(statement.left[0].start, message)


def _why_computed(row: Parameter, table: ParameterTable) -> str:
    """Why a row's value is neither free nor fixed, with the remedy. Empty for most rows."""
    if row.derived:
        other = "theta" if table.parameterization == "delta" else "delta"
        return (
            f"which under {table.parameterization} follows from the other parameters. Set "
            f"'parameterization: {other}'."
        )
    if table.efa and not table.exploratory_factors.isdisjoint((row.lhs, row.rhs)):
        return "which the rotation changes. Test it with `wald`, or write ordinary factors."
    return ""


def add_bounds(
    table: ParameterTable, bounds: Mapping[tuple[Key, int, str], float], source: Source
) -> ParameterTable:
    """`bounds` is by parameter, group, and 'lower' or 'upper'. A fixed parameter has none."""
    if not bounds:
        return table
    rows = _free_rows(table)
    added: dict[tuple[int, str, float], Constraint] = {}  # once for rows that are tied
    for (key, group, side), value in bounds.items():
        if row := rows.get((key, group)):
            if reason := _why_computed(row, table):
                raise source.error(None, f"{side}() cannot bound '{row.name}', {reason}")
            named, limit = Expression((("name", row.handle),)), Expression((("number", value),))
            sign, gap = (">", named.minus(limit)) if side == "lower" else ("<", limit.minus(named))
            text = f"({row.name}) {sign} {value:g}{_in_group(table, group)}"
            added.setdefault((row.free, side, value), Constraint(text, gap, equality=False))
    return replace(table, constraints=(*table.constraints, *added.values()))


def add_joint_tests(table: ParameterTable, sets: Mapping[str, Sequence[Key]]) -> ParameterTable:
    """In each group, the hypothesis that the free parameters of a set are all zero."""
    if not sets:
        return table
    rows, tests = _free_rows(table), {}
    for name, keys in sets.items():
        by_group = [[rows[k, g] for k in keys if (k, g) in rows] for g in range(table.n_groups)]
        tied = len({tuple(row.free for row in slopes) for slopes in by_group}) == 1
        for group, slopes in enumerate(by_group[:1] if tied else by_group):
            if slopes:
                tests[name if tied else name + _in_group(table, group)] = tuple(
                    Constraint(f"({row.name}) == 0", Expression((("name", row.handle),)), True)
                    for row in slopes
                )
    return replace(table, joint_tests=tests)


def _free_rows(table: ParameterTable) -> dict[tuple[Key, int], Parameter]:
    return {(key_of(p.lhs, p.op, p.rhs), p.group): p for p in table.parameters if p.free}


def _in_group(table: ParameterTable, group: int) -> str:
    return f" in group number {group + 1}" if table.n_groups > 1 else ""


def constant_values(table: ParameterTable) -> dict[str, np.ndarray]:
    """The labels and definitions that depend on no free parameter."""
    fixed = [p for p in table.parameters if p.label and not p.free and not _why_computed(p, table)]
    constants = {p.label: np.array(p.value) for p in fixed}
    for definition in table.definitions:
        if definition.expression.names <= constants.keys():
            constants[definition.name] = definition.expression.evaluate(constants)
    return constants


def read_constraint(statement: Statement, known: Collection[str], source: Source) -> Constraint:
    left, right = (_formula(side, known, source) for side in (statement.left, statement.right))
    return Constraint(
        text=f"{spelled(statement.left)} {statement.op} {spelled(statement.right)}",
        expression=right.minus(left) if statement.op.startswith("<") else left.minus(right),
        equality=statement.op == "==",
    )


def _formula(tokens: list[Token], known: Collection[str], source: Source) -> Expression:
    expression = parse_expression(tokens, source)
    unknown = {name for name in expression.names if name not in known}
    for token in tokens:
        if token.text in unknown:
            hint = suggestion(token.text, sorted(known))
            remedy = hint or f" Label a parameter with it, as in 'y ~ {token.text}*x'."
            if token.text[0] == "." == token.text[-1]:
                remedy = " Generated labels cannot be used here: give the parameter your own."
            raise source.error(token.start, f"the label '{token.text}' is unknown.{remedy}")
    return expression


def _definitions(
    statements: list[Statement], labels: set[str], source: Source
) -> tuple[Definition, ...]:
    by_name: dict[str, Statement] = {}
    for statement in statements:
        # As in lavaan, 'total effect := ...' defines 'totaleffect'.
        name = statement.left[0]._replace(text="".join(token.text for token in statement.left))
        is_word = all(token.kind in ("name", "number") for token in statement.left)
        if not is_word or name.kind != "name" or name.text[0] == "." == name.text[-1]:
            raise source.error(name.start, "':=' defines one new name. Write 'name := formula'.")
        first = by_name.get(name.text, statement)
        if name.text in labels or [t.text for t in first.right] != [
            t.text for t in statement.right
        ]:
            taken = "the label of a parameter" if name.text in labels else "defined"
            message = f"'{name.text}' is already {taken}. Use another name, or '==' to constrain."
            raise source.error(name.start, message)
        by_name[name.text] = statement
    known = labels | by_name.keys()
    definitions = {
        name: Definition(name, spelled(s.right), _formula(s.right, known, source))
        for name, s in by_name.items()
    }
    needs = {name: sorted(d.expression.names - labels) for name, d in definitions.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"the definitions are circular: {' needs '.join(cycle)}. Rewrite one of them."
        raise source.error(by_name[cycle[0]].left[0].start, message) from None
    # The user's order, but nothing comes before what it needs.
    rank = {name: index for index, name in enumerate(definitions)}
    for defined in order:
        rank[defined] = max([rank[defined], *(rank[needed] for needed in needs[defined])])
    return tuple(definitions[name] for name in sorted(order, key=rank.__getitem__))
