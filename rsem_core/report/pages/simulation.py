"""The page of a simulation study."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from rsem_core.report.figures.palette import colours_of
from rsem_core.report.figures.simulation import estimates_figure, rejection_figure
from rsem_core.report.numbers import count, degrees, fixed, known, number, percent
from rsem_core.report.rendering import render
from rsem_core.report.tables.table import MOST_ROWS, Cell, Table

Show = Callable[[Any], str]
TEXT_COLUMNS = {
    *("simulation", "estimator", "model", "restricted", "general", "statistic", "note"),
    *("message", "group", "lhs", "op", "rhs"),
}


def simulation_page(study: Mapping[str, Any]) -> str:
    """`study` is what the job `summarise_simulation` stores."""
    frames = {
        name.removeprefix("simulation_"): _frame(columns)
        for name, columns in study["tables"].items()
        if name != "warnings"
    }
    colours = colours_of(study["estimators"])
    misfit = frames["status"].groupby("model")["misfit"].max()
    sections = []
    for model in study["models"]:
        tests, estimates = (frames[t][frames[t]["model"] == model] for t in ("tests", "parameters"))
        lead = _truth(misfit[model])
        sections.append(_section(f"Model {model}", lead, tests, estimates, colours))
    if "comparisons" in frames:
        for (tight, loose), tests in frames["comparisons"].groupby(["restricted", "general"]):
            lead = _truth_of_restrictions(misfit[tight], misfit[loose])
            sections.append(_section(f"{tight} against {loose}", lead, tests, None, colours))
    models = {own["name"]: own for cell in study["experiments"] for own in cell["models"]}
    return render(
        "simulation.html",
        study=study,
        design=study["experiments"][0],
        sizes=list(dict.fromkeys(" + ".join(map(count, e["sizes"])) for e in study["experiments"])),
        sampling=_sampling(study["experiments"][0]["sampling"]),
        models=[models[name] for name in study["models"]],
        colours=colours,
        status=_status_table(frames["status"]),
        sections=sections,
    )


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
    def described(value: Any) -> str:
        if isinstance(value, dict):
            return "(" + ", ".join(f"{name} {own:g}" for name, own in value.items()) + ")"
        if isinstance(value, list):
            return ", ".join(value)
        return value if isinstance(value, str) else f"{value:g}"

    return {
        part: "; ".join(f"{key} {described(v)}" for key, v in (keys or {}).items() if v is not None)
        or ("normal" if part == "distribution" else "none")
        for part, keys in sampling.items()
    }


def _section(
    title: str,
    lead: str,
    tests: pd.DataFrame,
    estimates: pd.DataFrame | None,
    colours: Mapping[str, str],
) -> dict[str, Any]:
    section = {"title": title, "lead": lead, "tests": [_test_table(tests)], "estimates": []}
    section |= {"rejections": rejection_figure(tests, colours), "accuracy": ""}
    if estimates is not None and len(estimates):
        section["accuracy"] = estimates_figure(estimates, colours)
        section["estimates"] = [_estimate_table(own, n) for n, own in estimates.groupby("n")]
    return section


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
        rows.append([Cell(getattr(row, key), "key"), *(Cell(own(row)) for own in columns.values())])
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
