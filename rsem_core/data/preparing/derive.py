"""`derive`: new columns from formulas."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from rsem_core.data.preparing.evaluation import evaluate
from rsem_core.data.preparing.formulas import (
    Call,
    Chain,
    Column,
    Constant,
    Formula,
    read_formula,
    walk,
)
from rsem_core.data.preparing.names import fold
from rsem_core.data.preparing.origins import Origin, derived_origin
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.preparing.schema import require
from rsem_core.data.reading.cells import Cells, label_cells
from rsem_core.errors import DataError
from rsem_core.wording import counted, quote, quoted, spell


def read_formulas(texts: Mapping[str, str], names: list[str]) -> dict[str, Formula]:
    """Each formula after those that it uses, in whatever order they were given.

    A formula may replace the column that it is made from, as in `q1: 6 - q1`. All other formulas
    then see the new column.
    """
    formulas = {name: read_formula(name, text) for name, text in texts.items()}
    in_place = [name for name, formula in formulas.items() if name in formula.names]
    check_new_names([name for name in texts if name not in in_place], names, "derive")
    unchanged = set(names) - set(in_place)
    by_folded = {fold(name): name for name in texts} | {name: name for name in texts}
    uses = {
        name: [
            other
            for used in formula.names
            if used != name and used not in unchanged
            if (other := by_folded.get(used) or by_folded.get(fold(used)))
        ]
        for name, formula in formulas.items()
    }
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = quoted(dict.fromkeys(error.args[1]))
        raise DataError(f"`derive` makes {circle} from itself. Use the file's columns.") from None


def with_inputs(names: Iterable[str], formulas: Mapping[str, Formula]) -> set[str]:
    """The folded names, with those of all the columns from which they are derived."""
    found = set(map(fold, names))
    for name, formula in reversed([*formulas.items()]):
        if fold(name) in found:
            found.update(map(fold, formula.names))
    return found


def derive(records: Records, name: str, formula: Formula) -> Records:
    """The records with one more column, which is missing in the rows that are left out."""
    role = f"in the formula of {name!r} under `derive`"
    spelled = {used: records.column(used, role) for used in formula.names}
    if name not in spelled.values():
        check_new_names([name], records.names, "derive")
    inputs = {
        column: (records.as_labels if column.is_text else records.as_numbers)(spelled[column.name])
        for column in formula.columns
    }
    _check_compared_texts(name, formula, inputs)

    selected = np.flatnonzero(records.selected)
    result = evaluate(formula.tree, {column: cells[selected] for column, cells in inputs.items()})
    if result.undefined.any():
        _refuse_undefined(records, name, formula, inputs, selected[result.undefined])
    values = np.full(len(records.rows), np.nan, dtype=result.cells.dtype)
    values[selected[~result.missing]] = result.cells[~result.missing]
    cells = label_cells(pd.Series(values)) if result.is_text else Cells(values)

    origin, bands = None, _band_labels(formula)
    item, *others = set(spelled.values())
    if bands:
        origin = Origin(None, bands)
    elif not others and not result.is_text and item in records.origins:
        origin = derived_origin(records.origins[item], records.numbers[item].numbers, values)
    key = f" ({'; '.join(f'{band:g}: {label}' for band, label in bands.items())})" if bands else ""
    step = (
        f"Derived {name} = {formula.text}{key}: {counted(int((~result.missing).sum()), 'value')}, "
        f"and {result.missing.sum():,} missing."
    )
    return records.with_columns({name: cells}, step, {name: origin} if origin else None)


def _check_compared_texts(name: str, formula: Formula, inputs: Mapping[Column, Cells]) -> None:
    """A misspelled text would make its comparison false in every row, in silence."""
    for node in walk(formula.tree):
        match node:
            case Chain((Column() as column, Constant(str(text)))) | Chain(
                (Constant(str(text)), Column() as column)
            ):
                present = [label for label in pd.unique(inputs[column].labels) if label]
                if spell(text) not in present:
                    raise DataError(
                        f"The formula of {name!r} under `derive` compares {quote(column.name)} "
                        f"with {quote(text)}, but that column has {quoted(present) or 'no values'}"
                        ". Spell the value as it is there."
                    )


def _refuse_undefined(
    records: Records, name: str, formula: Formula, inputs: Mapping[Column, Cells], at: np.ndarray
) -> None:
    undefined, shown = np.zeros(len(records.rows), bool), np.full(len(records.rows), None)
    undefined[at] = True
    cells = {c.name: read.labels if c.is_text else read.numbers for c, read in inputs.items()}
    names = formula.names
    shown[at] = [", ".join(f"{used} = {spell(cells[used][row])}" for used in names) for row in at]
    fault = f"no finite value of {formula.text}"
    require(
        {name: (Cells(np.full(len(shown), np.nan), shown), {fault: undefined})},
        records,
        "A logarithm needs a value above 0, a divisor must not be 0, and scale() needs a column "
        "that varies. Change the formula under `derive`, or list those values under `missing`.",
    )


def _band_labels(formula: Formula) -> dict[float, str]:
    """What the values 1, 2, ... mean, if the formula is a call of cut()."""
    if not isinstance(formula.tree, Call) or formula.tree.function != "cut":
        return {}
    breaks = [spell(value) for value in formula.tree.options]
    between = [f"over {low} to {high}" for low, high in pairwise(breaks)]
    labels = [f"up to {breaks[0]}", *between, f"over {breaks[-1]}"]
    return {float(band): label for band, label in enumerate(labels, 1)}
