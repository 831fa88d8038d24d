"""`Moments` on disk: as an .npz file in every format that was released, and as CSV files."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rsem_core import storage
from rsem_core.notices import restored_notices, stored_notices
from rsem_core.stage_one.facts import ColumnFacts, RowFacts, rows_without_influence
from rsem_core.stage_one.screens.findings import Screening
from rsem_core.stage_one.small_sets import SmallSet

if TYPE_CHECKING:
    from rsem_core.stage_one.moments import Moments

_STATISTICS = ("names", "n", "mu", "sigma", "gamma", "estimator", "groups", "design_df")
_ROW_ARRAYS = ("gaps", "gap_counts", "plain_correlations")


def arrays_of(moments: "Moments") -> dict[str, Any]:
    """An entry that is None is not stored. What is not an array goes into `labels`, as JSON."""
    rows, columns = moments.rows, moments.columns
    labels = {
        "unweighted": rows.unweighted,
        "categories": columns.categories,
        "two_values": columns.two_values,
        "columns": columns.names,
        "group_column": columns.group_column,
        "has_rows": moments.has_rows,
        "has_means": moments.has_means,
        "ordinal": {name: list(map(float, codes)) for name, codes in moments.ordinal.items()},
        "predictors": moments.predictors,
        "pairwise": moments.pairwise,
        "category_labels": columns.category_labels,
        "category_counts": {name: n.tolist() for name, n in rows.category_counts.items()},
        "product_factors": columns.product_factors,
        "small_sets": [small_set.stored() for small_set in rows.small_sets],
        "notices": stored_notices(moments.warnings),
    }
    return {
        **{name: getattr(moments, name) for name in _STATISTICS},
        "gamma_joint": moments.gamma_joint,
        "thresholds": moments.thresholds,
        "warnings": np.array([str(notice) for notice in moments.warnings], dtype=str),
        "labels": json.dumps(labels),
        "complete": rows.complete,
        **{name: getattr(rows, name) for name in _ROW_ARRAYS},
        **{f"case_{name}": column for name, column in rows.cases.items()},
        **(rows.screening.arrays() if rows.screening else {}),
    }


def fields_from(stored: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The fields of `Moments`, except `gamma`, which the caller may want to read in part."""
    labels = json.loads(str(stored["labels"])) if "labels" in stored else {}  # none in format 1
    rows = RowFacts(
        cases={key.removeprefix("case_"): stored[key] for key in stored if key.startswith("case_")},
        complete=bool(stored["complete"]),
        screening=Screening.from_arrays(stored),
        unweighted=labels.get("unweighted", {}),
        small_sets=tuple(map(SmallSet.restored, labels.get("small_sets", ()))),
        category_counts={k: np.array(n) for k, n in labels.get("category_counts", {}).items()},
        **{name: stored.get(name) for name in _ROW_ARRAYS},
    )
    columns = ColumnFacts(
        names=tuple(labels.get("columns", ())),
        group_column=labels.get("group_column", ""),
        categories=_with_tuples(labels.get("categories", {})),
        two_values=_with_tuples(labels.get("two_values", {})),
        category_labels=_with_tuples(labels.get("category_labels", {})),
        product_factors=labels.get("product_factors", {}),
    )
    estimator, groups = str(stored["estimator"]), tuple(stored["groups"].tolist())
    return {
        "names": tuple(stored["names"].tolist()),
        "n": stored["n"] if stored["n"].ndim else int(stored["n"]),
        "mu": stored["mu"],
        "sigma": stored["sigma"],
        "estimator": estimator,
        "groups": groups,
        "design_df": int(stored["design_df"]),
        "gamma_joint": stored.get("gamma_joint"),
        "n_without_influence": rows_without_influence(estimator, rows, len(groups)),
        "has_rows": labels.get("has_rows", True),
        "has_means": labels.get("has_means", True),
        "warnings": restored_notices(labels.get("notices", stored["warnings"].tolist())),
        "rows": rows,
        "columns": columns,
        "ordinal": _with_tuples(labels.get("ordinal", {})),
        "thresholds": stored.get("thresholds"),
        "predictors": tuple(labels.get("predictors", ())),
        "pairwise": labels.get("pairwise", False),
    }


def _with_tuples(lists: Mapping[str, list]) -> dict[str, tuple]:
    return {name: tuple(values) for name, values in lists.items()}


def export_tables(moments: "Moments", folder: storage.StrPath) -> None:
    """Write the CSV files that `Moments.export` describes."""
    names, layout = list(moments.names), moments.layout
    labels = ["".join(key) for key in layout.keys]
    first = 0 if moments.has_means else layout.covariances.start  # unknown means are not zeros
    by_group = zip(*moments.stacked(), moments.statistics, strict=True)
    for number, (mu, sigma, gamma, statistics) in enumerate(by_group, 1):
        suffix = f"_{number}" if moments.mu.ndim == 2 else ""
        tables = {
            "mu": pd.DataFrame({"mu": mu}, index=names),
            "sigma": pd.DataFrame(sigma, index=names, columns=names),
            "gamma": pd.DataFrame(gamma, index=labels, columns=labels).iloc[first:, first:],
        }
        if not moments.has_means:
            del tables["mu"]
        if not layout.is_plain:
            tables["statistics"] = pd.DataFrame({"est": statistics}, index=labels)
        for name, table in tables.items():
            storage.write_text(f"{folder}/{name}{suffix}.csv", table.to_csv())
