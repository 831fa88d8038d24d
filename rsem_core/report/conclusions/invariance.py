"""A stored ladder of invariance, and what it says in words."""

from dataclasses import dataclass, fields
from math import nan
from typing import NamedTuple

from rsem_core.inference.invariance.ladder import Reach, Step, how_far
from rsem_core.report.conclusions.estimates import Value
from rsem_core.report.results import Results, Row
from rsem_core.report.text import degrees, fixed, in_group, known, p_equals
from rsem_core.wording import listed


class MeanDifference(NamedTuple):
    name: str  # as in "calm in women less men"
    value: Value
    cohens_d: Value


@dataclass(frozen=True, eq=False)
class Ladder:
    """One family's steps under one estimator."""

    results: Results
    family: str
    estimator: str
    steps: list[Step]
    models: dict[str, str]  # by step

    @property
    def reach(self) -> Reach:
        return how_far(self.steps)

    @property
    def holding_model(self) -> str:
        return self.models[self.reach.holds.name]

    @property
    def ties(self) -> list[Row]:
        """Those of the rejected step, the most doubtful first."""
        failed = self.reach.failed
        model = self.models[failed.name] if failed else None
        return self.results.rows("invariance_ties", model, self.estimator)

    @property
    def step_for_means(self) -> Step | None:
        """The step that holds if it identifies the latent means, and else the first that does."""
        steps = (self.reach.holds, *self.steps)
        return next((step for step in steps if self._means(step)), None)

    @property
    def means_are_comparable(self) -> bool:
        return self.step_for_means is self.reach.holds

    def mean_differences(self) -> list[MeanDifference]:
        rows = self._means(self.step_for_means) if self.step_for_means else []
        return [
            MeanDifference(
                _difference_name(row),
                Value.of(row),
                Value(row["std"], None, row["std_lower"], row["std_upper"]),
            )
            for row in rows
        ]

    def sentence(self) -> str:
        holds, failed, untested = self.reach
        extent = "no further than" if holds is self.steps[0] else "up to"
        released = self.results.models[self.holding_model].group_partial
        kind = "partial invariance" if released else "invariance"
        opening = f"For {self.family}, {kind} holds {extent} the {holds.name} step"
        if released:
            opening += f", with {listed([f'`{entry}`' for entry in released])} released"
        if untested:
            return f"{opening}. The {untested.name} step could not be tested."
        if not failed and len(self.steps) == 1:
            return f"For {self.family}, only the {holds.name} step has a fit."
        if not failed:
            return f"{opening}: no step is rejected."
        figures = [
            f"Δχ²({degrees(failed.delta_df)}) = {fixed(failed.difference)}",
            p_equals(failed.p),
        ]
        figures += [f"ΔCFI = {fixed(failed.delta_cfi, 3)}"] if known(failed.delta_cfi) else []
        slight = ", though CFI and RMSEA change by less than the usual limits" * failed.is_slight
        return f"{opening}. The {failed.name} step is rejected ({', '.join(figures)}){slight}."

    def _means(self, step: Step) -> list[Row]:
        return self.results.rows("latent_means", self.models[step.name], self.estimator)


def ladders_of(results: Results) -> dict[str, Ladder]:
    """By family, under the estimator that its first step with a fit is shown under."""
    families: dict[str, dict[str, str]] = {}
    for model in results.fitted_models:
        if (facts := results.models[model]).step:
            families.setdefault(facts.family, {})[facts.step] = model
    ladders = {}
    for family, models in families.items():
        estimator = results.featured(next(iter(models.values())))
        if steps := list(map(_step, results.rows("invariance", family, estimator))):
            ladders[family] = Ladder(results, family, estimator, steps, models)
    return ladders


def _step(row: Row) -> Step:
    numbers = {f.name: row[f.name] for f in fields(Step) if f.type is float}
    numbers = {name: nan if value is None else value for name, value in numbers.items()}
    return Step(row["step"], row["statistic"], note=row["note"] or "", **numbers)


def _difference_name(row: Row) -> str:
    if row["factor"] == row["reference_factor"]:
        return f"{row['factor']} in {row['group']} less {row['reference_group']}"
    return in_group(f"{row['factor']} less {row['reference_factor']}", row["group"])
