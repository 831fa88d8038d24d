"""The tables of the rows that matter most."""

from collections.abc import Mapping

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.results import Parameter, Results, Row, case_name
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.text import fixed, joined, known, number

MOST_CASES, MOST_PARAMETERS = 10, 8


def oddest_value(
    values: np.ndarray, mu: np.ndarray, sigma: np.ndarray, weighted: np.ndarray
) -> tuple[int, float, float]:
    """The weighted variable that a row's others predict worst, the prediction, the miss in SDs."""
    seen = np.flatnonzero(~np.isnan(values))
    sd = np.sqrt(sigma.diagonal()[seen])
    precision = np.linalg.inv(sigma[np.ix_(seen, seen)] / np.outer(sd, sd))
    residual_sd = precision.diagonal() ** -0.5
    z = precision @ ((values - mu)[seen] / sd) * residual_sd
    j = (np.abs(z) * weighted[seen]).argmax()
    return int(seen[j]), float(values[seen[j]] - z[j] * residual_sd[j] * sd[j]), float(z[j])


def downweighted_table(
    results: Results, sample: Sample, cases: Mapping[str, Cases], ranking: str
) -> list[Table]:
    """The rows with the least weight under the estimator `ranking`."""
    ranked, robust = cases[ranking], [name for name in cases if name != "NML"]
    rows, weighted = [], np.isin(sample.names, results.weighted(ranking))
    order = ranked.oddest_first
    for i in order[np.argsort(ranked.w1[order], kind="stable")][:MOST_CASES]:
        g = sample.group[i]
        j, expected, z = oddest_value(sample.values[i], ranked.mu[g], ranked.sigma[g], weighted)
        sd = np.sqrt(ranked.sigma[g, j, j])
        rows.append(
            [
                "" if sample.ids is None else str(sample.ids[i]),
                *(str(sample.rows_of(sample.names[j])[i]), sample.groups[g], sample.names[j]),
                *(number(sample.values[i, j], sd), number(expected, sd), fixed(z, 1)),
                *(fixed(cases[name].w1[i]) for name in robust),
            ]
        )
    heads = ["Id", "Row", "Group", "Oddest variable", "Value", "Expected", "z", *robust]
    note = joined(
        f"Ranked under {ranking}. The oddest variable is the one that the row's other values "
        "predict worst, and z is that miss in SDs.",
        "Row counts the file's rows from 1, after the header, and is the one that holds the value.",
        "Under each estimator's name stands the row's weight in the means." if robust else "",
    )
    title = "The most downweighted rows" if robust else "The most distant rows"
    return plain_table(title, heads, rows, (0, 2, 3), note)


def influence_table(analysis: Analysis, model: str) -> list[Table]:
    """The parameters that single rows move most, under the reported estimator."""
    estimator = analysis.results.featured(model)
    distinct = {one.parameter for one in analysis.estimates[model] if not one.tied_to}
    movers: dict[Parameter, list[Row]] = {}
    for row in analysis.results.rows("influence", model, estimator):
        if known(row["change_in_se"]) and Parameter.of(row) in distinct:
            movers.setdefault(Parameter.of(row), []).append(row)
    ranked = sorted(movers, key=lambda key: -max(abs(r["change_in_se"]) for r in movers[key]))
    rows = [
        [key.name, ", ".join(f"{case_name(r)} ({fixed(r['change_in_se'])})" for r in movers[key])]
        for key in ranked[:MOST_PARAMETERS]
    ]
    note = (
        "In parentheses is how far the row moves the estimate, in standard errors. This is an "
        "approximation that understates an extreme row's effect: refit without the row to confirm."
    )
    title = f"The most influential rows under {estimator}"
    return plain_table(title, ["Parameter", "Rows"], rows, (0, 1), note)
