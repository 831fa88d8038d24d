"""What needs the rows again, beside the moments."""

from dataclasses import dataclass

import pandas as pd

from rsem_core.api.frames import rows_to_score, sample_of
from rsem_core.data.sample import Sample
from rsem_core.errors import ConfigError, DataError, ModelError
from rsem_core.inference.estimates.influence import influence_table
from rsem_core.inference.estimates.scores import factor_scores
from rsem_core.inference.fit import Fit
from rsem_core.inference.procedures import three_procedures
from rsem_core.simulation.bootstrap import bootstrap_table
from rsem_core.simulation.calibration.calibrated import calibrated_test
from rsem_core.simulation.calibration.settings import CalibrationSettings
from rsem_core.simulation.settings import BootstrapSettings
from rsem_core.stage_one import transformation
from rsem_core.stage_one.moments import Moments
from rsem_core.threads import one_thread
from rsem_core.validation import validated


@dataclass(frozen=True, eq=False)
class Transformed:
    """A robustly transformed sample (Yuan, Chan and Bentler)."""

    data: pd.DataFrame  # with the input's index; missing cells stay missing
    mardia: pd.DataFrame  # skewness and kurtosis, `sample` "raw" and "transformed"
    _sample: Sample
    _moments: Moments

    @one_thread
    def procedures(self, fitted: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The paper's three tests and three standard errors, for a fit to the same moments."""
        if not self._moments.rows.complete:
            raise DataError("The three procedures need complete data.")
        _require_fitted_to(fitted, self._moments)
        moments = transformation.transformed_moments(
            self._sample, self._moments, fitted.moments.names
        )
        return three_procedures(fitted.internal, moments)


@one_thread
def transform(frame: pd.DataFrame, moments: Moments) -> Transformed:
    """Transform the frame that `moments` were estimated from."""
    sample = sample_of(frame, moments)
    after = transformation.transform(sample, moments)
    data = pd.DataFrame(after.values, index=sample.rows - 1, columns=sample.names)
    data = data.reindex(range(len(frame))).set_axis(frame.index)
    mardia = transformation.mardia_before_and_after(sample, after, moments)
    return Transformed(data, mardia, sample, moments)


@one_thread
def influence(fitted: Fit, frame: pd.DataFrame, moments: Moments, count: int = 3) -> pd.DataFrame:
    """For each estimate, the `count` rows of the frame (numbered from 1) that move it most."""
    _require_fitted_to(fitted, moments)
    sample = sample_of(frame, moments)
    return influence_table(fitted.internal.sandwich, fitted.parameters, sample, moments, count)


@one_thread
def scores(fitted: Fit, frame: pd.DataFrame, *, group: str | None = None) -> pd.DataFrame:
    """Each row's factor scores by the regression method, with the frame's index.

    The rows may be new ones. `group` is the column of their groups, by default stage one's.
    """
    if not fitted.internal.solution.problem.table.latent:
        raise ModelError("The model has no factors to score.")
    sample = rows_to_score(frame, fitted.moments, group)
    return factor_scores(fitted.internal, sample).set_axis(frame.index)


@one_thread
def calibrate(
    fitted: Fit,
    frame: pd.DataFrame,
    moments: Moments,
    draws: int = 100,
    seed: int = 1,
    *,
    general: Fit | None = None,
) -> pd.DataFrame:
    """The test `calibrated`, as a row of `tests`, or with `general` as a row of `compare`.

    It stops short of `draws` once the verdict is beyond doubt.
    """
    settings = validated(CalibrationSettings, {"draws": draws, "seed": seed})
    for own in (fitted, general or fitted):
        _require_fitted_to(own, moments)
    sample = sample_of(frame, moments) if moments.has_rows else None
    other = general.internal if general else None
    return calibrated_test(fitted.internal, sample, moments, settings.draws, settings.seed, other)


@one_thread
def bootstrap(
    fitted: Fit, frame: pd.DataFrame, moments: Moments, draws: int = 2000, seed: int = 1
) -> pd.DataFrame:
    """Standard errors and percentile intervals from redoing both stages on resampled rows."""
    settings = validated(BootstrapSettings, {"draws": draws, "seed": seed})
    _require_fitted_to(fitted, moments)
    sample = sample_of(frame, moments)
    return bootstrap_table(fitted.internal, sample, moments, settings.draws, settings.seed)


def _require_fitted_to(fitted: Fit, moments: Moments) -> None:
    if not fitted.moments.same_as(moments.select(fitted.moments.names)):
        raise ConfigError("The model was fitted to other moments than these.")
