"""The results under the reported estimator: fit, comparisons, and each model's main estimates."""

from dataclasses import replace

from rsem_core.data.sample import Sample
from rsem_core.report.blocks import Block, Paragraph, Verbatim, bullets, section
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.checks import checks
from rsem_core.report.figures.path_diagram import path_diagram
from rsem_core.report.figures.picture import MOST_GROUPS, Figure
from rsem_core.report.results import Results
from rsem_core.report.sections import scales
from rsem_core.report.sections.growth import trajectories
from rsem_core.report.sections.moderation import conditional_effects, simple_slopes
from rsem_core.report.tables import full_tables
from rsem_core.report.tables.case_tables import influence_table
from rsem_core.report.tables.estimate_tables import across_estimators, estimate_table
from rsem_core.report.tables.fit_tables import comparison_table, fit_table, hypothesis_table
from rsem_core.report.tables.table import Table
from rsem_core.report.text import in_group, joined
from rsem_core.wording import listed

MOST_OPEN = 4  # models; further ones are folded unless they lead
PROBIT = (
    "Effects on an ordinal outcome ({}) are on the probit scale: they move the normal response "
    "that is taken to lie behind its categories."
)


def results_blocks(analysis: Analysis, sample: Sample | None) -> list[Block]:
    if not analysis.models:
        return []
    only_ladders = all(map(analysis.ladder, analysis.models))  # whose tables show the fit too
    blocks: list[Block] = [replace(table, folded=only_ladders) for table in fit_table(analysis)]
    blocks += comparison_table(analysis)
    for family, ladder in analysis.ladders.items():
        blocks += section(f"Invariance of {family}", scales.invariance(ladder))
    for family in analysis.explorations:
        blocks += section(f"The number of factors in {family}", scales.scree(analysis, family))
    for position, model in enumerate(analysis.shown):
        folded = position >= MOST_OPEN and model not in analysis.leading
        blocks += section(f"Model {model}", _model(analysis, model, sample), folded=folded)
    return blocks


def main_table(analysis: Analysis, model: str) -> list[Table]:
    """Exploratory loadings have a sorted table of their own."""
    results, main = analysis.results, analysis.main(model)
    estimator = results.featured(model)
    if not results.models[model].report:
        rotated = results.exploratory_factors(model)
        main = [one for one in main if one.kind != "loading" or one.parameter.lhs not in rotated]
    outcomes = (one.parameter.lhs for one in main if one.kind in ("path", "indirect", "total"))
    ordinal = [name for name in dict.fromkeys(outcomes) if name in results.ordinal]
    note = PROBIT.format(listed(ordinal, most=4)) if ordinal else ""
    return estimate_table(f"Main estimates of {model}, under {estimator}", main, estimator, note)


def full_blocks(analysis: Analysis) -> list[Block]:
    """A fold for each model, with all its estimates and tests under every estimator."""
    results, blocks = analysis.results, list[Block]()
    for model in analysis.models:
        estimator, estimates = results.featured(model), analysis.estimates[model]
        estimated = [one for one in estimates if one.estimated]
        tables = [
            *([] if model in analysis.shown else scales.sorted_loadings(analysis, model)),
            *estimate_table(f"All estimates under {estimator}", estimated, estimator),
            *full_tables.test_table(analysis, model),
            *full_tables.bootstrap_tables(results, model),
            *full_tables.misfit_tables(results, model),
            *influence_table(analysis, model),
        ]
        if len(fitted := results.fitted(model)) > 1:
            tables += across_estimators("All estimators", estimated, fitted, estimator)
        parts: list[Block] = [
            Paragraph(_how_fitted(results, model)),
            Verbatim(results.models[model].text),
        ]
        blocks += section(model, [*parts, *(table.about(model) for table in tables)], folded=True)
    return [*blocks, *full_tables.difference_table(results)]


def _model(analysis: Analysis, model: str, sample: Sample | None) -> list[Block]:
    results = analysis.results
    return [
        *scales.sorted_loadings(analysis, model),
        *main_table(analysis, model),
        *bullets(checks(analysis, model)),
        *hypothesis_table(analysis, model),
        *conditional_effects(results, model),
        *simple_slopes(results, model),
        *_diagrams(results, model),
        *trajectories(results, model, sample),
        *scales.thresholds(analysis, model),
        *scales.measurement_tables(results, model),
    ]


def _diagrams(results: Results, model: str) -> list[Figure]:
    estimator = results.featured(model)
    rows = results.rows("parameters", model, estimator)
    standardised = results.models[model].type != "growth"  # whose loadings are times
    figures: list[Figure] = []
    for group in list(dict.fromkeys(row["group"] for row in rows))[:MOST_GROUPS]:
        of_group = [row for row in rows if row["group"] == group and row["op"] != ":="]
        if not of_group:
            continue
        picture, omitted = path_diagram(of_group, standardised, results.exploratory_factors(model))
        caption = (
            f"{'Standardised estimates' if standardised else 'Estimates'} under {estimator}. "
            "Dashed paths are fixed. Variances and means are in the full tables."
        )
        title = in_group(f"Path diagram of {model}", group)
        pictures, caption = ([picture], joined(caption, omitted)) if picture else ([], omitted)
        name = in_group(f"{model} diagram", group)
        figures.append(Figure(name, title, pictures, caption, folded=bool(figures)))
    return figures


def _how_fitted(results: Results, model: str) -> str:
    facts, auxiliaries = results.models[model], results.auxiliaries(model)
    exceptions = f", except {listed(facts.group_partial)}" if facts.group_partial else ""
    return joined(
        f"Fitted by {results.method(model).upper()}.",
        f"Auxiliary variables: {listed(auxiliaries)}." if auxiliaries and results.has_rows else "",
        f"Held equal: {listed(facts.group_equal)}{exceptions}." if facts.group_equal else "",
    )
