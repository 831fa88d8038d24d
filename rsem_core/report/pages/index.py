"""The index: each dataset's answer, the pools, and the main estimates of shared models."""

from collections.abc import Mapping, Sequence
from typing import Any

from markupsafe import Markup

from rsem_core.report.blocks import Block, Page, Paragraph, bullets, section
from rsem_core.report.conclusions.pooled import Pool
from rsem_core.report.conclusions.summary import Summary
from rsem_core.report.figures.forest import Line, forest
from rsem_core.report.figures.picture import Figure, colours_of
from rsem_core.report.pages.provenance import provenance
from rsem_core.report.rendering import link, linked, render_page
from rsem_core.report.results import Parameter
from rsem_core.report.sections.robustness import explained
from rsem_core.report.tables.table import plain_table
from rsem_core.report.text import p_value
from rsem_core.wording import counted

MANY = 25  # datasets. Beyond this the list is terse, and gets a filter.
MOST_NAMED = 12
MOST_PLOTS = 8  # of one model
FAULTS = {"error": "Faulty input", "failure": "Estimation failed, wholly or in part"}


def index_page(
    summaries: Sequence[Summary],
    pools: Sequence[Pool],
    config: Mapping[str, Any],
    links: Mapping[str, Any],
) -> Page:
    """`links["pages"]` are in the order of `summaries`. All other links are by name."""
    pages = {one.name: page for one, page in zip(summaries, links["pages"], strict=True)}
    faults = []
    for level, text in FAULTS.items():
        names = [one.name for one in summaries if any(m.level == level for m in one.notices)]
        if names:
            faults.append((level, text, linked({name: pages[name] for name in names}, MOST_NAMED)))
    estimators = list(dict.fromkeys(name for one in summaries for name in one.estimators))
    simulations = [link(name, page) for name, page in links["simulations"].items()]
    files = Markup("The tables in {}, and as CSV files at full precision: {}.").format(
        link("one Excel workbook", links["workbook"]), linked(links["tables"])
    )
    checksums = {one.path: one.sha256 or "not read" for one in summaries}
    first = section("Pools", [b for pool in pools for b in _pool(pool, links["pools"])], "pools")
    blocks = [
        *section("Across datasets", _shared_models(summaries, pools, estimators), "across"),
        *section("Simulations", bullets(simulations), "simulations"),
        *section("Estimators", bullets(explained(estimators)), "estimators"),
        *section("Files", [Paragraph(files), *provenance(checksums, config)], "files"),
    ]
    return render_page(
        "index.html",
        blocks,
        links["figures"],
        first=first,
        summaries=summaries,
        pages=pages,
        faults=faults,
        overview=_overview(summaries),
        many=len(summaries) > MANY,
    )


def _overview(summaries: Sequence[Summary]) -> str:
    compared = [one for one in summaries if one.compared]
    if len(compared) < 2:
        return ""
    raised = sum(bool(one.changed) for one in compared)
    return (
        f"The choice of estimator matters in {raised:,} of the {len(compared):,} datasets that "
        "were fitted under several."
    )


def _pool(pool: Pool, pages: Mapping[str, str]) -> list[Block]:
    heading = Markup("<b>{}</b>, of {}").format(
        link(pool.name, pages[pool.name]), counted(len(pool.folders), "dataset")
    )
    under = f", under {pool.reported}" if pool.reported else ""
    errors = [str(message) for message in pool.messages() if message.level == "error"]
    return [
        Paragraph(heading + under),
        *bullets(errors or pool.answers() or [pool.recommendation()]),
    ]


def _shared_models(
    summaries: Sequence[Summary], pools: Sequence[Pool], estimators: Sequence[str]
) -> list[Block]:
    """The models that several datasets share, unless a pool's page shows them all."""
    users: dict[str, list[Summary]] = {}
    for summary in summaries:
        for model in summary.fits:
            users.setdefault(model, []).append(summary)
    blocks: list[Block] = []
    for model, datasets in users.items():
        names = {dataset.name for dataset in datasets}
        is_pooled = any(p.reported and model in p.models and names <= set(p.folders) for p in pools)
        if len(datasets) > 1 and not is_pooled:
            parts = [*_forests(model, datasets, colours_of(estimators)), *_fit(model, datasets)]
            title = f"{model}, in {counted(len(datasets), 'dataset')}"
            blocks += section(title, parts, folded=True)
    return blocks


def _forests(model: str, datasets: Sequence[Summary], colours: Mapping[str, str]) -> list[Block]:
    """A plot for each main estimate, with each dataset under its reported estimator."""
    lines: dict[Parameter, list[Line]] = {}
    titles: dict[Parameter, tuple[str, bool]] = {}
    legend = {}
    for dataset in datasets:
        fit = dataset.fits[model]
        legend[fit.estimator] = colours[fit.estimator]
        for estimate in fit.main:
            key, group = estimate.parameter._replace(group=""), estimate.parameter.group
            name = ", ".join(filter(None, (dataset.name, group)))
            name += " †" if fit.estimator in fit.improper else ""
            # The first dataset decides the form, so that one plot never mixes two.
            titles.setdefault(key, (estimate.title, estimate.basis == "standardised"))
            value = estimate.values[fit.estimator]
            value = value.standardised() if titles[key][1] else value
            lines.setdefault(key, []).append(Line(name, value, colours[fit.estimator]))
    caption = (
        "With 95% intervals, under each dataset's reported estimator. † marks an improper fit."
    )
    blocks: list[Block] = []
    for key in list(lines)[:MOST_PLOTS]:
        title, standardised = titles[key]
        pictures = forest(title + ", standardised" * standardised, lines[key])
        blocks.append(Figure(f"{model} {key.syntax}", "", pictures, caption, legend))
    if len(lines) > MOST_PLOTS:
        text = f"These are {MOST_PLOTS} main estimates. The model's key `report` chooses others."
        blocks.append(Paragraph(text, "note"))
    return blocks


def _fit(model: str, datasets: Sequence[Summary]) -> list[Block]:
    estimators = list(dict.fromkeys(name for one in datasets for name in one.fits[model].p))
    rows = [
        [one.name]
        + [p_value(fit.p.get(name)) + " †" * (name in fit.improper) for name in estimators]
        for one in datasets
        for fit in [one.fits[model]]
    ]
    note = "† marks an improper solution. A dash means no fit, or no test."
    return [*plain_table("The p of the test of fit", ["Dataset", *estimators], rows, note=note)]
