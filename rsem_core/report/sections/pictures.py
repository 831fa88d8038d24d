"""Every model's pictures: its path diagrams, and its estimates across estimators."""

from markupsafe import Markup

from rsem_core.report.conclusions.changes import Estimate, estimates
from rsem_core.report.conclusions.preferred import featured
from rsem_core.report.figures.chart import Figure
from rsem_core.report.figures.intervals import Interval, Scale
from rsem_core.report.figures.palette import colours_of
from rsem_core.report.figures.path_diagram import path_diagram
from rsem_core.report.results import Results, in_group

MOST_PANELS = 20
MOST_GROUPS = 6  # with a picture of their own


def diagrams(results: Results, model: str) -> list[Figure]:
    estimator = featured(results, model)
    rows = [row for row in results.rows("parameters", model, estimator) if row["op"] != ":="]
    standardised = results.models[model]["type"] != "growth"  # its loadings are times
    figures: list[Figure] = []
    for group in list(dict.fromkeys(row["group"] for row in rows))[:MOST_GROUPS]:
        picture, caption = path_diagram([r for r in rows if r["group"] == group], standardised)
        if picture:
            kind = in_group("Standardised estimates" if standardised else "Estimates", group)
            caption = (
                f"{kind} under {estimator}. Dashed paths are fixed; variances and means are in "
                f"the tables. {caption}"
            )
        title = f"Path diagram in {group}" if figures else ""
        figures.append(Figure(title, [picture], caption, folded=bool(figures)))
    return figures


def interval_panels(results: Results, model: str) -> list[Figure]:
    found = estimates(results, model)
    comparable = [own for own in found if own.comparable(own.baseline) and not own.repeats]
    chosen = {own.key for own in sorted(comparable, key=lambda e: not e.differing)[:MOST_PANELS]}
    colours = colours_of(results.estimators)
    caption = "From top to bottom. Each panel has its own axis."
    if len(comparable) > len(chosen):
        caption += (
            f" These are {len(chosen)} of the {len(comparable)} comparable estimates; those that "
            "change take priority."
        )
    panels = [_panel(own, colours) for own in comparable if own.key in chosen]
    title = "Estimates and 95% intervals across estimators"
    return (
        [Figure(title, panels, caption, colours)]
        if panels and len(results.fitted(model)) > 1
        else []
    )


def _panel(own: Estimate, colours: dict[str, str]) -> Markup:
    values = {name: own.comparable(name) for name in own.rows}
    intervals = [Interval(name, colours[name], *value) for name, value in values.items() if value]
    scale, name = Scale.covering(intervals), own.name + " (std.)" * (own.basis == "standardised")
    return Markup('<div class="panel">{}{}{}</div>').format(
        name, scale.strip(intervals), scale.axis()
    )
