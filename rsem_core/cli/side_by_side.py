"""Fits of one model as text, with a column for each estimator."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from textwrap import fill
from typing import Any, NamedTuple

import pandas as pd

from rsem_core.advice.record import Advice
from rsem_core.data.sample import Sample
from rsem_core.data.summary import Summary
from rsem_core.inference.fit import Fit
from rsem_core.inference.summary import FROM_SUMMARY, number, p_value
from rsem_core.simulation.calibration.when import is_doubtful
from rsem_core.stage_one.moments import Moments
from rsem_core.wording import listed

UNSURE = "With so few rows for its variables, the tests' p-values are unsure. Add --calibrate."
WIDTH, MOST_LISTED = 100, 6
_ODD_ROWS = {
    "stray": "Wholly wrong rows",
    "careless": "Careless rows",
    "group": "Rows of the group",
}


class Result(NamedTuple):
    moments: Moments  # of the auxiliaries too
    fit: Fit
    tests: pd.DataFrame  # the fit's, and the calibrated one if it was asked for


Row = tuple[str, str, str]  # the label, the value, and what follows it
Rows = Callable[[Result], Iterator[Row]]


def side_by_side(
    data: Sample | Summary,
    results: Mapping[str, Result],
    failures: Mapping[str, str],
    answers: str,
    advice: Advice | None,
) -> str:
    """The mappings are by estimator. Warnings come last, where a terminal shows them."""
    parts = ["\n".join(fill(line, WIDTH, subsequent_indent="  ") for line in answers.splitlines())]
    about = [*_about_the_data(data), *_evidence(advice), *_about_the_fits(results)]
    parts.append("\n".join(about))
    if results:
        first = next(iter(results.values())).fit
        parts += [_table("Tests: value (p)", results, _tests), _table("Indices", results, _indices)]
        parts += [
            _table(f"Estimates (SE){group and ' in ' + group}", results, _estimates(group))
            for group in first.parameters["group"].unique()
        ]
        if len(first.wald()):
            parts.append(_table("Joint Wald tests: value (p)", results, _joint_tests))
        parts.append("* p < .05. A fixed parameter has no SE.")
    warnings = {name: _warnings(result) for name, result in results.items()}
    draws = {
        name: list(tests["note"][_describes_draws(tests)]) for name, (*_, tests) in results.items()
    }
    notices = _notices("Calibrated", draws) + [f"Warning: {text}" for text in data.warnings]
    notices += _notices("Warning", warnings, skip=data.warnings)
    notices += _notices("Failure", {name: [text] for name, text in failures.items()})
    return "\n\n".join(filter(None, [*parts, "\n".join(notices)]))


def _about_the_data(data: Sample | Summary) -> Iterator[str]:
    if isinstance(data, Summary):
        yield f"n = {data.n:,}. {FROM_SUMMARY}"
        return
    for count in data.counts:
        dropped = "".join(f"; {reason}: {rows:,}" for reason, rows in count.dropped.items())
        group = count.group and f"{count.group}: "
        yield f"{group}{count.used:,} of {count.read:,} rows used{dropped}"
    yield f"Missing values: {pd.isna(data.values).sum():,} of {data.values.size:,}"


def _evidence(advice: Advice | None) -> Iterator[str]:
    if advice is None:
        return
    cells = [
        f"{cell['variable']} = {cell['value']:g} in row {cell['row']}"
        for cell in advice.cells[~advice.cells["whole_row"].astype(bool)].to_dict("records")
    ]
    if cells:
        yield f"Stray cells: {listed(cells, most=MOST_LISTED)}"
    for kind, title in _ODD_ROWS.items():
        if rows := advice.rows["row"][advice.rows["kind"] == kind].astype(str).tolist():
            yield f"{title}: {listed(rows, most=MOST_LISTED)}"
    yield from advice.notes


def _about_the_fits(results: Mapping[str, Result]) -> Iterator[str]:
    if not results:
        return
    moments, fit, _ = next(iter(results.values()))
    if auxiliary := [name for name in moments.names if name not in fit.moments.names]:
        yield f"Auxiliary: {', '.join(auxiliary)}"
    unweighted = {
        name: [f"{column} ({why})" for column, why in result.moments.unweighted.items()]
        for name, result in results.items()
    }
    yield from _notices("Unweighted", unweighted)
    observed = ", observed information" if fit.information == "observed" else ""
    yield f"Stage two: {fit.method.upper()}, df = {fit.df}, {fit.convention} convention{observed}"


def _tests(result: Result) -> Iterator[Row]:
    for test in result.tests.to_dict("records"):
        name = test["statistic"]
        yield _test_row(name, test)
        if name == "calibrated":
            yield "  its p's MC error", number(test["p_mcse"]), ""
        elif name == "AML":
            yield "  its df", number(test["df"]), ""
        elif name == "RF":
            yield "  its df2", "" if pd.isna(test["df2"]) else f"{test['df2']:.0f}", ""


def _joint_tests(result: Result) -> Iterator[Row]:
    for test in result.fit.wald().to_dict("records"):
        yield _test_row(test["hypothesis"], test)


def _test_row(label: str, test: Mapping[Any, Any]) -> Row:
    p = p_value(test["p"])
    return label, number(test["value"]), p and f"({p})"


def _indices(result: Result) -> Iterator[Row]:
    for name, value in result.fit.indices[["index", "value"]].itertuples(index=False):
        yield name, number(value), ""


def _estimates(group: str) -> Rows:
    def rows(result: Result) -> Iterator[Row]:
        parameters = result.fit.parameters
        for row in parameters[parameters["group"] == group].to_dict("records"):
            label = f"{row['lhs']} {row['op']} {row['rhs']}".rstrip()
            if row["label"] and row["op"] != ":=" and not row["label"].startswith(".eq"):
                label += f" [{row['label']}]"
            se = f"({number(row['se'])})" if row["se"] > 0 else ""
            few_rows = " [few rows]" if row["note"] else ""
            yield label, number(row["est"]), se + "*" * (row["p"] < 0.05) + few_rows

    return rows


def _table(title: str, results: Mapping[str, Result], rows_of: Rows) -> str:
    """Fits of one model have the same rows, in the same order."""
    columns = []
    for name, result in results.items():
        labels, values, notes = zip(*rows_of(result), strict=True)
        width = max(map(len, (name, *values)))
        cells = [f"{value:>{width}} {note}" for value, note in zip(values, notes, strict=True)]
        columns.append(_padded([name.rjust(width), *cells]))
    lines = zip(_padded([title, *labels]), *columns, strict=True)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def _padded(cells: list[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.ljust(width) for cell in cells]


def _warnings(result: Result) -> list[str]:
    moments, fit, tests = result
    notes = [*tests["note"][~_describes_draws(tests)], *fit.indices["note"]]
    size = (fit.n, fit.df, len(moments.names), len(moments.groups))
    can_calibrate = moments.has_rows and not moments.ordinal
    if can_calibrate and is_doubtful(*size) and "calibrated" not in tests["statistic"].array:
        notes.append(UNSURE)
    return list(dict.fromkeys(filter(None, [*fit.moments.warnings, *fit.warnings, *notes])))


def _describes_draws(tests: pd.DataFrame) -> pd.Series:
    """The note of a calibrated test that was not withheld is no warning."""
    return (tests["statistic"] == "calibrated") & tests["p"].notna()


def _notices(level: str, texts: Mapping[str, list[str]], skip: tuple[str, ...] = ()) -> list[str]:
    """One line for a message that several estimators share."""
    estimators = defaultdict(list)
    for name, messages in texts.items():
        for text in messages:
            estimators[text].append(name)
    return [
        f"{level} [{', '.join(names)}]: {text}"
        for text, names in estimators.items()
        if text not in skip
    ]
