"""The rows that ordinal items and conditioned predictors add to a model.

An item is a latent normal response cut at thresholds. The response has no origin and no unit, so
by default its intercept is 0, and its scale (delta) or residual variance (theta) is 1.
"""

import re
from collections import Counter
from collections.abc import Sequence

from rsem_core.errors import suggestion
from rsem_core.model.draft import Draft, Row
from rsem_core.model.outline import DataOutline
from rsem_core.model.settings import ModelOptions, Parameterization
from rsem_core.model.source import listed

_ASSUMED_THRESHOLDS = 3  # while the data are unread: enough for every step of invariance


def unit_operator(parameterization: Parameterization) -> str:
    """The operator of the parameter that sets a latent response's unit."""
    return "~*~" if parameterization == "delta" else "~~"


def declare_ordinal(draft: Draft, data: DataOutline, options: ModelOptions) -> None:
    """Note the ordinal items and conditioned predictors, and add the items' thresholds."""
    draft.conditioned = _conditioned(draft, data)
    items = [x for x in draft.observed if x in data.ordinal and x not in draft.conditioned]
    for (name, op, _), rows in draft.rows.items():
        if op in ("|", "~*~") and name not in items:
            raise draft.source.error(rows[0].position, _not_ordinal(draft, name, op, items))
    for item in items:
        draft.ordinal[item] = count = data.ordinal[item] or _most_named(draft, item, options)
        existing = [f"t{number}" for number in range(1, count + 1)]
        for name, threshold in draft.pairs("|"):
            if name == item and threshold not in existing:
                has = "only t1" if count == 1 else f"t1 to t{count}"
                raise draft.source.error(
                    draft.rows[item, "|", threshold][0].position,
                    f"'{item} | {threshold}' does not exist: '{item}' has {count + 1} categories "
                    f"in these data, and so {has}. Remove it.",
                )
        for threshold in existing:
            draft.add(item, "|", threshold)
    if as_numbers := [name for name in draft.conditioned if name in data.ordinal]:
        draft.note(
            "ordinal_predictor",
            f"As in lavaan, an ordinal variable that only predicts counts as a number: "
            f"{listed(as_numbers)}. To use its latent response, name its variance, as in "
            f"'{as_numbers[0]} ~~ 1*{as_numbers[0]}'.",
            as_numbers,
        )


def _most_named(draft: Draft, item: str, options: ModelOptions) -> int:
    """A count that covers every threshold that the text or `group_partial` names."""
    named = " ".join([*(t for _, t in draft.pairs("|")), *options.group_partial])
    return max([_ASSUMED_THRESHOLDS, *map(int, re.findall(r"\bt([0-9]{1,2})\b", named))])


def _not_ordinal(draft: Draft, name: str, op: str, items: Sequence[str]) -> str:
    what = "thresholds" if op == "|" else "a scale"
    if name in draft.latent:
        return f"'{name}' is a factor, and only an ordinal variable has {what}. Remove '{op}'."
    remedy = suggestion(name, items) if items else ""
    return (
        f"'{op}' gives '{name}' {what}, but it is not ordinal.{remedy} List ordinal variables "
        "under the dataset's `ordinal`."
    )


def _conditioned(draft: Draft, data: DataOutline) -> tuple[str, ...]:
    """The model's predictors that stage one conditions on, as the model spells them."""
    has_items = any(x in data.ordinal and x not in draft.predictors for x in draft.observed)
    wanted = () if _parts_covary_with_factors(draft) else draft.predictors
    if data.conditioned is None:
        return wanted if has_items else ()
    spelled = {tuple(sorted(name.split(":"))): name for name in draft.observed}
    given = [spelled.get(tuple(sorted(name.split(":"))), name) for name in data.conditioned]
    if given and set(given) != set(wanted):
        remedy = f"with predictors={list(wanted)}" if wanted else "without `predictors`"
        raise draft.source.error(
            None,
            f"the moments are conditioned on {listed(given)}, but the model's observed predictors "
            f"are {listed(wanted) or 'none'}. Estimate the moments {remedy}. A variable that is "
            "named in '~~' or '~ 1', or is part of a composite that covaries with a factor, "
            "is not such a predictor.",
        )
    if wanted and has_items and not given:
        draft.note(
            "predictors_not_conditioned",
            f"The moments are not conditioned on {listed(wanted)}, so the model takes these "
            "predictors to be jointly normal with the latent responses, which a dummy is not. "
            f"For lavaan's treatment, estimate the moments with predictors={list(wanted)}.",
            wanted,
        )
    return wanted if given else ()


def _parts_covary_with_factors(draft: Draft) -> bool:
    """Whether a composite hands covariances on to predictors, which then cannot be held fixed."""
    composites = {name for name, part in draft.pairs("<~") if part in draft.predictors}
    factors = {name for name, _ in draft.pairs("=~")} - composites
    dependent = {name for name, _ in draft.pairs("~")} | {x for _, x in draft.pairs("=~")}
    typed = {name for pair in draft.pairs("~~") if pair[0] != pair[1] for name in pair}
    all_composites = {name for name, _ in draft.pairs("<~")}
    other_parts = {part for _, part in draft.pairs("<~")} - set(draft.predictors) - all_composites
    return bool(composites and ((factors | other_parts) - dependent or typed & all_composites))


def add_units(draft: Draft, parameterization: Parameterization) -> None:
    """Give each item both its residual variance and its scale, and mark what is derived."""
    derived: list[Row] = []
    for item in draft.ordinal:
        for op in "~~", "~*~":
            rows = draft.add(item, op, item, 1.0)
            if op != unit_operator(parameterization):
                derived += rows
    _note_idle_modifiers(draft, derived, parameterization)
    for position, one in enumerate(draft.conditioned):
        derived += draft.add(one, "~1", "")
        for other in draft.conditioned[position:]:
            derived += draft.add(one, "~~", other)
    for row in derived:
        row.derived, row.fixed, row.start = True, None, None
    labels_in_use = {row.label for row in draft.all_rows() if not row.derived}
    for row in derived:
        row.label = "" if row.label in labels_in_use else row.label
    draft.ties = [(one, other) for one, other in draft.ties if not (one.derived or other.derived)]


def _note_idle_modifiers(draft: Draft, derived: list[Row], kind: Parameterization) -> None:
    """lavaan ignores a value or a tie on a derived row in silence."""
    uses = Counter(row.label for row in draft.all_rows() if row.label)
    tied = {row for tie in draft.ties for row in tie}
    # `x ~~ 1*x` is how a predictor is made an ordinary item under either parameterization.
    dependent = {y for y, _ in draft.pairs("~")} | {x for _, x in draft.pairs("=~")}
    idle = [
        row
        for row in derived
        if row.position is not None
        and (row.lhs in dependent or row.fixed != 1)
        and (row.fixed is not None or uses[row.label] > 1 or row in tied)
    ]
    if idle:
        other = "theta" if kind == "delta" else "delta"
        follows = "residual variance follows from its scale"
        if kind == "theta":
            follows = "scale follows from its residual variance"
        draft.note(
            "modifier_without_effect",
            f"As in lavaan, values and ties have no effect on {listed([row.name for row in idle])}"
            f": under {kind}, an ordinal item's {follows}. To set these, use "
            f"'parameterization: {other}'.",
            dict.fromkeys(row.lhs for row in idle),
        )
