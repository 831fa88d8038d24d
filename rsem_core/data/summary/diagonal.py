"""What a printed matrix has on its diagonal: variances, ones, SDs or reliabilities.

Papers use the diagonal of a table of correlations for other things. Taken for variances, those
would give wrong estimates and no sign of it.
"""

from typing import Any

import numpy as np
import pandas as pd

from rsem_core.data.keys import SummarySettings
from rsem_core.data.summary.printed import Printed
from rsem_core.errors import DataError
from rsem_core.notices import Notice
from rsem_core.wording import listing, quote, spell

_USUAL_RELIABILITY = 0.6  # or more
_PRINTED_DECIMALS = 3  # or fewer; a program that saves covariances writes more
_CHOICES = (
    "Say what the diagonal holds by `summary: {diagonal: ...}`: `variances` for a covariance "
    "matrix, and `reliabilities` or `sds` for correlations."
)


def read_diagonal(
    printed: Printed, keys: SummarySettings, sds: Any
) -> tuple[pd.DataFrame, Any, list[Notice]]:
    """Covariances and None, or else correlations and their SDs if any are known; and warnings.

    `sds` are those of the key, or of the file's own row or column.
    """
    matrix, holds = printed.matrix, keys.diagonal
    warnings: list[Notice] = []
    diagonal = np.diag(matrix)
    if holds is None and not (np.abs(diagonal - 1) > 1e-6).any():  # ones, or nothing
        return matrix, sds, []
    if holds is None:
        holds, warnings = _infer(printed, keys, sds)
    if holds == "variances":
        return matrix, None, warnings
    correlations = matrix.mask(np.eye(len(matrix), dtype=bool), 1.0)
    return correlations, pd.Series(diagonal, matrix.columns) if holds == "sds" else sds, warnings


def _infer(printed: Printed, keys: SummarySettings, sds: Any) -> tuple[Any, list[Notice]]:
    """The value of `diagonal` that the file bears out. Where it is in real doubt, ask."""
    values, diagonal = printed.matrix.to_numpy(), pd.Series(np.diag(printed.matrix)).dropna()
    shown = listing(map(spell, diagonal), 3)
    may_be_correlations = not (np.abs(values[~np.eye(len(values), dtype=bool)]) >= 1).any()
    like_reliabilities = diagonal.between(0, 1).all() and diagonal.median() >= _USUAL_RELIABILITY
    is_rounded = diagonal.round(_PRINTED_DECIMALS).equals(diagonal)
    question = DataError(f"Its diagonal has {shown}, which may not be variances. {_CHOICES}")

    if printed.bracketed_diagonal:
        if not (may_be_correlations and like_reliabilities):
            raise question
        message = (
            f"The diagonal's values in brackets ({shown}) were taken as reliabilities, and the "
            f"rest as correlations. {_CHOICES}"
        )
        return "reliabilities", [Notice("doubtful_diagonal", message)]
    if keys.sds is not None:
        raise DataError(
            f"With `sds` the matrix holds correlations, but its diagonal has {shown}. If it holds "
            "covariances, remove `sds`. If those are reliabilities, set `diagonal: reliabilities`."
        )
    if sds is not None:
        _check_sds_repeat_diagonal(printed.matrix, sds)
        return "variances", []
    # A spreadsheet turns a typed (.85) into -0.85.
    if may_be_correlations and ((like_reliabilities and is_rounded) or (diagonal < 0).all()):
        raise question
    if may_be_correlations and (like_reliabilities or is_rounded):
        message = (
            "The matrix was read as covariances, but its values could also be correlations, with "
            f"SDs or reliabilities on the diagonal ({shown}). {_CHOICES}"
        )
        return "variances", [Notice("doubtful_diagonal", message)]
    return "variances", []


def _check_sds_repeat_diagonal(matrix: pd.DataFrame, sds: pd.Series) -> None:
    for name, variance, sd in zip(matrix.columns, np.diag(matrix), sds, strict=True):
        if abs(np.sqrt(max(variance, 0)) - sd) > 0.02 * sd + 0.006:  # more than rounding explains
            raise DataError(
                f"Its diagonal has {variance:g} for {quote(name)}, which is neither 1 nor the "
                f"square of its SD, {sd:g}. {_CHOICES}"
            )
