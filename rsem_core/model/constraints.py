"""Constraints and definitions, checked against the labels of a table."""

from collections.abc import Collection
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rsem_core.errors import suggestion
from rsem_core.model.expressions import Expression, parse_expression
from rsem_core.model.lavaan.tokens import Statement, spelled
from rsem_core.model.source import Source, Token
from rsem_core.model.table import Constraint, Definition, ParameterTable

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
        notes.append(f"'{constraint.text}' names only fixed values and holds, so it adds nothing.")
    return replace(table, constraints=tuple(constraints), notes=tuple(notes))


def constant_values(table: ParameterTable) -> dict[str, np.ndarray]:
    """The labels and definitions that depend on no free parameter."""
    constants = {p.label: np.array(p.value) for p in table.parameters if p.label and not p.free}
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
        name = statement.left[0]
        if len(statement.left) > 1 or name.kind != "name" or name.text[0] == "." == name.text[-1]:
            raise source.error(name.start, "':=' defines one new name. Write 'name := formula'.")
        if name.text in labels or name.text in by_name:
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
