"""A fit as text for a terminal, and as HTML for a notebook."""

from dataclasses import dataclass
from html import escape

import pandas as pd

from rsem_core.inference.fitted import Fitted

_PARAMETER_COLUMNS = ["group", "lhs", "op", "rhs", "label", "est", "se", "z", "p", "std_all"]
FROM_SUMMARY = (
    "From summary statistics: standard errors and tests assume normal data, and nothing robust "
    "can be known without the rows."
)


@dataclass(frozen=True, eq=False)
class Summary:
    heading: str
    remarks: list[str]
    sections: dict[str, pd.DataFrame]  # by title, with text in every cell

    def as_text(self) -> str:
        parts = [self.heading, *self.remarks]
        for title, table in self.sections.items():
            parts.append(f"\n{title}\n{table.to_string(index=False)}")
        return "\n".join(parts)

    def as_html(self) -> str:
        parts = [f"<p><b>{escape(self.heading)}</b></p>"]
        parts += [f"<p>{escape(text)}</p>" for text in self.remarks]
        for title, table in self.sections.items():
            parts.append(f"<h4>{title}</h4>{table.to_html(index=False)}")
        return "\n".join(parts)


def summarise(
    fit: Fitted,
    tests: pd.DataFrame,
    indices: pd.DataFrame,
    r_squared: pd.DataFrame,
    constraints: pd.DataFrame,
) -> Summary:
    heading = (
        f"{fit.moments.estimator} at stage one, {fit.method.upper()} at stage two: n = {fit.n}, "
        f"df = {fit.df}, convention {fit.convention}"
    )
    if fit.information == "observed":
        heading += ", observed information"
    remarks = [f"Unweighted: {name} ({why})" for name, why in fit.moments.unweighted.items()]
    if not fit.moments.has_rows:
        remarks.append(FROM_SUMMARY)
    notes = dict.fromkeys(filter(None, [*tests["note"], *indices["note"]]))
    remarks += [f"Warning: {text}" for text in (*fit.moments.warnings, *fit.warnings)]
    remarks += [f"Note: {text}" for text in notes]
    sections = {
        "Tests": tests.drop(columns="note"),
        "Indices": indices.set_index("index")[["value"]].T.rename_axis(columns=None),
        "Parameters": fit.parameters[_PARAMETER_COLUMNS].replace({"se": 0.0}, float("nan")),
        "R-squared": r_squared,
        "Constraints": constraints[["constraint"]],
    }
    shown = {title: _shown(table) for title, table in sections.items() if len(table)}
    return Summary(heading, remarks, shown)


def number(value: float) -> str:
    """Three decimals, or three digits where that would hide or swamp the value."""
    if pd.isna(value):
        return ""
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3g}"


def p_value(value: float) -> str:
    return "" if pd.isna(value) else "<.001" if value < 0.001 else f"{value:.3f}"


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    texts = pd.DataFrame({name: _as_text(table[name]) for name in table})
    return texts.loc[:, (texts != "").any()]


def _as_text(column: pd.Series) -> pd.Series:
    if column.name in ("df", "df2"):
        return column.map(lambda df: "" if pd.isna(df) else f"{round(df, 2):g}")
    if column.dtype.kind == "f":
        return column.map(p_value if column.name == "p" else number)
    return column
