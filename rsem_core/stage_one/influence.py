"""How far each row moves an estimate, from the sandwich's own influence function."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rsem_core.data.sample import Categories, Sample
from rsem_core.stage_one.estimate import rows_at, weighting_of
from rsem_core.stage_one.gamma.equations import chunk_terms
from rsem_core.stage_one.gamma.jacobian import JacobianSum
from rsem_core.stage_one.gamma.sandwich import Bread
from rsem_core.stage_one.gamma.whitening import whitening_root
from rsem_core.stage_one.latent.group import LatentBread, solve_group, usable_rows
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.weighting.weights import weight_function
from rsem_core.vech import moment_units


def largest_influences(
    sample: Sample, moments: Moments, gradients: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that move each of k estimates most.

    `gradients` (G, k, m) are the estimates' derivatives in each group's moments. Returns the rows'
    positions in the sample and the estimate with the row less the estimate without it, to first
    order: both (k, count), largest first. The screen's weights of careless rows are held fixed.
    """
    k = gradients.shape[1]
    positions: np.ndarray = np.zeros((k, 0), dtype=np.intp)
    changes: np.ndarray = np.zeros((k, 0))
    for rows, moved in (_of_ordinal if moments.ordinal else _of_continuous)(
        sample, moments, gradients
    ):
        changes = np.hstack([changes, moved])
        positions = np.hstack([positions, np.broadcast_to(rows, moved.shape)])
        kept = np.argsort(-np.abs(changes), axis=1, kind="stable")[:, :count]
        changes, positions = (np.take_along_axis(a, kept, 1) for a in (changes, positions))
    return positions, changes


def _of_continuous(
    sample: Sample, moments: Moments, gradients: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Runs of r rows: their positions (r,), and how they move the estimates (k, r)."""
    q = len(sample.names)
    weigh = weight_function(weighting_of(moments), q)
    for g, (rows, at) in enumerate(rows_at(sample, moments)):
        jacobian = JacobianSum(q, map)
        for chunk in rows.chunks:
            jacobian.add(chunk_terms(chunk, at, weigh))
        per_score = Bread(jacobian.finish(), whitening_root(at, rows.unweighted), map).solve_rows(
            gradients[g] * moment_units(rows.scale), transposed=True
        )
        for chunk in rows.chunks:
            yield chunk.rows, per_score @ chunk_terms(chunk, at, weigh).scores() * chunk.weight


def _of_ordinal(
    sample: Sample, moments: Moments, gradients: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The same. The rows' posteriors are not stored, so stage one is solved again."""
    ordinal = {name: Categories(values, ()) for name, values in moments.ordinal.items()}
    sample = replace(sample, ordinal=ordinal, pairwise=moments.pairwise)
    if moments.rows.screening:
        sample = moments.rows.screening.applied(sample)
    layout = moments.layout
    usable = usable_rows(sample, layout)
    for g in range(len(moments.groups)):
        rows = np.flatnonzero(usable & (sample.group == g))
        group = solve_group(sample, layout, rows, is_draw=True)
        bread = LatentBread(group.solution.information(), group)
        per_score = bread.solve_rows(gradients[g].copy(), transposed=True)
        for positions, scores in group.scores():
            weight = group.solution.data.weight[np.searchsorted(rows, positions)]
            yield positions, per_score @ scores * weight
