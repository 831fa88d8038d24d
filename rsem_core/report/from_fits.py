"""The report's view of fits that are in memory, for `rsem fit` and for studies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rsem_core.advice.record import Advice
from rsem_core.inference.fit import Fit
from rsem_core.notices import SUBJECT_SEPARATOR, as_notice
from rsem_core.report.results import Results
from rsem_core.stage_one.moments import Moments

FIT_TABLES = ("parameters", "tests", "indices", "effects", "conditional_effects", "simple_slopes")


def results_of(
    moments: Mapping[str, Moments],
    fits: Mapping[str, Fit],
    advice: Advice | None,
    model: Mapping[str, Any] | None = None,
    tests: Mapping[str, pd.DataFrame] | None = None,
) -> Results:
    """One model's fits, as `judge` and `plain_answers` take them.

    The mappings are by estimator, and leave out those that failed. `model` holds the model's
    settings, of which `name` and `report` matter. `tests` replace the fits' own, so that a
    calibrated test can be among them.
    """
    model = {"name": "model", **(model or {})}
    parts: dict[str, list[pd.DataFrame]] = {}
    for estimator, stage_one in moments.items():
        frames = {
            "moments": stage_one.table,
            "unweighted": pd.DataFrame(
                stage_one.unweighted.items(), columns=["variable", "reason"]
            ),
        }
        if estimator in fits:
            of_fit = _fit_frames(fits[estimator])
            of_fit["tests"] = (tests or {}).get(estimator, of_fit["tests"])
            frames |= {name: frame.assign(model=model["name"]) for name, frame in of_fit.items()}
        for name, frame in frames.items():
            if len(frame):
                parts.setdefault(name, []).append(frame.assign(estimator=estimator))
    tables = {name: _columns(frames) for name, frames in parts.items()}
    first = next(iter(moments.values()), None)
    tables["rows"] = {"used": first.sizes.tolist() if first else []}
    stored = {
        **dict.fromkeys(("name", "path", "sha256"), ""),
        "variables": list(first.names) if first else [],
        "has_rows": first is None or first.has_rows,
        "estimators": dict(enumerate(moments)),
        "models": {model["name"]: model},
        "tables": tables,
    }
    return Results(stored, advice=advice)


def _fit_frames(fit: Fit) -> dict[str, pd.DataFrame]:
    status = {"converged": True, "admissible": fit.admissible, "method": fit.method, "df": fit.df}
    warnings = [
        ("warning", str(notice), notice.code, SUBJECT_SEPARATOR.join(notice.subject))
        for notice in map(as_notice, fit.warnings)
    ]
    return {
        **{name: getattr(fit, name) for name in FIT_TABLES},
        "wald_tests": fit.wald(),
        "status": pd.DataFrame([status]),
        "warnings": pd.DataFrame(warnings, columns=["level", "message", "code", "subject"]),
    }


def _columns(frames: list[pd.DataFrame]) -> dict[str, list[Any]]:
    """As tables are stored: a list for each column, with None for what is absent."""
    table = pd.concat([frame.astype(object) for frame in frames], ignore_index=True)
    return {str(name): [None if pd.isna(c) else c for c in cells] for name, cells in table.items()}
