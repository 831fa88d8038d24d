"""Why the estimating equations have no usable solution, by the columns at fault."""

from collections.abc import Collection, Sequence

import numpy as np

from rsem_core.matrices import in_weakest_direction
from rsem_core.stage_one.chunks import GroupRows
from rsem_core.stage_one.expectation import Gaussian

SHRUNK = 0.3  # of the plain SD
MANY_STRAY = 0.1  # of the rows. The screen finds the worst cells, and RD feels more.
REACH = 6  # SDs, within which a column that has not collapsed takes more than one value


def collapse_message(rows: GroupRows, at: Gaussian) -> str:
    """Nothing, unless a column's variance has collapsed on one tied value.

    A small variance is not enough to tell: one gross error can make the plain SD huge.
    """
    sd, collapsed = np.sqrt(at.sigma.diagonal()), []
    for j in np.flatnonzero(sd < SHRUNK).tolist():
        values = np.concatenate([chunk.values[j, chunk.observed[j]] for chunk in rows.chunks])
        gaps = np.abs(values - at.mu[j])
        near = values[gaps <= gaps.min() + REACH * sd[j]]
        if j not in rows.unweighted and len(near) > 1 and np.ptp(near) <= 1e-14 * abs(near[0]):
            collapsed.append(rows.names[j])
    if not collapsed:
        return ""
    return (
        f"Stage one shrank the variance of {_quoted(collapsed)} to zero: the rows that keep their "
        f"weight all have the same value. {_remedy(collapsed)}"
    )


def singular_message(sigma: np.ndarray, names: Sequence[str], tied: Collection[str] = ()) -> str:
    variances = np.maximum(sigma.diagonal(), 1e-300)
    if variances.min() < 1e-25:
        involved = [names[int(variances.argmin())]]
        fault = f"Stage one shrank the variance of {_quoted(involved)} to zero."
    else:
        correlations = sigma / np.sqrt(np.outer(variances, variances))
        involved = [names[i] for i in in_weakest_direction(correlations).tolist()]
        fault = (
            f"Stage one's covariance matrix became singular: {_quoted(involved)} are collinear in "
            "the rows that carry weight, or too seldom observed together."
        )
    if set(tied).isdisjoint(involved):
        return f"{fault} Leave one of them out."
    return f"{fault} Tied values, as in the dummies of one factor, can do that. {_remedy(involved)}"


def tied_columns(rows: GroupRows) -> list[str]:
    """The weighted columns whose values mostly repeat."""
    columns = zip(rows.names, rows.joined("values"), rows.joined("observed"), strict=True)
    return [
        name
        for j, (name, values, observed) in enumerate(columns)
        if j not in rows.unweighted and len(np.unique(values[observed])) < 0.75 * observed.sum()
    ]


def stray_cells_message(estimator: str, has_stray: np.ndarray) -> str:
    """Nothing, unless so many rows (n,) hold a stray cell that they explain the failure."""
    if has_stray.mean() < MANY_STRAY:
        return ""
    return (
        f"{estimator} has no solution because of stray cells. It gives up a whole row for one bad "
        f"value, and at least {has_stray.sum()} of the {len(has_stray)} rows hold one. Check those "
        "values at the source, or use the estimator `screened`, which leaves out only the cells."
    )


def slow_message(name: str, steps: int) -> str:
    return (
        f"Stage one did not converge in {steps} steps; '{name}' was still moving. Look for "
        "variables that are seldom observed together or nearly collinear. If many of its values "
        "are tied, list it under `unweighted`."
    )


def _remedy(names: Sequence[str]) -> str:
    return f"Set `unweighted: [auto, {', '.join(names)}]`."


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
