"""Write the page that sets a replication run's figures beside the printed ones.

python -m studies.compare RUN_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2

from studies.pages import markdown, render, write_page
from studies.run import Run

HERE = Path(__file__).parent
FAR = 3  # standard errors of the difference; there are hundreds of comparisons
SATORRA_BENTLER_RUNS = 1000  # not printed: its rates have one decimal
B1_B2 = [9, 10]  # their places in the model's table, after the nine loadings
FINCH_KEYS = {
    "b1b2": ("eta3", "indirect", "eta1"),
    "b1": ("eta2", "~", "eta1"),
    "b2": ("eta3", "~", "eta2"),
    "b3": ("eta3", "~", "eta1"),
}


class Comparison:
    """One printed table beside ours. It tallies the cells that differ."""

    def __init__(self) -> None:
        self.z: list[float] = []
        self.rows: list[list[object]] = []
        self.table = ""

    def cell(self, ours: float, error: float, printed: float, gap: float, digits: int = 1) -> str:
        self.z.append((ours - printed) / gap if gap else 0.0)
        text = f"{ours:.{digits}f} ({error:.{digits}f}) / {printed:.{digits}f}"
        return f"**{text}**" if abs(self.z[-1]) > FAR else text

    def summary(self, row: pd.Series, column: str, printed: float, runs: int, **style: int) -> str:
        """The printed figure is taken to vary as ours does, over its own number of runs."""
        times = style.pop("times", 1)
        ours, error = times * row[column], times * row[f"{column}_mcse"]
        return self.cell(ours, error, printed, error * np.sqrt(1 + row["used"] / runs), **style)

    def rate(self, ours: float, used: int, printed: float, runs: int) -> str:
        pooled = (ours * used + printed * runs) / (used + runs)
        gap = np.sqrt(pooled * (1 - pooled) * (1 / used + 1 / runs))
        return self.cell(*(100 * np.array([ours, np.sqrt(ours * (1 - ours) / used), printed, gap])))

    def headed(self, *head: object) -> "Comparison":
        self.table = markdown(head, self.rows)
        return self

    @property
    def tally(self) -> str:
        z = np.abs(self.z)
        return (
            f"Of {len(z)} figures, {(z <= 2).sum()} are within 2 standard errors of the printed "
            f"one, and {(z > FAR).sum()} are beyond {FAR}."
        )


class Papers(Run):
    def satorra_bentler(self) -> Comparison:
        """From the stored replications, since the tables have only the 5% level."""
        result, printed = Comparison(), pd.read_csv(HERE / "printed/satorra_bentler.csv")
        for (n, statistic), own in printed.groupby(["n", "statistic"], sort=False):
            values = self._differences(n, statistic)
            result.rows.append([n, statistic, len(values)])
            for level, percent in zip(own["level_percent"], own["reject_percent"], strict=True):
                ours = np.mean(values > chi2.isf(level / 100, 4))
                cell = result.rate(ours, len(values), percent / 100, SATORRA_BENTLER_RUNS)
                result.rows[-1].append(cell)
        return result.headed("n", "Statistic", "Used", "At 1%", "At 5%", "At 10%", "At 20%")

    def negative_differences(self, n: int) -> str:
        return f"{np.mean(self._differences(n, 'RML difference') < 0):.1%}"

    def _differences(self, n: int, statistic: str) -> pd.Series:
        def by_draw(models: str, name: str) -> pd.Series:
            return self.draws(
                "satorra_bentler", n, "groups_equal", f"NML/{models}", f"tests/{name}"
            )[0]

        if statistic == "RML difference":
            return (by_draw("groups_equal", "RML") - by_draw("groups_free", "RML")).dropna()
        return by_draw("groups_equal vs groups_free", statistic).dropna()

    def yuan_bentler(self, simulation: str) -> Comparison:
        result, printed = Comparison(), pd.read_csv(HERE / "printed/yuan_bentler.csv")
        for own in printed[printed["simulation"] == simulation].itertuples():
            row = self.tests.loc[simulation, own.n, "NML", "three_factors", own.statistic]
            cells = [
                result.summary(row, key, getattr(own, key), own.used) for key in ("mean", "sd")
            ]
            cells.append(result.rate(row.reject_05, row.used, own.rejected / own.used, own.used))
            result.rows.append([own.statistic, own.n, f"{row.used} / {own.used}", *cells])
        return result.headed("Statistic", "n", "Used", "Mean", "SD", "Rejected, %")

    def finch(self, simulation: str) -> Comparison:
        result, printed = Comparison(), pd.read_csv(HERE / "printed/finch.csv")
        for own in printed[printed["simulation"] == simulation].itertuples():
            ml, adf = (
                self.parameters.loc[(simulation, own.n, "NML", model)].loc[
                    FINCH_KEYS[own.parameter]
                ]
                for model in ("mediation_ml", "mediation_adf")
            )
            cells = [
                result.summary(ml, "sd", own.ml_sd, own.used, digits=3),
                result.summary(ml, "se_naive_bias", own.ml_bias_percent, own.used, times=100),
                result.summary(ml, "se_bias", own.robust_bias_percent, own.used, times=100),
                result.summary(adf, "sd", own.adf_sd, own.used, digits=3),
                result.summary(adf, "se_bias", own.adf_bias_percent, own.used, times=100),
            ]
            result.rows.append([own.parameter, own.n, *cells])
        head = ("ML: SD", "ML: SE bias, %", "Robust SE bias, %", "ADF: SD", "ADF: SE bias, %")
        return result.headed("Parameter", "n", *head)

    def indirect_gaps(self) -> pd.Series:
        """Our robust SE bias of b1 b2 less the printed one: the mean gap under each formula."""
        gaps, printed = [], pd.read_csv(HERE / "printed/finch.csv").query("parameter == 'b1b2'")
        for own in printed.query("not (simulation == 'finch_mixed_3' and n == 150)").itertuples():
            cell = (own.simulation, own.n, "mediation_ml", "NML/mediation_ml")
            (b1, b2), (se1, se2) = (self.draws(*cell, k)[B1_B2].to_numpy().T for k in ("est", "se"))
            sobel = np.hypot(b1 * se2, b2 * se1).mean() / np.std(b1 * b2, ddof=1) - 1
            rows = self.parameters.loc[own.simulation, own.n, "NML", "mediation_ml"]
            biases = {"delta": rows.loc[FINCH_KEYS["b1b2"], "se_bias"], "sobel": sobel}
            gaps.append(100 * pd.Series(biases) - own.robust_bias_percent)
        return pd.DataFrame(gaps).mean()

    def printed_mean_se(self, simulation: str, n: int, parameter: str) -> float:
        printed = pd.read_csv(HERE / "printed/finch.csv", index_col=[0, 1, 2])
        row = printed.loc[simulation, n, parameter]
        return row["ml_sd"] * (1 + row["ml_bias_percent"] / 100)


if __name__ == "__main__":
    write_page("replication", render("replication", papers=Papers(Path(sys.argv[1])), far=FAR))
