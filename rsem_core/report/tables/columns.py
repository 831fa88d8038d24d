"""How the columns of `side_by_side` show a stored row."""

from collections.abc import Callable

from rsem_core.report.numbers import MISSING, degrees, fixed, known, number, p_value
from rsem_core.report.results import Row

TEST_COLUMNS: dict[str, Callable[[Row], str]] = {
    "Value": lambda row: fixed(row["value"]) if "value" in row else "",
    "df": lambda row: "; ".join(degrees(row[k]) for k in ("df", "df2") if known(row.get(k))),
    "p": lambda row: p_value(row["p"]),
}


def decimal(column: str, decimals: int = 2) -> Callable[[Row], str]:
    return lambda row: fixed(row[column], decimals)


def in_units(column: str) -> Callable[[Row], str]:
    return lambda row: number(row[column], row["se"])


def interval(lower: str, upper: str) -> Callable[[Row], str]:
    return lambda row: (
        f"[{number(row[lower], row['se'])}, {number(row[upper], row['se'])}]"
        if known(row[lower])
        else MISSING
    )
