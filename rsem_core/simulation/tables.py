"""An experiment's record as tidy tables, without the keys `simulation` and `n`."""

import numpy as np
import pandas as pd

from rsem_core.inference.testing.difference import EXACT, STATISTICS
from rsem_core.simulation.experiment import Analysis, Experiment
from rsem_core.simulation.record import Record
from rsem_core.simulation.summaries import summarise_estimates, summarise_tests

FIT_STATISTICS = ("T", "RML", "AML", "RADF", "CRADF", "RF")
NO_FIT = "No replication had a fit to test."


def experiment_tables(
    experiment: Experiment, record: Record, replications: int
) -> dict[str, pd.DataFrame]:
    """`status`, `tests`, `parameters` and, if there are pairs, `comparisons`."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for estimator in experiment.estimators:
        for model, analysis in experiment.analyses.items():
            key = f"{estimator}/{model}"
            frames = {
                "status": _status(record, key, analysis, replications),
                "tests": _tests(record, key, FIT_STATISTICS),
                "parameters": _parameters(record, key, analysis),
            }
            for name, frame in frames.items():
                parts.setdefault(name, []).append(frame.assign(estimator=estimator, model=model))
        for restricted, general in experiment.pairs:
            frame = _tests(record, f"{estimator}/{restricted} vs {general}", STATISTICS)
            frame = frame.assign(estimator=estimator, restricted=restricted, general=general)
            parts.setdefault("comparisons", []).append(frame)
    return {name: pd.concat(pieces, ignore_index=True) for name, pieces in parts.items()}


def _status(record: Record, key: str, analysis: Analysis, replications: int) -> pd.DataFrame:
    improper = record.rows(f"{key}/improper")
    misfit = analysis.truth.discrepancy if analysis.truth else np.nan
    status = {
        "replications": replications,
        "failed": replications - len(improper),
        "improper": int(improper.sum()),
        "misfit": 0.0 if misfit < EXACT else misfit,
        "message": record.notes.get(key, ""),
    }
    return pd.DataFrame([status])


def _tests(record: Record, key: str, usual: tuple[str, ...]) -> pd.DataFrame:
    statistics = record.below(f"{key}/tests")
    keys = [f"{key}/tests/{statistic}" for statistic in statistics or usual]
    value, df, p = np.stack([record.rows(name, 3) for name in keys]).transpose(2, 1, 0)
    notes = [record.notes.get(name, "" if statistics else NO_FIT) for name in keys]
    summary = summarise_tests(value, df, p)
    return pd.DataFrame({"statistic": statistics or usual, **summary, "note": notes})


def _parameters(record: Record, key: str, analysis: Analysis) -> pd.DataFrame:
    quantities, width = analysis.quantities, len(analysis.quantities.keys)
    kinds = [
        "se",
        "se_naive",
        "se_observed",
        *(["se_corrected"] if analysis.method == "adf" else []),
    ]
    errors = {kind: record.rows(f"{key}/{kind}", width) for kind in kinds}
    summary = summarise_estimates(record.rows(f"{key}/est", width), errors, analysis.true_values)
    frame = pd.DataFrame({**quantities.columns(), "scale_free": analysis.scale_free, **summary})
    return frame[~quantities.fixed]
