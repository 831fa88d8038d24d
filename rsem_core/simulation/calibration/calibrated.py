"""The statistic `calibrated`: RML or SB2001, with a p-value from simulated null samples."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError, ModelError
from rsem_core.inference.fitted import Fitted, refit
from rsem_core.inference.testing.difference import EXACT, compare, sb2001
from rsem_core.inference.testing.fit_tests import FitTest, rml
from rsem_core.inference.testing.indices import fit_indices
from rsem_core.simulation.calibration.null_samples import NullSampler
from rsem_core.simulation.calibration.reference import is_finished, usable
from rsem_core.simulation.calibration.when import is_affordable, is_doubtful
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.stage_one.estimate import estimate, weighting_of
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.patterns import Patterns, sort_by_pattern

NAME = "calibrated"
CORRECTED = ("cfi", "rmsea", "rmsea_lower", "rmsea_upper")
NO_ROWS = "Calibration imitates the rows, and summary statistics have none."
WITH_A_DESIGN = "Calibration draws independent rows, which those of a survey design are not."
ORDINAL = "Calibration draws continuous rows. With ordinal variables, use `shifted`."
TOO_DEAR = (
    "The verdict is unsure: with so few rows for so many variables, {statistic} can be far from "
    "its chi-square. Calibrating it takes a while: ask for it with the key `calibrate: true`."
)


@dataclass
class Draws:
    """The statistic of each draw so far, in order, and NaN for one that has none."""

    values: list[float] = field(default_factory=list)
    first_failure: str = ""


class Calibration:
    """The test of one fit or, with `general`, of its difference from a more general one.

    `sample` and `moments` are all of stage one, auxiliaries included.
    """

    def __init__(
        self, fit: Fitted, sample: Sample | None, moments: Moments, general: Fitted | None = None
    ) -> None:
        self._fit, self._general, self._sample, self._moments = fit, general, sample, moments
        self.observed = _checked_difference(fit, general) if general else rml(fit.sandwich)
        self.why_not = self.observed.note if np.isnan(self.observed.p) else ""
        if sample is None or not moments.has_rows:
            self.why_not = NO_ROWS
        elif moments.has_design:
            self.why_not = WITH_A_DESIGN
        elif moments.ordinal:
            self.why_not = ORDINAL

    @classmethod
    def if_needed(
        cls, fit: Fitted, sample: Sample | None, moments: Moments, general: Fitted | None = None
    ) -> "Calibration | None":
        """What `auto` does: None where the chi-square can be trusted, or there is no test."""
        q, groups = len(moments.names), len(moments.groups)
        df = max(fit.df - general.df, 0) if general else fit.df
        if moments.ordinal or not is_doubtful(fit.sandwich.units, df, q, groups):
            return None
        calibration = cls(fit, sample, moments, general)
        if not calibration.why_not and not is_affordable(fit.n, q, groups):
            calibration.why_not = TOO_DEAR.format(statistic=calibration.observed.statistic)
        return calibration if calibration.has_test else None

    @property
    def has_test(self) -> bool:
        """False for models that are not nested."""
        return not np.isnan(self.observed.df)

    def extend(self, draws: Draws, numbers: Iterable[int], seed: int) -> None:
        """Add the next draws until the verdict is beyond doubt. Each has a stream of its own."""
        for number in numbers:
            if self.is_finished(draws):
                return
            try:
                draws.values.append(self.draw(random_stream(seed, number)))
            except (EstimationError, ModelError) as error:
                draws.values.append(np.nan)
                draws.first_failure = draws.first_failure or str(error)

    def is_finished(self, draws: Draws) -> bool:
        return bool(self.why_not) or is_finished(
            self.observed.value, self.observed.df, draws.values
        )

    def draw(self, random: np.random.Generator) -> float:
        """The statistic of one null sample, after both stages. EstimationError if it has none."""
        sampler, patterns = self._source
        estimator = weighting_of(self._moments)
        moments = estimate(sampler.draw(random), estimator, patterns, start=sampler.population)
        fit = self._refit(self._fit, moments)
        if self._general:
            test = _difference(fit, self._refit(self._general, moments))
        else:
            test = rml(fit.sandwich)
        if np.isnan(test.value):
            raise EstimationError(test.note)
        return test.value

    def row(self, draws: Draws) -> pd.DataFrame:
        """As in `tests` or `comparisons`. The value is the sample's own, and only p is new."""
        name, value, df = self.observed.statistic, self.observed.value, self.observed.df
        p = p_mcse = np.nan
        if self.why_not:
            value, note = np.nan, self.why_not
        elif reference := usable(draws.values, df):
            p, p_mcse = reference.p(value), reference.p_mcse(value)
            failed = len(draws.values) - len(reference.draws)
            note = (
                f"{name} against {len(reference.draws)} samples in which the model is true, "
                f"where its mean is {reference.draws.mean():.1f}."
            ) + (f" {failed} more had no fit." if failed else "")
        else:
            value, note = np.nan, _unusable(draws)
        other = "scale" if self._general else "df2"
        cells = {"statistic": NAME, "value": value, "df": df, other: np.nan, "p": p, "note": note}
        return pd.DataFrame([cells | {"p_mcse": p_mcse}])

    def indices(self, draws: Draws) -> pd.DataFrame:
        """CFI and RMSEA, less the excess that a true model's RML shows in samples like this one."""
        indices = []
        if not self._general and (reference := usable(draws.values, self.observed.df)):
            indices = fit_indices(self._fit.sandwich, reference.draws.mean() / reference.df)
        rows = [(f"{name}_{NAME}", *rest) for name, *rest in indices if name in CORRECTED]
        return pd.DataFrame(rows, columns=["index", "value", "note"])

    @cached_property
    def _source(self) -> tuple[NullSampler, Patterns]:
        assert self._sample is not None
        sample, moments = self._sample, self._moments
        if screening := moments.rows.screening:
            # Drawn values are neither answers to items nor typing errors, so the screens would find
            # nothing. A draw imitates what they left: the attentive rows, with the cells blank.
            sample = _rows_of(screening.cells.blanked(sample), moments.rows.keeps_weight)
        return NullSampler(sample, moments, self._fit), sort_by_pattern(sample)

    @staticmethod
    def _refit(fit: Fitted, moments: Moments) -> Fitted:
        return refit(fit, moments, fit.method, fit.convention)


def calibrated_test(
    fit: Fitted,
    sample: Sample | None,
    moments: Moments,
    draws: int,
    seed: int,
    general: Fitted | None = None,
) -> pd.DataFrame:
    """One row, from at most `draws` null samples."""
    calibration, drawn = Calibration(fit, sample, moments, general), Draws()
    calibration.extend(drawn, range(draws), seed)
    return calibration.row(drawn)


def _rows_of(sample: Sample, kept: np.ndarray) -> Sample:
    by_row = {name: getattr(sample, name)[kept] for name in ("values", "rows", "group")}
    return replace(sample, ids=None, **by_row)


def _difference(restricted: Fitted, general: Fitted) -> FitTest:
    """Of models that are known to be nested, so that nearly always no further fit is needed."""
    test = sb2001(restricted, general)
    if np.isnan(test.value) or general.discrepancy > restricted.discrepancy + EXACT:
        return _checked_difference(restricted, general)
    return test


def _checked_difference(restricted: Fitted, general: Fitted) -> FitTest:
    """SB2001, and SB2010 where that has no value."""
    tests = compare(restricted, general).set_index("statistic")
    name = "SB2010" if tests["p"].isna()["SB2001"] else "SB2001"
    return FitTest(name, **tests.loc[name, ["value", "df", "p", "note"]].to_dict())


def _unusable(draws: Draws) -> str:
    if failed := int(np.isnan(draws.values).sum()):
        return (
            f"{failed} of {len(draws.values)} simulated samples have no test, which is too many. "
            f"The first: {draws.first_failure}"
        )
    return "The statistic is the same in every simulated sample."
