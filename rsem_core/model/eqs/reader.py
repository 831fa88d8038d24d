"""An EQS model to a parameter table."""

from dataclasses import replace
from itertools import pairwise

from rsem_core.model.constraints import add_constraints
from rsem_core.model.defaults import add_means, wants_means
from rsem_core.model.draft import Draft, Row
from rsem_core.model.eqs.paths import Paths
from rsem_core.model.eqs.sections import Program, read_program
from rsem_core.model.eqs.statements import Cursor, read_labels
from rsem_core.model.invariance import Exceptions, add_ties
from rsem_core.model.occasions import add_residual_covariances
from rsem_core.model.outline import DataOutline
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import MAX_PARAMETERS, Source, Statement, Token
from rsem_core.model.table import ParameterTable

_BOUNDS = {">": ">", ">=": ">", "GT": ">", "GE": ">", "<": "<", "<=": "<", "LT": "<", "LE": "<"}

Side = list[tuple[Token, list[Row]]]  # a token that stands for a parameter comes with its rows


def read_eqs(
    source: Source, options: ModelOptions, data: DataOutline, exceptions: Exceptions
) -> ParameterTable:
    n_groups = data.n_groups or 2
    for option in ("std_lv", "type", "defaults", "orthogonal"):
        if getattr(options, option) not in (False, "sem", "cfa", ()):
            message = f"{option} chooses lavaan's defaults, and an EQS file has none."
            raise source.error(None, f"{message} Remove {option}.")
    program = read_program(source)
    if not program.statements["EQUATIONS"] and not program.statements["VARIANCES"]:
        raise source.error(None, "the EQS file has no model. Add /EQUATIONS and /VARIANCES.")
    labels = read_labels(program.statements["LABELS"], source)

    def cursors(section: str) -> list[Cursor]:
        return [Cursor(tokens, labels, source) for tokens in program.statements[section]]

    equations = [cursor.equation() for cursor in cursors("EQUATIONS")]
    variances = [cursor.assignment() for cursor in cursors("VARIANCES")]
    covariances = [cursor.assignment() for cursor in cursors("COVARIANCES")]
    paths = Paths(equations, variances, covariances, labels, n_groups, source)
    draft = paths.draft
    draft.notes += program.notes
    if data.conditioned or any(name in data.ordinal for name in draft.observed):
        message = "an EQS model cannot have ordinal variables. Write it in lavaan syntax."
        raise source.error(None, message)
    add_residual_covariances(draft, options)
    _add_means(draft, program, options)
    add_ties(draft, options, exceptions)
    statements = [s for cursor in cursors("CONSTRAINTS") for s in _equalities(cursor, paths)]
    statements += [s for cursor in cursors("INEQUALITIES") for s in _bounds(cursor, paths)]
    if n_groups > 1 and program.statements["CONSTRAINTS"]:
        message = "/CONSTRAINTS hold within each group. Only group_equal ties the groups."
        draft.note("eqs_constraints_within_groups", message)
    named = {row.label for rows in draft.rows.values() for row in rows if row.label}
    return add_constraints(replace(draft.table(), std_ov=options.std_ov), statements, named, source)


def _add_means(draft: Draft, program: Program, options: ModelOptions) -> None:
    if any(op == "~1" for _, op, _ in draft.rows):
        for name in draft.predictors:
            draft.note(
                "intercept_fixed_at_zero",
                f"The mean of '{name}' is fixed at 0, because it has no equation with V999. "
                "Unless that is meant, give it one, as in 'V5 = *V999 + E5;'.",
                name,
            )
        for name in draft.observed + draft.latent:
            for row in draft.add(name, "~1", "", 0.0):
                row.position = row.position or 0  # the file's choice, and no default to undo
    elif program.moment_analysis is not None:
        message = "ANALYSIS=MOMENT needs V999 in the equations. Add it, or remove the setting."
        raise draft.source.error(program.moment_analysis, message)
    elif wants_means(draft, options):
        add_means(draft, options)


def _equalities(cursor: Cursor, paths: Paths) -> list[Statement]:
    """`(V2,F1) = (V4,F2)` is a tie. Any other equality is a constraint."""
    sides = [_side(cursor, paths)]
    while len(sides) < 2 or not cursor.done:
        cursor.expect("=")
        sides.append(_side(cursor, paths))
    statements = []
    for left, right in pairwise(sides):
        if len(left) == len(right) == 1 and left[0][1] and right[0][1]:
            paths.draft.ties += zip(left[0][1], right[0][1], strict=True)
        else:
            statements += _in_each_group(left, "==", right, paths.draft)
    return statements


def _bounds(cursor: Cursor, paths: Paths) -> list[Statement]:
    """`(E1,E1) > 0.1, < 2`."""
    left = _side(cursor, paths)
    statements: list[Statement] = []
    while not statements or not cursor.done:
        cursor.take(",")
        relation = cursor.take(*_BOUNDS)
        if relation is None:
            raise cursor.unexpected("'>' or '<'")
        right = _side(cursor, paths)
        statements += _in_each_group(left, _BOUNDS[relation.text.upper()], right, paths.draft)
        cursor.source.check_size(len(statements) * len(left), MAX_PARAMETERS, "terms in bounds")
    return statements


def _side(cursor: Cursor, paths: Paths) -> Side:
    side: Side = []
    while token := cursor.take("(", "number", "+", "-", "*", "SET"):
        if token.kind == "name":
            message = "SET is not supported. Write the equalities out, or use group_equal."
            raise cursor.source.error(token.start, message)
        if token.text != "(":
            side.append((token, []))
            continue
        if group := cursor.take("number"):
            message = "a group's number in a constraint is not supported. Use group_equal."
            raise cursor.source.error(group.start, message)
        one = cursor.variable()
        cursor.expect(",")
        other = cursor.variable()
        cursor.expect(")")
        if side and side[-1][0].kind == "number":
            side.append((Token("symbol", "*", token.start), []))
        name = Token("name", f"{one.code}.{other.code}", token.start)
        side.append((name, paths.rows_of(one, other)))
    if not side:
        raise cursor.unexpected("a parameter such as (V2,F1), or a number")
    return side


def _in_each_group(left: Side, op: str, right: Side, draft: Draft) -> list[Statement]:
    """The statement in lavaan's terms. Its parameters get labels such as V2.F1."""

    def tokens(side: Side, group: int) -> list[Token]:
        for token, rows in side:
            if rows and not rows[group].label:
                rows[group].label = token.text + (f".g{group + 1}" if group else "")
        return [token._replace(text=rows[group].label) if rows else token for token, rows in side]

    relation = Token("relation", op, right[0][0].start)
    return [Statement(tokens(left, g), relation, tokens(right, g)) for g in range(draft.n_groups)]
