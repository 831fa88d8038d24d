"""Run some replications of one family of models at one sample size."""

from collections.abc import Mapping
from typing import Any

from rsem_core.model.read import read_for, read_hypothesis
from rsem_core.pipeline.config.models import Model
from rsem_core.pipeline.running.run import Job, with_progress
from rsem_core.simulation.experiment import Analysis, Experiment
from rsem_core.simulation.generating.generators import Generator
from rsem_core.simulation.generating.population import read_population
from rsem_core.simulation.settings import Sampling


def run(job: Job) -> list[str]:
    record = build_experiment(job.settings["experiment"]).run(with_progress(job.settings))
    record.save(job.output.batch, job.settings["experiment"])
    return [f"{key}: {note}" for key, note in record.notes.items()]


def build_experiment(settings: Mapping[str, Any]) -> Experiment:
    """From what `Simulation.experiment` returns."""
    sizes = settings["sizes"]
    population = read_population(settings["population"], len(sizes))
    generator, analyses = Generator(population, Sampling(**settings["sampling"])), {}
    for model in (Model(**fields) for fields in settings["models"]):
        table = read_for(model.text, model, generator.outline, model.source)
        hypotheses = [read_hypothesis(text, table) for text in model.wald]
        analyses[model.name] = Analysis(
            table, model.method, hypotheses, generator, sizes, model.information
        )
    return Experiment(
        generator=generator,
        sizes=sizes,
        seed=settings["seed"],
        estimators=settings["estimators"],
        analyses=analyses,
        pairs=settings["pairs"],
        convention=settings["convention"],
    )
