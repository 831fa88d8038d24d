"""What the two screens found in a sample. It is stored with the moments of `screened`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.stage_one.estimator import NML, USUAL_HUBER, Estimator
from rsem_core.stage_one.screens.stray_cells import StrayCells
from rsem_core.stage_one.shift import Shift, reweighted

CARELESS_BELOW = 0.5  # a row's probability of being attentive
_CELL_ARRAYS = ("position", "variable", "expected", "whole_row", "off_scale")


@dataclass(frozen=True, eq=False)
class Screening:
    """The findings in n rows."""

    cells: StrayCells
    cells_shift: Shift  # from blanking the cells
    attentive: np.ndarray  # (n,) each row's probability; 1 where the screen did not run
    styles: tuple[str, ...]  # how each of the `careless` rows answered
    rows_shift: Shift  # from weighting the rows by `attentive`
    notes: tuple[str, ...]  # where a screen could not run, and why

    @property
    def careless(self) -> np.ndarray:
        """The positions of the rows that are more likely careless than not."""
        return np.flatnonzero(self.attentive < CARELESS_BELOW)

    @property
    def goes_on_as(self) -> Estimator:
        """Errors that matter are seldom the only ones, and Huber weights deal with the rest.

        Not so among items: once no value is off its scale, weights would only hit real answers.
        """
        in_measurements = not self.cells.off_scale.all()
        return USUAL_HUBER if self.cells_shift.matters and in_measurements else NML

    def applied(self, sample: Sample) -> Sample:
        """The sample without its stray cells, and with `attentive` among its sampling weights."""
        return reweighted(self.cells.blanked(sample), self.attentive)

    def arrays(self) -> dict[str, Any]:
        """As `moments.npz` holds them."""
        labels = {
            "cells_shift": asdict(self.cells_shift),
            "rows_shift": asdict(self.rows_shift),
            "styles": self.styles,
            "notes": self.notes,
            "products": self.cells.products,
        }
        cells = {f"stray_{name}": getattr(self.cells, name) for name in _CELL_ARRAYS}
        return {"screening": json.dumps(labels), "attentive": self.attentive, **cells}

    @classmethod
    def from_arrays(cls, stored: Mapping[str, np.ndarray]) -> "Screening | None":
        """None for the moments of any other estimator."""
        if "screening" not in stored:
            return None
        labels = json.loads(str(stored["screening"]))
        cell_arrays = {name: stored[f"stray_{name}"] for name in _CELL_ARRAYS}
        cells_shift, rows_shift = (
            replace(Shift(**labels[key]), pair=tuple(labels[key]["pair"]))
            for key in ("cells_shift", "rows_shift")
        )
        return cls(
            cells=StrayCells(**cell_arrays, products=labels["products"]),
            cells_shift=cells_shift,
            attentive=stored["attentive"],
            styles=tuple(labels["styles"]),
            rows_shift=rows_shift,
            notes=tuple(labels["notes"]),
        )
