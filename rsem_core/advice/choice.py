"""The choice of estimator: the first of five findings that applies (docs/advice.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from rsem_core.advice.evidence import cells_table, rows_table
from rsem_core.advice.group import find_group
from rsem_core.advice.record import Advice
from rsem_core.advice.shape import heaviest_tails, lopsided_columns, nearest_normal, weight_drivers
from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import NML, SCREENED, USUAL_HUBER, USUAL_RD, Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.screens.findings import Screening
from rsem_core.stage_one.screens.screen import screen
from rsem_core.stage_one.screens.stray_cells import measured_columns
from rsem_core.stage_one.shift import Shift, reweighted, shift_between
from rsem_core.stage_one.weighting.unweighted import (
    AUTO,
    listed_columns,
    two_valued,
    unweighted_columns,
)
from rsem_core.wording import counted, listed

USUAL_PHIS = ("MH(0.05)", "MH(0.10)", "MH(0.20)")
REMOTE = 0.0001  # a row is remote if normal data reach its distance with less than this chance
TAIL_ROWS = 2  # with more remote rows than this for each row with a stray cell, it is a tail
MOST_NAMED = 3  # columns in one sentence
NO_SIGN = (
    "Robust estimates would describe only the typical rows, so their difference from NML is no "
    "sign of errors."
)


def advise(
    sample: Sample,
    unweighted: str | Sequence[str] = AUTO,
    known: Mapping[str, Moments | None] | None = None,
) -> Advice:
    """`known` holds the stage ones that were already run on this sample, with None for a failure.

    They save time, and heavy tails get the best of the MH and t estimators among them. Whatever
    else is needed is estimated here, so a short list of estimators does not change the finding.
    """
    findings = _Findings(sample, unweighted, known or {})
    screening = findings.screening
    advice = findings.errors() or findings.group() or findings.shape()
    if advice.cause != "group":
        advice = replace(advice, rows=rows_table(sample, screening))
    notes = (*screening.notes, *findings.notes)
    return replace(advice, cells=cells_table(sample, screening), notes=notes)


class _Findings:
    """Each of `errors`, `group` and `shape` gives the advice that follows from it, if any does."""

    def __init__(
        self, sample: Sample, unweighted: str | Sequence[str], known: Mapping[str, Moments | None]
    ) -> None:
        self._sample, self._unweighted, self._moments = sample, unweighted, dict(known)
        self.notes: list[str] = []
        given = [Estimator.parse(name) for name in known]
        self._for_tails = [e.name for e in given if e.family in ("MH", "t") and e != NML]

    @cached_property
    def screening(self) -> Screening:
        if (moments := self._moments.get(SCREENED.name)) and moments.rows.screening:
            return moments.rows.screening
        return screen(self._sample, listed_columns(self._sample, self._unweighted))[0]

    def errors(self) -> Advice | None:
        """Stray cells or careless rows that matter."""
        found = self.screening
        by_cause = {"stray_cells": found.cells_shift, "careless_rows": found.rows_shift}
        shifts = {cause: shift for cause, shift in by_cause.items() if shift.matters}
        if not shifts or (list(shifts) == ["stray_cells"] and self._cells_are_a_tail()):
            return None
        culprits = {"stray_cells": self._stray_cells(), "careless_rows": self._careless_rows()}
        effects = [f"Without the {culprits[cause]}, {_moves(s)}." for cause, s in shifts.items()]
        wholly_wrong = found.cells.position[found.cells.whole_row]
        cells_lead = found.cells_shift.size == max(shift.size for shift in shifts.values())
        return Advice(
            SCREENED.name,
            " ".join([*effects, "Check them at the source."]),
            cause="stray_cells" if cells_lead else "careless_rows",
            culprit=" and ".join(culprits[cause] for cause in shifts),
            n_without_weight=len(np.union1d(found.careless, wholly_wrong)),
            drivers=self._drivers(USUAL_HUBER.name),
        )

    def group(self) -> Advice | None:
        """A group beyond a real gap, if it matters."""
        if self._sample.ordinal or not self._measured.any():
            return None
        name = self._redescending()
        if not (rd := self._weighted(name)):
            self.notes.append(f"No group of rows could be sought, since {name} has no solution.")
            return None
        members = find_group(self._sample, rd)
        shift = shift_between(self._sample, reweighted(self._sample, 1.0 * ~members))
        if not shift.matters:
            return None
        set_aside = rd.rows.cases["w1"] == 0
        return Advice(
            name,
            f"{counted(int(members.sum()), 'row')} form a group beyond a gap, and without them "
            f"{_moves(shift)}. {name} describes the other rows. The group may be a real "
            "subpopulation, so find out who they are, and report NML's results too.",
            rows=rows_table(self._sample, self.screening, members, set_aside),
            cause="group",
            culprit="a group of rows that lie apart",
            n_without_weight=int(set_aside.sum()),
            drivers=self._drivers(name),
        )

    def shape(self) -> Advice:
        """With no errors and no group, weights help only where the tails are symmetric."""
        sample = self._sample
        if sample.ordinal:
            which = " that could run" if self.screening.notes else ""
            reason = f"The screens{which} find nothing that matters."
            return Advice(reason=reason, cause="items", culprit=self._careless_rows())
        unweighted = unweighted_columns(sample, USUAL_HUBER, self._unweighted)
        skipped = {*unweighted, *two_valued(sample.values, sample.names)}  # a dummy has no tail
        judged = np.array([name not in skipped for name in sample.names])
        if not judged.any():
            return Advice(reason="No column has a tail that weights could shorten.")
        drivers = self._drivers(USUAL_HUBER.name)
        lopsided = lopsided_columns(sample, skipped)
        tails = f"long tails in {_few(list(drivers)) if drivers else 'several columns'}"
        plain = Advice(culprit=tails, drivers=drivers)

        if self._measured[judged].mean() < 0.5:
            reason = (
                "Most columns are items with few answers, whose extreme answers are real. "
                f"{NO_SIGN} Declaring them `ordinal` may suit."
            )
            where = f" to {_few(list(drivers))}" if drivers else ""
            return replace(plain, reason=reason, cause="items", culprit=f"rare answers{where}")
        if lopsided:
            reason = (
                f"{_few(lopsided)} {'are' if len(lopsided) > 1 else 'is'} lopsided, as real data "
                f"often are. {NO_SIGN} A logarithm, or `ordinal`, may suit."
            )
            # A lopsided column need not be one that the weights respond to.
            named = [name for name in drivers if name in lopsided]
            culprit = f"a long tail in {_few(named)}" if named else tails
            return replace(plain, reason=reason, cause="lopsided", culprit=culprit)
        return self._by_kurtosis(plain, unweighted)

    def _cells_are_a_tail(self) -> bool:
        """Symmetric heavy tails put a few cells beyond the screen's limits, and many more rows
        nearly as far out. Those cells are no errors, and weights alone deal with them."""
        if not (huber := self._weighted(USUAL_HUBER.name)):
            return False
        remote = chdtrc(np.maximum(huber.rows.distance_df, 1), huber.rows.cases["d2"]) < REMOTE
        with_stray = np.unique(self.screening.cells.position)
        remote[with_stray] = False
        is_tip = remote.sum() > TAIL_ROWS * (len(with_stray) + 1)
        return bool(is_tip) and self.shape().cause == "heavy_tails"

    def _by_kurtosis(self, plain: Advice, unweighted: Mapping[str, str]) -> Advice:
        kurtosis = heaviest_tails(self._sample, unweighted)
        if kurtosis is None:
            reason = "NML has no solution, so the tails could not be measured."
            return replace(plain, estimator=USUAL_HUBER.name, reason=reason, cause="heavy_tails")
        where = f" in {kurtosis.group}" if kurtosis.group else ""
        evidence = f"(Mardia's kurtosis z = {kurtosis.z:.1f}{where})"
        if not kurtosis.is_heavy:
            reason = f"The tails are not significantly heavier than normal {evidence}."
            return replace(plain, reason=reason)
        heavy = f"The tails are symmetric and heavier than normal {evidence}"
        names = self._for_tails or USUAL_PHIS
        candidates = {name: moments for name in names if (moments := self._weighted(name))}
        if not candidates:
            return replace(plain, reason=f"{heavy}, but no robust estimator has a solution.")
        name, why = nearest_normal(self._sample, candidates)
        reason = f"{heavy}, so weights make the estimates more precise. {name} suits: {why}."
        return replace(plain, estimator=name, reason=reason, cause="heavy_tails")

    @cached_property
    def _measured(self) -> np.ndarray:
        return measured_columns(self._sample.values)

    def _redescending(self) -> str:
        """The user's RD, or else the usual one."""
        given = [name for name in self._moments if Estimator.parse(name).family == "RD"]
        return USUAL_RD.name if USUAL_RD.name in given else min(given, default=USUAL_RD.name)

    def _weighted(self, name: str) -> Moments | None:
        """None if it has no solution. Ordinal variables have no weights by distance."""
        if self._sample.ordinal:
            return None
        if name not in self._moments:
            try:
                self._moments[name] = estimate(
                    self._sample, Estimator.parse(name), unweighted=self._unweighted, sandwich=False
                )
            except EstimationError:
                self._moments[name] = None
        return self._moments[name]

    def _drivers(self, name: str) -> dict[str, float]:
        moments = self._weighted(name)
        return weight_drivers(self._sample, moments) if moments else {}

    def _stray_cells(self) -> str:
        names, counts = np.unique(self.screening.cells.variable, return_counts=True)
        commonest = names[np.argsort(-counts, kind="stable")].tolist()
        return (
            f"{counted(int(counts.sum()), 'stray cell')} in {_few(commonest)}" if commonest else ""
        )

    def _careless_rows(self) -> str:
        count = len(self.screening.careless)
        return counted(count, "careless row") if count else "rows that may be careless"


def _moves(shift: Shift) -> str:
    return f"the correlation of {' and '.join(shift.pair)} moves by {shift.size:.2f}"


def _few(names: Sequence[str]) -> str:
    if len(names) <= MOST_NAMED + 1:  # never "and 1 more"
        return listed(names, most=len(names))
    return f"{listed(names, most=MOST_NAMED)} columns"
