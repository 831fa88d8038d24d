"""Warnings about the weights that stage one gave."""

from collections.abc import Iterator, Mapping

import numpy as np

from rsem_core.data.sample import Sample
from rsem_core.notices import Notice
from rsem_core.stage_one.estimator import Estimator


def weight_warnings(
    sample: Sample, estimator: Estimator, unweighted: Mapping[str, str], w1: np.ndarray, name: str
) -> Iterator[Notice]:
    """`name` is the user's for the estimator: `screened` may have gone on as MH."""
    phi, q = estimator.tuning, len(sample.names)
    if len(unweighted) == q and name == estimator.name:
        yield Notice(
            "all_unweighted",
            f"Every column is unweighted, so {name} weighs no row and gives the results of NML.",
        )
    for g, group in enumerate(sample.groups if phi else ()):
        weights, where = w1[sample.group == g], f" of group '{group}'" if group else ""
        share, kept, m = np.mean(weights < 1), np.count_nonzero(weights), q * (q + 3) // 2
        # Huber weights expect a share phi of the rows beyond the cut-off.
        if estimator.family == "MH" and share > (
            max(2 * phi, phi + 0.15) + 2 * np.sqrt(phi * (1 - phi) / len(weights))
        ):
            yield Notice(
                "many_downweighted",
                f"{name} downweights {share:.0%} of the rows{where}, where normal data "
                f"would give {phi:.0%}. Skewed items and long tails do that, and so do "
                f"mixed populations and missing codes. With {q} variables, Huber weights withstand "
                f"gross errors in about {1 / (q + 1):.0%} of the rows at most.",
            )
        if kept <= m < len(weights):
            yield Notice(
                "few_rows_keep_weight",
                f"Under {name} only {kept} of the {len(weights)} rows{where} keep any weight: "
                f"too few for the Gamma of {m} moments to have an inverse. ADF and the tests that "
                "need one are withheld for a model of all these variables.",
            )
