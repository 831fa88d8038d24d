"""One model's reliability, bootstrap, and the places where it misses."""

from rsem_core.report.conclusions.preferred import featured
from rsem_core.report.numbers import count, fixed, number
from rsem_core.report.results import PARAMETER, Key, Results, Row, parameter_name
from rsem_core.report.tables.columns import TEST_COLUMNS, decimal, in_units, interval
from rsem_core.report.tables.model_tables import parameter_lines
from rsem_core.report.tables.table import Line, Table, plain_table, side_by_side

MEASURES = {"omega": "Omega", "ave": "AVE"}


def reliability_tables(results: Results, model: str) -> list[Table]:
    found = results.across("reliability", model, "group", "factor", "measure")
    lines = [
        Line([factor, MEASURES[kind]], rows, group) for (group, factor, kind), rows in found.items()
    ]
    return side_by_side(
        "Reliability",
        ["Factor", "Measure"],
        lines,
        results.fitted(model),
        {"Est.": decimal("est", 3), "SE": decimal("se", 3)},
        "Omega is the reliability of the sum of a factor's indicators, and AVE the average "
        "variance that the factor extracts from them.",
        folded=results.models[model]["type"] == "growth",
    )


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
    columns = {"SE": in_units("se"), "95% interval": interval("ci_lower", "ci_upper")}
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
        *side_by_side(
            title, ["Parameter"], parameter_lines(drawn, {}), list(counts), columns, note
        ),
        *plain_table(
            "Bootstrap efficiency",
            ["Estimator", "Variance", "Relative to NML", ""],
            efficiency,
            (0, 3),
            "The geometric mean over the parameters that do not depend on Sigma's scale.",
        ),
    ]


def misfit_tables(results: Results, model: str, most: int = 6) -> list[Table]:
    """Where the model misses, ranked under the featured estimator."""
    fitted, shown = results.fitted(model), featured(results, model) or ""

    def largest(table: str, column: str) -> list[Line]:
        rows = results.across(table, model, *PARAMETER)
        sizes = {key: abs(own.get(shown, {}).get(column) or 0) for key, own in rows.items()}
        keys = sorted((key for key in rows if sizes[key] > 1e-6), key=lambda key: -sizes[key])
        return [Line([_label(key, rows[key])], rows[key]) for key in keys[:most]]

    constraints = [
        [row["constraint"], "" if row["active"] else "not active"]
        for row in results.rows("constraints", model, shown)
    ]
    return [
        *side_by_side(
            "Largest residuals",
            ["Moment"],
            largest("residuals", "z"),
            fitted,
            {"Std.": decimal("std", 3), "z": decimal("z")},
            f"Ranked by z under {shown}. Std. is observed less implied, over the variables' SDs.",
        ),
        *side_by_side(
            "Largest score tests",
            ["If freed"],
            largest("score_tests", "value"),
            fitted,
            {
                "Value": decimal("value", 1),
                "p": TEST_COLUMNS["p"],
                "EPC": lambda r: number(r["epc"]),
            },
            f"Ranked under {shown}. Each has 1 df, and p ignores the search. EPC is the expected "
            "change of the parameter.",
        ),
        *plain_table(
            f"Constraints imposed under {shown}",
            ["Constraint", ""],
            constraints,
            (0, 1),
            folded=True,
        ),
    ]


def _label(key: Key, rows: dict[str, Row]) -> str:
    tied = next(iter(rows.values())).get("kind") == "equal"
    about = ", ".join(filter(None, (key[0], "untied" * tied)))
    return parameter_name(key) + (f" ({about})" if about else "")
