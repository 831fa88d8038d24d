"""A labelled matrix with its n, SDs and means, checked and turned into covariances."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from rsem_core.data.limits import check_variable_count
from rsem_core.data.preparing.names import find_columns, find_variables
from rsem_core.data.reading.cells import as_floats
from rsem_core.data.sample import Summary
from rsem_core.errors import ConfigError, DataError
from rsem_core.notices import Notice
from rsem_core.wording import counted, listing, quote, quoted

ByVariable: TypeAlias = Mapping[str, float] | pd.Series | Sequence[float] | np.ndarray

_ROUNDING = 1e-6  # of a correlation; lets a matrix that was stored in single precision pass
_SINGULAR = 1e-10


def summary_from_frame(
    covariances: pd.DataFrame,
    n: float,
    means: ByVariable | None = None,
    sds: ByVariable | None = None,
    variables: Sequence[str] | None = None,
) -> Summary:
    """Check a matrix, whole or with one triangle NaN. With `sds` it holds correlations.

    `means` and `sds` go by name, or in the order of the columns. Only `variables` are checked
    and kept; they default to all.
    """
    if not isinstance(covariances, pd.DataFrame):
        raise ConfigError(
            "The matrix must be a pandas DataFrame with the variables' names as its columns, "
            f"not {type(covariances).__name__}."
        )
    if not isinstance(n, Real) or not float(n).is_integer():
        raise ConfigError(f"`n` is the number of cases, a whole number; it was given {n!r:.40}.")
    labels = [str(label) for label in covariances.columns]
    variables = labels if variables is None else variables
    found = sorted(zip(find_variables(variables, labels), variables, strict=True))
    at, names = [position for position, _ in found], tuple(name for _, name in found)
    check_variable_count(len(names))
    if n <= len(names):
        raise DataError(f"`n` is {n}, and {len(names)} variables need at least {len(names) + 1}.")

    matrix = _whole(_square(covariances, labels)[np.ix_(at, at)], names, sds is not None)
    _check_positive_definite(matrix, names)
    warnings = []
    is_correlation = np.abs(matrix.diagonal() - 1) <= _ROUNDING
    if sds is not None:
        if not is_correlation.all():
            first = int(np.argmin(is_correlation))
            raise DataError(
                f"With `sds` the matrix holds correlations, but its diagonal has "
                f"{matrix[first, first]:g} for {quote(names[first])}. If it holds covariances, "
                "remove `sds`."
            )
        scale = by_variable(sds, "sds", labels, at)
        if (flat := scale <= 0).any():
            raise DataError(f"`sds` must be positive, also for {quoted(np.array(names)[flat])}.")
        matrix = matrix * np.outer(scale, scale)
    elif is_correlation.all() or (matrix.diagonal() == 100).all():  # also without decimal points
        warnings.append(
            Notice(
                "correlations_as_covariances",
                "The matrix holds correlations, and was analysed as if they were covariances. "
                "Standard errors, and any constraint across variables, may then be wrong. Give "
                "`sds` if known.",
            )
        )
    centre = None if means is None else by_variable(means, "means", labels, at)
    return Summary(names, int(n), matrix, centre, tuple(warnings))


def _square(frame: pd.DataFrame, labels: list[str]) -> np.ndarray:
    """The numbers, with the rows in the order of the columns."""
    if len(frame) != len(labels):
        raise DataError(
            f"The matrix is not square: it has {counted(len(frame), 'row')} and "
            f"{counted(len(labels), 'column')}. Its labels belong in the index, not in a column."
        )
    try:
        values = as_floats(frame.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise DataError(f"The matrix must hold numbers only ({error}).") from None
    if isinstance(frame.index, pd.RangeIndex):
        return values
    rows = [str(label) for label in frame.index]
    return values[find_columns(labels, rows, "looked for among the labels of the matrix's rows")]


def _whole(matrix: np.ndarray, names: Sequence[str], is_correlation: bool) -> np.ndarray:
    """Both triangles, from one or from two that agree."""
    if is_correlation or np.isnan(matrix.diagonal()).all():  # A missing diagonal is 1.
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0))
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if (gaps := np.argwhere(np.tril(~np.isfinite(matrix + matrix.T)))).size:
        pairs = [f"{quote(names[a])} with {quote(names[b])}" for a, b in gaps]
        raise DataError(f"The matrix has no number for {listing(pairs, 3)}. Fill it in.")
    if (flat := matrix.diagonal() <= 0).any():
        raise DataError(
            f"The matrix is not positive definite: the variance of {quoted(np.array(names)[flat])} "
            "is not above 0. Correct its diagonal."
        )
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    if (unlike := np.argwhere(np.tril(np.abs(matrix - matrix.T) > _ROUNDING * scale))).size:
        pairs = [
            f"{quote(names[a])} with {quote(names[b])} is {matrix[a, b]:g} below the diagonal and "
            f"{matrix[b, a]:g} above"
            for a, b in unlike
        ]
        raise DataError(
            f"The matrix is not symmetric: {listing(pairs, 3)}. Correct it, or leave one "
            "triangle empty."
        )
    return (matrix + matrix.T) / 2


def _check_positive_definite(matrix: np.ndarray, names: Sequence[str]) -> None:
    """The error names a smallest set of variables whose own matrix is not positive definite."""
    correlations = matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))

    def least(block: list[int]) -> float:
        return float(np.linalg.eigvalsh(correlations[np.ix_(block, block)])[0])

    block = list(range(len(names)))
    if least(block) > _SINGULAR:
        return
    for spared in np.argsort(np.abs(np.linalg.eigh(correlations)[1][:, 0])):
        if least(rest := [at for at in block if at != spared]) <= _SINGULAR:
            block = rest
    culprits = quoted(names[at] for at in block)
    if len(block) == 2:
        cause = f"{culprits} have a correlation of {correlations[block[0], block[1]]:.3g}"
    elif least(block) > -_SINGULAR:
        cause = f"one of {culprits} is a linear function of the others"
    else:
        cause = f"no data can have its correlations among {culprits}"
    raise DataError(
        f"The matrix is not positive definite: {cause}. Look for a typing error or a total "
        "beside its parts; pairwise deletion and coarse rounding can also cause this."
    )


def by_variable(given: ByVariable, key: str, labels: list[str], at: list[int]) -> np.ndarray:
    """The values for the variables at the positions `at` among `labels`."""
    try:
        values = pd.Series(given, dtype=float)
    except (TypeError, ValueError):
        raise ConfigError(
            f"`{key}` takes a number for each variable, by name or in order."
        ) from None
    if not isinstance(values.index, pd.RangeIndex):
        named = find_columns(map(str, values.index), labels, f"named by `{key}`")
        ordered = np.full(len(labels), np.nan)
        ordered[named] = values
    elif len(values) == len(labels):
        ordered = values.to_numpy()
    else:
        raise DataError(
            f"`{key}` has {counted(len(values), 'number')}, but the matrix has "
            f"{counted(len(labels), 'variable')}. Give one for each, in order or by name."
        )
    if lacking := [labels[position] for position in at if not np.isfinite(ordered[position])]:
        raise DataError(f"`{key}` has no number for {quoted(lacking)}. Add it.")
    return ordered[at]
