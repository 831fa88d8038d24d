"""The tables of our own study."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from run import Run, markdown

CONDITIONS = [
    f"{shape}_{missing}"
    for missing in ("complete", "mar")
    for shape in ("normal", "t5", "skewed", "contaminated")
]
ESTIMATORS = ["NML", "MH(0.10)"]


class Robustness(Run):
    def rates(self, statistic: str, difference: bool = False) -> pd.Series:
        """In percent, by condition, n and estimator."""
        rows = self.comparisons if difference else self.tests.xs("general", level="model")
        return 100 * rows.xs(statistic, level="statistic").loc[CONDITIONS, "reject_05"]

    def sizes(self, statistics: Sequence[str], difference: bool = False) -> str:
        columns = {
            (e, s): self.rates(s, difference)[:, :, e] for e in ESTIMATORS for s in statistics
        }
        rows = (
            [*key, *(f"{rate:.1f}" if 2.5 <= rate <= 7.5 else f"**{rate:.1f}**" for rate in rates)]
            for key, rates in pd.DataFrame(columns).iterrows()
        )
        return markdown(["Data", "n", *(f"{e} {s}" for e, s in columns)], rows)

    def error_at_5(self) -> str:
        replications = self.status.loc[CONDITIONS[0], "replications"].iloc[0]
        return f"{100 * np.sqrt(0.05 * 0.95 / replications):.1f}"

    def fewest_used(self, statistic: str) -> int:
        return self.comparisons.xs(statistic, level="statistic").loc[CONDITIONS, "used"].min()

    def accuracy(self) -> pd.DataFrame:
        """Over the general model's six loadings and three regressions."""
        rows = self.parameters.xs("general", level="model").loc[CONDITIONS]
        rows = rows[rows.index.get_level_values("op").isin(["=~", "~"])]
        rows = rows.assign(log_mse=np.log(rows["bias"] ** 2 + rows["sd"] ** 2))
        rows = rows.assign(standard_bias=(rows["bias"] / rows["sd"]).abs())
        cells = rows.groupby(level=[0, 1, 2], sort=False)
        columns = {
            "coverage": 100 * cells["coverage"].mean(),
            "lowest": 100 * cells["coverage"].min(),
            "naive": 100 * cells["coverage_naive"].mean(),
            "bias": cells["standard_bias"].max(),
            "mse": np.exp(cells["log_mse"].mean()),
        }
        table = pd.DataFrame(columns).unstack().loc[CONDITIONS]
        table["ratio", ""] = table["mse", "MH(0.10)"] / table["mse", "NML"]
        return table

    def accuracy_table(self) -> str:
        formats = {"coverage": ".1f", "lowest": ".1f", "naive": ".1f", "bias": ".2f"}
        columns = [(name, estimator) for estimator in ESTIMATORS for name in formats]
        rows = (
            [*key, *(f"{row[c]:{formats[c[0]]}}" for c in columns), f"{row['ratio', '']:.2f}"]
            for key, row in self.accuracy().iterrows()
        )
        return markdown(["Data", "n", *(f"{e} {name}" for name, e in columns), "MSE ratio"], rows)
