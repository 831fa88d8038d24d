"""Fits as stored: the model, the estimates and the tables, or the reason that there are none."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rsem_core import storage
from rsem_core.errors import ArtifactError
from rsem_core.inference.fitted import Fitted
from rsem_core.notices import restored_notices, stored_notices
from rsem_core.pipeline.config.models import Model
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import DISCREPANCIES
from rsem_core.stage_two.exploratory import anchored_as
from rsem_core.stage_two.problem import Problem
from rsem_core.stage_two.search import Solution

StoredFit = dict[str, Any]


def fits_to(moments_path: str, fit_paths: Iterable[str]) -> list[StoredFit]:
    """Those of the stored fits that were made to these moments, and have a solution."""
    folders = Path(moments_path).parents
    fits = [
        storage.load_json(path, "fit") for path in fit_paths if Path(path).parents[1] in folders
    ]
    return [fit for fit in fits if "solution" in fit and fit["moments"] == moments_path]


def most_restricted_first(fits: Iterable[StoredFit]) -> list[StoredFit]:
    return sorted(fits, key=lambda fit: -fit["tables"]["status"].get("df", [0])[0])


def stored_solution(fit: Fitted) -> dict[str, Any]:
    solution = fit.solution
    rotated = {"rotated": fit.reported.values.tolist()} if solution.problem.table.efa else {}
    return {
        **rotated,
        "variables": fit.moments.names,
        "values": solution.point.values.tolist(),
        "held": solution.held.tolist(),
        "faults": stored_notices(solution.faults),
        "warnings": stored_notices(solution.warnings),
    }


def rotated_values(stored: StoredFit) -> np.ndarray | None:
    """(rows,) the estimates of a fit with exploratory factors, as its tables give them."""
    values = stored.get("solution", {}).get("rotated")
    return None if values is None else np.array(values)


def restore_fit(stored: StoredFit, moments: Moments) -> Fitted:
    """The `Fitted` of a loaded fit artifact that has a solution, with no new search."""
    model, kept = Model(**stored["model"]), stored["solution"]
    table = model.table_for(moments)
    values, point = np.array(kept["values"]), None
    if len(values) == len(table.parameters):
        table = anchored_as(table, values)
        problem = Problem(table, moments.select(table.observed), DISCREPANCIES[model.method])
        point = problem.at(problem.coordinates(values))
    if point is None:
        raise ArtifactError(
            f"The stored fit of '{model.name}' is corrupt. Delete it and run again."
        )
    held = np.array(kept["held"], dtype=bool)
    faults, warnings = restored_notices(kept["faults"]), restored_notices(kept["warnings"])
    solution = Solution(problem, point, held, faults, warnings)
    convention, reference = stored["convention"], rotated_values(stored)
    return Fitted(solution, model.method, convention, model.information, reference)
