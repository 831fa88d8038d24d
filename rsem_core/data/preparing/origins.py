"""Where an item's numbers came from: the file's column, its labels, and any reversal.

Preparing turns answers into numbers. An `Origin` keeps what is needed to speak of them again in
the user's terms, and to see a reversed item as it was answered.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rsem_core.data.preparing.codes import as_number
from rsem_core.data.reading.cells import Cells
from rsem_core.wording import spell

_MOST_VALUES = 1000  # An item with more has no categories to speak of.
_YAML_WORDS = ("yes", "no", "on", "off", "true", "false", "null")


@dataclass(frozen=True)
class Origin:
    """A column that holds the answers in one of the file's columns, perhaps under other numbers."""

    column: str | None  # in the file; None if a formula made something new
    labels: dict[float, str] = field(default_factory=dict)  # by value, where the file has them
    # These two serve to suggest a `recode`, which works on the file's codes and not on our values.
    codes: dict[float, tuple[str, ...]] = field(default_factory=dict)  # that became each value
    recode_to: dict[float, str] = field(default_factory=dict)  # the target that gives each value
    reversed_by: float | None = None  # c, where answer = c - value

    def how_to_merge(self, value: float, neighbour: float) -> str:
        """A sentence that says how to make `value` the same category as `neighbour`."""
        if self.column is None:
            return "Merge it with its neighbour in the formula under `derive`."
        target = self.recode_to.get(neighbour, spell(neighbour))
        codes = self.codes.get(value, (spell(value),))
        entries = ", ".join(f"{_as_yaml(code)}: {_as_yaml(target)}" for code in codes)
        recode = f"recode: {{{_as_yaml(self.column)}: {{{entries}}}}}"
        return f"Merge it with its neighbour by `{recode}`."


DERIVED = Origin(None)


def file_origin(
    column: str, value_labels: Mapping[float, str], recode: Mapping[str, float | str]
) -> Origin:
    """The origin of a file's column after `recode`. Text that is recoded labels its number."""
    pairs = [(code, as_number(code), as_number(value)) for code, value in recode.items()]
    recoded = {number for _, number, _ in pairs}
    labels = {value: [label] for value, label in value_labels.items() if value not in recoded}
    codes: dict[float, tuple[str, ...]] = {}
    for code, number, value in pairs:
        if value is not None:
            kept = () if value in recoded or number is None else (spell(value),)
            codes[value] = (*codes.get(value, kept), code)
            if number is None or number in value_labels:
                labels.setdefault(value, []).append(
                    code if number is None else value_labels[number]
                )
    joined = {value: " / ".join(merged) for value, merged in labels.items()}
    return Origin(column, joined, codes)


def number_levels(cells: Cells, levels: list[str], origin: Origin) -> tuple[Cells, Origin]:
    """Number an ordered factor's levels from 1, unless they are numbers in rising order."""
    numbers = [as_number(level) for level in levels]
    has_text = pd.notna(cells.labels)
    if not has_text.any() and (None in numbers or numbers == sorted(numbers)):  # type: ignore[type-var]
        return cells, origin
    position = {level: float(at) for at, level in enumerate(levels, 1)}
    by_number = {n: position[level] for n, level in zip(numbers, levels, strict=True)}
    by_text = pd.Series(cells.labels, dtype=object).map(lambda text: position.get(spell(text)))
    values = np.where(has_text, by_text.astype(float), pd.Series(cells.numbers).map(by_number))
    values[cells.missing] = np.nan
    if (np.isnan(values) & ~cells.missing).any():  # `recode` gave some cells another scale.
        return cells, origin
    labels = {value: level for level, value in position.items()}
    codes: dict[float, tuple[str, ...]] = {value: (level,) for value, level in labels.items()}
    return Cells(values), Origin(origin.column, labels, codes, labels)


def with_reversal(origin: Origin, before: np.ndarray, after: np.ndarray) -> Origin:
    """Note whether `recode` reversed the column."""
    return replace(origin, reversed_by=_constant(before + after, before))


def derived_origin(origin: Origin, item: np.ndarray, derived: np.ndarray) -> Origin | None:
    """The origin of a column that reverses or shifts one item; None for any other formula.

    The values decide, so the formula's spelling does not matter.
    """
    earlier = origin.reversed_by
    if (total := _constant(item + derived, item)) is not None:
        sign, offset = -1, total
        reversed_by = total if earlier is None else None  # Two reversals cancel.
    elif (shift := _constant(derived - item, item)) is not None:
        sign, offset = 1, shift
        reversed_by = None if earlier is None else earlier + shift
    else:
        return None
    values = pd.unique(item[~np.isnan(item)])[:_MOST_VALUES].tolist()
    moved = {value: sign * value + offset for value in values}
    return Origin(
        origin.column,
        {new: origin.labels[old] for old, new in moved.items() if old in origin.labels},
        {new: origin.codes.get(old, (spell(old),)) for old, new in moved.items()},
        {new: origin.recode_to.get(old, spell(old)) for old, new in moved.items()},
        reversed_by,
    )


def _constant(combined: np.ndarray, item: np.ndarray) -> float | None:
    """The one value of `combined`, if it has only one while the item varies."""
    observed = ~np.isnan(combined)
    combined, item = combined[observed], item[observed]
    if not item.size or not np.isfinite(combined).all() or np.ptp(item) == 0:
        return None
    return float(combined[0]) if np.ptp(combined) <= 1e-9 * np.ptp(item) else None


def _as_yaml(text: str) -> str:
    is_word = text.isidentifier() and text.lower() not in _YAML_WORDS
    return text if is_word or as_number(text) is not None else "'" + text.replace("'", "''") + "'"
