"""The group of odd rows: who they are, how they differ, and what changes without them."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.changes import standardised_shifts
from rsem_core.report.figures.chart import Axis, Chart, Figure
from rsem_core.report.figures.palette import GREY, INK, PALETTE
from rsem_core.report.numbers import fixed
from rsem_core.report.results import Results
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.wording import counted, listed

MOST_NAMED, MOST_LISTED = 10, 5000  # ids, in the sentence and in the folded list
MOST_LINES, MOST_DOTS, MOST_SHIFTS = 40, 600, 8
MARKED = PALETTE[0]
MAY_BE_REAL = (
    "They may be a real subpopulation rather than errors, so look them up. If they are errors, "
    "mend them or list them under `exclude`. If they are real, no one estimator describes "
    "everyone: report both results, or model the two kinds of row as groups."
)


def group_sentences(results: Results) -> tuple[str, str]:
    """Who they are, briefly and in full."""
    rows = results.all("odd_group")
    kind = "id" if all(row["id"] for row in rows) else "row"
    names = [str(row[kind]) for row in rows]
    text = f"They are {kind}s {listed(names, most=MOST_NAMED)}."
    counts = Counter(row["group"] for row in rows if row["group"])
    if counts:
        text += f" Of them, {listed([f'{n:,} are in {group}' for group, n in counts.items()])}."
    aside = results.all("set_aside")[0]
    if aside["rows"] != len(rows):
        text += f" In all, {aside['estimator']} gives no weight to {counted(aside['rows'], 'row')}."
    return f"{text} {MAY_BE_REAL}", listed(names, most=MOST_LISTED) * (len(names) > MOST_NAMED)


def group_blocks(
    results: Results, sample: Sample, cases: Mapping[str, Cases]
) -> list[Table | Figure]:
    rows = results.all("odd_group")
    name, members = rows[0]["estimator"], np.isin(sample.rows, [row["row"] for row in rows])
    pictures = [_profile(sample, cases[name], members)]
    caption = (
        f"Left: the group's values in the other rows' SDs from their mean, by {name}. Thin lines "
        f"are up to {MOST_LINES} of its rows, and the thick one is its median. The band holds 95% "
        "of normal rows."
    )
    if other := "NML" if "NML" in cases else rows[0]["kept_by"]:
        pictures.append(_distances(cases, other, name, members))
        caption += (
            f" Right: the rows' distances. A group that hides is far under {name} but not under "
            f"{other}, whose means and covariances it has pulled towards itself."
        )
        if cases[name].k < cases[other].k:
            caption += f" Unweighted columns count only under {other}."
    figure = Figure("", pictures, caption, {"The group": MARKED, "The other rows": GREY})
    return [figure, *_changes(results, name, rows[0]["kept_by"])]


def _thinned(positions: np.ndarray, most: int) -> np.ndarray:
    return positions[:: -(-len(positions) // most)]


def _profile(sample: Sample, cases: Cases, members: np.ndarray) -> Markup:
    group, sd = sample.group[members], np.sqrt(cases.sigma.diagonal(axis1=1, axis2=2))
    z = (sample.values[members] - cases.mu[group]) / sd[group]
    median = np.ma.median(np.ma.masked_invalid(z), axis=0).filled(np.nan)
    drawn, q = z[_thinned(np.arange(len(z)), MOST_LINES)], len(sample.names)
    x = Axis.covering([-2.5, 2.5, *drawn.ravel(), *median], "SDs from the other rows' mean", 7)
    chart = Chart(x, Axis.of_names(sample.names, downwards=True), 380, max(280, 15 * q))
    chart.shapes([-1.96, 1.96, 1.96, -1.96], [-0.5, -0.5, q - 0.5, q - 0.5], "#e3e6ea")
    chart.upright(0)
    chart.lines(drawn, np.arange(q), f"{MARKED}55", 0.8)
    chart.lines(median, np.arange(q), MARKED, 3)
    return chart.svg("The group's profile against the other rows")


def _distances(cases: Mapping[str, Cases], across: str, up: str, members: np.ndarray) -> Markup:
    sets = [_thinned(np.flatnonzero(own), MOST_DOTS) for own in (~members, members)]
    points = [[cases[name].distances(rows) for name in (across, up)] for rows in sets]
    x, y = (
        Axis.covering([0, *(own[k].max() for own in points)], f"Distance under {name}")
        for k, name in enumerate((across, up))
    )
    chart = Chart(x, y, 340, 280)
    chart.lines([0, min(x.end, y.end)], [0, min(x.end, y.end)], INK, dashed=True)
    for (a, b), colour in zip(points, (GREY, MARKED), strict=True):
        chart.dots(a, b, colour)
    return chart.svg(f"Distances under {across} against those under {up}")


def _changes(results: Results, estimator: str, kept_by: str | None) -> list[Table]:
    shifts = standardised_shifts(results, estimator)[:MOST_SHIFTS]
    baselines = [results.baseline(own.model) for own in shifts]
    shown = [name for name in results.estimators if name in (*baselines, kept_by, estimator)]
    rows = [
        [
            *(own.model, own.name),
            *(fixed(own.rows.get(name, {}).get("std_all")) for name in shown),
            fixed(own.shift, 1),
        ]
        for own in shifts
    ]
    note = f"The standardised estimates that {estimator} moves most, in the baseline's SEs."
    heads = ["Model", "Parameter", *shown, "Change in SEs"]
    return plain_table("What changes without them", heads, rows, (0, 1), note)
