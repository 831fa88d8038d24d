"""One dataset's page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from rsem_core.data.sample import Sample
from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import Estimate, estimates
from rsem_core.report.conclusions.findings import Findings
from rsem_core.report.figures.distances import distance_figure
from rsem_core.report.figures.intervals import Interval, Scale
from rsem_core.report.figures.palette import colour
from rsem_core.report.figures.path_diagram import path_diagram
from rsem_core.report.figures.variables import variable_figures
from rsem_core.report.pages import provenance
from rsem_core.report.rendering import render
from rsem_core.report.results import Results, in_group
from rsem_core.report.tables import data_tables, model_tables
from rsem_core.report.tables.cases import Cases, influence_tables, odd_rows_sentence, odd_rows_table
from rsem_core.report.tables.comparison_tables import comparison_tables
from rsem_core.report.tables.table import Table

MOST_PANELS = 20
MOST_DIAGRAMS = 6  # groups


@dataclass(frozen=True)
class ModelSection:
    name: str
    settings: Mapping[str, Any]
    status: Mapping[str, Any]
    auxiliary: list[str]
    diagrams: list[tuple[str, Markup, str]]  # group, picture, caption
    fit: list[Table]
    estimates: list[Table]
    panels: list[tuple[str, Markup]]
    comparable: int  # estimates, of which `panels` may be a part
    further: list[Table]


def dataset_page(
    results: Results,
    findings: Findings,
    sample: Sample | None,
    cases: Mapping[str, Cases],
    config: Mapping[str, Any],
    links: Mapping[str, str],
) -> tuple[str, list[Table]]:
    """The HTML, and its main tables under titles that can stand alone."""
    colours = {name: colour(k) for k, name in enumerate(results.estimators)}
    trusted = advice.trusted_estimator(results)[0]
    models = [_model_section(results, m, colours) for m in results.models if results.fitted(m)]
    comparisons = comparison_tables(results) if models else []
    data = _data_section(results, sample) if sample else None
    html = render(
        "dataset.html",
        results=results,
        findings=findings,
        advice=advice,
        colours=colours,
        data=data,
        cases=_case_section(results, sample, cases, colours, trusted) if sample and cases else None,
        models=models,
        comparisons=comparisons,
        methods=provenance.methods(results, sample, config) if sample else ("", []),
        versions=provenance.versions(),
        checksums=provenance.checksums(results),
        config=provenance.as_yaml(config),
        links=links,
    )
    main = [*data["variables"], *data["mardia"]] if data else []
    for model in models:
        tables = (*model.fit, *model.estimates, *model.further)
        main += [own.about(model.name) for own in tables if not own.folded]
    return html, main + comparisons


def _data_section(results: Results, sample: Sample) -> dict[str, Any]:
    patterns = data_tables.common_patterns(sample)
    return {
        "n": len(sample.rows),
        "q": len(sample.names),
        "rows": data_tables.row_table(results),
        "variables": data_tables.descriptives(sample),
        "figures": variable_figures(sample, patterns),
        "missing": data_tables.missing_tables(sample, patterns),
        "mardia": data_tables.mardia_table(results),
        "auxiliary": {
            model: provenance.auxiliaries(results, model)
            for model in results.models
            if results.fitted(model)
        },
    }


def _case_section(
    results: Results,
    sample: Sample,
    cases: Mapping[str, Cases],
    colours: Mapping[str, str],
    trusted: str | None,
) -> dict[str, Any]:
    # NML's own distances let odd rows mask one another.
    ranking = trusted if trusted and trusted != "NML" else advice.usual_robust(list(cases)) or "NML"
    return {
        "figure": distance_figure(cases, colours, len(sample.names)),
        "sentence": odd_rows_sentence(sample, cases[ranking], ranking),
        "odd": odd_rows_table(sample, cases, ranking),
        "influence": [own for model in results.models for own in influence_tables(results, model)],
    }


def _model_section(results: Results, model: str, colours: Mapping[str, str]) -> ModelSection:
    shown, found = advice.featured(results, model) or "", estimates(results, model)
    comparable = [own for own in found if own.comparable(own.baseline) and not own.repeats]
    chosen = {own.key for own in sorted(comparable, key=lambda e: not e.differing)[:MOST_PANELS]}
    return ModelSection(
        model,
        results.models[model],
        results.status(model, shown),
        provenance.auxiliaries(results, model),
        _diagrams(results, model, shown),
        model_tables.fit_tables(results, model),
        model_tables.estimate_tables(results, model, found),
        [_panel(own, colours) for own in comparable if own.key in chosen],
        len(comparable),
        model_tables.bootstrap_tables(results, model) + model_tables.misfit_tables(results, model),
    )


def _diagrams(results: Results, model: str, estimator: str) -> list[tuple[str, Markup, str]]:
    rows = [row for row in results.rows("parameters", model, estimator) if row["op"] != ":="]
    groups: Sequence[str] = list(dict.fromkeys(row["group"] for row in rows))
    standardised = results.models[model]["type"] != "growth"  # its loadings are times
    diagrams = []
    for group in groups[:MOST_DIAGRAMS]:
        picture, omitted = path_diagram([r for r in rows if r["group"] == group], standardised)
        kind = in_group("Standardised estimates" if standardised else "Estimates", group)
        caption = f"{kind} under {estimator}. Dashed paths are fixed; variances and means are in "
        diagrams.append((group, picture, f"{caption}the tables. {omitted}" if picture else omitted))
    return diagrams


def _panel(own: Estimate, colours: Mapping[str, str]) -> tuple[str, Markup]:
    values = {name: own.comparable(name) for name in own.rows}
    intervals = [Interval(name, colours[name], *value) for name, value in values.items() if value]
    scale = Scale.covering(intervals)
    return own.name + " (std.)" * (own.basis == "standardised"), scale.strip(
        intervals
    ) + scale.axis()
