"""Which fits and which of their estimates can be pooled, and the table of the results."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsem_core.errors import ConfigError
from rsem_core.inference.estimates.comparable import ignores_scale, shrinks_sigma
from rsem_core.inference.estimates.effects import (
    indirect_effects,
    indirect_notes,
    indirect_pairs,
    is_structural,
)
from rsem_core.inference.estimates.paths import column_of
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.pooling.random_effects import RandomEffects, random_effects
from rsem_core.stage_one.moments import Moments
from rsem_core.wording import listing

KEYS = ["group", "lhs", "op", "rhs", "scale"]
COLUMNS = ("estimator", *KEYS[:4], "label", "scale", "datasets", *RandomEffects._fields, "note")
ESTIMATE_COLUMNS = ("dataset", *KEYS[:4], "label", "scale", "est", "se", "weight")
AT_MEANS = "At each dataset's own mean of the moderator."
MOST_NAMED = 5  # datasets in one note


@dataclass(frozen=True, eq=False)
class Pool:
    table: pd.DataFrame  # a row for each estimate on each scale
    estimates: pd.DataFrame  # what each dataset gave, and its share of the weight
    left_out: dict[str, str]  # the reason, by dataset


def pool_fits(members: Iterable[tuple[str, Fitted | str]]) -> Pool:
    """Each member is a dataset's name with its fit, or with the reason that it has none.

    The members are read one at a time, so that hundreds need not be in memory together. An estimate
    that fewer than two of them give is not pooled.
    """
    parts, left_out, seen = dict[str, pd.DataFrame](), dict[str, str](), _SeenRows()
    first: tuple[str, Fitted] | None = None
    for name, fit in members:
        if isinstance(fit, str):
            left_out[name] = f"The fit failed. {fit}"
            continue
        seen.add(name, fit.moments)
        if not fit.admissible:
            left_out[name] = " ".join(["The fit is improper.", *fit.solution.faults])
            continue
        first = first or (name, fit)
        _require_alike(*first, name, fit)
        if fit.solution.problem.table.efa and fit is not first[1]:
            fit = replace(fit, reference=_loadings_of(first[1], fit))
        if turned := _reversed_factors(fit, first[1]):
            left_out[name] = (
                f"Its factor '{turned[0]}' points the other way than in '{first[0]}'. Check the "
                "items' coding, or name a strong indicator first."
            )
            continue
        parts[name] = _comparable_estimates(fit).assign(dataset=name)
    if first is None or len(parts) < 2:
        return Pool(pd.DataFrame(columns=COLUMNS), pd.DataFrame(columns=ESTIMATE_COLUMNS), left_out)
    return _combined(parts, left_out, first[1].moments.estimator)


def _combined(parts: dict[str, pd.DataFrame], left_out: dict[str, str], estimator: str) -> Pool:
    estimates, rows = pd.concat(parts.values(), ignore_index=True), []
    datasets, labels, notes, codings, est, se = (
        estimates[name].to_numpy() for name in ("dataset", "label", "note", "coding", "est", "se")
    )
    weights = np.full(len(estimates), np.nan)
    numbers = estimates.groupby(KEYS, sort=False).ngroup().to_numpy()
    for number, (*key, scale) in enumerate(estimates[KEYS].drop_duplicates().to_numpy()):
        at = np.flatnonzero(numbers == number)
        at = at[codings[at] == Counter(codings[at]).most_common(1)[0][0]]
        if len(at) < 2:
            continue
        pooled = random_effects(est[at], se[at])
        precisions = 1 / (se[at] ** 2 + pooled.tau2)
        weights[at] = precisions / precisions.sum()
        given = set(datasets[at])
        lacking = [name for name in parts if name not in given]
        note = f"{notes[at[0]]} {_absence_note(list(left_out), lacking)}".strip()
        rows.append((estimator, *key, labels[at[0]], scale, len(at), *pooled, note))
    used = estimates.assign(weight=weights).dropna(subset="weight").reset_index(drop=True)
    return Pool(pd.DataFrame(rows, columns=COLUMNS), used[list(ESTIMATE_COLUMNS)], left_out)


def _comparable_estimates(fit: Fitted) -> pd.DataFrame:
    """The parameters, raw and standardised, and the indirect effects, that have a standard error.

    Robust weights shrink Sigma by a multiple that depends on each dataset's tails. What follows
    that multiple, such as a raw variance, means something else in each dataset and is left out.
    """
    sandwich, reported, table = fit.sandwich, fit.reported, fit.reported.problem.table
    rows = fit.parameters[["group", "lhs", "op", "rhs", "label"]].assign(note="")
    parts = [(rows, "raw", reported.raw), (rows, "std", reported.standardised)]
    for g, group in enumerate(fit.moments.groups):
        if pairs := [pair for pair in indirect_pairs(table, g) if is_structural(table, pair[1])]:
            notes = [AT_MEANS * ("At the mean" in n) for n in indirect_notes(reported, g, pairs)]
            effects = pd.DataFrame(pairs, columns=["rhs", "lhs"])
            effects = effects.assign(group=group, op="indirect", label="", note=notes)
            parts.append((effects, "raw", indirect_effects(reported, g, pairs)))
    tables = []
    for keys, scale, (values, gradients) in parts:
        # Where few rows widen an interval, the pool must not trust the plain standard error.
        errors = sandwich.errors(gradients) * sandwich.few_rows.support(gradients).widening
        usable = (errors > 0) & np.isfinite(values)
        if shrinks_sigma(fit.moments):
            usable &= ignores_scale(sandwich, gradients)
        tables.append(keys.assign(scale=scale, est=values, se=errors)[usable])
    found = pd.concat(tables, ignore_index=True)
    names = zip(found["lhs"], found["op"], found["rhs"], strict=True)
    return found.assign(coding=[_coding(fit.moments, *name) for name in names])


def _coding(moments: Moments, lhs: str, op: str, rhs: str) -> str:
    """The categories that an estimate's meaning rests on. A dataset may lack some of them.

    Its thresholds then cut elsewhere, and its dummies may have another reference level.
    """
    categories = moments.columns.categories
    columns = [column_of(moments, name) for name in (*lhs.split(":"), *rhs.split(":"))]
    if op in ("~1", "|", ":="):
        columns = [column_of(moments, name) for name in moments.names]
    dummies = sorted({dummy for column in columns for dummy in categories.get(column, ())})
    return repr((dummies, tuple(moments.ordinal[lhs]) if op == "|" else ()))


def _require_alike(first_name: str, first: Fitted, name: str, fit: Fitted) -> None:
    estimators = first.moments.estimator, fit.moments.estimator
    if estimators[0] != estimators[1]:
        raise ConfigError(
            f"'{first_name}' was estimated by {estimators[0]} and '{name}' by {estimators[1]}. "
            "Pool fits under one estimator."
        )
    if different := _model_terms(first) ^ _model_terms(fit):
        raise ConfigError(
            f"'{first_name}' and '{name}' are fits of different models: only one of them has "
            f"{min(different)}. Pool fits of one model."
        )


def _model_terms(fit: Fitted) -> set[str]:
    """What must be the same in all datasets, whatever categories and groups each of them has."""
    table = fit.solution.problem.table

    def columns(name: str) -> str:
        return ":".join(column_of(fit.moments, factor) for factor in name.split(":"))

    paths = [row for row in table.parameters if row.op in ("=~", "~", "<~")]
    terms = {f"'{columns(row.lhs)} {row.op} {columns(row.rhs)}'" for row in paths}
    terms |= {f"the variable '{columns(name)}'" for name in table.observed}
    terms |= {f"'{name}' as ordinal, under {table.parameterization}" for name in table.ordinal}
    exploratory = {name for blocks in table.efa for block in blocks for name in block.factors}
    terms |= {f"'{name}' rotated by {table.rotation.method}" for name in exploratory}
    markers = [row for row in paths if row.op == "=~" and row.value and not row.free]
    terms |= {f"'{row.name}' fixed at {row.value:g}" for row in markers}
    return terms | ({"standardised variables"} if table.std_ov else set())


def _loadings_of(first: Fitted, fit: Fitted) -> np.ndarray:
    """(rows of `fit`,): the first dataset's estimates, for exploratory factors to be aligned to."""
    known = first.solution.problem.table.parameters
    values = dict(zip((row.name for row in known[::-1]), first.reported.values[::-1], strict=True))
    return np.array([values.get(row.name, 0.0) for row in fit.solution.problem.table.parameters])


def _reversed_factors(fit: Fitted, first: Fitted) -> list[str]:
    """The factors whose standardised loadings point against those of the first dataset."""
    keys = ["group", "lhs", "op", "rhs"]
    both = fit.parameters.merge(first.parameters, on=keys)
    both = both[both["op"] == "=~"]
    agreement = (both["std_all_x"] * both["std_all_y"]).groupby(both["lhs"]).sum()
    return agreement.index[agreement < 0].tolist()


def _absence_note(left_out: list[str], lacking: list[str]) -> str:
    kinds = {"Left out": left_out, "No comparable estimate in": lacking}
    return " ".join(
        f"{why}: {listing(names, MOST_NAMED)}." for why, names in kinds.items() if names
    )


class _SeenRows:
    """Two datasets with the same size and the same moments hold the same rows, in some order."""

    def __init__(self) -> None:
        self._by_shape: dict[tuple[object, ...], list[tuple[str, np.ndarray]]] = {}

    def add(self, name: str, moments: Moments) -> None:
        order = np.argsort(moments.names)
        mu, sigma, _ = moments.stacked()
        for n, means, cov in zip(moments.sizes, mu, sigma, strict=True):
            sd = np.sqrt(cov.diagonal())
            values = np.concatenate([means[order] / sd[order], np.log(sd[order])])
            values = np.append(values, (cov / np.outer(sd, sd))[np.ix_(order, order)])
            earlier = self._by_shape.setdefault((int(n), *sorted(moments.names)), [])
            for other, other_values in earlier:
                if np.allclose(values, other_values, rtol=0, atol=1e-5):
                    raise ConfigError(
                        f"'{other}' and '{name}' hold the same rows. A pool needs independent "
                        "datasets: remove one of them."
                    )
            earlier.append((name, values))
