"""The figures of a simulation study. Each has the sample sizes along its base."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rsem_core.report.figures.chart import Axis, Chart
from rsem_core.report.figures.picture import Picture


def rejection_pictures(tests: pd.DataFrame, colours: Mapping[str, str]) -> list[Picture]:
    """A panel for each statistic: its rejection rate, give or take two Monte Carlo errors."""
    tests = tests[tests["used"] > 0]
    tests = tests.assign(error=2 * tests["reject_05_mcse"].fillna(0))
    sizes, pictures = sorted(set(tests["n"])), []
    for statistic, rows in tests.groupby("statistic", sort=False):
        highest = min((rows["reject_05"] + rows["error"]).max(), 1)
        chart = _panel(str(statistic), sizes, [0, 0.15, highest], 0.05, 120)
        for name, series in rows.groupby("estimator"):
            x = _positions(series, sizes, list(colours).index(name), len(colours), 0.25)
            rate, error = series["reject_05"].to_numpy(), series["error"].to_numpy()
            limits = np.column_stack([rate - error, rate + error]).clip(0, 1)
            chart.lines(x[:, None], limits, colours[name])
            chart.lines(x, rate, colours[name])
            chart.dots(x, rate, colours[name], 2.5)
        pictures.append(chart.picture("Rejection rates by sample size"))
    return pictures


def estimate_pictures(estimates: pd.DataFrame, colours: Mapping[str, str]) -> list[Picture]:
    """A dot for each parameter, hollow where a robust estimator's target may be another."""
    sizes, pictures = sorted(set(estimates["n"])), []
    estimates = estimates.assign(
        standard_bias=estimates["bias"] / estimates["sd"].where(estimates["mean_se"] > 0),
        hollow=(estimates["estimator"] != "NML") & (estimates["scale_free"] == 0),
    )
    panels = {
        "standard_bias": ("Bias, as a share of the SD", 0.0),
        "se_bias": ("Relative bias of the SE", 0.0),
        "coverage": ("Coverage of the 95% interval", 0.95),
    }
    for column, (title, ideal) in panels.items():
        chart = _panel(title, sizes, [ideal, *estimates[column]], ideal, 190)
        for (name, hollow), series in estimates.groupby(["estimator", "hollow"]):
            x = _positions(series, sizes, list(colours).index(name), len(colours), 0.7)
            chart.dots(x, series[column], colours[name], 2.3, bool(hollow))
        pictures.append(chart.picture(f"{title}, by sample size"))
    return pictures


def _panel(title: str, sizes: list[float], values: ArrayLike, ideal: float, height: int) -> Chart:
    y = Axis.covering(values)
    y = replace(y, ticks={at: f"{100 * at:.6g}%".replace("-", "−") for at in y.ticks})
    x = Axis.of_names([f"{size:,.0f}" for size in sizes], label="n")
    chart = Chart(x, y, max(240, 42 * len(sizes)), height, title[:40])
    chart.level(ideal)
    return chart


def _positions(
    rows: pd.DataFrame, sizes: list[float], place: int, count: int, width: float
) -> np.ndarray:
    """Each series stands a little to one side, so that none hides another."""
    return np.searchsorted(sizes, rows["n"]) + width * ((place + 0.5) / count - 0.5)
