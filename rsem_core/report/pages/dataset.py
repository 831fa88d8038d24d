"""One dataset's page: the answers, the results, their robustness, the data, and then all else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from markupsafe import Markup

from rsem_core.data.sample import Sample
from rsem_core.report.blocks import Block, Page, Paragraph, bullets, section, tables_in
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.answers import answers
from rsem_core.report.conclusions.verdict import Verdict
from rsem_core.report.figures.variables import variable_figures
from rsem_core.report.pages.methods import methods
from rsem_core.report.pages.provenance import provenance
from rsem_core.report.rendering import link, render_page
from rsem_core.report.sections import models, scales
from rsem_core.report.sections.evidence import evidence_blocks
from rsem_core.report.sections.moderation import conditional_effects
from rsem_core.report.sections.robustness import robustness_blocks
from rsem_core.report.tables import data_tables
from rsem_core.report.tables.fit_tables import comparison_table, fit_table, invariance_table
from rsem_core.report.tables.table import Table
from rsem_core.wording import counted

MOST_OPEN_VARIABLES = 16


@dataclass(frozen=True, eq=False)
class DatasetReport:
    """`config` is this dataset's part of the config. `links` lead from the page to other files."""

    analysis: Analysis
    verdict: Verdict
    sample: Sample | None
    cases: Mapping[str, Cases]
    config: Mapping[str, Any]
    links: Mapping[str, str]

    @cached_property
    def methods(self) -> tuple[str, list[str]]:
        """The paragraph, and its references."""
        return methods(self.analysis, self.sample, self.cases, self.config)

    def page(self) -> Page:
        results, sample = self.analysis.results, self.sample
        evidence = evidence_blocks(results, sample, self.cases, self.links) if sample else []
        checksums = provenance(results.checksums(), self.config)
        blocks = [
            *section("Results", self._results, "results"),
            *section("Robustness", self._robustness, "robustness"),
            *section("Odd rows", evidence, "rows"),
            *section("Data", self._data, "data"),
            *section("Methods", self._for_a_paper(), "methods"),
            *section("Full tables", [*self._full, *checksums], "tables"),
        ]
        about = [results.path]
        if results.n:
            about.append(counted(results.n, "row") + ("" if results.has_rows else ", summarised"))
            about.append(counted(len(results.variables), "variable"))
        return render_page(
            "answers.html",
            blocks,
            self.links["figures"],
            title=results.name,
            subtitle=" · ".join(about),
            messages=results.messages(),
            recommendation=self.verdict.recommendation,
            headline=self.verdict.headline,
            reason=self.verdict.reason,
            raised=self.verdict.depends,
            answers=answers(self.analysis),
        )

    def all_tables(self) -> list[Table]:
        return tables_in([*self._results, *self._robustness, *self._data, *self._full])

    def journal_tables(self) -> list[Table]:
        """The few that a paper prints, all under the reported estimator."""
        analysis, results = self.analysis, self.analysis.results
        if not analysis.models:
            return []
        tables = [*data_tables.stage_one_tables(results), *fit_table(analysis)]
        tables += comparison_table(analysis)
        for ladder in analysis.ladders.values():
            tables += [*invariance_table(ladder), *scales.latent_means(ladder)]
        for model in analysis.shown:
            tables += [
                *scales.sorted_loadings(analysis, model),
                *models.main_table(analysis, model),
            ]
            tables += tables_in(conditional_effects(results, model))[:1]
            if model in analysis.leading:
                tables += [t for t in scales.measurement_tables(results, model) if not t.folded]
        return tables

    @cached_property
    def _results(self) -> list[Block]:
        return models.results_blocks(self.analysis, self.sample)

    @cached_property
    def _robustness(self) -> list[Block]:
        return robustness_blocks(self.analysis, self.verdict)

    @cached_property
    def _full(self) -> list[Block]:
        return models.full_blocks(self.analysis)

    @cached_property
    def _data(self) -> list[Block]:
        results, sample = self.analysis.results, self.sample
        moments = data_tables.stage_one_tables(results)
        correlations = section("Means, SDs and correlations", moments, folded=True)
        if sample is None:
            return correlations
        patterns = data_tables.common_patterns(sample)
        variables = data_tables.descriptives(sample)
        if sample.ordinal or len(sample.names) > MOST_OPEN_VARIABLES:
            variables = [replace(table, folded=True) for table in variables]
        distributions: list[Block] = [
            *variable_figures(sample, patterns),
            *data_tables.missing_tables(sample, patterns),
            *data_tables.auxiliary_table(results, sample),
            *data_tables.mardia_table(results),
        ]
        suggestion = data_tables.ordinal_suggestion(results, sample)
        return [
            *([Paragraph(suggestion, "notice")] if suggestion else []),
            *data_tables.row_table(results),
            *bullets(sample.steps),
            *data_tables.category_table(sample),
            *variables,
            *correlations,
            *section("Distributions and missing values", distributions, folded=True),
        ]

    def _for_a_paper(self) -> list[Block]:
        paragraph, references = self.methods
        if not paragraph:
            return []
        files = Markup(
            "This paragraph and the tables for a journal: {} or {}. All tables of this page: {}."
        ).format(
            link("Word", self.links["journal_word"]),
            link("LaTeX", self.links["journal_latex"]),
            link("LaTeX", self.links["latex"]),
        )
        if self.sample:
            files += Markup(" For each row: {} and {}.").format(
                link("factor scores", self.links["scores"]),
                link("influence", self.links["influence"]),
            )
        cited = section("References", bullets(references), folded=True)
        return [Paragraph(paragraph), *cited, Paragraph(files, "note")]
