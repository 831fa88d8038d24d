"""The functions of the public API, which `rsem_core` exports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsem_core.data.frame import sample_from_frame
from rsem_core.data.preparing.names import find_columns
from rsem_core.data.reading.cells import label_cells, number_cells, require_numbers
from rsem_core.data.sample import Design, Sample
from rsem_core.errors import ConfigError, DataError, ModelError
from rsem_core.inference.conventions import CONVENTIONS, ConventionName
from rsem_core.inference.estimates.influence import influence_table
from rsem_core.inference.estimates.scores import factor_scores
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import fit_table
from rsem_core.inference.procedures import three_procedures
from rsem_core.inference.sandwich import Information
from rsem_core.inference.testing import difference
from rsem_core.model.read import read_model
from rsem_core.model.settings import Default, ModelOptions, ModelType
from rsem_core.stage_one import transformation
from rsem_core.stage_one.estimate import distances, estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_two.discrepancy import DISCREPANCIES, Method
from rsem_core.validation import validated

NOT_THE_FRAME = "Give the frame that these moments were estimated from, with its rows in order."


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
        categories=moments.categories,
        columns=moments.columns,
    )
    return Fit(fit_table(table, moments, method, convention, information=information))


def compare(restricted: Fit, general: Fit) -> pd.DataFrame:
    """The four difference tests. A pair that has none gets the reason in `note`, and no p."""
    return difference.compare(restricted.internal, general.internal)


@dataclass(frozen=True, eq=False)
class Transformed:
    """A robustly transformed sample (Yuan, Chan and Bentler)."""

    data: pd.DataFrame  # with the input's index; missing cells stay missing
    mardia: pd.DataFrame  # skewness and kurtosis, `sample` "raw" and "transformed"
    _sample: Sample
    _moments: Moments

    def procedures(self, fitted: Fit) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The paper's three tests and three standard errors, for a fit to the same moments."""
        if not self._moments.complete:
            raise DataError("The three procedures need complete data.")
        _require_fitted_to(fitted, self._moments)
        moments = transformation.transformed_moments(
            self._sample, self._moments, fitted.moments.names
        )
        return three_procedures(fitted.internal, moments)


def transform(frame: pd.DataFrame, moments: Moments) -> Transformed:
    """Transform the frame that `moments` were estimated from."""
    sample = _sample_of(frame, moments)
    after = transformation.transform(sample, moments)
    data = pd.DataFrame(after.values, index=sample.rows - 1, columns=sample.names)
    data = data.reindex(range(len(frame))).set_axis(frame.index)
    mardia = transformation.mardia_before_and_after(sample, after, moments)
    return Transformed(data, mardia, sample, moments)


def influence(fitted: Fit, frame: pd.DataFrame, moments: Moments, count: int = 3) -> pd.DataFrame:
    """For each estimate, the `count` rows of the frame (numbered from 1) that move it most."""
    _require_fitted_to(fitted, moments)
    sample = _sample_of(frame, moments)
    return influence_table(fitted.internal.sandwich, fitted.parameters, sample, moments, count)


def scores(fitted: Fit, frame: pd.DataFrame, group: str | None = None) -> pd.DataFrame:
    """Each row's factor scores by the regression method, with the frame's index.

    The rows may be new ones. With groups, `group` then names the column that has their labels.
    """
    moments = fitted.moments
    if not fitted.internal.solution.problem.table.latent:
        raise ModelError("The model has no factors to score.")
    if not isinstance(frame, pd.DataFrame):
        raise ConfigError(f"The data must be a pandas DataFrame, not {type(frame).__name__}.")
    values = np.column_stack([_numbers(frame, name) for name in moments.names])
    rows = np.arange(1, len(frame) + 1)
    sample = Sample(moments.names, values, rows, _groups(frame, moments, group), moments.groups)
    return factor_scores(fitted.internal, sample).set_axis(frame.index)


def _column(frame: pd.DataFrame, name: str, why: str) -> pd.Series:
    return frame.iloc[:, find_columns([name], [str(own) for own in frame.columns], why)[0]]


def _numbers(frame: pd.DataFrame, name: str) -> np.ndarray:
    if ":" in name and name not in frame:
        return np.prod([_numbers(frame, part) for part in name.split(":")], axis=0)
    cells = number_cells(_column(frame, name, "used by the model"))
    numbers = require_numbers(cells, name, np.arange(1, len(frame) + 1))
    if np.isinf(numbers).any():
        raise DataError(f"Column '{name}' is infinite in row {np.isinf(numbers).argmax() + 1}.")
    return numbers


def _groups(frame: pd.DataFrame, moments: Moments, name: str | None) -> np.ndarray:
    """(n,): each row's position in `moments.groups`, or -1 where its label is missing."""
    if moments.groups == ("",):
        if name is not None:
            raise ConfigError("The model was fitted without groups; remove `group`.")
        return np.zeros(len(frame), dtype=int)
    known, cases = pd.Index(moments.groups), moments.by_row
    if name is not None:
        labels = label_cells(_column(frame, str(name), "named by `group`")).labels
        found = known.get_indexer(pd.Index(labels))
        if len(unknown := labels[(found < 0) & pd.notna(labels)]):
            raise DataError(f"The group '{unknown[0]}' is not one of {', '.join(known)}.")
        return found
    if cases and cases["row"].max() <= len(frame):  # the column that stage one was grouped by
        for _, column in frame.items():
            found = known.get_indexer(pd.Index(label_cells(column).labels))
            if np.array_equal(found[cases["row"] - 1], cases["group"]):
                return found
    raise ConfigError("The model has groups. Name the frame's column of them with `group`.")


def _sample_of(frame: pd.DataFrame, moments: Moments) -> Sample:
    """The rows that stage one used, once their distances show that they are the same."""
    cases = moments.by_row
    factors = [[name] if name in frame else name.split(":") for name in moments.names]
    if not cases or cases["row"].max() > len(frame) or not set().union(*factors) <= set(frame):
        raise DataError(NOT_THE_FRAME)
    columns = [frame[own].to_numpy(float, na_value=np.nan).prod(axis=1) for own in factors]
    values = np.column_stack(columns)[cases["row"] - 1]
    design = None
    if "weight" in cases:
        design = Design(cases["weight"], cases["stratum"], cases.get("cluster"))
    sample = Sample(
        moments.names, values, cases["row"], cases["group"], moments.groups, None, design
    )
    with np.errstate(all="ignore"):
        if not np.allclose(distances(sample, moments), cases["d2"], rtol=1e-4, atol=1e-6):
            raise DataError(NOT_THE_FRAME)
    return sample


def _require_fitted_to(fitted: Fit, moments: Moments) -> None:
    if not fitted.moments.same_as(moments.select(fitted.moments.names)):
        raise ConfigError("The model was fitted to other moments than these.")
