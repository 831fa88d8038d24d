"""Stage one without rows: the moments of published summary statistics."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsem_core.data.summary import Summary
from rsem_core.data.summary.frame import summary_from_frame
from rsem_core.errors import ConfigError, DataError
from rsem_core.stage_one.facts import ColumnFacts, RowFacts
from rsem_core.vech import pairs


def summaries_by_group(given: Mapping[str, Any]) -> dict[str, Summary]:
    """From the arguments of `Moments.from_summary`, by name."""
    if not isinstance(groups := given["covariances"], Mapping):
        return {"": summary_from_frame(**given)}
    given = {key: value for key, value in given.items() if value is not None}
    for key, value in given.items():
        if not (groups and isinstance(value, Mapping) and set(value) == set(groups)):
            raise ConfigError(f"With groups, `{key}` is a dict with an entry for each group.")
    summaries = {}
    for group in groups:
        try:
            summaries[str(group)] = summary_from_frame(**{k: v[group] for k, v in given.items()})
        except DataError as error:
            raise DataError(f"Group '{group}': {error}") from None
    return summaries


def summary_fields(by_group: Mapping[str, Summary]) -> dict[str, Any]:
    """The fields of `Moments`. Sigma goes from the divisor n - 1 to n, as in lavaan."""
    first, *_ = summaries = list(by_group.values())
    if any(set(summary.names) != set(first.names) for summary in summaries):
        raise DataError("Every group's matrix must have the same variables.")
    if len({summary.means is None for summary in summaries}) > 1:
        raise DataError("Give `means` for every group, or for none.")
    mu, sigma = [], []
    for summary in summaries:
        order = [summary.names.index(name) for name in first.names]
        mu.append(np.zeros(len(order)) if summary.means is None else summary.means[order])
        sigma.append(summary.covariances[np.ix_(order, order)] * (summary.n - 1) / summary.n)
    stacked: dict[str, list] = {"n": [summary.n for summary in summaries], "mu": mu, "sigma": sigma}
    stacked["gamma"] = [normal_gamma(matrix) for matrix in sigma]
    grouped = tuple(by_group) != ("",)
    return {
        **{key: np.array(value) if grouped else value[0] for key, value in stacked.items()},
        "names": first.names,
        "groups": tuple(by_group),
        "rows": RowFacts(complete=True),
        "warnings": tuple(
            dict.fromkeys(text for summary in summaries for text in summary.warnings)
        ),
        "columns": ColumnFacts(first.names),
        "has_rows": False,
        "has_means": first.means is not None,
    }


def normal_gamma(sigma: np.ndarray) -> np.ndarray:
    """(m, m): Sigma for the means, and s_ik s_jl + s_il s_jk for covariances (i, j) and (k, l)."""
    q, (i, j) = len(sigma), pairs(len(sigma))
    gamma = np.zeros((q + len(i), q + len(i)))
    gamma[:q, :q] = sigma
    gamma[q:, q:] = sigma[i][:, i] * sigma[j][:, j] + sigma[i][:, j] * sigma[j][:, i]
    return gamma
