"""Replications of one population at one sample size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rsem_core.errors import EstimationError, ModelError
from rsem_core.inference.conventions import ConventionName
from rsem_core.inference.fitted import Fitted, fit_table, refit
from rsem_core.inference.sandwich import Information, standard_errors
from rsem_core.inference.testing.difference import compare
from rsem_core.inference.testing.local_tests import wald_test
from rsem_core.model.table import Constraint, ParameterTable
from rsem_core.simulation.generating.generators import Generator, random_stream
from rsem_core.simulation.quantities import Quantities
from rsem_core.simulation.record import Record
from rsem_core.simulation.stages import moments_or_reason
from rsem_core.simulation.truth import population_moments
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.weighting.unweighted import AUTO
from rsem_core.stage_two.discrepancy import Method


class Analysis:
    """A model to fit in each replication, and its fit to the population, if it has one."""

    def __init__(
        self,
        table: ParameterTable,
        method: Method,
        hypotheses: Sequence[Sequence[Constraint]],
        generator: Generator,
        sizes: Sequence[int],
        information: Information = "expected",
    ) -> None:
        self.table, self.method, self.hypotheses = table, method, hypotheses
        self.information, population = information, generator.population
        self.quantities = Quantities(table, population.groups)
        self.predictors = frozenset(table.conditioned)
        self.truth: Fitted | None = None
        self.why_no_truth = ""
        self._population_values = population.values_for(table)
        try:
            moments = population_moments(generator, table, sizes)
            self.truth = self._turned(fit_table(table, moments, _without_gamma(method, table)))
        except (EstimationError, ModelError) as error:
            self.why_no_truth = str(error)

    def fit(self, moments: Moments, convention: ConventionName) -> Fitted:
        """Each factor points as it does in the population."""
        if self.truth:
            return refit(self.truth, moments, self.method, convention, self.information)
        fit = fit_table(self.table, moments, self.method, convention, None, self.information)
        return self._turned(fit)

    def _turned(self, fit: Fitted) -> Fitted:
        return replace(fit, solution=fit.solution.towards(self._population_values))

    @cached_property
    def true_values(self) -> np.ndarray:
        """(e,), without the digits that the optimiser's tolerance leaves to chance."""
        if self.truth is None:
            return np.full(len(self.quantities.keys), np.nan)
        values, gradients = self.quantities.of(self.truth)
        values[np.abs(values) < 1e-8 * np.linalg.norm(gradients, axis=1)] = 0.0
        return np.array([float(f"{value:.8g}") for value in values])

    @cached_property
    def scale_free(self) -> np.ndarray | None:
        return self.quantities.scale_free(self.truth) if self.truth else None


@dataclass(frozen=True, eq=False)
class Experiment:
    generator: Generator
    sizes: Sequence[int]  # of the groups
    seed: int
    estimators: Sequence[str]
    analyses: Mapping[str, Analysis]
    pairs: Sequence[Sequence[str]] = ()  # restricted, general
    convention: ConventionName = "standard"

    def run(self, replications: Iterable[int]) -> Record:
        """Keys are `estimator/model` and `estimator/restricted vs general`."""
        record = Record()
        # Continuous draws have no ties and no products, and looking for them takes time.
        has_ties = self.generator.sampling.binary or self.generator.population.thresholds
        unweighted = [AUTO] if has_ties else []
        predictor_sets = {analysis.predictors for analysis in self.analyses.values()}
        for number in replications:
            random = random_stream(self.seed, *self.sizes, number)
            sample = self.generator.sample(random, self.sizes)
            found = {
                given: moments_or_reason(
                    sample, self.estimators, unweighted=unweighted, predictors=sorted(given)
                )
                for given in predictor_sets
            }
            for estimator in self.estimators:
                stage_ones = {given: moments[estimator] for given, moments in found.items()}
                self._analyse(stage_ones, number, estimator, record)
        return record

    def _analyse(
        self,
        stage_ones: Mapping[frozenset[str], Moments | str],
        number: int,
        estimator: str,
        record: Record,
    ) -> None:
        """`stage_ones` are one estimator's, by the predictors that they are conditioned on."""
        fits = {}
        for name, analysis in self.analyses.items():
            key, moments = f"{estimator}/{name}", stage_ones[analysis.predictors]
            try:
                if isinstance(moments, str):
                    raise EstimationError(moments)
                fits[name] = analysis.fit(moments, self.convention)
            except (EstimationError, ModelError) as error:
                record.note(key, str(error))
            else:
                record.add(key, draw=number, improper=not fits[name].admissible)
                _add_fit(record, key, fits[name], analysis)
        for restricted, general in self.pairs:
            if restricted in fits and general in fits:
                key = f"{estimator}/{restricted} vs {general}"
                record.add(key, draw=number)
                frame = compare(fits[restricted], fits[general])
                columns = (
                    frame[name].tolist() for name in ("statistic", "value", "df", "p", "note")
                )
                _add_tests(record, key, zip(*columns, strict=True))


def _add_fit(record: Record, key: str, fit: Fitted, analysis: Analysis) -> None:
    sandwich = fit.sandwich
    est, gradients = analysis.quantities.of(fit)
    se = standard_errors(gradients, sandwich.covariance)
    record.add(key, est=est, se=se, se_naive=standard_errors(gradients, sandwich.naive_covariance))
    record.add(key, se_observed=standard_errors(gradients, sandwich.observed_covariance))
    if fit.method == "adf":
        record.add(key, se_corrected=se * sandwich.se_correction)
    tests: list[tuple] = [(t.statistic, t.value, t.df, t.p, t.note) for t in fit.tests.values()]
    for hypothesis in analysis.hypotheses:
        text, *result = wald_test(sandwich, hypothesis)
        tests.append((f"Wald: {text}", *result))
    _add_tests(record, key, tests)


def _add_tests(record: Record, key: str, tests: Iterable[tuple]) -> None:
    for statistic, value, df, p, note in tests:
        record.add(f"{key}/tests", **{statistic: (value, df, p)})
        record.note(f"{key}/tests/{statistic}", note if np.isnan(p) else "")


def _without_gamma(method: Method, table: ParameterTable) -> Method:
    """The method for the population, which has no Gamma. For a true model all methods agree."""
    if table.ordinal or method in ("dwls", "uls"):
        return "uls"
    return "ml" if method == "ml" else "gls"  # for normal data ADF tends to GLS
