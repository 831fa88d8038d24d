"""One model's tests and estimates."""

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import estimates, structural_effects
from rsem_core.report.numbers import known
from rsem_core.report.results import PARAMETER, Key, Results, Row, is_variance, parameter_name
from rsem_core.report.tables.columns import TEST_COLUMNS, decimal, in_units, interval
from rsem_core.report.tables.table import Line, Table, side_by_side

SECTIONS = {
    "=~": "Loadings",
    "<~": "Composite weights",
    "~": "Regressions",
    "~1": "Means and intercepts",
    "~~": "Covariances",
    "variance": "Variances",
    ":=": "Defined parameters",
    "indirect": "Indirect effects",
}
LIMITS = {"lower": "lower 90% limit", "upper": "upper 90% limit"}


def fit_tables(results: Results, model: str) -> list[Table]:
    fitted = results.fitted(model)
    leads = {(test["statistic"],) for test in advice.lead_tests(results, model).values()}

    def tests(table: str, key: str = "statistic") -> list[Line]:
        found = results.across(table, model, key)
        return [Line(name, rows, style="strong" * (name in leads)) for name, rows in found.items()]

    lines = sorted(tests("tests"), key=lambda line: line.keys[0] != advice.CALIBRATED)
    first = lines[0].by_estimator
    if errors := {e: {"p": row["p_mcse"]} for e, row in first.items() if known(row.get("p_mcse"))}:
        lines.insert(1, Line(["Monte Carlo error"], errors, style="soft"))
    indices = [
        Line([_index_name(*name.split("_"))], rows)
        for (name,), rows in results.across("indices", model, "index").items()
        if name not in ("aic", "bic")  # they mean nothing alone
    ]
    return [
        *side_by_side("Tests of fit", ["Statistic"], lines, fitted, TEST_COLUMNS),
        *side_by_side("Fit indices", ["Index"], indices, fitted, {"": decimal("value", 3)}),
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


def estimate_tables(results: Results, model: str) -> list[Table]:
    fitted = results.fitted(model)
    marks = {own.key: frozenset(own.differing) for own in estimates(results, model)}
    parameters = results.across("parameters", model, *PARAMETER)
    free = {key: rows for key, rows in parameters.items() if not _is_fixed(rows)}
    note = "Fixed parameters are left out."
    if any(marks.values()):
        note += (
            f" Marked: differs clearly from {results.baseline(model)} in sign, in significance, or "
            "in a form that is comparable."
        )
    columns = {"Est.": in_units("est"), "SE": in_units("se"), "z": decimal("z")}
    if results.models[model]["method"] == "adf":
        columns["Corr. SE"] = in_units("se_corrected")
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
        *side_by_side(
            "Estimates", ["Parameter"], parameter_lines(free, marks), fitted, columns, note
        ),
        *side_by_side(
            "Effects",
            ["Path", "Effect"],
            effects,
            fitted,
            {"Est.": in_units("est"), "95% interval": interval("mc_lower", "mc_upper")},
            "Monte Carlo intervals, which allow for the skewness of a product. The findings use "
            "the z test of effects.csv.",
        ),
        *side_by_side(
            "Standardised estimates",
            ["Parameter"],
            parameter_lines(shown, {}),
            fitted,
            {"Est.": decimal("std_all", 3), "SE": decimal("std_all_se", 3)},
            folded=True,
        ),
        *side_by_side(
            "Explained variance",
            ["Variable"],
            explained,
            fitted,
            {"": decimal("r2", 3)},
            folded=True,
        ),
    ]


def parameter_lines(
    parameters: dict[Key, dict[str, Row]], marks: dict[Key, frozenset[str]]
) -> list[Line]:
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


def _index_name(index: str, *more: str) -> str:
    return ", ".join([index.upper(), *(LIMITS.get(word, word) for word in more)])


def _is_fixed(rows: dict[str, Row]) -> bool:
    row = next(iter(rows.values()))
    return not row["free"] and row["op"] != ":="
