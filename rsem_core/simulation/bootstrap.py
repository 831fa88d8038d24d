"""The bootstrap of both stages, for one model under several estimators."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rsem_core.data.sample import Design, Sample
from rsem_core.errors import EstimationError, ModelError
from rsem_core.inference.fitted import Fitted, fit_table, refit
from rsem_core.model.table import ParameterTable
from rsem_core.simulation.generating.generators import random_stream
from rsem_core.simulation.quantities import Quantities
from rsem_core.simulation.record import Record
from rsem_core.simulation.stages import moments_or_reason
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import Method

LONE_CLUSTER = "A draw with one cluster in a stratum has no Gamma, which ADF and DWLS need."
_WEIGHTED_BY_GAMMA = ("adf", "dwls")


class Resampler:
    """Draws rows within groups, or a design's whole clusters within its strata.

    With a design, a stratum of n_h clusters gives n_h - 1, weighted up by n_h / (n_h - 1).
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


class Bootstrap:
    """One model's fits to a sample, each with the whole stage one that it rests on."""

    def __init__(
        self, sample: Sample, table: ParameterTable, fits: Sequence[tuple[Fitted, Moments]]
    ) -> None:
        self.quantities, self._resampler = Quantities(table, sample.groups), Resampler(sample)
        self.fits = {moments.estimator: fit for fit, moments in fits}
        self._predictors = table.conditioned
        self._starts = {moments.estimator: moments for _, moments in fits}

    @classmethod
    def of(
        cls,
        sample: Sample,
        table: ParameterTable,
        method: Method,
        estimators: Sequence[str],
        unweighted: Sequence[str] = ("auto",),
    ) -> "Bootstrap":
        """An estimator under which the sample itself has no fit is left out.

        As in the analysis, exploratory factors take their order and signs from NML's fit, or
        without NML from that of the first estimator in alphabetical order.
        """
        needs_gamma = method in _WEIGHTED_BY_GAMMA
        stage_ones = moments_or_reason(
            sample, estimators, needs_gamma, unweighted, predictors=table.conditioned
        )
        baseline = "NML" if "NML" in estimators else min(estimators)
        found: dict[str, tuple[Fitted, Moments]] = {}
        for name in sorted(estimators, key=lambda name: name != baseline):
            follows = table.efa and baseline in found
            reference = found[baseline][0].reported.values if follows else None
            if isinstance(moments := stage_ones[name], Moments):
                with suppress(EstimationError, ModelError):
                    found[name] = fit_table(table, moments, method, reference=reference), moments
        fits = [found[name] for name in estimators if name in found]
        return cls(sample, table, fits)

    def run(self, draws: Iterable[int], seed: int) -> Record:
        """Keys are the estimators. A draw depends on the seed and its number alone."""
        record = Record()
        for number in draws if self.fits else ():
            sample = self._resampler.draw(random_stream(seed, number))
            for name, moments in self._stage_one(sample).items():
                try:
                    fit = self._refit(self.fits[name], moments)
                except (EstimationError, ModelError) as error:
                    record.note(name, str(error))
                else:
                    est = self.quantities.of(fit, moderators=self.fits[name].moments)[0]
                    record.add(name, draw=number, improper=not fit.admissible, est=est)
        return record

    def table(self, record: Record, draws: int) -> pd.DataFrame:
        """Standard errors and 95% percentile limits."""
        frames = []
        for name, fit in self.fits.items():
            drawn = pd.DataFrame(record.rows(f"{name}/est", len(self.quantities.keys)))
            used = drawn.count()
            limits = drawn.quantile([0.025, 0.975]) * np.where(used > 1, 1.0, np.nan)
            columns: dict[str, object] = {"estimator": name, **self.quantities.columns()}
            columns |= {"est": self.quantities.of(fit)[0], "se": (drawn - drawn.min()).std()}
            columns |= {"ci_lower": limits.iloc[0], "ci_upper": limits.iloc[1]}
            columns |= {"used": used, "failed": draws - used}
            columns |= {"improper": int(record.rows(f"{name}/improper").sum())}
            columns |= {"note": self.quantities.notes(fit)}
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def efficiency(self, record: Record) -> pd.DataFrame:
        """The variance of the free parameters that do not depend on Sigma's scale.

        It is their geometric mean, so that no variable's unit can change the ranking, over the
        draws that every estimator completed.
        """
        if not self.fits:
            return pd.DataFrame()
        numbers = {name: record.rows(f"{name}/draw")[:, 0] for name in self.fits}
        common = list(set.intersection(*map(set, numbers.values())))
        width, chosen = len(self.quantities.keys), self.quantities.distinct.copy()
        variances = []
        for name, fit in self.fits.items():
            drawn = record.rows(f"{name}/est", width)[np.isin(numbers[name], common)]
            variances.append(pd.DataFrame(drawn).var().to_numpy())
            unit = np.linalg.norm(self.quantities.of(fit)[1], axis=1)
            varies = np.sqrt(variances[-1]) > 1e-7 * unit  # a constraint may hold it still
            chosen &= self.quantities.scale_free(fit) & varies
        logs = pd.DataFrame(np.log(np.array(variances)[:, chosen]), index=list(self.fits))
        variance = np.exp(logs.mean(axis=1))
        # `screened` is NML where its screens find nothing. Of such twins, the first is named.
        is_least = variance <= variance.min() * (1 + 1e-6)
        columns = {
            "variance": variance,
            "relative_to_nml": variance / variance.get("NML", np.nan),
            "most_efficient": is_least & (is_least.cumsum() == 1) & (not is_least.all()),
            "parameters": int(chosen.sum()),
        }
        return pd.DataFrame(columns).rename_axis("estimator").reset_index()

    def _stage_one(self, sample: Sample) -> dict[str, Moments | str]:
        needs_gamma = any(fit.method in _WEIGHTED_BY_GAMMA for fit in self.fits.values())
        if needs_gamma and self._resampler.leaves_lone_cluster:
            return dict.fromkeys(self.fits, LONE_CLUSTER)
        return moments_or_reason(
            sample, self.fits, needs_gamma, starts=self._starts, predictors=self._predictors
        )

    def _refit(self, original: Fitted, moments: Moments | str) -> Fitted:
        if isinstance(moments, str):
            raise EstimationError(moments)
        # The groups keep their shares of the discrepancy, however many rows a design's draw has.
        return refit(original, replace(moments, n=original.moments.n), original.method)


def bootstrap_table(
    fit: Fitted, sample: Sample, moments: Moments, draws: int, seed: int
) -> pd.DataFrame:
    """One fit's rows of `bootstrap.csv`."""
    bootstrap = Bootstrap(sample, fit.solution.problem.table, [(fit, moments)])
    return bootstrap.table(bootstrap.run(range(draws), seed), draws)
