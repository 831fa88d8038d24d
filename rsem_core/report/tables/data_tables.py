"""The tables that describe a dataset's rows, variables and missing values."""

from dataclasses import dataclass

import numpy as np

from rsem_core.data.ordinal import suggest_ordinal
from rsem_core.data.sample import Sample
from rsem_core.report.results import Results, Row
from rsem_core.report.tables.table import Cell, Table, plain_table
from rsem_core.report.text import count, fixed, in_group, known, number, p_value, percent
from rsem_core.wording import counted, listed

MOST_PATTERNS = 15
MATRIX_UP_TO = 10  # variables
_BLOCK = 50_000  # rows


@dataclass(frozen=True, eq=False)
class CommonPatterns:
    """The commonest missing patterns over all groups, commonest first."""

    missing: np.ndarray  # (J, q)
    counts: np.ndarray  # (J,)
    total: int  # patterns, those left out included


def common_patterns(sample: Sample) -> CommonPatterns:
    missing = np.isnan(sample.values)
    packed = np.ascontiguousarray(np.packbits(missing, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    kept = np.argsort(-counts, kind="stable")[:MOST_PATTERNS]
    return CommonPatterns(missing[first[kept]], counts[kept], len(counts))


def row_table(results: Results) -> list[Table]:
    rows = [
        [row["group"], *(count(row[key]) for key in ("read", "dropped", "used")), row["reasons"]]
        for row in results.all("rows")
    ]
    return plain_table("Rows", ["Group", "Read", "Dropped", "Used", "Why dropped"], rows, (0, 4))


def descriptives(sample: Sample) -> list[Table]:
    rows = []
    for j, name in enumerate(sample.names):
        values = sample.values[:, j]
        values = values[~np.isnan(values)]
        sd, z = values.std(ddof=1), (values - values.mean()) / values.std()
        located = (values.mean(), sd, *np.quantile(values, [0, 0.5, 1]))
        rows.append(
            [
                *(name, count(len(values))),
                percent(1 - len(values) / len(sample.rows), 1),
                *(number(value, sd) for value in located),
                *(fixed((z * z * z).mean()), fixed(((z * z) ** 2).mean() - 3)),
            ]
        )
    heads = ["Variable", "Observed", "Missing", "Mean", "SD", "Min.", "Median", "Max."]
    note = "Of the observed values, unweighted"
    note += ", over all groups." if len(sample.groups) > 1 else "."
    return plain_table("Variables", [*heads, "Skewness", "Excess kurtosis"], rows, note=note)


def stage_one_tables(results: Results) -> list[Table]:
    """Means, SDs and correlations under the reported estimator, as a paper prints them."""
    by_group: dict[str, dict[str, list[Row]]] = {}
    for row in results.rows("descriptives", None, results.reported):
        by_group.setdefault(row["group"] or "", {}).setdefault(row["variable"], []).append(row)
    note = f"Estimates under {results.reported}, from all rows." if results.has_rows else ""
    if results.ordinal:
        note += " An ordinal item has the mean and SD of its scores, and polychoric correlations."
    tables = []
    for group, variables in by_group.items():
        last = len(variables) - 1  # whose column would be empty
        for start in range(0, max(last, 1), MATRIX_UP_TO):
            columns, rows = range(start, min(start + MATRIX_UP_TO, last)), []
            for i, (name, pairs) in list(enumerate(variables.items()))[start + bool(start) :]:
                mean, sd = pairs[0]["mean"], pairs[0]["sd"]
                scale = ["", ""] if start else [number(mean, sd) * known(mean), number(sd)]
                below = [fixed(pairs[j]["correlation"]) if j < i else "" for j in columns]
                rows.append([f"{i + 1}. {name}", *scale, *below])
            heads = ["Variable", "Mean", "SD", *(str(j + 1) for j in columns)]
            title = in_group("Means, SDs and correlations", group) + ", continued" * bool(start)
            tables += plain_table(title, heads, rows, note=note)
    return tables


def ordinal_suggestion(results: Results, sample: Sample) -> str:
    """Names the undeclared columns that look ordinal, among those that some model explains."""
    rows = [row for row in results.all("parameters") if row["op"] in ("=~", "~")]
    explained = {row["rhs" if row["op"] == "=~" else "lhs"] for row in rows} - set(sample.ordinal)
    columns = [j for j, name in enumerate(sample.names) if name in explained]
    reasons = suggest_ordinal(sample.values[:, columns], [sample.names[j] for j in columns])
    named = listed([f"{name} ({why})" for name, why in reasons.items()], most=4)
    text = (
        f"These look ordinal but were analysed as continuous: {named}. That can weaken "
        "correlations and distort the fit. Consider listing them under `ordinal`."
    )
    return text if reasons else ""


def category_table(sample: Sample) -> list[Table]:
    """The shares of each ordinal item's answers. Items with the same labels share a table."""
    by_scale: dict[tuple[str, ...], list[list[Cell]]] = {}
    for name, categories in sample.ordinal.items():
        column = sample.values[:, sample.names.index(name)]
        counts = np.array([(column == value).sum() for value in categories.values])
        shares = [percent(share, int(share < 0.01)) for share in counts / counts.sum()]
        cells = [Cell(name, "key"), Cell(count(counts.sum())), *map(Cell, shares)]
        by_scale.setdefault(categories.labels, []).append(cells)
    return [
        Table(
            "Categories and their shares" + ", continued" * bool(position),
            [Cell("Item", "key"), Cell("Answers"), *map(Cell, labels)],
            rows,
        )
        for position, (labels, rows) in enumerate(by_scale.items())
    ]


def missing_tables(sample: Sample, patterns: CommonPatterns) -> list[Table]:
    if not patterns.missing.any():
        return []
    n, names = len(sample.rows), np.array(sample.names)
    rows = [
        [str(j + 1), count(size), percent(size / n, 1), listed(list(names[gone]), most=8) or "none"]
        for j, (gone, size) in enumerate(zip(patterns.missing, patterns.counts, strict=True))
    ]
    note = ""
    if rest := patterns.total - len(rows):
        note = f"Not shown: {counted(rest, 'rarer pattern')}, "
        note += f"with {counted(n - int(patterns.counts.sum()), 'row')}."
    heads = ["Pattern", "Rows", "Share", "Missing"]
    return plain_table("Missing patterns", heads, rows, (3,), note) + _coverage(sample)


def coverage(sample: Sample) -> np.ndarray:
    """(G, q, q): the share of each group's rows in which both variables are observed."""
    q = len(sample.names)
    together = np.zeros((len(sample.groups), q, q))
    for start in range(0, len(sample.rows), _BLOCK):
        observed = ~np.isnan(sample.values[start : start + _BLOCK])
        group = sample.group[start : start + _BLOCK]
        for g in np.unique(group):
            of_group = observed[group == g].astype(float)
            together[g] += of_group.T @ of_group
    return together / np.bincount(sample.group)[:, None, None]


def _coverage(sample: Sample) -> list[Table]:
    shares, names = coverage(sample), sample.names
    note = "The share of rows in which both variables are observed."
    if len(shares) == 1 and len(names) <= MATRIX_UP_TO:
        rows = [
            [
                f"{i + 1}. {name}",
                *(percent(s) if j <= i else "" for j, s in enumerate(shares[0, i])),
            ]
            for i, name in enumerate(names)
        ]
        heads = ["Variable", *(str(j + 1) for j in range(len(names)))]
        return plain_table("Coverage", heads, rows, note=note)
    i, j = np.triu_indices(len(names), 1)
    pairs = shares[:, i, j]
    lowest = np.unravel_index(np.argsort(pairs, axis=None, kind="stable")[:8], pairs.shape)
    rows = [
        [f"{names[i[k]]} and {names[j[k]]}", sample.groups[g], percent(pairs[g, k], 1)]
        for g, k in zip(*lowest, strict=True)
    ]
    return plain_table("Lowest coverage", ["Pair", "Group", "Coverage"], rows, (0, 1), note)


def auxiliary_table(results: Results, sample: Sample) -> list[Table]:
    rows, observed = [], ~np.isnan(sample.values)
    for model in results.models:
        if results.fitted(model) and (names := results.auxiliaries(model)):
            modelled = [name not in names for name in sample.names]
            rows.append([model, listed(names), count((~observed[:, modelled].any(axis=1)).sum())])
    note = (
        "Stage one uses all variables. Those that a model does not name still inform its missing "
        "values and its rows' weights. A row that has only such values counts in the model's n."
    )
    heads = ["Model", "Auxiliary", "Rows observed only on these"]
    return plain_table("Auxiliary variables", heads, rows, (0, 1), note)


def mardia_table(results: Results) -> list[Table]:
    found = {}
    for row in sorted(results.all("mardia"), key=lambda row: row["sample"]):
        if row["sample"] == "raw":
            given = [one["variable"] for one in results.rows("unweighted", None, row["estimator"])]
            found[
                "As observed" + f", given {listed(given, most=3)}" * bool(given), row["group"]
            ] = row
        elif row["estimator"] != "NML":
            found[f"Transformed by {row['estimator']}", row["group"]] = row
    rows = [
        [
            *(name, group, fixed(row["kurtosis_z"]), p_value(row["kurtosis_p"])),
            *(
                (fixed(row["skewness"], 1), count(row["skewness_df"]), p_value(row["skewness_p"]))
                if known(row["skewness"])
                else ("", "", "")
            ),
        ]
        for (name, group), row in found.items()
    ]
    notes = dict.fromkeys(row["note"] for row in found.values() if row["note"])
    note = "Without sampling weights, and after a transformation without the rows of weight 0."
    if not all(known(row["skewness"]) for row in found.values()):
        note += " Kurtosis assumes that values are missing completely at random."
    heads = ["Sample", "Group", "Kurtosis z", "p", "Skewness", "df", "p"]
    return plain_table("Mardia's statistics", heads, rows, (0, 1), " ".join([note, *notes]))
