"""The inputs, settings and cluster requests of the rule that calibrates.

A test's batches form a chain, since each must know whether the draws before it settled the
verdict. The last holds the result. Tests and estimators run side by side.
"""

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.plan.analyses import Plan, Wildcards
from rsem_core.pipeline.plan.batches import draws_request
from rsem_core.simulation.calibration.settings import Automatic
from rsem_core.simulation.calibration.when import is_affordable

BATCH_SIZE = 100
# `models` is one model, or restricted/general.
BATCH = "results/{dataset}/{estimator}/calibration/{models}/{start}-{stop}.json"


class Calibrations:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.request = draws_request(self._size)

    def results(self, wildcards: Wildcards) -> list[str]:
        source = self._plan.source(wildcards)
        if source.calibration is None:
            return []
        tests = [*source.models, *map("/".join, source.pairs + source.trial_pairs)]
        return [
            _batch(
                source.calibration.draws, dataset=wildcards.dataset, estimator=folder, models=test
            )
            for folder in source.estimators
            for test in tests
        ]

    def earlier(self, wildcards: Wildcards) -> list[str]:
        fields = {key: getattr(wildcards, key) for key in ("dataset", "estimator", "models")}
        return [_batch(start, **fields)] if (start := int(wildcards.start)) else []

    def fits(self, wildcards: Wildcards) -> list[str]:
        return [
            paths.FIT.format(dataset=wildcards.dataset, estimator=wildcards.estimator, model=model)
            for model in wildcards.models.split("/")
        ]

    def settings(self, wildcards: Wildcards) -> str:
        source, models = self._plan.source(wildcards), tuple(wildcards.models.split("/"))
        assert source.calibration is not None
        estimator = source.estimators[wildcards.estimator]
        return self._plan.settings(
            "draws.calibrate_batch",
            title=f"Calibration of {wildcards.dataset}, {estimator}, {' against '.join(models)}",
            span=(int(wildcards.start), int(wildcards.stop)),
            seed=source.calibration.seed,
            automatic=isinstance(source.calibration, Automatic),
            trial=models in source.trial_pairs,
        )

    def _size(self, wildcards: Wildcards) -> tuple[float, int, int]:
        """Rows, variables, and the fits of a draw: none where `auto` is sure not to draw."""
        source = self._plan.source(wildcards)
        rows, q = self._plan.rough_rows(source), len(source.variables)
        if isinstance(source.calibration, Automatic):
            return min(rows, 10 * q * q), q, int(is_affordable(0, q))
        return rows, q, wildcards.models.count("/") + 1


def _batch(stop: int, **fields: str) -> str:
    return BATCH.format(**fields, start=(stop - 1) // BATCH_SIZE * BATCH_SIZE, stop=stop)
