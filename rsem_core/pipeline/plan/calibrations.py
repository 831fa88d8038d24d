"""The inputs, settings and cluster requests of the rule that calibrates.

A test's batches form a chain, since each must know whether the draws before it settled the
verdict. The last holds the result. Where draws were asked for, each estimator has a chain of its
own. Under `auto` and `advised` most tests need none, so one job looks at all estimators.
"""

from rsem_core.pipeline.artifacts import paths
from rsem_core.pipeline.plan.analyses import Plan, Wildcards
from rsem_core.pipeline.plan.resources import draws_request
from rsem_core.simulation.calibration.settings import Advised, Automatic
from rsem_core.simulation.calibration.when import is_affordable

BATCH_SIZE = 100
# `estimator` is one's folder, or "all". `models` is one model, or restricted/general.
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
        folders = ["all"] if isinstance(source.calibration, Automatic) else source.estimators
        return [
            _batch(source.calibration.draws, wildcards.dataset, folder, test)
            for folder in folders
            for test in tests
        ]

    def inputs(self, wildcards: Wildcards) -> dict[str, str | list[str]]:
        dataset, models, start = wildcards.dataset, wildcards.models, int(wildcards.start)
        folders, names = self._estimators(wildcards), models.split("/")
        is_advised = isinstance(self._plan.source(wildcards).calibration, Advised)
        return {
            "patterns": paths.PATTERNS.format(dataset=dataset),
            "moments": [self._plan.moments_path(dataset, folder, names[0]) for folder in folders],
            "advice": [paths.ADVICE.format(dataset=dataset)] if is_advised else [],
            "fits": [
                paths.FIT.format(dataset=dataset, estimator=folder, model=name)
                for folder in folders
                for name in names
            ],
            "earlier": [_batch(start, dataset, wildcards.estimator, models)] if start else [],
        }

    def settings(self, wildcards: Wildcards) -> str:
        source, models = self._plan.source(wildcards), tuple(wildcards.models.split("/"))
        assert source.calibration is not None
        return self._plan.settings(
            "draws.calibrate_batch",
            title=f"Calibration of {wildcards.dataset}, {' against '.join(models)}",
            estimators=list(self._estimators(wildcards).values()),
            span=(int(wildcards.start), int(wildcards.stop)),
            seed=source.calibration.seed,
            automatic=isinstance(source.calibration, Automatic),
            trial=models in source.trial_pairs,
        )

    def _estimators(self, wildcards: Wildcards) -> dict[str, str]:
        """The names, by folder, of those that the job covers."""
        estimators, folder = self._plan.source(wildcards).estimators, wildcards.estimator
        return estimators if folder == "all" else {folder: estimators[folder]}

    def _size(self, wildcards: Wildcards) -> tuple[float, int, int]:
        """Rows, variables, and the fits of a draw: none where `auto` is sure not to draw."""
        source = self._plan.source(wildcards)
        rows, q = self._plan.rough_rows(source), len(source.variables)
        if isinstance(source.calibration, Automatic):
            estimators = 2 if isinstance(source.calibration, Advised) else len(source.estimators)
            return min(rows, 10 * q * q), q, estimators * is_affordable(0, q)
        return rows, q, wildcards.models.count("/") + 1


def _batch(stop: int, dataset: str, estimator: str, models: str) -> str:
    start = (stop - 1) // BATCH_SIZE * BATCH_SIZE
    return BATCH.format(dataset=dataset, estimator=estimator, models=models, start=start, stop=stop)
