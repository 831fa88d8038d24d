"""The columns that a row's distance is taken given, so that they cost no row its weight."""

from collections.abc import Iterator, Sequence

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.errors import ConfigError, suggestion
from rsem_core.stage_one.estimator import NML, SCREENED, Estimator
from rsem_core.stage_one.weighting.products import products_by_name

AUTO = "auto"
TIED = 0.75
PROBE_ROWS = 32  # which show that most columns have more than two values


def unweighted_columns(
    sample: Sample, estimator: Estimator, wanted: str | Sequence[str] = AUTO
) -> dict[str, str]:
    """Why each is unweighted, in the sample's order. NML has no weights, and so none."""
    wanted = [wanted] if isinstance(wanted, str) else wanted
    reasons = dict.fromkeys(listed_columns(sample, wanted), "listed under `unweighted`")
    if estimator in (NML, SCREENED):
        return {}
    for g, group in enumerate(sample.groups if AUTO in wanted else ()):
        values = sample.values if len(sample.groups) == 1 else sample.values[sample.group == g]
        for name, reason in _products(values, sample.names):
            reasons.setdefault(name, reason)
        for name, reason in _ties(values, sample.names, estimator.redescends):
            reasons.setdefault(name, f"{reason} in group '{group}'" if group else reason)
    return {name: reasons[name] for name in sample.names if name in reasons}


def listed_columns(sample: Sample, wanted: str | Sequence[str]) -> list[str]:
    """The variables that the key `unweighted` names, with a categorical column as its dummies."""
    listed = [name for name in ([wanted] if isinstance(wanted, str) else wanted) if name != AUTO]
    names = [name for column in listed for name in sample.categories.get(column, [column])]
    for name in names:
        if name not in sample.names:
            raise ConfigError(
                f"`unweighted` lists '{name}', which is not a variable of stage one."
                f"{suggestion(str(name), sample.names)}"
            )
    return names


def two_valued(values: np.ndarray, names: Sequence[str]) -> dict[str, tuple[float, ...]]:
    """The low and the high value of each column of (n, q) that has just two."""
    steps = np.diff(np.sort(values[:PROBE_ROWS], axis=0), axis=0)
    found: dict[str, tuple[float, ...]] = {}
    for j in np.flatnonzero((steps > 0).sum(axis=0) < 2).tolist():
        column = values[:, j]
        low, high = float(np.nanmin(column)), float(np.nanmax(column))
        if not ((column > low) & (column < high)).any():
            found[names[j]] = (low, high)
    return found


def _ties(values: np.ndarray, names: Sequence[str], dummies: bool) -> Iterator[tuple[str, str]]:
    # A value that fills more than half of the rows is their median.
    counts = (values == values).sum(axis=0)
    middle = np.sort(values, axis=0)[counts // 2, np.arange(len(names))]
    for name, share in zip(names, (values == middle).sum(axis=0) / counts, strict=True):
        if share > TIED:
            yield name, f"one value fills {min(share, 0.99):.0%} of the rows"
    for name in two_valued(values, names) if dummies else ():
        yield name, "it has two values"


def _products(values: np.ndarray, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Products are far from normal however normal their factors are."""
    found = products_by_name(values, names)
    for name, factors in found.items():
        kind = "the product of" if len(set(factors)) > 1 else "the square of"
        yield name, f"it is {kind} {' and '.join(dict.fromkeys(factors))}"
    for name, factors in found.items():
        yield from ((factor, f"{name} is made from it") for factor in factors)
