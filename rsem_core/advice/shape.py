"""The shape of the data: lopsided columns, heavy tails, and the columns that drive the weights."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.stage_one.estimate import rows_at
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.expectation import complete
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.screens.stray_cells import column_quantiles
from rsem_core.stage_one.transformation import mardia, mardia_after, transform

ALPHA = 0.05
LOPSIDED, LOPSIDED_ERRORS = 0.05, 4  # the limit is 0.05 + 4 / sqrt(n)
LARGE_SHARE = 1.25  # times an equal share of the weight that rows lose


@dataclass(frozen=True)
class Kurtosis:
    """Mardia's, in the group where it is furthest from normal."""

    z: float
    p: float
    group: str

    @property
    def is_heavy(self) -> bool:
        return self.z > 0 and self.p < ALPHA


def lopsided_columns(sample: Sample, skipped: Collection[str]) -> list[str]:
    """Those for which |Q95 + Q05 - 2 median| / (Q95 - Q05) passes its limit, the worst first.

    Each group is centred on its median, so that groups with unlike means do not look skewed.
    """
    centred = sample.values.copy()
    for g in range(len(sample.groups)):
        centred[sample.group == g] -= column_quantiles(sample.values[sample.group == g], [0.5])
    low, median, high = column_quantiles(centred, [0.05, 0.5, 0.95])
    asymmetry = np.abs(high + low - 2 * median) / np.where(high > low, high - low, np.inf)
    excess = asymmetry - LOPSIDED - LOPSIDED_ERRORS / np.sqrt((~np.isnan(centred)).sum(axis=0))
    ranked = sorted(zip(-excess.round(9), sample.names, strict=True))
    return [name for negative, name in ranked if negative < 0 and name not in skipped]


def heaviest_tails(sample: Sample, unweighted: Collection[str]) -> Kurtosis | None:
    """Given the unweighted columns, since a rare dummy alone would make the tails heavy.

    The p-value is Bonferroni's over the groups. None if NML fails.
    """
    table = mardia(sample, unweighted, skewness=False)
    if table["kurtosis_z"].isna().any():
        return None
    worst = table.loc[table["kurtosis_z"].idxmax()]
    return Kurtosis(worst["kurtosis_z"], worst["kurtosis_p"] * len(table), str(worst["group"]))


def nearest_normal(sample: Sample, candidates: Mapping[str, Moments]) -> tuple[str, str]:
    """The estimator for heavy tails, as Yuan, Chan and Bentler choose it, and a clause of why."""
    left: dict[str, Kurtosis] = {}
    for name in sorted(candidates, key=_huber_by_phi_first):
        table = mardia_after(transform(sample, candidates[name]), candidates[name], skewness=False)
        if table["kurtosis_z"].notna().all():
            left[name] = _furthest(table)
            if left[name].p >= ALPHA and name.startswith("MH"):
                return name, "it has the smallest phi tried whose weighted rows pass that test"
    if not left:
        return min(candidates, key=_huber_by_phi_first), "it gives far rows less weight"
    best = min(left, key=lambda name: abs(left[name].z))
    why = f"its weighted rows come nearest to normal (z = {left[best].z:.1f})"
    return best, why + (", though they still fail that test" if left[best].p < ALPHA else "")


def _huber_by_phi_first(name: str) -> tuple[bool, float]:
    estimator = Estimator.parse(name)
    return estimator.family != "MH", estimator.tuning


def _furthest(table: pd.DataFrame) -> Kurtosis:
    worst = table.loc[table["kurtosis_z"].abs().idxmax()]
    return Kurtosis(worst["kurtosis_z"], worst["kurtosis_p"], str(worst["group"]))


def weight_drivers(sample: Sample, moments: Moments) -> dict[str, float]:
    """The columns with a large share in the weight that the rows lose, the largest first.

    A row's squared distance e'Ke is the sum of e_j (Ke)_j over its columns. Its lost weight is
    divided among them in proportion to those terms.
    """
    lost, blame = 1 - moments.rows.cases["w1"], np.zeros(len(sample.names))
    for rows, at in rows_at(sample, moments):
        for chunk in rows.chunks:
            residuals = complete(chunk, at).given_unweighted(chunk, at)
            terms = np.maximum(residuals * (at.precision @ residuals), 0) * chunk.observed
            terms[chunk.unweighted] = 0.0
            blame += terms @ (lost[chunk.rows] / np.maximum(terms.sum(axis=0), 1e-300))
    if not blame.any():
        return {}
    shares = blame / blame.sum()
    large = min(LARGE_SHARE / np.count_nonzero(blame), 1.0)
    ranked = sorted(zip(shares.round(9).tolist(), sample.names, strict=True), reverse=True)
    return {name: share for share, name in ranked if share >= large}
