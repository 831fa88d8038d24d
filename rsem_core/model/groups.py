"""`group_equal` and `group_partial`."""

from collections.abc import Mapping, Sequence

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Key, Row
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source, listed

Exceptions = Mapping[str, Sequence[Key]]  # the parameters that each entry of group_partial names
_PATHS = {"=~": "loadings", "<~": "composite.loadings", "~": "regressions"}


def check_group_options(options: ModelOptions, n_groups: int, source: Source) -> None:
    if n_groups == 1 and (options.group_equal or options.group_partial):
        option = "group_equal" if options.group_equal else "group_partial"
        message = f"{option} needs two or more groups. Set 'group' on the dataset, or remove it."
        raise source.error(None, message)
    if options.group_partial and not options.group_equal:
        message = "group_partial lists exceptions to group_equal, which is empty. Set or remove it."
        raise source.error(None, message)


def tie_groups(draft: Draft, options: ModelOptions, exceptions: Exceptions) -> None:
    if not options.group_equal:
        return
    kinds = {key: _kind(rows[0], draft) for key, rows in draft.rows.items()}
    for kind in options.group_equal:
        if kind not in kinds.values():
            message = f"group_equal has '{kind}', but the model has no such parameters. Remove it."
            raise draft.source.error(None, message)
    exempt = {key for entry, keys in exceptions.items() for key in _known(entry, keys, draft)}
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
    if "intercepts" in options.group_equal and "means" not in options.group_equal:
        _free_latent_means(draft)


def _free_latent_means(draft: Draft) -> None:
    """Equal intercepts identify the factors' means after group 1, if the means reach them.

    A mean that acts only on variables with free intercepts of their own, as a second-order
    factor's does, is absorbed by those and stays 0.
    """
    means = {name: draft.rows[name, "~1", ""] for name, _ in draft.pairs("~1")}
    later = [row for name in draft.latent for row in means[name][1:]]
    freed = [row for row in later if row.position is None and row.fixed == 0]
    for row in freed:
        row.fixed = None
    tied = {row for tie in draft.ties for row in tie}
    rows = [row for own in draft.rows.values() for row in own]
    ends = [(r, *((r.lhs, r.rhs) if r.op == "=~" else (r.rhs, r.lhs))) for r in rows]
    felt = {
        (cause, path.group)
        for path, cause, effect in ends
        if path.op in _PATHS and path.fixed != 0
        for intercept in [means[effect][path.group]]
        if intercept.fixed is not None or intercept.label or intercept in tied
    }
    absorbed = [row for row in freed if (row.lhs, row.group) not in felt and row not in tied]
    for row in absorbed:
        row.fixed = 0.0
    if absorbed:
        draft.notes.append(
            f"The mean stays 0 in later groups for {listed([row.lhs for row in absorbed])}: the "
            "intercepts that it acts on are free, and take up the groups' differences."
        )


def _known(entry: str, keys: Sequence[Key], draft: Draft) -> Sequence[Key]:
    if not keys or any(key not in draft.rows for key in keys):
        hint = suggestion(entry, (rows[0].name for rows in draft.rows.values()))
        raise draft.source.error(
            None,
            f"group_partial has '{entry}', which is not a parameter of the model."
            + (hint or " Write it as in 'f =~ x2', 'x3 ~ 1' or 'x1 ~~ x1'."),
        )
    return keys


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
    if row.op in _PATHS:
        return _PATHS[row.op]
    if row.lhs in draft.predictors:
        return ""
    latent = row.lhs in draft.latent or row.rhs in draft.latent
    if row.op == "~1":
        return "means" if latent else "intercepts"
    if row.lhs == row.rhs:
        return "lv.variances" if latent else "residuals"
    return "lv.covariances" if latent else "residual.covariances"
