"""One group's rows, standardised and cut into chunks.

A chunk bounds the memory of any step. Within it, the patterns that lack about equally many values
form a batch and share one stacked inverse, so no Python loop runs over rows or patterns.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.stage_one.patterns import Patterns

CHUNK_ROWS = 2048
BATCH_OVERHEAD = 30_000  # what one more batch costs, in multiplications


@dataclass(frozen=True, eq=False)
class Batch:
    """J patterns that each lack up to k > 0 values, and their rows.

    A pattern that lacks fewer is padded with positions just past the end of the array concerned.
    """

    patterns: slice  # among the chunk's patterns
    rows: slice  # among the chunk's rows
    missing: np.ndarray  # (k, J) variables
    pairs: np.ndarray  # (k, k, J) flat positions in a (q, q) matrix that is followed by 0 and 1
    counts: np.ndarray  # (J,) rows in each pattern
    cells: np.ndarray  # (k, rows) flat positions in the chunk's values


@dataclass(frozen=True, eq=False)
class Chunk:
    """n rows of q variables in J patterns, of which u variables are unweighted."""

    rows: np.ndarray  # (n,) positions in the sample
    values: np.ndarray  # (q, n) standardised, zero where missing
    observed: np.ndarray  # (q, n)
    weight: np.ndarray  # (n,) sampling weights
    starts: np.ndarray  # (J,) first row of each pattern
    pattern: np.ndarray  # (n,) each row's
    batches: tuple[Batch, ...]
    unweighted: np.ndarray  # (u,) variables
    n_weighted: np.ndarray  # (n,) observed values outside them
    unweighted_seen: np.ndarray  # (K, u) the distinct patterns of those variables alone
    unweighted_pattern: np.ndarray  # (n,) each row's, among the K

    @cached_property
    def total_weight(self) -> float:
        return float(self.weight.sum())

    def pattern_sums(self, by_row: np.ndarray) -> np.ndarray:
        """(..., n) to (..., J)."""
        return np.add.reduceat(by_row, self.starts, axis=-1)


@dataclass(frozen=True, eq=False)
class GroupRows:
    """values = centre + scale * standardised values."""

    chunks: tuple[Chunk, ...]
    names: tuple[str, ...]
    centre: np.ndarray
    scale: np.ndarray

    @property
    def unweighted(self) -> np.ndarray:
        return self.chunks[0].unweighted

    def joined(self, field: str) -> np.ndarray:
        """One of the chunks' arrays by row, for all rows."""
        return np.concatenate([getattr(chunk, field) for chunk in self.chunks], axis=-1)

    def subset(self, chosen: np.ndarray) -> "GroupRows":
        """The rows where `chosen` is true, as one chunk in the same units."""
        cuts = np.cumsum([len(chunk.rows) for chunk in self.chunks])[:-1]
        parts = list(zip(self.chunks, np.split(chosen, cuts), strict=True))
        rows, values, observed, weight = (
            np.concatenate([getattr(chunk, field).compress(kept, -1) for chunk, kept in parts], -1)
            for field in ("rows", "values", "observed", "weight")
        )
        return replace(self, chunks=(_chunk(rows, values, observed, weight, self.unweighted),))


def group_rows(
    sample: Sample, patterns: Patterns, group: int, unweighted: Collection[str] = ()
) -> GroupRows:
    members = patterns.order[np.repeat(patterns.group == group, patterns.counts)]
    positions = np.flatnonzero([name in unweighted for name in sample.names])
    chunks = []
    for start in range(0, len(members), CHUNK_ROWS):
        rows = members[start : start + CHUNK_ROWS]
        values = np.ascontiguousarray(sample.values[rows].T)
        observed = ~np.isnan(values)
        weight = sample.design.weight[rows] if sample.design else np.ones(len(rows))
        chunks.append(_chunk(rows, np.where(observed, values, 0.0), observed, weight, positions))

    count = sum(chunk.observed.sum(axis=1) for chunk in chunks)
    centre = np.sum([chunk.values.sum(axis=1) for chunk in chunks], axis=0) / count
    for chunk in chunks:
        chunk.values[:] = (chunk.values - centre[:, None]) * chunk.observed
    scale = np.sqrt(sum(np.einsum("ij,ij->i", c.values, c.values) for c in chunks) / count)
    for chunk in chunks:
        chunk.values[:] /= scale[:, None]
    return GroupRows(tuple(chunks), sample.names, centre, scale)


def _chunk(
    rows: np.ndarray,
    values: np.ndarray,
    observed: np.ndarray,
    weight: np.ndarray,
    unweighted: np.ndarray,
) -> Chunk:
    """From rows that are in the order of `Patterns`."""
    is_first = np.concatenate([[True], (observed[:, 1:] != observed[:, :-1]).any(axis=0)])
    starts, pattern = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    lacks = ~observed.T[starts]
    seen, kind = ~lacks[:, unweighted], np.zeros(len(starts), dtype=np.intp)
    if seen.all():
        seen = seen[:1]
    else:
        seen, kind = np.unique(seen, axis=0, return_inverse=True)
    kind = kind.ravel()[pattern]
    n_weighted = observed.sum(axis=0) - seen.sum(axis=1)[kind]
    layout = (starts, pattern, tuple(_batches(lacks, np.append(starts, len(rows)))))
    return Chunk(rows, values, observed, weight, *layout, unweighted, n_weighted, seen, kind)


def _batches(lacks: np.ndarray, bounds: np.ndarray) -> Iterator[Batch]:
    """From the patterns (J, q), and where each one's rows start and the last one's end."""
    q, n, sizes = lacks.shape[1], bounds[-1], lacks.sum(axis=1)
    edges: list[int] = []
    for start in np.flatnonzero(np.diff(sizes, prepend=0)).tolist():
        padding = sizes[start] ** 3 - sizes[start - 1] ** 3  # for each pattern of the open batch
        if not edges or (start - edges[-1]) * padding > BATCH_OVERHEAD:
            edges.append(start)
    for first, last in pairwise([*edges, len(sizes)]):
        k, rows = sizes[last - 1], slice(bounds[first], bounds[last])
        missing = np.full((last - first, k), q)
        missing[np.arange(k) < sizes[first:last, None]] = np.nonzero(lacks[first:last])[1]
        missing, counts = missing.T.copy(), np.diff(bounds[first : last + 1])
        real, past_end = missing < q, q * q + np.eye(k, dtype=int)[..., None]
        pairs = np.where(real[:, None] & real, missing[:, None] * q + missing, past_end)
        cells = missing.repeat(counts, axis=1) * n + np.arange(rows.start, rows.stop)
        yield Batch(slice(first, last), rows, missing, pairs, counts, cells)
