"""Find the rows that move each parameter most, and the estimates that ignore Sigma's scale."""

from itertools import cycle

from rsem_core import storage
from rsem_core.inference.estimates.comparable import comparison_bases
from rsem_core.inference.estimates.influence import influence_tables
from rsem_core.pipeline.artifacts.fits import fits_to, restore_fit
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.artifacts.records import Columns, append, columns_of, write_csv
from rsem_core.pipeline.running.run import Job
from rsem_core.report.results import INFLUENCE_COLUMNS, PARAMETER, Results
from rsem_core.stage_one.moments import Moments


def run(job: Job) -> None:
    sample = load_dataset(job.input.patterns).sample
    results = Results.load(job.input.collected, advice=job.input.advice)
    influence: Columns = {name: [] for name in INFLUENCE_COLUMNS}
    bases: Columns = {name: [] for name in ("model", *PARAMETER, "basis")}
    for estimator, path in zip(cycle(results.estimators), job.input.all_moments):
        # Each estimator costs as much as its stage one, so only the two that a page leads with.
        models = [
            model
            for model in results.models
            if estimator in (results.baseline(model), results.featured(model))
        ]
        found = fits_to(path, job.input.fits) if models else []
        if not (stored := [fit for fit in found if fit["model"]["name"] in models]):
            continue
        moments = Moments.load(path)
        fits = {fit["model"]["name"]: restore_fit(fit, moments) for fit in stored}
        for model, fit in fits.items():
            if estimator == results.baseline(model):
                rows = fit.parameters[list(PARAMETER)].assign(basis=comparison_bases(fit))
                append(bases, columns_of(rows), model=model)
        if sample:
            pairs = [(fit.sandwich, fit.parameters) for fit in fits.values()]
            for model, table in zip(fits, influence_tables(pairs, sample, moments), strict=True):
                keys = {"dataset": results.name, "estimator": estimator, "model": model}
                append(influence, columns_of(table), **keys)
    write_csv(job.output.influence, influence)
    content = {"tables": {"influence": influence, "bases": bases}}
    storage.save_json(job.output.sensitivity, "sensitivity", content)
