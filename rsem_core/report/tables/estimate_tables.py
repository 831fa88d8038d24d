"""Tables of estimates with their intervals, under one estimator and across all of them."""

from collections.abc import Collection, Sequence

from rsem_core.report.conclusions.estimates import HEADINGS, Estimate, Value
from rsem_core.report.results import Parameter
from rsem_core.report.tables.table import MOST_ROWS, Cell, Table, plain_table, with_headings
from rsem_core.report.text import MISSING, fixed, joined, known, number, p_value
from rsem_core.wording import listed

VALUE_HEADS = ("Estimate", "95% CI", "SE", "p", "Standardised")
MONTE_CARLO = "† A Monte Carlo interval, which allows for the skew of a product. It replaces p."
MOST_ESTIMATORS = 6  # side by side, on paper


def value_cells(value: Value) -> list[str]:
    """Under `VALUE_HEADS`."""
    std = fixed(value.std) if known(value.std) else ""
    if value.se == 0:
        return [number(value.est), "fixed", "", "", std]
    p = "" if value.monte_carlo else p_value(value.p)
    return [value.est_text, _interval(value), number(value.se), p, std]


def notes_on(values: Collection[Value]) -> str:
    return joined(_monte_carlo_note(values), *dict.fromkeys(value.note for value in values))


def _monte_carlo_note(values: Collection[Value]) -> str:
    return MONTE_CARLO if any(value.monte_carlo and known(value.lower) for value in values) else ""


def _notes_by_name(estimates: Sequence[Estimate], estimator: str) -> str:
    """As `notes_on`, but each remark names the estimates that it is about."""
    values, about = list[Value](), dict[str, list[str]]()
    for estimate in estimates:
        if value := estimate.values.get(estimator):
            values.append(value)
            about.setdefault(value.note, []).append(estimate.name)
    remarks = (f"{listed(names, most=3)}: {note}" for note, names in about.items() if note)
    return joined(_monte_carlo_note(values), *remarks)


def estimate_table(
    title: str, estimates: Sequence[Estimate], estimator: str, note: str = ""
) -> list[Table]:
    estimates = _by_group([estimate for estimate in estimates if estimator in estimate.values])
    values = [estimate.values[estimator] for estimate in estimates]
    rows = [[e.title, *value_cells(value)] for e, value in zip(estimates, values, strict=True)]
    note = joined(note, _notes_by_name(estimates, estimator))
    sections = [_heading(estimate) for estimate in estimates]
    return plain_table(title, ["Parameter", *VALUE_HEADS], rows, note=note, sections=sections)


def across_estimators(
    title: str,
    estimates: Sequence[Estimate],
    estimators: Sequence[str],
    advised: str,
    marked: Collection[tuple[Parameter, str]] = (),
    note: str = "",
) -> list[Table]:
    """Each cell is an estimate with its standardised value, over its interval."""
    estimates = _by_group(estimates)[:MOST_ROWS]
    note = joined(
        "Each estimate has its standardised value in parentheses, and its 95% interval below it.",
        note,
        _notes_by_name(estimates, advised),
    )
    tables = []
    for start in range(0, len(estimators) if estimates else 0, MOST_ESTIMATORS):
        shown = estimators[start : start + MOST_ESTIMATORS]
        rows = [
            [Cell(estimate.title, "key")]
            + [
                _cell(
                    estimate.values.get(name), name == advised, (estimate.parameter, name) in marked
                )
                for name in shown
            ]
            for estimate in estimates
        ]
        body = with_headings(rows, [_heading(estimate) for estimate in estimates])
        head = [Cell("Parameter", "key"), *estimator_heads(shown, advised)]
        tables.append(Table(f"{title}, continued" if start else title, head, body, note))
    return tables


def estimator_heads(estimators: Sequence[str], advised: str) -> list[Cell]:
    return [
        Cell(name, "first advised", "reported") if name == advised else Cell(name, "first")
        for name in estimators
    ]


def _cell(value: Value | None, advised: bool, marked: bool) -> Cell:
    style = joined("first", "marked" if marked else "advised" if advised else "")
    if value is None:
        return Cell(MISSING, style)
    std = f" ({fixed(value.std)})" if known(value.std) else ""
    return Cell(value.est_text + std, style, "fixed" if value.se == 0 else _interval(value))


def _interval(value: Value) -> str:
    return value.interval_text + "†" * (value.monte_carlo and known(value.lower))


def _by_group(estimates: Sequence[Estimate]) -> list[Estimate]:
    groups = list(dict.fromkeys(estimate.parameter.group for estimate in estimates))
    kinds = list(dict.fromkeys(estimate.kind for estimate in estimates))
    return sorted(estimates, key=lambda e: (kinds.index(e.kind), groups.index(e.parameter.group)))


def _heading(estimate: Estimate) -> str:
    group = estimate.parameter.group
    return f"{HEADINGS[estimate.kind]}: {group}" if group else HEADINGS[estimate.kind]
