"""The index: a line for each dataset, and a forest plot for each model that several share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from rsem_core.report.conclusions.changes import INTEREST
from rsem_core.report.figures.intervals import Interval, Scale
from rsem_core.report.figures.palette import colours_of
from rsem_core.report.pages import provenance
from rsem_core.report.rendering import render
from rsem_core.report.results import parameter_name

ACROSS = 4  # parameters side by side
MOST_PARAMETERS = 12
MOST_STRIPS = 900  # in one model's plots, unless `ACROSS` parameters need more
OPEN_UP_TO = 25  # datasets

Summary = Mapping[str, Any]  # see `summary`, with the page's `link`


@dataclass(frozen=True)
class Forest:
    parameters: list[str]
    axes: list[Markup]
    rows: list[tuple[Summary, str, list[Markup]]]  # dataset, group, a strip for each parameter


def index_page(
    summaries: Sequence[Summary],
    simulations: Mapping[str, str],
    config: Mapping[str, Any],
    links: Mapping[str, Any],
) -> str:
    """`simulations` are links by name."""
    colours = colours_of(dict.fromkeys(name for own in summaries for name in own["estimators"]))
    uses = Counter(model for own in summaries for model in own["models"])
    shared = []
    for model in (model for model, times in uses.items() if times > 1):
        datasets = [own for own in summaries if model in own["models"]]
        plots, left_out = forests(model, datasets, colours)
        used = {e: own for e, own in colours.items() if any(e in d["estimators"] for d in datasets)}
        shared.append((model, datasets, used, plots, left_out))
    return render(
        "index.html",
        summaries=summaries,
        shared=shared,
        simulations=simulations,
        open_up_to=OPEN_UP_TO,
        versions=provenance.versions(),
        checksums={own["path"]: own["sha256"] or "not read" for own in summaries},
        config=provenance.as_yaml(config),
        links=links,
    )


def forests(
    model: str, datasets: Sequence[Summary], colours: Mapping[str, str]
) -> tuple[list[Forest], int]:
    """The plots of the parameters of most interest, and how many others there are."""
    found: dict[tuple[str, ...], dict[tuple[int, str], Any]] = {}
    for position, dataset in enumerate(datasets):
        for own in dataset["models"][model]["estimates"]:
            group, *key = own["key"]
            found.setdefault(("", *key), {})[position, group] = own
    keys = [key for key, own in found.items() if not all(e["tied"] for e in own.values())]
    factors = {key[1] for key in found if key[2] == "=~"} | {k[1] for k in found if k[2] == "~~"}
    # A factor's mean is often the point of a model, as in a growth curve.
    keys.sort(key=lambda k: 2 if k[2] == "~1" and k[1] in factors else INTEREST.index(k[2]))
    lines = list(dict.fromkeys(line for own in found.values() for line in own))
    lines.sort(key=lambda line: line[0])
    room = min(max(MOST_STRIPS // max(len(lines), 1) // ACROSS, 1) * ACROSS, MOST_PARAMETERS)

    plots = []
    for start in range(0, min(len(keys), room), ACROSS):
        columns = [_column(k, found[k], lines, colours) for k in keys[start : start + ACROSS]]
        titles, axes, strips = (list(part) for part in zip(*columns, strict=True))
        rows = [
            (datasets[position], group, list(own))
            for (position, group), own in zip(lines, zip(*strips, strict=True), strict=True)
            if any(own)
        ]
        plots.append(Forest(titles, axes, rows))
    return plots, max(len(keys) - room, 0)


def _column(
    key: tuple[str, ...],
    by_line: Mapping[tuple[int, str], Any],
    lines: Sequence[tuple[int, str]],
    colours: Mapping[str, str],
) -> tuple[str, Markup, list[Markup]]:
    raw = all(own["basis"] == "raw" for own in by_line.values())
    intervals = {
        line: [Interval(e, colours[e], *values[e]) for e in colours if e in values]
        for line, own in by_line.items()
        for values in [own["raw" if raw else "standardised"]]
    }
    scale = Scale.covering(one for own in intervals.values() for one in own)
    strips = [scale.strip(intervals[line], 7) if line in intervals else Markup() for line in lines]
    return parameter_name(key) + " (std.)" * (not raw), scale.axis(), strips
