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
    """A robustly transformed sample (Yuan, Chan and Bentler), which `transform` returns.

    Attributes
    ----------
    data : DataFrame
        The transformed rows, with the input's index. Missing cells stay missing.
    mardia : DataFrame
        Mardia's skewness and kurtosis, where `sample` is "raw" or "transformed".

    Examples
    --------
    >>> rsem.transform(frame, moments).mardia
    """

    data: pd.DataFrame
    mardia: pd.DataFrame
    _sample: Sample
    _moments: Moments

    @one_thread
    def procedures(self, fitted: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The paper's three tests and three standard errors, for complete data.

        Parameters
        ----------
        fitted : Fit
            A model that was fitted to the moments that gave this transformation.

        Returns
        -------
        tests, parameters : DataFrame
            As `transformation_tests.csv` and `transformation_parameters.csv`.

        Examples
        --------
        >>> tests, parameters = rsem.transform(frame, moments).procedures(fit)
        """
        if not self._moments.rows.complete:
            raise DataError("The three procedures need complete data.")
        _require_fitted_to(fitted, self._moments)
        moments = transformation.transformed_moments(
            self._sample, self._moments, fitted.moments.names
        )
        return three_procedures(fitted.internal, moments)


@one_thread
def transform(frame: pd.DataFrame, moments: Moments) -> Transformed:
    """Move each row towards the mean, so that ordinary methods give the robust moments.

    This is the transformation of Yuan, Chan and Bentler (2000), for continuous variables.

    Parameters
    ----------
    frame : DataFrame
        The frame that `moments` were estimated from, with its rows in the same order.
    moments : Moments
        Stage one's whole result, auxiliaries included.

    Returns
    -------
    Transformed
        With the new `data`, and `mardia`'s skewness and kurtosis before and after.

    Examples
    --------
    >>> moments = rsem.estimate_moments(frame, "MH(0.10)")
    >>> rsem.transform(frame, moments).data
    """
    if moments.ordinal:
        raise DataError("Ordinal answers cannot be transformed: they have no distances.")
    sample = sample_of(frame, moments)
    after = transformation.transform(sample, moments)
    data = pd.DataFrame(after.values, index=sample.rows - 1, columns=sample.names)
    data = data.reindex(range(len(frame))).set_axis(frame.index)
    mardia = transformation.mardia_before_and_after(sample, after, moments)
    return Transformed(data, mardia, sample, moments)


@one_thread
def influence(fitted: Fit, frame: pd.DataFrame, moments: Moments, count: int = 3) -> pd.DataFrame:
    """The rows that move each estimate most, to first order and with no refit.

    Parameters
    ----------
    fitted : Fit
        A model that was fitted to `moments`.
    frame : DataFrame
        The frame that `moments` were estimated from, with its rows in the same order.
    moments : Moments
        Stage one's whole result, auxiliaries included.
    count : int
        How many rows to list for each estimate.

    Returns
    -------
    DataFrame
        `row` counts from 1. `change` is the estimate with the row less the estimate without it, and
        `change_in_se` is that in standard errors.

    Examples
    --------
    >>> rsem.influence(rsem.fit(syntax, moments), frame, moments, count=5)
    """
    _require_fitted_to(fitted, moments)
    sample = sample_of(frame, moments)
    return influence_table(fitted.internal.sandwich, fitted.parameters, sample, moments, count)


@one_thread
def scores(fitted: Fit, frame: pd.DataFrame, *, group: str | None = None) -> pd.DataFrame:
    """Each row's factor scores: the factors' means, given all that the row observes.

    For continuous variables this is the regression method.

    Parameters
    ----------
    fitted : Fit
    frame : DataFrame
        Any rows that have the model's variables, new ones too. An ordinal answer must be one of
        the categories that the fit knows.
    group : str, optional
        The column that holds the rows' groups. By default it is stage one's.

    Returns
    -------
    DataFrame
        A column for each factor, with the frame's index. It is NaN in a row that observes nothing.

    Examples
    --------
    >>> frame.join(rsem.scores(fit, frame))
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
    """The test `calibrated`, whose p comes from samples in which the model is true.

    Parameters
    ----------
    fitted : Fit
        A model that was fitted to `moments`.
    frame : DataFrame
        The frame that `moments` were estimated from, with its rows in the same order.
    moments : Moments
        Stage one's whole result, auxiliaries included.
    draws : int
        The most samples to draw. It stops sooner once the verdict is beyond doubt.
    seed : int
    general : Fit, optional
        A model that `fitted` is nested in, to test their difference.

    Returns
    -------
    DataFrame
        One row, as in `fitted.tests`, or with `general` as in `compare`.

    Examples
    --------
    >>> rsem.calibrate(fit, frame, moments, draws=200)
    """
    settings = validated(CalibrationSettings, {"draws": draws, "seed": seed})
    for one in (fitted, general or fitted):
        _require_fitted_to(one, moments)
    sample = sample_of(frame, moments) if moments.has_rows else None
    other = general.internal if general else None
    return calibrated_test(fitted.internal, sample, moments, settings.draws, settings.seed, other)


@one_thread
def bootstrap(
    fitted: Fit, frame: pd.DataFrame, moments: Moments, draws: int = 2000, seed: int = 1
) -> pd.DataFrame:
    """Standard errors and percentile intervals, from redoing both stages on resampled rows.

    Parameters
    ----------
    fitted : Fit
        A model that was fitted to `moments`.
    frame : DataFrame
        The frame that `moments` were estimated from, with its rows in the same order.
    moments : Moments
        Stage one's whole result, auxiliaries included.
    draws : int
        The number of resamples. A design's clusters are drawn whole, within their strata.
    seed : int

    Returns
    -------
    DataFrame
        As `bootstrap.csv`: a row for each parameter and each indirect effect.

    Examples
    --------
    >>> rsem.bootstrap(fit, frame, moments, draws=1000).query("op == 'indirect'")
    """
    settings = validated(BootstrapSettings, {"draws": draws, "seed": seed})
    _require_fitted_to(fitted, moments)
    sample = sample_of(frame, moments)
    return bootstrap_table(fitted.internal, sample, moments, settings.draws, settings.seed)


def _require_fitted_to(fitted: Fit, moments: Moments) -> None:
    used = moments.select(fitted.moments.names)
    if fitted.moments.standardised_by is not None:
        used = used.standardised()
    if not fitted.moments.same_as(used):
        raise ConfigError("The model was fitted to other moments than these.")
