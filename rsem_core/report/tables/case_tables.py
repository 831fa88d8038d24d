"""The tables of the rows that matter most."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.report.cases import Cases
from rsem_core.report.numbers import fixed, known, number
from rsem_core.report.results import Results, Row, case_name, key_of
from rsem_core.report.tables.table import Table, plain_table
from rsem_core.report.wording import counted, listed

MOST_CASES, MOST_NAMED = 10, 5


def oddest_value(
    values: np.ndarray, mu: np.ndarray, sigma: np.ndarray, weighted: np.ndarray
) -> tuple[int, float, float]:
    """The weighted variable that a row's others predict worst, the prediction, the miss in SDs."""
    seen = np.flatnonzero(~np.isnan(values))
    sd = np.sqrt(sigma.diagonal()[seen])
    precision = np.linalg.inv(sigma[np.ix_(seen, seen)] / np.outer(sd, sd))
    spread = precision.diagonal() ** -0.5
    z = precision @ ((values - mu)[seen] / sd) * spread
    j = (np.abs(z) * weighted[seen]).argmax()
    return int(seen[j]), float(values[seen[j]] - z[j] * spread[j] * sd[j]), float(z[j])


def odd_rows_sentence(sample: Sample, cases: Cases, estimator: str) -> str:
    """Names the rows that have less than half weight, if there are any."""
    light = np.flatnonzero(cases.w1 < 0.5)
    if not len(light):
        return ""
    first = light[np.argsort(cases.w1[light], kind="stable")][:MOST_NAMED]
    kind, names = ("row", sample.rows) if sample.ids is None else ("id", sample.ids)
    named = f"{kind}{'s' * (len(first) > 1)} {listed([str(name) for name in names[first]])}"
    if len(light) > len(first):
        named = f"{counted(len(light), 'row')}, and least to {named}"
    return f"{estimator} gives less than half weight to {named}."


def odd_rows_table(
    results: Results, sample: Sample, cases: Mapping[str, Cases], ranking: str
) -> list[Table]:
    own, robust = cases[ranking], [name for name in cases if name != "NML"]
    rows, weighted = [], np.isin(sample.names, results.weighted(ranking))
    order = own.oddest_first
    for i in order[np.argsort(own.w1[order], kind="stable")][:MOST_CASES]:
        g = sample.group[i]
        j, expected, z = oddest_value(sample.values[i], own.mu[g], own.sigma[g], weighted)
        precision = np.sqrt(own.sigma[g, j, j])
        rows.append(
            [
                *(str(sample.rows[i]), "" if sample.ids is None else str(sample.ids[i])),
                *(sample.groups[g], fixed(np.sqrt(own.d2[i]), 1)),
                *(fixed(cases[name].w1[i]) for name in robust),
                sample.names[j],
                *(number(sample.values[i, j], precision), number(expected, precision), fixed(z, 1)),
            ]
        )
    heads = ["Row", "Id", "Group", "Distance", *(f"Weight {name}" for name in robust)]
    heads += ["Oddest variable", "Value", "Expected", "z"]
    note = (
        f"Ranked under {ranking}. The oddest variable is the one that the row's other values "
        "predict worst, and z is that miss in SDs. Rows are numbered from 1, after the header."
    )
    if robust:
        note += " Weights are those in the means, and allow for how many values a row has."
    title = "The most downweighted rows" if robust else "The most distant rows"
    return plain_table(title, heads, rows, (1, 2, 4 + len(robust)), note)


def influence_tables(results: Results, model: str) -> list[Table]:
    """The parameters that single rows move most, and then all of them."""
    names = results.distinct(model)
    estimators = [name for name in results.estimators if results.rows("influence", model, name)]
    estimators.sort(key=lambda name: name != results.baseline(model))
    top: dict[tuple[str, tuple[str, ...]], list[Row]] = {}
    for name in estimators:
        for row in results.rows("influence", model, name):
            if known(row["change_in_se"]) and key_of(row) in names:
                top.setdefault((name, key_of(row)), []).append(row)

    def size(key: tuple[str, ...]) -> float:
        return max((abs(r["change_in_se"]) for r in top.get((estimators[0], key), [])), default=0)

    def shown(row: Row) -> str:
        change = row["change_in_se"]
        return f"{case_name(row)} ({'+' * (change > 0)}{fixed(change)})"

    rows = [
        [
            names[key],
            *(", ".join(map(shown, top.get((name, key), []))) for name in estimators),
        ]
        for key in sorted(dict.fromkeys(key for _, key in top), key=size, reverse=True)
    ]
    leaders = Counter(case_name(own[0]) for (name, _), own in top.items() if name == estimators[0])
    often = [f"{case} ({counted(n, 'parameter')})" for case, n in leaders.most_common(3) if n > 1]
    note = f"Most often first under {estimators[0]}: {listed(often)}." if often else ""
    heads, text = ["Parameter", *(f"Under {name}" for name in estimators)], range(3)
    return [
        *plain_table(f"Influence in {model}", heads, rows[:5], text, note),
        *plain_table(f"The other parameters of {model}", heads, rows[5:], text, folded=True),
    ]
