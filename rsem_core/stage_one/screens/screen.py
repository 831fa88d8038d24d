"""Running both screens on a sample."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.stage_one.latent.careless import CarelessFit, screen_careless
from rsem_core.stage_one.latent.scales import find_item_scales, why_no_screen
from rsem_core.stage_one.screens.findings import CARELESS_BELOW, Screening
from rsem_core.stage_one.screens.stray_cells import find_stray_cells
from rsem_core.stage_one.shift import FOR_CARELESS_ROWS, Shift, reweighted, shift_between


@dataclass(frozen=True, eq=False)
class EstimatedWeights:
    """One group's probabilities w of being attentive, as Gamma must allow for them.

    The moments solve sum s_i w_i(eta) psi_i = 0, where s is the sampling weight and eta holds the
    screen's d parameters. Stacking the two sets of equations gives row i the estimating function

        w_i psi_i + C influence_i,    with C = sum s_j psi_j (dw_j / d eta)' of shape (m, d).

    The sum leaves out j = i. What a row does to its own weight is already in w_i, which is taken
    at the estimated eta. That term vanishes as rows are added, but at a few hundred rows counting
    it twice makes Gamma so large that a test of fit hardly ever rejects.
    """

    fit: CarelessFit
    rows: np.ndarray  # (n,) the group's positions in the sample, increasing
    sampling_weight: np.ndarray  # (n,)

    def sensitivity(self, pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """C, from all the group's rows: pieces of their positions (k,) and functions (m, k)."""
        total: np.ndarray = np.zeros(())
        for positions, scores in pieces:
            rows = np.searchsorted(self.rows, positions)
            total = total + scores * self.sampling_weight[rows] @ self.fit.weight_derivatives(rows)
        return total

    def stacked(
        self, positions: np.ndarray, scores: np.ndarray, sensitivity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some rows' sampling weights (k,), and their stacked functions (m, k)."""
        rows = np.searchsorted(self.rows, positions)
        influence = self.fit.influence(rows)
        direct = self.fit.attentive[rows] - self._effect_on_own_weight(rows, influence)
        return self.sampling_weight[rows], scores * direct + sensitivity @ influence.T

    def _effect_on_own_weight(self, rows: np.ndarray, influence: np.ndarray) -> np.ndarray:
        """(k,): s_i (dw_i / d eta)' influence_i."""
        moves = (self.fit.weight_derivatives(rows) * influence).sum(axis=1)
        return self.sampling_weight[rows] * moves


def screen(
    sample: Sample, exempt: Collection[str] = ()
) -> tuple[Screening, dict[int, EstimatedWeights]]:
    """The findings, and the weights of each group in which some row may be careless.

    No cell of an `exempt` column is called stray.
    """
    cells, notes = find_stray_cells(sample, exempt)
    blanked = cells.blanked(sample)
    estimated, reasons = _fit_careless(blanked)
    attentive, styles = np.ones(len(sample.rows)), np.full(len(sample.rows), "", dtype=object)
    for weights in estimated.values():
        attentive[weights.rows], styles[weights.rows] = weights.fit.attentive, weights.fit.styles
    rows_shift = Shift()
    if estimated:
        rows_shift = shift_between(blanked, reweighted(blanked, attentive), FOR_CARELESS_ROWS)
    findings = Screening(
        cells=cells,
        cells_shift=shift_between(sample, blanked) if len(cells) else Shift(),
        attentive=attentive,
        styles=tuple(map(str, styles[attentive < CARELESS_BELOW])),
        rows_shift=rows_shift,
        notes=(*notes, *reasons),
    )
    return findings, estimated


def as_answered(sample: Sample) -> np.ndarray:
    """(n, q): the values, with the items that `derive` or `recode` reversed turned back.

    A careless row's style shows only in the answers as they were given.
    """
    values = sample.values.copy() if sample.reversed_items else sample.values
    for column, name in enumerate(sample.names):
        if name in sample.reversed_items:
            values[:, column] = sample.reversed_items[name] - values[:, column]
    return values


def _fit_careless(sample: Sample) -> tuple[dict[int, EstimatedWeights], list[str]]:
    """By group; and a sentence for each reason that kept the screen from running."""
    answers = as_answered(sample)
    scales = find_item_scales(answers)
    if reason := why_no_screen(scales, len(answers)):
        return {}, [reason]
    estimated, skipped = {}, dict[str, list[str]]()
    for g, group in enumerate(sample.groups):
        rows = np.flatnonzero(sample.group == g)
        weight = sample.design.weight[rows] if sample.design else np.ones(len(rows))
        if not (reason := why_no_screen(scales, len(rows))):
            fit = screen_careless(answers[rows], scales, weight)
            reason = fit.failure
            if fit.n_parameters:
                estimated[g] = EstimatedWeights(fit, rows, weight)
        if reason:
            skipped.setdefault(reason, []).append(group)
    return estimated, [_in_groups(reason, groups) for reason, groups in skipped.items()]


def _in_groups(reason: str, groups: list[str]) -> str:
    names = ", ".join(f"'{group}'" for group in groups if group)
    return f"Group{'s' * (len(groups) > 1)} {names}: {reason}" if names else reason
