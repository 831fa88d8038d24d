"""`group_equal` and `group_partial`: ties over groups and occasions, and what the ties set free.

A restriction that only identifies a model is needed once. Where loadings, intercepts or thresholds
are tied, the first group and occasion keep it, and the others are freed. For ordinal items this
follows Wu and Estabrook (2016).
"""

from collections.abc import Collection, Mapping, Sequence

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Key, Row
from rsem_core.model.occasions import parameters_over_time
from rsem_core.model.ordinal import unit_operator
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import Source, listed

Exceptions = Mapping[str, Sequence[Key]]  # the parameters that each entry of group_partial names
Series = tuple[Key, ...]  # one parameter, occasion by occasion; a single key if it is not repeated
_PATHS = {"=~": "loadings", "<~": "composite.loadings", "~": "regressions"}


def check_group_options(options: ModelOptions, n_groups: int, source: Source) -> None:
    if n_groups == 1 and not options.repeated and (options.group_equal or options.group_partial):
        option = "group_equal" if options.group_equal else "group_partial"
        raise source.error(
            None,
            f"{option} needs two or more groups. Set 'group' on the dataset, or 'repeated' on "
            "the model, or remove it.",
        )
    if options.group_partial and not options.group_equal:
        message = "group_partial lists exceptions to group_equal, which is empty. Set or remove it."
        raise source.error(None, message)


def add_ties(draft: Draft, options: ModelOptions, exceptions: Exceptions) -> None:
    """Tie the kinds of parameter in `group_equal`, and free what those ties identify."""
    if not options.group_equal:
        return
    options = _with_thresholds(draft, options)
    kinds = {key: _kind(rows[0], draft) for key, rows in draft.rows.items()}
    _check_kinds(draft, options, kinds)
    exempt = {key for entry, keys in exceptions.items() for key in _known(entry, keys, draft)}
    equal = {key for key, kind in kinds.items() if kind in options.group_equal} - exempt
    all_series = _series(draft, options)
    for series in all_series:
        for key in exempt.intersection(series):
            _check_exemption(draft, key, series, kinds[key] in options.group_equal)
        _tie(draft, [key for key in series if key in equal])
    if "thresholds" in options.group_equal:
        _free_latent_responses(draft, options, all_series, equal)
        _note_if_nothing_is_tested(draft, options)
    if options.std_lv and "loadings" in options.group_equal:
        for row in _later_defaults(draft, all_series, "~~", skipped=equal):
            row.fixed = None
    if "intercepts" in options.group_equal and "means" not in options.group_equal:
        _free_latent_means(draft, all_series)


def _with_thresholds(draft: Draft, options: ModelOptions) -> ModelOptions:
    """Free thresholds would absorb equal intercepts, so lavaan ties them too."""
    kinds = options.group_equal
    if not draft.ordinal or "intercepts" not in kinds or "thresholds" in kinds:
        return options
    draft.note(
        "thresholds_tied_with_intercepts",
        "As in lavaan, 'intercepts' under group_equal also ties the ordinal items' thresholds.",
        draft.ordinal,
    )
    return options.model_copy(update={"group_equal": (*kinds, "thresholds")})


def _series(draft: Draft, options: ModelOptions) -> list[Series]:
    """Every parameter of the model, with those of `repeated` joined over time."""
    over_time = dict.fromkeys(parameters_over_time(draft, options))
    repeated = [series for series in over_time if all(key in draft.rows for key in series)]
    joined = {key for series in repeated for key in series}
    return repeated + [(key,) for key in draft.rows if key not in joined]


def _tie(draft: Draft, keys: list[Key]) -> None:
    """Make these parameters one, in all groups."""
    rows: list[Row] = []
    for key in keys:
        first, *later = draft.rows[key]
        if all(row.label == first.label for row in later):
            rows += [row for row in (first, *later) if not _is_convention(row, draft)]
        else:
            draft.note(
                "labels_keep_groups_apart",
                f"'{first.name}' has different labels in the groups, so group_equal does not "
                "tie it, as in lavaan.",
                first.name,
            )
    draft.ties += [(rows[0], row) for row in rows[1:]]


def _is_convention(row: Row, draft: Draft) -> bool:
    """Whether it is an item's origin or unit, fixed by default, or else derived."""
    is_origin_or_unit = row.lhs in draft.ordinal and (row.op == "~1" or row.lhs == row.rhs)
    return row.derived or (is_origin_or_unit and row.position is None)


def _free_latent_responses(
    draft: Draft, options: ModelOptions, all_series: list[Series], equal: set[Key]
) -> None:
    """One tied threshold identifies a response's intercept, and a second one its unit.

    For a binary item, a tied loading takes the place of the second threshold.
    """
    parameter_of = draft.parameter_numbers()
    loadings = draft.pairs("=~")

    def is_tied(one: Row, other: Row) -> bool:
        both_fixed = one.fixed is not None and one.fixed == other.fixed
        return both_fixed or parameter_of[one] == parameter_of[other]

    def rows_beside(intercept: Row, op: str) -> list[Row]:
        """The item's thresholds or loadings, in the same group."""
        item = intercept.lhs
        if op == "|":
            keys = [(item, op, f"t{number + 1}") for number in range(draft.ordinal[item])]
        else:
            keys = [(factor, op, x) for factor, x in loadings if x == item]
        return [draft.rows[key][intercept.group] for key in keys]

    def ties_between(one: Row, other: Row, op: str) -> int:
        return sum(map(is_tied, rows_beside(one, op), rows_beside(other, op)))

    unit = unit_operator(options.parameterization)
    by_loading: list[Row] = []  # units that rest on a loading alone, with the intercept free
    for series in all_series:
        if series[0][1] != "~1" or series[0][0] not in draft.ordinal:
            continue
        intercepts = [row for key in series for row in draft.rows[key]]
        units = [draft.rows[row.lhs, unit, row.lhs][row.group] for row in intercepts]
        for rows, is_unit in (intercepts, False), (units, True):
            # Rows that group_equal holds keep their value. Of the others, the first does.
            anchors = [i for i, row in enumerate(rows) if row.key in equal]
            for i, row in enumerate(rows):
                if i in anchors or row.position is not None:
                    continue
                pairs = [(intercepts[i], intercepts[anchor]) for anchor in anchors]
                thresholds = max((ties_between(*pair, "|") for pair in pairs), default=0)
                has_tied_loading = "loadings" in options.group_equal and any(
                    ties_between(*pair, "=~") for pair in pairs
                )
                if thresholds >= 1 + is_unit:
                    row.fixed = None
                elif thresholds == 1 and has_tied_loading:
                    row.fixed = None
                    by_loading += [row] * (intercepts[i].fixed is None)
                else:
                    anchors.append(i)
    if "lv.variances" not in options.group_equal:
        _keep_one_unit_for_each_factor(draft, by_loading)


def _keep_one_unit_for_each_factor(draft: Draft, by_loading: list[Row]) -> None:
    """If all of a factor's items take their unit from it, nothing identifies its variance."""
    units = {(row.lhs, row.group): row for row in by_loading}
    loadings = draft.pairs("=~")
    for factor in draft.latent:
        items = [x for f, x in loadings if f == factor]
        for group in range(draft.n_groups):
            if all((item, group) in units for item in items):
                still_free = [units[x, group] for x in items if units[x, group].fixed is None]
                for row in still_free[:1]:
                    row.fixed = 1.0


def _note_if_nothing_is_tested(draft: Draft, options: ModelOptions) -> None:
    """With few categories, the first ties set as many parameters free as they remove."""
    kinds = set(options.group_equal)
    all_binary = all(draft.ordinal.get(indicator) == 1 for _, indicator in draft.pairs("=~"))
    if kinds == {"thresholds"} and max(draft.ordinal.values()) <= 2:
        cause = "No item has more than three categories, so equal thresholds"
        tested = "loadings and the intercepts" if all_binary else "loadings"
    elif kinds == {"thresholds", "loadings"} and all_binary:
        cause, tested = "The items are binary, so equal thresholds and loadings", "intercepts"
    else:
        return
    draft.note(
        "invariance_step_merged",
        f"{cause} cannot be tested alone: this model fits exactly as the configural one does. "
        f"That step is merged with the one that also ties the {tested}.",
        draft.ordinal,
    )


def _later_defaults(
    draft: Draft, all_series: list[Series], op: str, skipped: Collection[Key] = ()
) -> list[Row]:
    """The factors' means or variances after the first group and occasion, unless typed."""
    later: list[Row] = []
    for series in all_series:
        name, series_op, rhs = series[0]
        if series_op == op and name in draft.latent and rhs in (name, ""):
            rows = [row for key in series for row in draft.rows[key]]
            later += [row for row in rows[1:] if row.position is None and row.key not in skipped]
    return later


def _free_latent_means(draft: Draft, all_series: list[Series]) -> None:
    """Equal intercepts identify the later means of the factors that act on them.

    A mean that acts only on variables with free intercepts, as a second-order factor's does, is
    absorbed by those and stays 0.
    """
    means = {name: draft.rows[name, "~1", ""] for name, _ in draft.pairs("~1")}
    # A growth curve over the occasions already gives their factors means.
    on_a_curve = {x for f, x in draft.pairs("=~") if means[f][0].fixed is None}
    repeated = {key for series in all_series if series[1:] for key in series}
    freed = [
        row
        for row in _later_defaults(draft, all_series, "~1")
        if row.fixed == 0 and not (row.key in repeated and row.lhs in on_a_curve)
    ]
    for row in freed:
        row.fixed = None
    tied = {row for tie in draft.ties for row in tie}

    def is_held(row: Row) -> bool:
        return row.fixed is not None or bool(row.label) or row in tied

    def has_held_origin(name: str, group: int) -> bool:
        numbers = range(1, draft.ordinal.get(name, 0) + 1)
        thresholds = [draft.rows[name, "|", f"t{number}"][group] for number in numbers]
        return is_held(means[name][group]) and (not thresholds or any(map(is_held, thresholds)))

    identified = {
        (cause, path.group)
        for path in draft.all_rows()
        if path.op in _PATHS and path.fixed != 0
        for cause, effect in [(path.lhs, path.rhs) if path.op == "=~" else (path.rhs, path.lhs)]
        if has_held_origin(effect, path.group)
    }
    absorbed = [row for row in freed if (row.lhs, row.group) not in identified and row not in tied]
    for row in absorbed:
        row.fixed = 0.0
    if names := list(dict.fromkeys(row.lhs for row in absorbed)):
        where = "in later groups" if draft.n_groups > 1 else "on later occasions"
        draft.note(
            "latent_mean_absorbed",
            f"The mean stays 0 {where} for {listed(names)}: the intercepts"
            f"{' or thresholds' * bool(draft.ordinal)} that it acts on are free, and take up the "
            "differences.",
            names,
        )


def _check_kinds(draft: Draft, options: ModelOptions, kinds: Mapping[Key, str]) -> None:
    for kind in options.group_equal:
        rows = [draft.rows[key][0] for key in kinds if kinds[key] == kind]
        if not rows:
            remedy = (
                "List the items under `ordinal`, or remove" if kind == "thresholds" else "Remove"
            )
            message = f"group_equal has '{kind}', but the model has no such parameters."
            raise draft.source.error(None, f"{message} {remedy} it.")
        if derived := [row.lhs for row in rows if row.derived]:
            message = (
                f"group_equal has '{kind}', but under delta the residual variance of an ordinal "
                f"item is no parameter, so it cannot be tied: {listed(derived)}. Set "
                "'parameterization: theta'."
            )
            if len(derived) == len(rows):
                raise draft.source.error(None, message)
            draft.note("modifier_without_effect", message, derived)


def _known(entry: str, keys: Sequence[Key], draft: Draft) -> Sequence[Key]:
    if not keys or any(key not in draft.rows for key in keys):
        hint = suggestion(entry, (rows[0].name for rows in draft.rows.values()))
        raise draft.source.error(
            None,
            f"group_partial has '{entry}', which is not a parameter of the model."
            + (hint or " Write it as in 'f =~ x2', 'x3 ~ 1' or 'x1 ~~ x1'."),
        )
    return keys


def _check_exemption(draft: Draft, key: Key, series: Series, would_be_tied: bool) -> None:
    first = draft.rows[key][0]
    rows = [row for occasion in series for row in draft.rows[occasion]]
    if not would_be_tied or len(rows) == 1:
        message = f"group_partial has '{first.name}', which group_equal does not tie."
        draft.note("exception_without_effect", message, first.name)
        return
    if _is_convention(first, draft):
        return
    where = "on every occasion" if series[1:] else "in every group"
    if first.fixed is not None and all(row.fixed == first.fixed for row in rows):
        cause = f"it is fixed at {first.fixed:g} {where}"
        remedy = "Choose another marker" if first.op == "=~" else "Free it with NA* or c(..., NA)*"
    elif first.label and all(row.label == first.label for row in rows):
        cause = f"its label '{first.label}' ties the {'occasions' if series[1:] else 'groups'}"
        remedy = "Give each its own label" if series[1:] else "Label it with c(a, b)*"
    else:
        return
    message = f"group_partial cannot release '{first.name}': {cause}. {remedy}, or drop the entry."
    raise draft.source.error(first.position, message)


def _kind(row: Row, draft: Draft) -> str:
    """Its name in group_equal. Scales, and the moments of observed predictors, have none."""
    if row.op in _PATHS:
        return _PATHS[row.op]
    if row.op == "|":
        return "thresholds"
    if row.op == "~*~" or row.lhs in draft.predictors:
        return ""
    latent = row.lhs in draft.latent or row.rhs in draft.latent
    if row.op == "~1":
        return "means" if latent else "intercepts"
    if row.lhs == row.rhs:
        return "lv.variances" if latent else "residuals"
    return "lv.covariances" if latent else "residual.covariances"
