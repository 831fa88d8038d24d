"""One model's estimates, combined over independent datasets."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rsem_core.errors import ConfigError, EstimationError, RsemError
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import Fitted
from rsem_core.inference.pooling.pool import pool_fits
from rsem_core.threads import one_thread


@one_thread
def pool(fits: Sequence[Fit | RsemError] | Mapping[str, Fit | RsemError]) -> pd.DataFrame:
    """Combine each estimate over independent datasets, by random effects.

    The variance between datasets is estimated by REML. The test and the intervals are Knapp and
    Hartung's, as in metafor's `rma(test = "knha")`.

    Parameters
    ----------
    fits : sequence or dict of Fit
        One model's fits under one estimator. A dict's keys name the datasets; otherwise they are
        numbered from 1. For a dataset whose fit failed, you may give the error that it raised.

    Returns
    -------
    DataFrame
        As `pooled.csv`: a row for each estimate, raw and standardised. Failed and improper fits are
        left out. `note` names them, and `attrs["left_out"]` has the reasons.

    Raises
    ------
    ConfigError
        If two fits have the same rows, or differ in their models or estimators.
    EstimationError
        If fewer than two fits can be used.

    Examples
    --------
    >>> pupils, tests = pd.read_csv("data/holzinger.csv"), ["paragraph", "sentence", "meaning"]
    >>> verbal = "verbal =~ paragraph + sentence + meaning"
    >>> fits = {
    ...     school: rsem.fit(verbal, rsem.estimate_moments(rows, variables=tests))
    ...     for school, rows in pupils.groupby("school")
    ... }
    >>> rsem.pool(fits).query("scale == 'raw'")
    """
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
    elif isinstance(fits, Fit):
        named = {"fit 1": fits}
    else:
        named = {f"fit {number}": fit for number, fit in enumerate(fits, 1)}
    if len(named) < 2:
        raise ConfigError("A pool needs the fits of at least two datasets.")
    pooled = pool_fits((name, _member(name, fit)) for name, fit in named.items())
    if len(named) - len(pooled.left_out) < 2:
        reasons = " ".join(f"'{name}': {why}" for name, why in pooled.left_out.items())
        raise EstimationError(f"Fewer than two fits can be pooled. {reasons}")
    if pooled.table.empty:
        raise EstimationError("No two fits share an estimate. Their groups need the same names.")
    pooled.table.attrs["left_out"] = pooled.left_out
    return pooled.table


def _member(name: str, fit: object) -> Fitted | str:
    if isinstance(fit, RsemError):
        return str(fit)
    if not isinstance(fit, Fit):
        raise ConfigError(f"'{name}' is a {type(fit).__name__}. A pool takes what `fit` returns.")
    return fit.internal
