"""Effects that depend on a moderator: simple slopes, and conditional indirect effects."""

from typing import NamedTuple

import numpy as np

from rsem_core.report.blocks import Block
from rsem_core.report.conclusions.estimates import Value
from rsem_core.report.figures.chart import Axis, Chart, shortened
from rsem_core.report.figures.forest import Line, forest
from rsem_core.report.figures.picture import INK, PALETTE, Figure, Picture
from rsem_core.report.results import PARAMETER, Results, Row
from rsem_core.report.tables.estimate_tables import VALUE_HEADS, notes_on, value_cells
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import in_group, joined, known, number

MOST_PLOTS = 12
MIRRORED = "with predictor and moderator swapped"
LOW, HIGH = PALETTE[1], PALETTE[0]
COLOURS = {"mean - SD": LOW, "mean": INK, "mean + SD": HIGH, "low": LOW, "high": HIGH}


class Moderation(NamedTuple):
    group: str
    outcome: str
    predictor: str
    moderator: str

    def title(self, path: str) -> str:
        """`path` has the fields {outcome} and {predictor}."""
        return in_group(f"{path.format(**self._asdict())}, by {self.moderator}", self.group)


Levels = dict[Moderation, list[Row]]  # a row for each level of the moderator


def conditional_effects(results: Results, model: str) -> list[Block]:
    """The indirect effects at each level of their moderators, with the index of each."""
    estimator, found = results.featured(model), Levels()
    for row in results.rows("conditional_effects", model, estimator):
        if row["structural"] and row["effect"] in ("indirect", "index"):
            key = Moderation(row["group"] or "", row["target"], row["source"], row["moderator"])
            found.setdefault(key, []).append(row)
    found = {key: rows for key, rows in found.items() if rows[-1]["effect"] == "index"}
    first, mirrored = _split_mirrored(found)
    path, pictures = "{predictor} → {outcome}", []
    for key, rows in list(first.items())[:MOST_PLOTS]:
        levels = [row for row in rows if row["effect"] == "indirect"]
        pictures += forest(key.title(path), [Line(row["level"], Value.of(row)) for row in levels])
    if not pictures:
        return []
    note = "The index of moderated mediation is the change in the indirect effect."
    caption = f"Under {estimator}, at each level of the moderator, with 95% intervals."
    title = f"Conditional indirect effects in {model}"
    return [
        *_table(title, first, path, note),
        Figure(f"{model} conditional effects", "Indirect effects by moderator", pictures, caption),
        *_table(f"{title}, {MIRRORED}", mirrored, path, note, folded=True),
    ]


def simple_slopes(results: Results, model: str) -> list[Block]:
    estimator, found = results.featured(model), Levels()
    for row in results.rows("simple_slopes", model, estimator):
        key = Moderation(row["group"] or "", row["outcome"], row["predictor"], row["moderator"])
        found.setdefault(key, []).append(row)
    first, mirrored = _split_mirrored(found)
    placed = any(known(row["at"]) for rows in found.values() for row in rows)
    note = "" if placed else "Simple slopes need the variables' means."
    title, path = f"Simple slopes in {model}", "{outcome} ~ {predictor}"
    blocks: list[Block] = [*_table(title, first, path, note)]

    moments, pictures = results.across("moments", None, *PARAMETER), []
    legend: dict[str, str] = {}
    for (group, _, name, _), rows in list(first.items())[:MOST_PLOTS]:
        mean, variance = (
            moments.get((group, name, "~1", "")),
            moments.get((group, name, "~~", name)),
        )
        if mean and variance and all(known(row["predicted"]) for row in rows):
            colours = {
                row["level"]: COLOURS.get(row["level"], PALETTE[k % len(PALETTE)])
                for k, row in enumerate(rows)
            }
            sd = variance[estimator]["est"] ** 0.5
            pictures.append(_slopes_plot(rows, mean[estimator]["est"], sd, colours))
            legend |= colours
    caption = (
        f"The outcome as predicted under {estimator} at each level of the moderator, over one SD "
        "of the predictor on either side of its mean."
    )
    if pictures:
        blocks.append(Figure(f"{model} slopes", "Predicted outcomes", pictures, caption, legend))
    return [*blocks, *_table(f"{title}, {MIRRORED}", mirrored, path, note, folded=True)]


def _split_mirrored(found: Levels) -> tuple[Levels, Levels]:
    """In x:w, w moderates x and x moderates w. The page leads with the first reading."""
    first, mirrored = Levels(), Levels()
    for key, rows in found.items():
        swapped = key._replace(predictor=key.moderator, moderator=key.predictor)
        (mirrored if swapped in first else first)[key] = rows
    return first, mirrored


def _table(title: str, found: Levels, path: str, note: str, folded: bool = False) -> list[Table]:
    headed = [(key.title(path), row) for key, rows in found.items() for row in rows]
    values = [Value.of(row) for _, row in headed]
    rows = [[_level(row), *value_cells(v)] for (_, row), v in zip(headed, values, strict=True)]
    note, sections = joined(note, notes_on(values)), [heading for heading, _ in headed]
    return plain_table(
        title, ["Moderator", *VALUE_HEADS], rows, note=note, folded=folded, sections=sections
    )


def _level(row: Row) -> str:
    if row.get("effect") == "index":
        return f"Index ({row['level']})"
    return f"{row['level']} ({number(row['at'])})" if known(row["at"]) else str(row["level"])


def _slopes_plot(rows: list[Row], mean: float, sd: float, colours: dict[str, str]) -> Picture:
    first, ends = rows[0], np.array([-sd, sd])
    outcomes = [row["predicted"] + row["est"] * ends for row in rows]
    title = f"By {shortened(first['moderator'])}\n{shortened(first['group'] or '')}"
    x = Axis.covering(mean + ends, shortened(first["predictor"]))
    chart = Chart(x, Axis.covering(outcomes, shortened(first["outcome"])), 240, 180, title)
    for row, outcome in zip(rows, outcomes, strict=True):
        chart.lines(mean + ends, outcome, colours[row["level"]], 2)
    return chart.picture(f"Simple slopes of {first['outcome']} on {first['predictor']}")
