"""What is followed from draw to draw: a model's rows, its `:=` and its indirect effects."""

import numpy as np

from rsem_core.inference.estimates.comparable import ignores_scale
from rsem_core.inference.estimates.effects import indirect_effects, indirect_notes, indirect_pairs
from rsem_core.inference.fitted import Fitted
from rsem_core.model.table import Parameter, ParameterTable
from rsem_core.stage_one.moments import Moments


class Quantities:
    """The e quantities of a model. An indirect effect has its target in `lhs`."""

    def __init__(self, table: ParameterTable, groups: tuple[str, ...]) -> None:
        self._pairs = [indirect_pairs(table, g) for g in range(len(groups))]
        keys = [(groups[row.group], row.lhs, row.op, row.rhs) for row in table.parameters]
        keys += [("", defined.name, ":=", defined.text) for defined in table.definitions]
        for group, pairs in zip(groups, self._pairs, strict=True):
            keys += [(group, target, "indirect", source) for source, target in pairs]
        self.keys = keys
        free = np.array([row.free for row in table.parameters])
        self.fixed = np.zeros(len(keys), dtype=bool)
        self.fixed[: len(free)] = [_is_fixed(row, table) for row in table.parameters]
        self.distinct = np.zeros(len(keys), dtype=bool)  # one row of each free parameter
        numbers, first_rows = np.unique(free, return_index=True)
        self.distinct[first_rows[numbers > 0]] = True

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(("group", "lhs", "op", "rhs"), np.array(self.keys).T, strict=True))

    def of(self, fit: Fitted, moderators: Moments | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Values (e,), and gradients (e, k) in the fit's coordinates.

        An indirect effect is taken at its moderators' means in `moderators`, by default the fit's.
        """
        parts = [fit.reported.raw]
        for g, pairs in enumerate(self._pairs):
            parts += [indirect_effects(fit.reported, g, pairs, moderators)] if pairs else []
        values, gradients = zip(*parts, strict=True)
        return np.concatenate(values), np.vstack(gradients)

    def notes(self, fit: Fitted) -> list[str]:
        """For each quantity, the moderators' values and the scale that it is given at, if any."""
        by_group = enumerate(self._pairs)
        notes = [note for g, pairs in by_group for note in indirect_notes(fit.reported, g, pairs)]
        return [""] * (len(self.keys) - len(notes)) + notes

    def scale_free(self, fit: Fitted) -> np.ndarray:
        """(e,): true for what means the same under every estimator."""
        return ignores_scale(fit.sandwich, self.of(fit)[1])


def _is_fixed(row: Parameter, table: ParameterTable) -> bool:
    """The zeros that identify an exploratory block are estimates once it is rotated."""
    factors = table.exploratory_factors
    is_correlation = row.op == "~~" and row.lhs != row.rhs and not table.rotation.orthogonal
    is_within = is_correlation and any(
        {row.lhs, row.rhs} <= set(block.factors) for shared in table.efa for block in shared
    )
    is_rotated = table.rotation.method != "none" and (
        is_within or (row.op == "=~" and row.lhs in factors)
    )
    return not (row.free or is_rotated)
