"""The page of a simulation study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from rsem_core.report.blocks import Block, Page, Paragraph, Verbatim, section
from rsem_core.report.figures.picture import Figure, colours_of
from rsem_core.report.figures.simulation import estimate_pictures, rejection_pictures
from rsem_core.report.rendering import render_page
from rsem_core.report.results import Message
from rsem_core.report.tables.table import MOST_ROWS, Cell, Table
from rsem_core.report.text import count, degrees, fixed, joined, known, number, percent
from rsem_core.wording import listed

Show = Callable[[Any], str]
LEADING_TESTS = ("calibrated", "shifted", "RML", "CADF")
SAMPLING = {
    "missing": "Missing values",
    "careless": "Careless rows",
    "ordinal": "Analysed as ordinal",
    "pairwise": "Gaps treated pairwise",
}
TEXT_COLUMNS = {
    *("simulation", "estimator", "model", "restricted", "general", "statistic", "note"),
    *("message", "group", "lhs", "op", "rhs"),
}


def simulation_page(study: Mapping[str, Any], figure_folder: str) -> Page:
    """`study` is what the job `summarise_simulation` stores."""
    frames = {
        name.removeprefix("simulation_"): _frame(columns)
        for name, columns in study["tables"].items()
        if name != "warnings"
    }
    colours = colours_of(study["estimators"])
    misfit = frames["status"].groupby("model")["misfit"].max()
    parts = {}
    for model in study["models"]:
        tests, estimates = (frames[t][frames[t]["model"] == model] for t in ("tests", "parameters"))
        parts[f"Model {model}"] = [
            Paragraph(_truth(misfit[model])),
            *_rejections(model, tests, colours),
            *_accuracy(model, estimates, colours),
        ]
    if "comparisons" in frames:
        for (tight, loose), tests in frames["comparisons"].groupby(["restricted", "general"]):
            title, truth = (
                f"{tight} against {loose}",
                _truth_of_restrictions(misfit[tight], misfit[loose]),
            )
            parts[title] = [Paragraph(truth), *_rejections(title, tests, colours)]
    sampling = _sampling(study["experiments"][0]["sampling"])
    note = (
        "A figure in parentheses is a Monte Carlo standard error. “Used” is the number of "
        "replications behind a row, and the denominator of its rates."
    )
    if sampling["contamination"] != "none":
        note += " “The population” is the one without the outliers."
    blocks: list[Block] = [Paragraph(note, "note"), _status_table(frames["status"])]
    for position, (title, part) in enumerate(parts.items(), 1):
        blocks += section(title, part, f"part-{position}")
    blocks += section("Design", _design(study), "design")
    sizes = dict.fromkeys(" + ".join(map(count, one["sizes"])) for one in study["experiments"])
    design = (
        f"{SAMPLING.get(part, part.capitalize())}: {text}." for part, text in sampling.items()
    )
    return render_page(
        "answers.html",
        blocks,
        figure_folder,
        title=f"Simulation {study['name']}",
        subtitle=f"{count(study['replications'])} replications at n = {'; '.join(sizes)}",
        messages=[Message("warning", "", warning) for warning in study["warnings"]],
        recommendation=joined(*design),
        answers=[_answer(model, frames["tests"], misfit[model]) for model in study["models"]],
    )


def _answer(model: str, tests: pd.DataFrame, misfit: float) -> str:
    """How often the test that a report would lead with rejects the model, at the largest n."""
    tests = tests[(tests["model"] == model) & (tests["used"] > 0)]
    leading = [name for name in LEADING_TESTS if name in set(tests["statistic"])]
    if not leading:
        return f"The model {model} has no test of fit."
    rows = tests[(tests["statistic"] == leading[0]) & (tests["n"] == tests["n"].max())]
    rates = [f"{_percent(row.reject_05)} under {row.estimator}" for row in rows.itertuples()]
    truth = "" if not known(misfit) else "true " if misfit == 0 else "false "
    return (
        f"At n = {count(tests['n'].max())}, the statistic {leading[0]} rejects the {truth}model "
        f"{model} at a rate of {listed(rates)}."
    )


def _design(study: Mapping[str, Any]) -> list[Block]:
    design = study["experiments"][0]
    models = {model["name"]: model for one in study["experiments"] for model in one["models"]}
    text = (
        f"Seed {design['seed']}, convention `{design['convention']}`. Every number is in the files "
        "`simulation_*.csv` under `reports/tables`."
    )
    blocks = [Paragraph(text), *section("Population", [Verbatim(design["population"])])]
    for name in study["models"]:
        title = f"{name}, by {models[name]['method'].upper()}"
        blocks += section(title, [Verbatim(models[name]["text"])])
    return blocks


def _frame(columns: Mapping[str, list]) -> pd.DataFrame:
    numbers = {name: float for name in columns if name not in TEXT_COLUMNS}
    return pd.DataFrame(columns).astype(numbers)


def _truth(misfit: float) -> str:
    if not known(misfit):
        return "This model has no fit to the population, so its parameters have no true values."
    if misfit == 0:
        return "This model is true of the population: a test of fit should reject it at 5%."
    return (
        f"This model is false of the population (discrepancy {number(misfit)}), so a test of fit "
        "has its power as its rejection rate. The true values are those that fit the population "
        "best. Power means little for a test that also rejects true models too often."
    )


def _truth_of_restrictions(restricted: float, general: float) -> str:
    if not known(restricted + general):
        return ""
    if abs(restricted - general) < 1e-9:
        return "The restrictions hold in the population: a test should reject them at 5%."
    return "The restrictions do not hold in the population, so the rejection rates are power."


def _sampling(sampling: Mapping[str, Any]) -> dict[str, str]:
    """Each part of the design in words. Those that few studies use are left out when unset."""

    def described(value: Any, separator: str = ", ") -> str:
        if isinstance(value, dict):
            given = {key: x for key, x in value.items() if x is not None}
            text = separator.join(f"{key} {described(x)}" for key, x in given.items())
            return f"({text})" if separator == ", " else text
        if isinstance(value, list):
            return ", ".join(map(described, value))
        return "yes" if value is True else value if isinstance(value, str) else f"{value:g}"

    given = {part: described(value, "; ") for part, value in sampling.items() if value}
    usual = {"distribution": "normal", "contamination": "none", "missing": "none"}
    return usual | {part: text for part, text in given.items() if text}


def _rejections(name: str, tests: pd.DataFrame, colours: Mapping[str, str]) -> list[Block]:
    caption = (
        "Rejection rates at the 5% level, which is dashed, give or take two Monte Carlo errors. "
        "Each panel has its own scale."
    )
    pictures = rejection_pictures(tests, colours)
    figure = Figure(f"{name} rejections", "Rejection rates", pictures, caption, colours)
    return [figure, _test_table(tests)] if pictures else [_test_table(tests)]


def _accuracy(name: str, estimates: pd.DataFrame, colours: Mapping[str, str]) -> list[Block]:
    if estimates.empty:
        return []
    caption = "Each dot is a parameter or an indirect effect."
    if list(colours) != ["NML"]:
        caption += (
            " A hollow one changes with the scale of Sigma. Under heavy tails a robust Sigma "
            "estimates a multiple of the covariance matrix, so such a parameter aims at another "
            "value than the true one."
        )
    pictures = estimate_pictures(estimates, colours)
    figure = Figure(f"{name} estimates", "Estimates", pictures, caption, colours)
    return [figure, *(_estimate_table(rows, n) for n, rows in estimates.groupby("n"))]


def _status_table(status: pd.DataFrame) -> Table:
    columns: dict[str, Show] = {
        "Estimator": lambda row: row.estimator,
        "Replications": lambda row: count(row.replications),
        "No fit": lambda row: count(row.failed),
        "Improper": lambda row: count(row.improper),
    }
    note = (
        "A replication with no fit is left out of every summary. An improper one, with a negative "
        "variance or a correlation beyond 1, is kept."
    )
    return _table("Replications", status, "model", "Model", _size, columns, note)


def _test_table(tests: pd.DataFrame) -> Table:
    columns: dict[str, Show] = {
        "Used": lambda row: count(row.used),
        "df": lambda row: degrees(row.df),
        "Mean": _with_error("mean", fixed),
        "SD": _with_error("sd", fixed),
        "Rejects at 5%": _with_error("reject_05", _percent),
    }
    first = tests[tests["note"] != ""].drop_duplicates("statistic")
    note = " ".join(
        f"{row.statistic} has no p-value in some: {row.note}" for row in first.itertuples()
    )
    return _table("Tests", tests, "statistic", "Statistic", _size_and_estimator, columns, note)


def _estimate_table(estimates: pd.DataFrame, n: float) -> Table:
    columns: dict[str, Show] = {
        "Used": lambda row: count(row.used),
        "True": lambda row: number(row.true, row.sd),
        "Bias": lambda row: f"{number(row.bias, row.sd)} ({number(row.bias_mcse, row.sd)})",
        "SD": lambda row: f"{number(row.sd)} ({number(row.sd_mcse, row.sd)})",
        "SE bias": _with_error("se_bias", _percent),
        "Naive SE bias": _with_error("se_naive_bias", _percent),
        "Corrected SE bias": _with_error("se_corrected_bias", _percent),
        "Coverage": _with_error("coverage", _percent),
        "Coverage, observed SE": _with_error("coverage_observed", _percent),
        "Differs from 0": _with_error("reject_05", _percent),
    }
    if estimates["mean_se_corrected"].isna().all():
        del columns["Corrected SE bias"]
    if "coverage_observed" not in estimates:  # format 1
        del columns["Coverage, observed SE"]
    named = estimates.assign(name=[_name(row) for row in estimates.itertuples()])
    note = (
        "An SE's bias is its mean over the SD, less 1. Coverage is that of the 95% interval, and "
        "the last column is how often that interval leaves out 0."
    )
    if named["name"].str.endswith("†").any():
        note += " † This parameter changes with the scale of Sigma."
    title = f"Estimates at n = {count(n)}"
    return _table(title, named, "name", "Parameter", lambda row: row.estimator, columns, note, True)


def _name(row: Any) -> str:
    by_operator = {"~1": f"{row.lhs} ~ 1", "indirect": f"{row.rhs} → {row.lhs}, indirect"}
    name = by_operator.get(row.op, f"{row.lhs} {row.op} {row.rhs}")
    name += f" (group {row.group})" if row.group else ""
    return name + " †" * (row.estimator != "NML" and row.scale_free == 0)


def _table(
    title: str,
    frame: pd.DataFrame,
    key: str,
    head: str,
    heading: Show,
    columns: Mapping[str, Show],
    note: str,
    folded: bool = False,
) -> Table:
    rows: list[Sequence[Cell] | str] = []
    last = None
    for row in frame[:MOST_ROWS].itertuples():
        if heading(row) != last:
            rows.append(last := heading(row))
        rows.append(
            [Cell(getattr(row, key), "key"), *(Cell(show(row)) for show in columns.values())]
        )
    if len(frame) > MOST_ROWS:
        note += " More rows are in the CSV files."
    return Table(title, [Cell(head, "key"), *map(Cell, columns)], rows, note, folded=folded)


def _size(row: Any) -> str:
    return f"n = {count(row.n)}"


def _size_and_estimator(row: Any) -> str:
    return f"{_size(row)}, {row.estimator}"


def _percent(share: float) -> str:
    return percent(share, 1)


def _with_error(column: str, show: Show) -> Show:
    def text(row: Any) -> str:
        value, error = getattr(row, column), getattr(row, f"{column}_mcse")
        return f"{show(value)} ({show(error).rstrip('%')})" if known(value) else show(value)

    return text
