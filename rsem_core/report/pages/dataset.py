"""One dataset's page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions import advice, preferred
from rsem_core.report.conclusions.findings import Findings
from rsem_core.report.conclusions.verdict import Verdict
from rsem_core.report.figures.chart import Figure
from rsem_core.report.figures.distances import distance_figure
from rsem_core.report.figures.palette import colours_of
from rsem_core.report.figures.variables import variable_figures
from rsem_core.report.pages import provenance
from rsem_core.report.pages.methods import methods
from rsem_core.report.rendering import render
from rsem_core.report.results import Results
from rsem_core.report.sections import growth, pictures, set_aside, slopes
from rsem_core.report.tables import case_tables, data_tables, further_tables, model_tables
from rsem_core.report.tables.comparison_tables import criteria_tables, difference_tables
from rsem_core.report.tables.table import Table

Block = Table | Figure
# What the page shows of each model that has a fit, in order. Open tables also go to LaTeX.
MODEL_PARTS: tuple[Callable[[Results, str], Sequence[Block]], ...] = (
    pictures.diagrams,
    model_tables.fit_tables,
    model_tables.estimate_tables,
    pictures.interval_panels,
    growth.trajectories,
    slopes.simple_slopes,
    further_tables.reliability_tables,
    further_tables.bootstrap_tables,
    further_tables.misfit_tables,
)


def dataset_page(
    results: Results,
    findings: Findings,
    verdict: Verdict,
    sample: Sample | None,
    cases: Mapping[str, Cases],
    config: Mapping[str, Any],
    links: Mapping[str, str],
) -> tuple[str, list[Table]]:
    """The HTML, and its main tables under titles that can stand alone."""
    models = {
        model: [block for part in MODEL_PARTS for block in part(results, model)]
        for model in results.models
        if results.fitted(model)
    }
    differences, criteria = difference_tables(results) if models else [], criteria_tables(results)
    data = _data_section(results, sample) if sample else None
    group = None
    if sample and verdict.group:
        group = *set_aside.group_sentences(results), set_aside.group_blocks(results, sample, cases)
    html = render(
        "dataset.html",
        results=results,
        findings=findings,
        verdict=verdict,
        advice=advice,
        group=group,
        data=data,
        cases=_case_section(results, sample, cases, verdict.preferred)
        if sample and cases
        else None,
        models=models,
        differences=differences,
        criteria=criteria,
        methods=methods(results, sample, config),
        versions=provenance.versions(),
        checksums=provenance.checksums(results),
        config=provenance.as_yaml(config),
        links=links,
    )
    main = [*data["variables"], *data["mardia"]] if data else []
    for model, blocks in models.items():
        main += [own.about(model) for own in blocks if isinstance(own, Table) and not own.folded]
    return html, main + differences + criteria


def _data_section(results: Results, sample: Sample) -> dict[str, Sequence[Any]]:
    patterns = data_tables.common_patterns(sample)
    return {
        "rows": data_tables.row_table(results),
        "steps": sample.steps,
        "variables": data_tables.descriptives(sample),
        "figures": variable_figures(sample, patterns),
        "missing": data_tables.missing_tables(sample, patterns),
        "mardia": data_tables.mardia_table(results),
        "auxiliary": data_tables.auxiliary_table(results, sample),
    }


def _case_section(
    results: Results, sample: Sample, cases: Mapping[str, Cases], trusted: str | None
) -> dict[str, Any]:
    # NML's own distances let odd rows mask one another.
    ranking = trusted if trusted and trusted != "NML" else preferred.usual_robust(cases) or "NML"
    influence = (case_tables.influence_tables(results, model) for model in results.models)
    return {
        "figure": distance_figure(cases, colours_of(results.estimators)),
        "sentence": case_tables.odd_rows_sentence(sample, cases[ranking], ranking),
        "odd": case_tables.odd_rows_table(results, sample, cases, ranking),
        "influence": [table for own in influence for table in own],
    }
