"""The findings: plain sentences, computed from the results."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from rsem_core.report.conclusions.changes import Finding, comparisons, estimates
from rsem_core.report.conclusions.parameter_findings import parameter_findings
from rsem_core.report.conclusions.preferred import has_odd_rows
from rsem_core.report.conclusions.tested import about_fit, about_hypotheses, about_pair
from rsem_core.report.results import Results
from rsem_core.report.wording import listed


@dataclass(frozen=True)
class Findings:
    models: dict[str, list[Finding]]
    comparisons: list[Finding]

    def __iter__(self) -> Iterator[Finding]:
        for own in (*self.models.values(), self.comparisons):
            yield from own

    @property
    def changes(self) -> Counter[str]:
        """How many conclusions of each kind depend on the estimator."""
        return sum((Counter({own.kind: own.changes}) for own in self), Counter())

    @property
    def borderline(self) -> int:
        return sum(own.borderline for own in self)


def find(results: Results) -> Findings:
    return Findings(
        {model: list(_about_model(results, model)) for model in results.models},
        [about_pair(results, *pair, tests) for pair, tests in comparisons(results).items()],
    )


def _about_model(results: Results, model: str) -> Iterator[Finding]:
    yield from _about_solutions(results, model)
    if results.fitted(model):
        yield from about_fit(results, model)
        yield from about_hypotheses(results, model)
        yield from parameter_findings(results, model, estimates(results, model))


def _about_solutions(results: Results, model: str) -> Iterator[Finding]:
    fitted = results.fitted(model)
    failed = [name for name in results.estimators if name not in fitted]
    improper = [name for name in fitted if not results.status(model, name)["admissible"]]
    faults = [f"There is no fit under {listed(failed, 'or')}."] if failed else []
    faults += [f"The solution is improper under {listed(improper)}."] if improper else []
    # An estimator whose stage one failed says nothing of the model.
    differs = 0 < len(fitted) - len(improper) < len(results.working)
    clear = differs and has_odd_rows(results)
    if differs and not clear:
        faults.append("With no sign of odd rows, that is borderline.")
    if faults:
        yield Finding("solution", " ".join(faults), int(clear), borderline=differs - clear)
