"""The tables of one model."""

from collections.abc import Callable, Sequence

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import Estimate, structural_effects
from rsem_core.report.numbers import MISSING, count, degrees, fixed, known, number, p_value
from rsem_core.report.results import PARAMETER, Key, Results, Row, is_variance, parameter_name
from rsem_core.report.tables.table import Line, Table, plain_table, side_by_side

SECTIONS = {
    "=~": "Loadings",
    "~": "Regressions",
    "~1": "Means and intercepts",
    "~~": "Covariances",
    "variance": "Variances",
    ":=": "Defined parameters",
    "indirect": "Indirect effects",
}
INDICES = {"rmsea_lower": "RMSEA, lower 90% limit", "rmsea_upper": "RMSEA, upper 90% limit"}
TEST_COLUMNS: dict[str, Callable[[Row], str]] = {
    "Value": lambda row: fixed(row["value"]),
    "df": lambda row: "; ".join(degrees(row[k]) for k in ("df", "df2") if known(row.get(k))),
    "p": lambda row: p_value(row["p"]),
}


def fit_tables(results: Results, model: str) -> list[Table]:
    fitted, lead = results.fitted(model), advice.lead_test(results, model)

    def tests(table: str, key: str = "statistic") -> list[Line]:
        return [
            Line(name, rows, style="strong" * (name == (lead,)))
            for name, rows in results.across(table, model, key).items()
        ]

    indices = [
        Line([INDICES.get(name, name.upper())], rows)
        for (name,), rows in results.across("indices", model, "index").items()
    ]
    return [
        *side_by_side("Tests of fit", ["Statistic"], tests("tests"), fitted, TEST_COLUMNS),
        *side_by_side("Fit indices", ["Index"], indices, fitted, {"": _fixed("value", 3)}),
        *side_by_side(
            "Wald tests", ["Hypothesis"], tests("wald_tests", "hypothesis"), fitted, TEST_COLUMNS
        ),
        *side_by_side(
            "Tests on the transformed sample",
            ["Statistic"],
            tests("transformation_tests"),
            fitted,
            TEST_COLUMNS,
            "The three procedures of Yuan, Chan and Bentler (2000): normal theory, rescaled by the "
            "transformed sample's fourth moments, and rescaled by the sandwich.",
            folded=True,
        ),
    ]


def estimate_tables(results: Results, model: str, estimates: Sequence[Estimate]) -> list[Table]:
    fitted = results.fitted(model)
    marks = {own.key: frozenset(own.differing) for own in estimates}
    parameters = results.across("parameters", model, *PARAMETER)
    free = {key: rows for key, rows in parameters.items() if not _is_fixed(rows)}
    note = "Fixed parameters are left out."
    if any(marks.values()):
        note += (
            f" Marked: differs from {results.baseline(model)} in sign, in significance, or by more "
            "than one SE in a form that is comparable."
        )
    columns = {"Est.": _in_units("est"), "SE": _in_units("se"), "z": _fixed("z")}
    if results.models[model]["method"] == "adf":
        columns["Corr. SE"] = _in_units("se_corrected")
    effects = [
        Line(
            [f"{source} → {target}", kind],
            rows,
            group,
            marks.get((group, target, kind, source), frozenset()),
        )
        for (group, target, source, kind), rows in structural_effects(results, model).items()
    ]
    explained = [
        Line([name], rows, group)
        for (group, name), rows in results.across("r_squared", model, "group", "variable").items()
    ]
    shown = {k: rows for k, rows in parameters.items() if any(r["std_all"] for r in rows.values())}
    return [
        *side_by_side("Estimates", ["Parameter"], _lines(free, marks), fitted, columns, note),
        *side_by_side(
            "Effects",
            ["Path", "Effect"],
            effects,
            fitted,
            {"Est.": _in_units("est"), "95% interval": _interval("mc_lower", "mc_upper")},
            "Monte Carlo intervals, which allow for the skewness of a product. The findings use "
            "the z test of effects.csv.",
        ),
        *side_by_side(
            "Standardised estimates",
            ["Parameter"],
            _lines(shown, {}),
            fitted,
            {"Est.": _fixed("std_all", 3), "SE": _fixed("std_all_se", 3)},
            folded=True,
        ),
        *side_by_side(
            "Explained variance",
            ["Variable"],
            explained,
            fitted,
            {"": _fixed("r2", 3)},
            folded=True,
        ),
    ]


def bootstrap_tables(results: Results, model: str) -> list[Table]:
    drawn = results.across("bootstrap", model, *PARAMETER)
    drawn = {key: rows for key, rows in drawn.items() if any(r["se"] != 0 for r in rows.values())}
    counts = {name: row for rows in drawn.values() for name, row in rows.items()}
    note = " ".join(
        f"{name}: {count(row['used'])} draws used, {count(row['failed'])} failed."
        for name, row in counts.items()
    )
    columns = {"SE": _in_units("se"), "95% interval": _interval("ci_lower", "ci_upper")}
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
        *side_by_side(title, ["Parameter"], _lines(drawn, {}), list(counts), columns, note),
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
    fitted, shown = results.fitted(model), advice.featured(results, model) or ""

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
            {"Std.": _fixed("std", 3), "z": _fixed("z")},
            f"Ranked by z under {shown}. Std. is observed less implied, over the variables' SDs.",
        ),
        *side_by_side(
            "Largest score tests",
            ["If freed"],
            largest("score_tests", "value"),
            fitted,
            {
                "Value": _fixed("value", 1),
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


def _lines(parameters: dict[Key, dict[str, Row]], marks: dict[Key, frozenset[str]]) -> list[Line]:
    """Group by group, in the sections that SEM users know."""
    groups, lines = list(dict.fromkeys(key[0] for key in parameters)), []
    for key, rows in parameters.items():
        kind = "variance" if is_variance(key) else key[2]
        label = next(iter(rows.values())).get("label")
        name = parameter_name(key) + (f" ({label})" if label and kind != ":=" else "")
        section = f"{key[0]}: {SECTIONS[kind].lower()}" if key[0] else SECTIONS[kind]
        order = (groups.index(key[0]), list(SECTIONS).index(kind))
        lines.append((order, Line([name], rows, section, marks.get(key, frozenset()))))
    return [line for _, line in sorted(lines, key=lambda pair: pair[0])]


def _label(key: Key, rows: dict[str, Row]) -> str:
    tied = next(iter(rows.values())).get("kind") == "equal"
    about = ", ".join(filter(None, (key[0], "untied" * tied)))
    return parameter_name(key) + (f" ({about})" if about else "")


def _is_fixed(rows: dict[str, Row]) -> bool:
    row = next(iter(rows.values()))
    return not row["free"] and row["op"] != ":="


def _fixed(column: str, decimals: int = 2) -> Callable[[Row], str]:
    return lambda row: fixed(row[column], decimals)


def _in_units(column: str) -> Callable[[Row], str]:
    return lambda row: number(row[column], row["se"])


def _interval(lower: str, upper: str) -> Callable[[Row], str]:
    return lambda row: (
        f"[{number(row[lower], row['se'])}, {number(row[upper], row['se'])}]"
        if known(row[lower])
        else MISSING
    )
