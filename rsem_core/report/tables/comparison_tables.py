"""Models against each other: a test for a nested pair, and information criteria for the rest."""

from itertools import pairwise

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import comparisons
from rsem_core.report.numbers import MISSING, degrees, fixed, known, p_value
from rsem_core.report.results import Results, Row
from rsem_core.report.tables.columns import decimal
from rsem_core.report.tables.table import Line, Table, notes_of, plain_table, side_by_side
from rsem_core.report.wording import listed

CRITERIA = ("aic", "bic")


def difference_tables(results: Results) -> list[Table]:
    """With the arithmetic of the scaled test."""
    heads = ["Estimator", "Calibrated p", "Raw difference", "Scaling factor", "Scaled difference"]
    heads += ["df", "p", "Method", "p of SB2010", "p of RADF"]
    tables = []
    for (restricted, general), by_estimator in comparisons(results).items():
        rows = []
        for name, tests in by_estimator.items():
            lead = advice.lead(tests, advice.LEAD_DIFFERENCES[1:])
            rows.append(
                [
                    name,
                    _p_with_error(tests[advice.CALIBRATED]) if advice.CALIBRATED in tests else "",
                    *(fixed(tests["unscaled"]["value"]), fixed(lead["scale"], 3)),
                    *(fixed(lead["value"]), degrees(lead["df"]), p_value(lead["p"])),
                    lead["statistic"] if known(lead["p"]) else MISSING,
                    *(
                        p_value(tests[own]["p"]) if own in tests else ""
                        for own in ("SB2010", "RADF")
                    ),
                ]
            )
        note = notes_of(
            (name, own) for name, tests in by_estimator.items() for own in tests.values()
        )
        tables += plain_table(f"{restricted} against {general}", heads, rows, (0, 7), note)
    return tables


def criteria_tables(results: Results) -> list[Table]:
    """For models of the same variables, unless difference tests already link them in a chain."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for model, settings in results.models.items():
        if _criteria(results, model):
            alike.setdefault((settings["method"], *results.observed(model)), []).append(model)
    nested = {(r["restricted"], r["general"]) for r in results.all("comparisons") if known(r["p"])}
    tables = []
    for models in alike.values():
        chain = sorted(models, key=lambda m: -results.status(m, results.fitted(m)[0])["df"])
        if set(pairwise(chain)) <= nested:
            continue
        values = {model: _criteria(results, model) for model in models}
        estimators = [e for e in results.estimators if any(e in own for own in values.values())]
        tables += side_by_side(
            f"Information criteria of {listed(models, most=3)}",
            ["Model"],
            [Line([model], own) for model, own in values.items()],
            estimators,
            {name.upper(): decimal(name, 1) for name in CRITERIA},
            "The lower, the better. These models have the same variables and need not be nested. "
            "Compare them within one estimator, never across estimators.",
        )
    return tables


def _p_with_error(test: Row) -> str:
    error = test.get("p_mcse")
    return p_value(test["p"]) + (f" ± {p_value(error)}" if known(error) and error >= 0.001 else "")


def _criteria(results: Results, model: str) -> dict[str, dict[str, float]]:
    """By estimator, and then by name."""
    found: dict[str, dict[str, float]] = {}
    for name in CRITERIA:
        for estimator, row in results.across("indices", model, "index").get((name,), {}).items():
            found.setdefault(estimator, {})[name] = row["value"]
    return found
