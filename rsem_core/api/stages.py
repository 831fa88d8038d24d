"""The two stages, and the comparison of two fits."""

from collections.abc import Mapping, Sequence

import pandas as pd

from rsem_core.data.frame import sample_from_frame
from rsem_core.errors import ConfigError
from rsem_core.inference.conventions import CONVENTIONS, ConventionName
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import fit_table
from rsem_core.inference.sandwich import Information
from rsem_core.inference.testing import difference
from rsem_core.model.read import read_model
from rsem_core.model.settings import Default, ModelOptions, ModelType
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import DISCREPANCIES, Method
from rsem_core.validation import validated


def estimate_moments(
    frame: pd.DataFrame,
    estimator: str = "MH(0.10)",
    *,
    variables: Sequence[str] | None = None,
    group: str | None = None,
    group_order: Sequence[object] | None = None,
    design: Mapping[str, str] | None = None,
    unweighted: str | Sequence[str] = "auto",
) -> Moments:
    """Stage one. NaN is missing; `variables` defaults to every column that has no other role."""
    sample = sample_from_frame(
        frame, variables, group=group, group_order=group_order, design=design
    )
    return estimate(sample, Estimator.parse(estimator), unweighted=unweighted)


def fit(
    syntax: str,
    moments: Moments,
    *,
    type: ModelType = "sem",
    method: Method = "ml",
    std_lv: bool = False,
    group_equal: Sequence[str] = (),
    group_partial: Sequence[str] = (),
    convention: ConventionName = "standard",
    orthogonal: bool = False,
    meanstructure: bool | None = None,
    defaults: Sequence[Default] = (),
    information: Information = "expected",
) -> Fit:
    """Stage two, for a model in lavaan or EQS syntax.

    Raises EstimationError when the model is not identified or does not converge.
    """
    for key, value, known in (
        ("method", method, DISCREPANCIES),
        ("convention", convention, CONVENTIONS),
    ):
        if value not in known:
            raise ConfigError(f"{key}: '{value}' is not one of {', '.join(known)}.")
    if meanstructure is None and not moments.has_means:
        meanstructure = False
    keys: dict[str, object] = {"type": type, "std_lv": std_lv, "orthogonal": orthogonal}
    keys |= {"group_equal": group_equal, "group_partial": group_partial, "defaults": defaults}
    keys |= {"meanstructure": meanstructure, "information": information}
    table = read_model(
        syntax,
        validated(ModelOptions, keys),
        n_groups=len(moments.groups),
        categories=moments.columns.categories,
        columns=moments.columns.names,
    )
    return Fit(fit_table(table, moments, method, convention, information=information))


def compare(restricted: Fit, general: Fit) -> pd.DataFrame:
    """The difference tests. A pair that has none gets the reason in `note`, and no p."""
    return difference.compare(restricted.internal, general.internal)
