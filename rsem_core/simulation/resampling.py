"""Bootstrap samples: rows within groups, or a design's whole clusters within its strata."""

from dataclasses import replace

import numpy as np

from rsem_core.data.sample import Design, Sample


class Resampler:
    """With a design, a stratum of n_h clusters gives n_h - 1, weighted up by n_h / (n_h - 1).

    That is Rao and Wu's (1988) bootstrap. Drawing n_h would halve the variance where n_h = 2.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample, design = sample, sample.design
        unit = np.arange(len(sample.rows))
        if design is not None and design.cluster is not None:
            unit = design.cluster
        self._rows_by_unit = np.argsort(unit, kind="stable")
        self._unit_sizes = np.bincount(unit)
        self._unit_starts = np.cumsum(self._unit_sizes) - self._unit_sizes

        first_rows = self._rows_by_unit[self._unit_starts]
        nested = np.array_equal(sample.group[first_rows][unit], sample.group)
        by_group = design is None or (nested and not design.stratum.any())
        self._stratum = sample.group if by_group or design is None else design.stratum
        self._units_by_stratum = np.argsort(self._stratum[first_rows], kind="stable")
        self._sizes = np.bincount(self._stratum[first_rows])
        self._drawn = self._sizes - (design is not None)
        self.leaves_lone_cluster = bool(self._drawn.min() < 2)

    def draw(self, random: np.random.Generator) -> Sample:
        sample, design = self._sample, self._sample.design
        starts = np.repeat(np.cumsum(self._sizes) - self._sizes, self._drawn)
        units = self._units_by_stratum[
            starts + random.integers(np.repeat(self._sizes, self._drawn))
        ]
        lengths = self._unit_sizes[units]
        within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        rows = self._rows_by_unit[np.repeat(self._unit_starts[units], lengths) + within]
        if design is not None:
            weight = design.weight[rows] * (self._sizes / self._drawn)[self._stratum[rows]]
            # A cluster that is drawn twice counts as two.
            cluster = None if design.cluster is None else np.repeat(np.arange(len(units)), lengths)
            design = Design(weight, design.stratum[rows], cluster)
        values, group = sample.values[rows], sample.group[rows]
        return replace(
            sample, values=values, rows=sample.rows[rows], group=group, ids=None, design=design
        )
