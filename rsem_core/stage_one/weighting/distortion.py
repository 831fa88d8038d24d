"""The warning that an unweighted column distorts the robust estimates of the other columns.

Weights shrink only the part of a row that the unweighted columns do not predict. With long tails
they shrink a lot, so the predicted part then makes up too much of every correlation.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import EstimationError
from rsem_core.notices import Notice
from rsem_core.stage_one.estimator import NML, Estimator
from rsem_core.stage_one.shift import largest_shift

Solver = Callable[[Sample, Estimator], np.ndarray]  # gives Sigma, (G, q, q)


def distortion_warnings(
    sample: Sample,
    estimator: Estimator,
    sigma: np.ndarray,
    suspects: Collection[str],
    solve: Solver,
) -> Iterator[Notice]:
    """Estimate again without the `suspects`: the unweighted columns with more than two values."""
    kept = [column for column, name in enumerate(sample.names) if name not in suspects]
    if not suspects or len(kept) < 2:
        return
    names = tuple(sample.names[column] for column in kept)
    without = replace(sample, names=names, values=sample.values[:, kept])
    sizes = np.bincount(sample.group)[:, None, None]

    def moves(with_suspects: np.ndarray, by: Estimator) -> np.ndarray:
        return _correlations(with_suspects[:, kept][:, :, kept]) - _correlations(solve(without, by))

    with suppress(EstimationError):
        robust = moves(sigma, estimator)
        if not largest_shift(robust, sizes, names).matters:
            return
        # With gaps, a column rightly moves the others' correlations, and does so under NML too.
        shift = largest_shift(robust - moves(solve(sample, NML), NML), sizes, names)
        if shift.matters:
            yield Notice(
                "unweighted_distorts",
                f"Under {estimator.name}, the mere presence of {', '.join(suspects)} moves the "
                f"correlation of {' and '.join(shift.pair)} by {shift.size:.2f}. The weights leave "
                "an unweighted column and all that it predicts as they are, and shrink the rest. "
                "Do not read the difference from NML as a sign of odd rows.",
                suspects,
            )


def _correlations(sigma: np.ndarray) -> np.ndarray:
    sd = np.sqrt(sigma.diagonal(axis1=1, axis2=2))
    return sigma / sd[:, None] / sd[:, :, None]
