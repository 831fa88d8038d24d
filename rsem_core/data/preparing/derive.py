"""`derive`: new columns from formulas."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from rsem_core.data.preparing.formulas import Formula, read_formula
from rsem_core.data.preparing.names import fold
from rsem_core.data.preparing.origins import derived_origin
from rsem_core.data.preparing.records import Records, check_new_names
from rsem_core.data.preparing.schema import require
from rsem_core.data.reading.cells import Cells
from rsem_core.errors import DataError
from rsem_core.wording import counted, quoted, spell


def read_formulas(texts: Mapping[str, str], names: list[str]) -> dict[str, Formula]:
    """Each formula after those that it uses, in whatever order they were given.

    A formula may replace the column that it is made from, as in `q1: 6 - q1`. All other formulas
    then see the new column.
    """
    formulas = {name: read_formula(name, text) for name, text in texts.items()}
    in_place = [name for name in texts if name in names and name in formulas[name].names]
    check_new_names([name for name in texts if name not in in_place], names, "derive")
    unchanged = [name for name in names if name not in in_place]
    by_folded = {fold(name): name for name in texts} | {name: name for name in texts}
    uses = {
        name: [
            other
            for used in formula.names
            if used not in unchanged
            and not (used == name and name in in_place)
            and (other := by_folded.get(used) or by_folded.get(fold(used)))
        ]
        for name, formula in formulas.items()
    }
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = quoted(dict.fromkeys(error.args[1]))
        raise DataError(f"`derive` makes {circle} from itself. Use the file's columns.") from None


def derive(records: Records, name: str, formula: Formula, text: str) -> Records:
    role = f"in the formula of {name!r} under `derive`"
    columns = {used: records.column(used, role) for used in formula.names}
    if name not in columns.values():
        check_new_names([name], records.names, "derive")
    inputs = {used: records.numbers[column].numbers for used, column in columns.items()}
    selected = records.selected
    values = np.where(selected, formula.evaluate(inputs), np.nan)

    undefined = np.isinf(values)
    shown = np.full(len(values), None)
    shown[undefined] = [
        ", ".join(f"{used} = {spell(column[at])}" for used, column in inputs.items())
        for at in np.flatnonzero(undefined)
    ]
    require(
        {name: (Cells(values, shown), {f"no finite value of {text}": undefined})},
        records,
        "A logarithm needs a value above 0, and a divisor must not be 0. Change the formula under "
        "`derive`, or list those values under `missing`.",
    )
    made = int((~np.isnan(values)).sum())
    step = (
        f"Derived {name} = {text}: {counted(made, 'value')}, and {selected.sum() - made:,} missing."
    )
    origin, (item, *others) = None, set(columns.values())
    if not others and item in records.origins:
        origin = derived_origin(records.origins[item], records.numbers[item].numbers, values)
    return records.with_columns({name: values}, step, {name: origin} if origin else None)
