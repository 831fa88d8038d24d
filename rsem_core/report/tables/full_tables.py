"""One model's folded tables: every test and index, the bootstrap, and where the model misses."""

from collections.abc import Callable

from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.fit import CALIBRATED
from rsem_core.report.results import PARAMETER, Parameter, Results, Row
from rsem_core.report.tables.table import Line, Table, notes_of, plain_table, side_by_side
from rsem_core.report.text import (
    count,
    degrees,
    fixed,
    in_group,
    interval,
    joined,
    known,
    number,
    p_value,
)

Show = Callable[[Row], str]
LIMITS = {"lower": "lower 90% limit", "upper": "upper 90% limit"}
MOST_MISFITS = 6


def test_table(analysis: Analysis, model: str) -> list[Table]:
    """Every statistic, index and R² under every estimator. The verdict's statistic is bold."""
    results = analysis.results
    leads = {fit.test.statistic for fit in analysis.fits[model].values()}
    tests = results.across("tests", model, "statistic")
    lines = [
        Line([_with_df(name, rows)], rows, "Tests of fit", "strong" * (name in leads))
        for (name,), rows in sorted(tests.items(), key=lambda pair: pair[0] != (CALIBRATED,))
    ]
    calibrated = tests.get((CALIBRATED,), {})
    if errors := {e: {"p": r["p_mcse"]} for e, r in calibrated.items() if known(r.get("p_mcse"))}:
        lines.insert(1, Line(["its Monte Carlo error"], errors, "Tests of fit", "soft"))
    lines += [
        Line([_with_df(name, rows)], rows, "Tests on the transformed sample")
        for (name,), rows in results.across("transformation_tests", model, "statistic").items()
    ]
    lines += [
        Line([_index_name(*name.split("_"))], rows, "Fit indices")
        for (name,), rows in results.across("indices", model, "index").items()
    ]
    lines += [
        Line([in_group(name, group)], {e: {"value": r["r2"]} for e, r in rows.items()}, "R²")
        for (group, name), rows in results.across("r_squared", model, "group", "variable").items()
    ]
    columns: dict[str, Show] = {
        "Value": lambda row: fixed(row["value"], 2 if "p" in row else 3) if "value" in row else "",
        "p": lambda row: p_value(row["p"]) if "p" in row else "",
    }
    note = "Compare AIC and BIC only within one estimator."
    return side_by_side(
        "Tests and indices", ["Statistic"], lines, results.fitted(model), columns, note
    )


def difference_table(results: Results) -> list[Table]:
    """Every statistic of every nested pair, with the arithmetic of the scaled ones."""
    stored = results.all("comparisons")
    rows = [
        [
            *(row["estimator"], row["statistic"], fixed(row["value"]), degrees(row["df"])),
            fixed(row["scale"], 3) if known(row["scale"]) else "",
            p_value(row["p"]),
            p_value(row["p_mcse"]) if known(row.get("p_mcse")) else "",
        ]
        for row in stored
    ]
    order = {name: k for k, name in enumerate(results.estimators)}
    pairs = [f"{row['restricted']} against {row['general']}" for row in stored]
    ranked = sorted(
        range(len(rows)), key=lambda k: (pairs.index(pairs[k]), order[stored[k]["estimator"]])
    )
    heads = ["Estimator", "Statistic", "Value", "df", "Scaling factor", "p", "Monte Carlo error"]
    note = joined(
        "A scaled difference is the unscaled one over its scaling factor.",
        notes_of((row["estimator"], row) for row in stored),
    )
    title, sections = "Difference tests", [pairs[k] for k in ranked]
    return plain_table(title, heads, [rows[k] for k in ranked], (0, 1), note, True, sections)


def bootstrap_tables(results: Results, model: str) -> list[Table]:
    drawn = results.across("bootstrap", model, *PARAMETER)
    drawn = {key: rows for key, rows in drawn.items() if any(r["se"] != 0 for r in rows.values())}
    counts = {name: row for rows in drawn.values() for name, row in rows.items()}
    note = " ".join(
        f"{name}: {count(row['used'])} draws used"
        + f" ({count(row.get('improper'))} of them improper)" * bool(row.get("improper"))
        + f", {count(row['failed'])} failed."
        for name, row in counts.items()
    )
    columns: dict[str, Show] = {
        "SE": lambda row: number(row["se"]),
        "95% interval": lambda row: interval(row["ci_lower"], row["ci_upper"], row["se"]),
    }
    lines = [Line([Parameter(*key).syntax], rows, key[0]) for key, rows in drawn.items()]
    efficiency = [
        [
            name,
            number(row["variance"]),
            fixed(row["relative_to_nml"]),
            "most efficient" if row["most_efficient"] else "",
        ]
        for name in results.estimators
        for row in results.rows("bootstrap_efficiency", model, name)
    ]
    title = "Bootstrap standard errors and percentile intervals"
    return [
        *side_by_side(title, ["Parameter"], lines, list(counts), columns, note),
        *plain_table(
            "Bootstrap efficiency",
            ["Estimator", "Variance", "Relative to NML", ""],
            efficiency,
            (0, 3),
            "The geometric mean over the parameters that do not depend on Sigma's scale.",
        ),
    ]


def misfit_tables(results: Results, model: str) -> list[Table]:
    """Where the model misses, under the reported estimator."""
    estimator = results.featured(model)

    def largest(table: str, column: str) -> list[Row]:
        rows = [r for r in results.rows(table, model, estimator) if abs(r[column] or 0) > 1e-6]
        return sorted(rows, key=lambda row: -abs(row[column]))[:MOST_MISFITS]

    residuals = [
        [Parameter.of(row).name, fixed(row["std"], 3), fixed(row["z"])]
        for row in largest("residuals", "z")
    ]
    scores = [
        [
            Parameter.of(row).name + " (untied)" * (row["kind"] == "equal"),
            *(fixed(row["value"], 1), p_value(row["p"]), number(row["epc"])),
        ]
        for row in largest("score_tests", "value")
    ]
    constraints = [
        [row["constraint"], "" if row["active"] else "not active"]
        for row in results.rows("constraints", model, estimator)
    ]
    return [
        *plain_table(
            f"Largest residuals under {estimator}",
            ["Moment", "Standardised", "z"],
            residuals,
            note="A standardised residual is observed less implied, over the variables' SDs.",
        ),
        *plain_table(
            f"Largest score tests under {estimator}",
            ["If freed", "χ²(1)", "p", "Expected change"],
            scores,
            note="These are robust modification indices. Their p ignores the search.",
        ),
        *plain_table("Constraints", ["Constraint", ""], constraints, (0, 1), folded=True),
    ]


def _with_df(name: str, rows: dict[str, Row]) -> str:
    """Some statistics have a df that differs between estimators. It is in tests.csv."""
    dfs = {
        "; ".join(degrees(r[k]) for k in ("df", "df2") if known(r.get(k))) for r in rows.values()
    }
    df = dfs.pop() if len(dfs) == 1 else ""
    return f"{name} (df {df})" if df else name


def _index_name(index: str, *more: str) -> str:
    return ", ".join([index.upper(), *(LIMITS.get(word, word) for word in more)])
