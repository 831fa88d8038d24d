"""Write docs/evidence.md from studies/summaries, without running any study.

python -m studies.pages
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from rsem_core import storage
from studies.small_samples import tables

HERE = Path(__file__).parent


def markdown(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def table(frame: pd.DataFrame) -> str:
    """The index gives the first columns."""
    frame = frame.astype(object).fillna("").reset_index()
    return markdown(frame.columns, frame.to_numpy())


def span(values: pd.Series, digits: int = 1) -> str:
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def render(name: str, **context: object) -> str:
    environment = Environment(
        loader=FileSystemLoader(HERE),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"table": table, "span": span, "geometric_mean": geometric_mean}
    return environment.get_template(f"{name}.md.jinja").render(context)


def write_page(name: str, text: str) -> None:
    storage.write_text(HERE.parent / f"docs/{name}.md", text)


def evidence() -> str:
    """Each summary is a variable of the template, under its file's name."""
    summaries = {path.stem: pd.read_csv(path) for path in HERE.glob("summaries/*.csv")}
    return render("evidence", tables=tables, **summaries)


if __name__ == "__main__":
    write_page("evidence", evidence())
