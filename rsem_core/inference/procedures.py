"""The three inference procedures for a transformed sample (Yuan, Chan and Bentler, section 3)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from rsem_core.inference.fitted import Fitted, refit
from rsem_core.inference.testing.fit_tests import SATURATED
from rsem_core.stage_one.moments import Moments


def three_procedures(fit: Fitted, transformed: Moments) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tests and the parameters of `fit`'s model, by ML on the transformed sample.

    Normal theory gives T_ML and `se_normal` (3.2); the transformed rows' fourth moments give T_SB
    and `se_sample` (3.5, 3.6); stage one's Gamma gives T_R and `se_sandwich` (3.7, 3.8). As in
    the paper, T multiplies by N - 1 (N - G with groups) and variances divide by N.
    """
    table, stage_one = fit.solution.problem.table, fit.moments
    sample = refit(fit, transformed)
    robust_moments = replace(
        sample.moments, gamma=stage_one.gamma, gamma_joint=stage_one.gamma_joint
    )
    robust = refit(sample, robust_moments)

    shrink = 1 - table.n_groups / sample.n
    tests = [sample.tests["T"], sample.tests["RML"], robust.tests["RML"]]
    values = shrink * np.array([test.value for test in tests])
    p = chdtrc(sample.df, values) if sample.df else np.nan
    notes = [test.note for test in tests] if sample.df else SATURATED
    statistics = {"statistic": ["T_ML", "T_SB", "T_R"], "value": values, "df": sample.df, "p": p}
    parameters = sample.parameters[["group", "lhs", "op", "rhs", "est"]].assign(
        se_normal=sample.parameters["se_naive"],
        se_sample=sample.parameters["se"],
        se_sandwich=robust.parameters["se"],
    )
    return pd.DataFrame({**statistics, "note": notes}), parameters
