"""Errors to plant in a sample of real rows. Each function changes the values (n, q) in place."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rsem_core.stage_one.screens.stray_cells import measured_columns

Fault = Callable[[np.ndarray, np.ndarray, np.random.Generator], None]  # also gets the population
CARELESS, WRONG_ANSWERS, WRONG_CELLS, WRONG_ROWS = 0.1, 0.003, 0.015, 0.04  # shares


def _careless(answers: Callable[[int, int, int, np.random.Generator], np.ndarray]) -> Fault:
    """`answers(rows, items, k, random)` counts from 0. One answer in ten is any answer instead."""

    def plant(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
        lowest = np.nanmin(population, axis=0)
        k, rows = int(np.nanmax(population - lowest)) + 1, round(CARELESS * len(values))
        given = np.broadcast_to(answers(rows, len(lowest), k, random), (rows, len(lowest))).copy()
        slips = random.random(given.shape) < 0.1
        given[slips] = random.integers(k, size=slips.sum())
        values[:rows] = lowest + given

    return plant


def _tiring(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    """Attentive for the first half of the items, and then any answer."""
    half = values.shape[1] // 2
    FOR_ITEMS["any answer"](values[:, half:], population[:, half:], random)


def _doubled_key(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    """A few answers are typed twice, as 33 for 3."""
    values[random.random(values.shape) < WRONG_ANSWERS] *= 11


def _wrong_cells(population: np.ndarray, n: int, random: np.random.Generator) -> np.ndarray:
    return (random.random((n, population.shape[1])) < WRONG_CELLS) & measured_columns(population)


def _decimal_point(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    wrong = _wrong_cells(population, len(values), random)
    values[wrong] *= random.choice([0.1, 10, 10, 100], wrong.sum())


def _missing_code(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    """99, 999 and so on: the first such code that no real value reaches."""
    codes = 10 ** np.ceil(np.log10(np.nanmax(population, axis=0) * 1.02 + 10)) - 1
    np.copyto(values, codes, where=_wrong_cells(population, len(values), random))


def _other_unit(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    """Some rows give one column in a unit twelve times smaller."""
    column = random.choice(np.flatnonzero(measured_columns(population)))
    values[: round(WRONG_ROWS * len(values)), column] *= 12


def _clump(values: np.ndarray, population: np.ndarray, random: np.random.Generator) -> None:
    """An eighth of the rows come from a population that lies 5 SDs higher."""
    values[: len(values) // 8] += 5 * np.nanstd(population, axis=0) * measured_columns(population)


FOR_ITEMS: dict[str, Fault] = {
    "any answer": _careless(lambda n, q, k, random: random.integers(k, size=(n, q))),
    "one answer": _careless(lambda n, q, k, random: random.integers(k, size=(n, 1))),
    "agreeing": _careless(lambda n, q, k, random: random.integers(k - 2, k, size=(n, q))),
    "zigzag": _careless(lambda n, q, k, _: np.abs(np.arange(q) % (2 * k - 2) - (k - 1))),
    "tiring": _tiring,
    "doubled key": _doubled_key,
}
FOR_MEASURES: dict[str, Fault] = {
    "decimal point": _decimal_point,
    "missing code": _missing_code,
    "other unit": _other_unit,
    "clump": _clump,
}


def with_fault(
    frame: pd.DataFrame, fault: str, population: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    values = frame.to_numpy(float, copy=True)
    if fault != "none":
        (FOR_ITEMS | FOR_MEASURES)[fault](values, population.to_numpy(float), random)
    return pd.DataFrame(values, columns=frame.columns)
