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
from rsem_core.model.read import read_for
from rsem_core.model.settings import Default, ModelOptions, ModelType, Parameterization
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments, outline_of
from rsem_core.stage_two.discrepancy import DISCREPANCIES, Method
from rsem_core.threads import one_thread
from rsem_core.validation import validated


@one_thread
def estimate_moments(
    frame: pd.DataFrame,
    estimator: str | None = None,
    *,
    variables: Sequence[str] | None = None,
    group: str | None = None,
    group_order: Sequence[object] | None = None,
    design: Mapping[str, str] | None = None,
    unweighted: str | Sequence[str] = "auto",
    ordinal: str | Sequence[str] | None = None,
    predictors: Sequence[str] = (),
    pairwise: bool = False,
) -> Moments:
    """Stage one: estimate the means and covariances, and their sampling covariance.

    Ordinal variables give thresholds and polychoric or polyserial correlations instead.

    Parameters
    ----------
    frame : DataFrame
        One row for each case. NaN is missing.
    estimator : str, optional
        "NML", "screened", or a robust one such as "MH(0.10)" or "RD(0.10)". `advise` chooses one.
        The default is MH(0.10). Ordinal variables take NML, their default, or screened.
    variables : sequence of str, optional
        The models' variables and any auxiliaries. By default, every column that has no other
        role. List a product as "x:z".
    group : str, optional
        The column that holds each row's group.
    group_order : sequence, optional
        The groups' values, with the reference group first.
    design : mapping, optional
        The columns of a survey design, under the keys of a dataset's `design`.
    unweighted : str or sequence of str
        Columns that take no part in the weights. "auto" finds dummies and the like.
    ordinal : sequence of str or "all", optional
        The ordinal and binary variables, as in lavaan's `ordered`. "all" is every variable but
        `predictors` and products.
    predictors : sequence of str
        With `ordinal`, the model's observed predictors. They are conditioned on, as in lavaan, and
        rows that lack one are left out.
    pairwise : bool
        With `ordinal`, estimate each correlation from the rows that have both variables, as lavaan
        and Mplus do. By default values may be missing at random.

    Returns
    -------
    Moments
        Any number of models can be fitted to them.

    Raises
    ------
    DataError
        If the data cannot support the analysis.
    EstimationError
        If the estimates do not exist or were not found.

    Examples
    --------
    >>> rsem.estimate_moments(frame, "MH(0.10)", variables=["x1", "x2", "x3"]).table

    Ordinal items, with a predictor:

    >>> survey = pd.read_csv("data/personality.csv")
    >>> items = ["N1", "N2", "N3", "N4"]
    >>> polychoric = rsem.estimate_moments(
    ...     survey, variables=[*items, "age"], ordinal=items, predictors=["age"]
    ... )
    >>> rsem.fit("worry =~ N1 + N2 + N3 + N4; worry ~ age", polychoric).method
    'dwls'
    """
    sample = sample_from_frame(
        frame,
        variables,
        group=group,
        group_order=group_order,
        design=design,
        ordinal=ordinal,
        predictors=predictors,
        pairwise=pairwise,
    )
    if estimator is None:
        estimator = "NML" if sample.ordinal else "MH(0.10)"
    return estimate(
        sample, Estimator.parse(estimator), unweighted=unweighted, predictors=predictors
    )


@one_thread
def fit(
    syntax: str,
    moments: Moments,
    *,
    type: ModelType = "sem",
    method: Method | None = None,
    std_lv: bool = False,
    group_equal: Sequence[str] = (),
    group_partial: Sequence[str] = (),
    convention: ConventionName = "standard",
    orthogonal: bool = False,
    meanstructure: bool | None = None,
    defaults: Sequence[Default] = (),
    information: Information = "expected",
    parameterization: Parameterization = "delta",
    rotation: str | Mapping[str, object] = "geomin",
    repeated: Mapping[str, Sequence[str]] | None = None,
    std_ov: bool = False,
) -> Fit:
    """Stage two: fit a model to the moments.

    Parameters
    ----------
    syntax : str
        The model, in lavaan or EQS syntax.
    moments : Moments
        From `estimate_moments` or `Moments.from_summary`. They may have more variables than the
        model has.
    type : {"sem", "cfa", "growth", "lavaan"}
        The lavaan function whose defaults complete the model.
    method : {"ml", "gls", "adf", "dwls", "uls"}, optional
        The discrepancy to minimise. By default ml, or dwls with ordinal variables.
    std_lv : bool
        Scale each factor by its (residual) variance, and not by its first loading.
    group_equal : sequence of str
        The kinds of parameter, such as "loadings", that are equal in all groups and on all
        occasions of `repeated`.
    group_partial : sequence of str
        Exceptions to `group_equal`, such as "x3 ~ 1".
    convention : {"standard", "rsem", "eqs"}
        Whose tests and standard errors to give.
    orthogonal : bool
        Factors covary only where the syntax says so.
    meanstructure : bool, optional
        Whether to model the means. By default, a model with groups or occasions does.
    defaults : sequence of str
        More of lavaan's defaults than `type` has, such as "int.ov.free".
    information : {"expected", "observed"}
        The information matrix behind the standard errors.
    parameterization : {"delta", "theta"}
        Whether an ordinal item's total or residual variance sets its unit.
    rotation : str or mapping
        For `efa()` blocks: "geomin", "oblimin", "varimax" or "none", or keys as in
        {"method": "geomin", "epsilon": 0.01} or {"method": "target", "target": {...}}.
    repeated : mapping, optional
        For each construct that is measured more than once, its factors in order of time.
    std_ov : bool
        Standardise the continuous observed variables first.

    Returns
    -------
    Fit
        Print it for a summary. Its tables are DataFrames.

    Raises
    ------
    ModelError
        If the syntax is wrong, or does not go with the moments.
    EstimationError
        If the model is not identified or does not converge.

    Examples
    --------
    >>> result = rsem.fit("ind60 =~ x1 + x2 + x3; y1 ~ ind60", moments, std_lv=True)
    >>> result.df
    2

    Two exploratory factors:

    >>> block = 'efa("a")*f1 + efa("a")*f2 =~ x1 + x2 + x3 + y1 + y2 + y3 + y4'
    >>> rsem.fit(block, moments, rotation="oblimin").loadings
    """
    for key, value, known in (
        ("method", method or "ml", DISCREPANCIES),
        ("convention", convention, CONVENTIONS),
    ):
        if value not in known:
            raise ConfigError(f"{key}: '{value}' is not one of {', '.join(known)}.")
    if meanstructure is None and not moments.has_means:
        meanstructure = False
    keys = {
        "type": type,
        "std_lv": std_lv,
        "group_equal": group_equal,
        "group_partial": group_partial,
        "orthogonal": orthogonal,
        "meanstructure": meanstructure,
        "defaults": defaults,
        "information": information,
        "parameterization": parameterization,
        "rotation": rotation,
        "repeated": repeated or {},
        "std_ov": std_ov,
    }
    table = read_for(syntax, validated(ModelOptions, keys), outline_of(moments))
    method = method or ("dwls" if table.ordinal or table.conditioned else "ml")
    return Fit(fit_table(table, moments, method, convention, information=information))


@one_thread
def compare(restricted: Fit, general: Fit) -> pd.DataFrame:
    """Test a model against a more general one.

    Parameters
    ----------
    restricted, general : Fit
        Fits of the same variables to the same moments, by the same method.

    Returns
    -------
    DataFrame
        A row for each difference test, as in comparisons.csv. If the models are not nested,
        there is no p-value, and `note` gives the reason.

    Examples
    --------
    >>> fully_mediated = rsem.fit(syntax + "; c == 0", moments)
    >>> rsem.compare(fully_mediated, fit)
    """
    return difference.compare(restricted.internal, general.internal)
