"""`group_equal` and `group_partial`."""

from rsem_core.errors import ModelError, suggestion
from rsem_core.model.draft import Draft, Key, Row
from rsem_core.model.lavaan.formulas import FORMULA_OPERATORS, read_formulas
from rsem_core.model.lavaan.tokens import read_statements
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source


def check_group_options(options: ModelOptions, n_groups: int, source: Source) -> None:
    if n_groups == 1 and (options.group_equal or options.group_partial):
        option = "group_equal" if options.group_equal else "group_partial"
        message = f"{option} needs two or more groups. Set 'group' on the dataset, or remove it."
        raise source.error(None, message)
    if options.group_partial and not options.group_equal:
        message = "group_partial lists exceptions to group_equal, which is empty. Set or remove it."
        raise source.error(None, message)


def tie_groups(draft: Draft, options: ModelOptions) -> None:
    if not options.group_equal:
        return
    kinds = {key: _kind(rows[0], draft) for key, rows in draft.rows.items()}
    for kind in options.group_equal:
        if kind not in kinds.values():
            message = f"group_equal has '{kind}', but the model has no such parameters. Remove it."
            raise draft.source.error(None, message)
    exempt = [key for entry in options.group_partial for key in named_keys(entry, draft)]
    for key, (first, *later) in draft.rows.items():
        if key in exempt:
            _check_exemption([first, *later], kinds[key] in options.group_equal, draft)
        elif kinds[key] not in options.group_equal:
            continue
        elif all(row.label == first.label for row in later):
            draft.ties += [(first, row) for row in later]
        else:
            draft.notes.append(
                f"'{first.name}' has different labels in the groups, so group_equal does not "
                "tie it, as in lavaan."
            )


def named_keys(entry: str, draft: Draft) -> list[Key]:
    """The parameters that an entry of group_partial names."""
    keys = keys_in(entry)
    if not keys or any(key not in draft.rows for key in keys):
        hint = suggestion(entry, (rows[0].name for rows in draft.rows.values()))
        raise draft.source.error(
            None,
            f"group_partial has '{entry}', which is not a parameter of the model."
            + (hint or " Write it as in 'f =~ x2', 'x3 ~ 1' or 'x1 ~~ x1'."),
        )
    return keys


def keys_in(text: str) -> list[Key]:
    """The parameters that a formula without modifiers names. Any other text names none."""
    try:
        source = Source.of(text, "")
        statements = read_statements(source)
        if any(statement.op not in FORMULA_OPERATORS for statement in statements):
            return []
        mentions = read_formulas(statements, source).mentions
    except ModelError:
        return []
    return [] if any(mention.modifiers for mention in mentions.values()) else list(mentions)


def _check_exemption(rows: list[Row], would_be_tied: bool, draft: Draft) -> None:
    first = rows[0]
    if not would_be_tied:
        draft.notes.append(f"group_partial has '{first.name}', which group_equal does not tie.")
        return
    if first.fixed is not None and all(row.fixed == first.fixed for row in rows):
        cause = f"it is fixed at {first.fixed:g} in every group"
        remedy = "Choose another marker" if first.op == "=~" else "Free it with NA* or c(..., NA)*"
    elif first.label and all(row.label == first.label for row in rows):
        cause, remedy = f"its label '{first.label}' ties the groups", "Label it with c(a, b)*"
    else:
        return
    message = f"group_partial cannot release '{first.name}': {cause}. {remedy}, or drop the entry."
    raise draft.source.error(first.position, message)


def _kind(row: Row, draft: Draft) -> str:
    """Its name in group_equal. The moments of observed predictors have none."""
    if row.op in ("=~", "~"):
        return "loadings" if row.op == "=~" else "regressions"
    if row.lhs in draft.predictors:
        return ""
    latent = row.lhs in draft.latent or row.rhs in draft.latent
    if row.op == "~1":
        return "means" if latent else "intercepts"
    if row.lhs == row.rhs:
        return "lv.variances" if latent else "residuals"
    return "lv.covariances" if latent else "residual.covariances"
