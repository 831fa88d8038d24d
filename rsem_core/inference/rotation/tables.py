"""What a paper prints of exploratory factors: the sorted loadings, and how they were rotated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.sum_scores import correlations
from rsem_core.inference.rotation.solution import BlockRotation
from rsem_core.inference.sandwich import Sandwich
from rsem_core.inference.tables import frame_of_rows
from rsem_core.model.settings import Rotation
from rsem_core.stage_two.exploratory import block_rows
from rsem_core.stage_two.problem import Problem

LOADING_COLUMNS = (
    "group",
    "block",
    "item",
    "factor",
    "std_all",
    "std_all_se",
    "primary",
    "communality",
)
ROTATION_COLUMNS = (
    *("group", "block", "factors", "indicators", "method", "criterion", "rival_criterion"),
    *("starts", "starts_at_best", "description"),
)


def loading_table(sandwich: Sandwich) -> pd.DataFrame:
    """The standardised loadings of each exploratory block, item by item.

    The items are sorted by the factor of their `primary` (largest) loading, and then by its size.
    The communality is l' Phi l, the share of the item's variance that the block's factors explain.
    """
    reported, problem, rows = sandwich.reported, sandwich.problem, []
    blocks = [block for tied in problem.table.efa for block in tied]
    for block in sorted(blocks, key=lambda block: block.group):
        numbers, (values, gradients) = (
            block_rows(problem.table, block).loadings,
            reported.standardised,
        )
        loadings, errors = values[numbers], sandwich.errors(gradients[numbers.ravel()])
        factors = [problem.variables.index(name) for name in block.factors]
        phi = correlations(reported.implied[block.group].cov[np.ix_(factors, factors)])
        communalities = (loadings @ phi * loadings).sum(axis=1)
        primary = np.abs(loadings).argmax(axis=1)
        key = (problem.moments.groups[block.group], block.name)
        for i in np.lexsort((-np.abs(loadings).max(axis=1), primary)):
            for j, factor in enumerate(block.factors):
                estimate = (loadings[i, j], errors[i * len(factors) + j])
                rows.append(
                    (
                        *key,
                        block.indicators[i],
                        factor,
                        *estimate,
                        j == primary[i],
                        communalities[i],
                    )
                )
    return frame_of_rows(LOADING_COLUMNS, rows)


def rotation_table(problem: Problem, rotations: Sequence[BlockRotation]) -> pd.DataFrame:
    """A row for each exploratory block in each group."""
    settings, rows = problem.table.rotation, []
    for rotation in rotations:
        best = rotation.minima[0]
        searched = len(rotation.minima) > 1
        starts = len(rotation.minima) * searched
        at_best = int((rotation.minima <= best + 1e-6 * (1 + abs(best))).sum())
        rival = rotation.rival.criterion if rotation.rival else np.nan
        description = _description(settings, starts, at_best) if searched else "Not rotated."
        rows += [
            (
                *(problem.moments.groups[block.group], block.name),
                *(" ".join(block.factors), " ".join(block.indicators)),
                *(settings.method, best, rival, starts, at_best, description),
            )
            for block in rotation.blocks
        ]
    return frame_of_rows(ROTATION_COLUMNS, rows)


def _description(settings: Rotation, starts: int, at_best: int) -> str:
    constants = {
        "geomin": f" (epsilon = {settings.epsilon:g})",
        "oblimin": f" (gamma = {settings.gamma:g})",
        "varimax": " (with Kaiser's normalisation)",
        "target": " (least squares on the loadings whose target is 0)",
    }
    return (
        f"{'Orthogonal' if settings.orthogonal else 'Oblique'} {settings.method} rotation"
        f"{constants[settings.method]} of the standardised loadings. {at_best} of {starts} starts "
        "reached the best solution."
    )
