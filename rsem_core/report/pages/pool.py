"""A pool's page: each main estimate pooled over the datasets, with its forest plot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rsem_core.report.blocks import Block, Page, Paragraph, bullets, section
from rsem_core.report.conclusions.estimates import Estimate, Value
from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.summary import Summary
from rsem_core.report.figures.forest import PER_PANEL, Line, forest
from rsem_core.report.figures.picture import GREY, PALETTE, Figure
from rsem_core.report.rendering import linked, render_page
from rsem_core.report.tables.estimate_tables import across_estimators
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import count, fixed, joined, number, p_value
from rsem_core.wording import counted

MOST_PLOTS = 24  # of one model
OPEN_LINES = 400  # in all of one model's forest plots; further plots are folded
METHOD = (
    "Each estimate was pooled by a random-effects model that takes the datasets to be independent. "
    "The variance between them (τ²) was estimated by restricted maximum likelihood, and the "
    "intervals are Knapp and Hartung's. I² is the share of the estimates' variance that lies "
    "between the datasets, and Q tests whether there is any. The prediction interval is for the "
    "true value in one more dataset. With few datasets both intervals are wide, and τ² and I² are "
    "rough."
)


def pool_page(pool: Pool, summaries: Mapping[str, Summary], links: Mapping[str, Any]) -> Page:
    """`summaries` and `links["pages"]` are by dataset."""
    blocks: list[Block] = []
    for position, model in enumerate(pool.models, 1):
        blocks += section(f"Model {model}", _model(pool, model, summaries), f"model-{position}")
    blocks += section("Datasets", [Paragraph(linked(links["pages"]))], "datasets")
    blocks += section("Methods", [Paragraph(METHOD)] if pool.reported else [], "methods")
    return render_page(
        "answers.html",
        blocks,
        links["figures"],
        title=f"Pool {pool.name}",
        subtitle=counted(len(pool.folders), "dataset"),
        messages=pool.messages(),
        recommendation=pool.recommendation(),
        answers=pool.answers(),
    )


def _model(pool: Pool, model: str, summaries: Mapping[str, Summary]) -> list[Block]:
    main, reported = pool.main(model), pool.reported or ""
    reasons = [f"{name} is left out. {why}" for name, why in pool.left_out(model).items()]
    blocks: list[Block] = [*_table(pool, model, main, "Main estimates")]
    title = f"{counted(len(reasons), 'dataset')} left out"
    blocks += section(title, bullets(reasons), folded=len(reasons) > 5)
    for position, estimate in enumerate(main[:MOST_PLOTS]):
        folded = position > 0 and (position + 1) * len(pool.folders) > OPEN_LINES
        figure = _forest(pool, model, estimate, summaries)
        blocks.append(replace(figure, title=estimate.title, folded=True) if folded else figure)
    if len(main) > MOST_PLOTS:
        text = f"The first {MOST_PLOTS} are plotted. The model's key `report` chooses others."
        blocks.append(Paragraph(text, "note"))
    if len(pool.estimators) > 1:
        titled = [replace(one, label=_label(one)) for one in main]
        title = "The pooled estimates under each estimator"
        blocks += across_estimators(title, titled, pool.estimators, reported)
    every = _table(pool, model, pool.estimates(model), "All estimates")
    return [*blocks, *(replace(table, folded=True) for table in every)]


def _label(estimate: Estimate) -> str:
    return "standardised" if estimate.basis == "standardised" else estimate.label


def _table(pool: Pool, model: str, estimates: Sequence[Estimate], title: str) -> list[Table]:
    rows, notes = [], []
    for estimate in estimates:
        value, between = estimate.values[pool.reported or ""], pool.heterogeneity(model, estimate)
        notes.append(value.note)
        rows.append(
            [
                *(estimate.comparable_title, value.est_text, value.interval_text, p_value(value.p)),
                "" if estimate.basis == "standardised" else fixed(value.std),
                *(
                    between.prediction.interval_text,
                    number(between.tau2),
                    f"{fixed(between.i2, 0)}%",
                ),
                *(fixed(between.q), p_value(between.q_p), count(between.datasets)),
            ]
        )
    heads = ["Parameter", "Estimate", "95% CI", "p", "Std.", "Prediction interval", "τ²", "I²"]
    heads += ["Q", "p of Q", "Datasets"]
    note = joined(*list(dict.fromkeys(filter(None, notes)))[:3])
    return plain_table(f"{title}, pooled under {pool.reported}", heads, rows, note=note)


def _forest(pool: Pool, model: str, estimate: Estimate, summaries: Mapping[str, Summary]) -> Figure:
    estimator = pool.reported or ""
    lines = [
        Line(name, _as_on_its_page(summaries.get(name), model, estimate, estimator) or value)
        for name, value in pool.members(model, estimate).items()
    ]
    caption = f"Each dataset's estimate under {estimator}, with its 95% interval."
    if len(lines) > PER_PANEL:
        lines.sort(key=lambda line: line.value.est or 0)
        caption += " They are sorted by size, and every panel has the same axis."
    overall = [
        Line("Pooled", estimate.values[estimator], PALETTE[1], strong=True),
        Line("Prediction", pool.heterogeneity(model, estimate).prediction, GREY),
    ]
    title = estimate.comparable_title
    return Figure(f"{model} {title}", "", forest(title, lines, overall), caption)


def _as_on_its_page(
    summary: Summary | None, model: str, estimate: Estimate, estimator: str
) -> Value | None:
    """A dataset's page may give an effect a Monte Carlo interval. The plot then shows that one."""
    if summary and model in summary.fits and estimate.basis == "raw":
        for main in summary.fits[model].main:
            if estimate.parameter in (main.parameter, main.effect):
                return main.values.get(estimator)
    return None
