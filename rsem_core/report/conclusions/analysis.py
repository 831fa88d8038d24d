"""A dataset's results as typed values: what the sentences, tables and figures are all made from."""

from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile

from rsem_core.report.conclusions.estimates import Estimate, estimates_of, main_estimates
from rsem_core.report.conclusions.fit import ModelFit, best_fit, comparisons, model_fit
from rsem_core.report.conclusions.invariance import Ladder, ladders_of
from rsem_core.report.results import Results, Row
from rsem_core.report.text import known


class Analysis:
    """Only models that have a fit appear here."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.models = results.fitted_models
        self.estimates = {model: estimates_of(results, model) for model in self.models}
        self.fits = {
            model: {name: model_fit(results, model, name) for name in results.fitted(model)}
            for model in self.models
        }
        self.comparisons = comparisons(results)
        self.ladders = ladders_of(results)

    def fit(self, model: str) -> ModelFit:
        """Under the reported estimator, if the model has a fit under it."""
        return self.fits[model][self.results.featured(model)]

    def main(self, model: str) -> list[Estimate]:
        return main_estimates(self.estimates[model], self.results.models[model].report)

    def ladder(self, model: str) -> Ladder | None:
        return self.ladders.get(self.results.models[model].family)

    @cached_property
    def rivals(self) -> list[list[str]]:
        """The sets of models whose fit can be compared: same variables, method and estimator.

        A ladder of invariance is a set of its own, and so is a range of factor counts.
        """
        results, alike = self.results, dict[tuple[str, ...], list[str]]()
        for model in self.models:
            family = results.models[model].family
            key = (family, results.method(model), results.featured(model), *results.observed(model))
            alike.setdefault((family,) if self.ladder(model) else key, []).append(model)
        return list(alike.values())

    def best_fitting(self, rivals: Sequence[str]) -> str:
        return best_fit([self.fit(model) for model in rivals], self.comparisons).model

    def is_suggested(self, model: str) -> bool:
        """Whether it is a proper fit of as many factors as the parallel analysis suggests."""
        facts = self.results.models[model]
        counts = self.suggested_factors(facts.family).values()
        return bool(counts) and facts.n_factors == max(counts) and self.fit(model).proper

    @cached_property
    def leading(self) -> list[str]:
        """One of each set of rivals: as a rule, the one that fits best.

        In a ladder it is the last step that holds. Among factor counts it is the suggested one,
        because in a large sample the tests ask for ever more factors.
        """
        return [
            ladder.holding_model
            if (ladder := self.ladder(rivals[0]))
            else next(filter(self.is_suggested, rivals), None) or self.best_fitting(rivals)
            for rivals in self.rivals
        ]

    @cached_property
    def best(self) -> set[str]:
        """The leading models that had rivals to beat."""
        pairs = zip(self.leading, self.rivals, strict=True)
        return {model for model, rivals in pairs if len(rivals) > 1}

    @cached_property
    def shown(self) -> list[str]:
        """The models whose estimates the page shows: the leading ones, and then the others.

        Of a ladder or a range of factor counts, the others are only in the full tables.
        """
        others = (model for model in self.models if not self.results.models[model].family)
        return list(dict.fromkeys([*self.leading, *others]))

    @cached_property
    def explorations(self) -> list[str]:
        """The families that `explore` made."""
        facts = (self.results.models[model] for model in self.models)
        return list(dict.fromkeys(model.family for model in facts if model.n_factors))

    def eigenvalues(self, family: str) -> dict[str, list[Row]]:
        """The parallel analysis, by group."""
        by_group: dict[str, list[Row]] = {}
        for row in self.results.rows("factors", family, self.results.reported):
            by_group.setdefault(row.get("group") or "", []).append(row)
        return by_group

    def suggested_factors(self, family: str) -> dict[str, int]:
        """By group: how many leading eigenvalues exceed their thresholds."""
        return {
            group: len(list(takewhile(lambda row: row["eigenvalue"] > row["threshold"], rows)))
            for group, rows in self.eigenvalues(family).items()
            if all(known(row["threshold"]) for row in rows)
        }
