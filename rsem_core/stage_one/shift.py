"""Whether something in the rows matters: how far its removal moves a correlation."""

from dataclasses import dataclass, replace

import numpy as np

from rsem_core.data.sample import Design, Sample


@dataclass(frozen=True)
class Limit:
    """A move matters when it exceeds both `size` and `errors` / sqrt(n)."""

    size: float
    errors: float  # a correlation's standard error is at most 1 / sqrt(n)


USUAL = Limit(0.05, 1.5)
# Some honest rows suit a careless style by chance, and they are those that go against the
# correlations. Leaving them out moves a correlation of real items by about 0.06.
FOR_CARELESS_ROWS = Limit(0.07, 2.0)


@dataclass(frozen=True)
class Shift:
    """The largest move of a correlation among those that matter, or among all if none does."""

    size: float = 0.0
    pair: tuple[str, ...] = ()
    matters: bool = False


def largest_shift(
    moves: np.ndarray, counts: np.ndarray, names: tuple[str, ...], limit: Limit = USUAL
) -> Shift:
    """From the changes (G, q, q) of each group's correlations, and the rows behind each."""
    sizes = np.abs(np.nan_to_num(moves))
    matters = sizes > np.maximum(limit.size, limit.errors / np.sqrt(np.maximum(counts, 1)))
    largest = np.unravel_index((sizes * matters if matters.any() else sizes).argmax(), sizes.shape)
    pair = tuple(sorted(names[column] for column in largest[1:]))
    return Shift(float(sizes[largest]), pair, bool(matters.any()))


def shift_between(before: Sample, after: Sample, limit: Limit = USUAL) -> Shift:
    """For the same rows with other values or weights. Each pair uses the rows that have both."""
    (first, counts), (second, _) = pairwise_correlations(before), pairwise_correlations(after)
    return largest_shift(second - first, counts, before.names, limit)


def pairwise_correlations(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Both (G, q, q): the correlations under any sampling weights, and each pair's rows."""
    correlations, counts = [], []
    for g in range(len(sample.groups)):
        in_group = sample.group == g
        values = sample.values[in_group]
        observed = (~np.isnan(values)).astype(float)
        weight = sample.design.weight[in_group, None] if sample.design else 1.0
        weighted, values = observed * weight, np.nan_to_num(values)
        with np.errstate(divide="ignore", invalid="ignore"):  # a pair may have no rows
            centred = (values - (values * weighted).sum(axis=0) / weighted.sum(axis=0)) * observed
            total = observed.T @ weighted
            means = centred.T @ weighted / total  # [j, k]: of j, in the rows that have k
            variances = (centred**2).T @ weighted / total - means**2
            covariances = centred.T @ (centred * weight) / total - means * means.T
            correlations.append(np.clip(covariances / np.sqrt(variances * variances.T), -1, 1))
        counts.append(observed.T @ observed)
    return np.array(correlations), np.array(counts)


def reweighted(sample: Sample, factor: np.ndarray) -> Sample:
    """The sample with its sampling weights multiplied by `factor` (n,). Not for a sandwich."""
    if (factor == 1).all():
        return sample
    design = sample.design or Design(np.ones(len(factor)), np.zeros(len(factor), np.intp), None)
    return replace(sample, design=replace(design, weight=design.weight * factor))
