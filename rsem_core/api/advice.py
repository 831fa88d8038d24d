"""Which estimator to report."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rsem_core.advice import choice
from rsem_core.advice.record import Advice
from rsem_core.data.frame import sample_from_frame
from rsem_core.threads import one_thread


@one_thread
def advise(
    frame: pd.DataFrame,
    *,
    variables: Sequence[str] | None = None,
    group: str | None = None,
    group_order: Sequence[object] | None = None,
    design: Mapping[str, str] | None = None,
    unweighted: str | Sequence[str] = "auto",
    ordinal: str | Sequence[str] | None = None,
    predictors: Sequence[str] = (),
    pairwise: bool = False,
) -> Advice:
    """Say which estimator to report for these rows, as the pipeline's report does.

    The rows alone decide, so the advice cannot favour a model's result.

    Parameters
    ----------
    frame : DataFrame
        One row for each case, with NaN for a missing value. Give items as they were answered:
        careless rows are hard to see once some items are reversed.
    variables, group, group_order, design, unweighted, ordinal, predictors, pairwise
        As for `estimate_moments`.

    Returns
    -------
    Advice
        With the `estimator`'s name, the `reason`, the stray `cells`, and the careless and
        set-aside `rows`.

    Examples
    --------
    >>> advice = rsem.advise(frame)
    >>> print(advice.reason)
    >>> moments = rsem.estimate_moments(frame, advice.estimator)
    """
    sample = sample_from_frame(
        frame,
        variables,
        group=group,
        group_order=group_order,
        design=design,
        ordinal=ordinal,
        predictors=predictors,
        pairwise=pairwise,
    )
    return choice.advise(sample, unweighted)
