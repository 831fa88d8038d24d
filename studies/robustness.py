"""The summary of robustness.yaml's study: all the statistics, at nine variables."""

import numpy as np
import pandas as pd

from studies.run import Run

CONDITIONS = [
    f"{shape}_{missing}"
    for missing in ("complete", "mar")
    for shape in ("normal", "t5", "skewed", "contaminated")
]
KEYS = ["data", "n", "estimator"]


def rates(run: Run) -> pd.DataFrame:
    """Percent rejected by each test, and the accuracy of six loadings and three regressions."""
    tests = run.tests.xs("general", level="model")
    rejected = [
        100 * own.loc[CONDITIONS, "reject_05"].unstack() for own in (tests, run.comparisons)
    ]
    rows = run.parameters.xs("general", level="model").loc[CONDITIONS]
    rows = rows[rows.index.get_level_values("op").isin(["=~", "~"])]
    rows = rows.assign(log_mse=np.log(rows["bias"] ** 2 + rows["sd"] ** 2))
    rows = rows.assign(standard_bias=(rows["bias"] / rows["sd"]).abs())
    cells = rows.groupby(level=[0, 1, 2], sort=False)
    log_mse = cells["log_mse"].mean()
    of_nml = log_mse.xs("NML", level=2).reindex(log_mse.index.droplevel(2)).to_numpy()
    accuracy = {
        "coverage": 100 * cells["coverage"].mean(),
        "lowest": 100 * cells["coverage"].min(),
        "naive": 100 * cells["coverage_naive"].mean(),
        "bias": cells["standard_bias"].max(),
        "mse_ratio": np.exp(log_mse - of_nml),
    }
    table = pd.DataFrame(accuracy).join([rejected[0], rejected[1].add_prefix("difference_")])
    return table.rename_axis(KEYS).reset_index()


def counts(run: Run) -> pd.DataFrame:
    status = run.status.loc[CONDITIONS]
    fewest = run.comparisons.loc[CONDITIONS, "used"].groupby("statistic").min()
    row = {"replications": status["replications"].min(), "fits": status["replications"].sum()}
    row |= {key: status[key].sum() for key in ("failed", "improper")}
    return pd.DataFrame([row | fewest.drop("unscaled").add_prefix("fewest_").to_dict()])
