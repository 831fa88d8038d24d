"""The evidence behind the advice: stray cells, careless rows, a group, and the rows' weights."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
from markupsafe import Markup

from rsem_core.advice.record import Advice
from rsem_core.data.sample import Sample
from rsem_core.report.blocks import Block, Paragraph, bullets, section
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.checks import unweighted_sentences
from rsem_core.report.figures.distances import distance_figure, group_figure
from rsem_core.report.figures.picture import colours_of
from rsem_core.report.rendering import link
from rsem_core.report.results import Results
from rsem_core.report.tables.case_tables import downweighted_table
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import fixed, joined, number, percent
from rsem_core.stage_one.estimator import USUAL_HUBER
from rsem_core.wording import counted, listed

MOST_LISTED = 15  # cells or rows; the files have all
NO_ATTENTION_CHECK = (
    "This screen does not replace attention checks. It misses zigzags, and most people who turn "
    "careless halfway through."
)
MAY_BE_REAL = (
    "Look them up. If they are errors, mend them or list them under `exclude`. If they are real, "
    "no one estimator describes everyone: report both results, or model them as a group."
)


def evidence_blocks(
    results: Results, sample: Sample, cases: Mapping[str, Cases], links: Mapping[str, str]
) -> list[Block]:
    blocks: list[Block] = []
    if advice := results.advice:
        blocks += bullets(_findings(results, advice))
        blocks += _group(sample, advice, cases, links)
        blocks += _stray_cells(advice, links)
        blocks += _careless_rows(advice, links)
    if cases := {name: rows for name, rows in cases.items() if rows.k and not sample.ordinal}:
        # Odd rows inflate NML's covariances and so hide one another: rank by a robust estimator.
        ranking = min(
            cases,
            key=lambda e: (e in ("NML", "screened"), e != results.reported, e != USUAL_HUBER.name),
        )
        files = Markup("Every row's distances and weights are in {}.").format(
            link("weights.csv", links["weights"])
        )
        weights: list[Block] = [
            distance_figure(cases, colours_of(results.estimators)),
            *downweighted_table(results, sample, cases, ranking),
            Paragraph(files, "note"),
        ]
        blocks += section("Distances and weights", weights, folded=True)
    return blocks


def _findings(results: Results, advice: Advice) -> list[str]:
    kinds = Counter(advice.rows["kind"])
    found = {"stray cell": len(advice.cells), "careless row": kinds["careless"]}
    named = listed([counted(count, noun) for noun, count in found.items() if count])
    if not named:
        screens = "The screens that could run find nothing."
        screens = screens if advice.notes else "The screens find no stray cell or careless row."
    elif advice.cause in ("stray_cells", "careless_rows", "group"):
        screens = f"The screens find {named}."
    else:
        screens = f"The screens find {named}, too few or too mild to decide the advice."
    sentences = [joined(screens, *advice.notes)]
    if advice.drivers:
        shares = [f"{name} ({percent(share)})" for name, share in advice.drivers.items()]
        under = advice.estimator if advice.cause == "group" else USUAL_HUBER.name
        sentences.append(
            f"Under {under}, the columns that cost rows the most weight are "
            f"{listed(shares, most=5)}."
            if len(shares) > 1
            else f"Under {under}, the column that costs rows the most weight is {shares[0]}."
        )
        models = results.fitted_models
        if outside := [m for m in models if set(advice.drivers) & set(results.auxiliaries(m))]:
            sentences[-1] += (
                " All models share one set of weights, so these columns also change the robust "
                f"results of {listed(outside, most=3)}, where not all of them appear."
            )
    return [*sentences, *unweighted_sentences(results)]


def _stray_cells(advice: Advice, links: Mapping[str, str]) -> list[Block]:
    cells = advice.cells
    rows = [
        [
            *_who(cell),
            *(
                cell["variable"],
                f"{cell['value']:,.7g}".replace("-", "−"),
                number(cell["expected"]),
            ),
            "the whole row is wrong" if cell["whole_row"] else "",
        ]
        for cell in cells[:MOST_LISTED].to_dict("records")
    ]
    heads = ["Id", "Row", "Group", "Variable", "Value", "Expected", "Remark"]
    note = "A stray cell is far from what its column and the rest of its row lead one to expect."
    table = plain_table("Stray cells", heads, rows, (0, 2, 3, 6), note)
    return _listing(table, len(cells), "stray_cells.csv", links, advice.cause == "stray_cells")


def _careless_rows(advice: Advice, links: Mapping[str, str]) -> list[Block]:
    careless = advice.rows[advice.rows["kind"] == "careless"]
    surest = careless.sort_values("probability", ascending=False, kind="stable")[:MOST_LISTED]
    rows = [
        [*_who(row), row["style"], fixed(row["probability"])] for row in surest.to_dict("records")
    ]
    heads = ["Id", "Row", "Group", "Style", "Probability of being careless"]
    table = plain_table("Careless rows", heads, rows, (0, 2, 3))
    blocks = _listing(table, len(careless), "odd_rows.csv", links, advice.cause == "careless_rows")
    has_items = len(careless) or advice.cause == "items"
    return [*blocks, Paragraph(NO_ATTENTION_CHECK, "note")] if has_items else blocks


def _listing(
    table: list[Table], count: int, file: str, links: Mapping[str, str], is_cause: bool
) -> list[Block]:
    """The table with a link to its file. It is folded unless it explains the advice."""
    if not table:
        return []
    shown = f"These are {MOST_LISTED} of {count:,}. All" if count > MOST_LISTED else "These"
    target = link(file, links[file.removesuffix(".csv")])
    blocks: list[Block] = [*table, Paragraph(Markup("{} are in {}.").format(shown, target), "note")]
    return blocks if is_cause else section(table[0].title, blocks, folded=True)


def _group(
    sample: Sample, advice: Advice, cases: Mapping[str, Cases], links: Mapping[str, str]
) -> list[Block]:
    members: pd.DataFrame = advice.rows[advice.rows["kind"] == "group"]
    if members.empty:
        return []
    kind = "row" if sample.ids is None else "id"
    names = listed(members[kind].astype(str).tolist(), most=10)
    by_group = [f"{n:,} are in {group}" for group, n in Counter(members["group"]).items() if group]
    others = advice.n_without_weight - len(members)
    text = joined(
        f"The group of {counted(len(members), 'row')} consists of {kind}s {names}.",
        f"Of them, {listed(by_group)}." if by_group else "",
        f"{advice.estimator} also gives no weight to {counted(others, 'other row')}."
        * (others > 0),
        MAY_BE_REAL,
    )
    file = Markup("All of them are in {}.").format(link("odd_rows.csv", links["odd_rows"]))
    blocks: list[Block] = [Paragraph(text), Paragraph(file, "note")]
    if advice.estimator in cases:
        is_member = np.isin(sample.rows, members["row"])
        blocks.append(group_figure(sample, cases, advice.estimator, is_member))
    return blocks


def _who(row: Mapping) -> list[str]:
    return [row["id"] or "", str(row["row"]), row["group"] or ""]
