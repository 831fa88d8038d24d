"""One sample, analysed as a study with the default estimators would analyse it."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

import rsem_core as rsem
from rsem_core.advice.choice import advise
from rsem_core.data.frame import sample_from_frame
from rsem_core.pipeline.config.keys import Config
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.from_fits import results_of
from rsem_core.simulation.stages import moments_or_reason


@dataclass(frozen=True)
class Advised:
    advice: rsem.Advice
    fits: dict[str, rsem.Fit]  # by estimator, without those that failed
    headline_raised: bool


def analyse(frame: pd.DataFrame, model: str, group: str | None = None) -> Advised:
    """The advice and the headline come from the report's own code, with no calibrated tests."""
    sample = sample_from_frame(frame, group=group)
    outcomes = moments_or_reason(sample, Config().estimators)
    known = {name: None if isinstance(one, str) else one for name, one in outcomes.items()}
    moments = {name: one for name, one in known.items() if one}
    advice, fits = advise(sample, known=known), {}
    for name, stage_one in moments.items():
        with suppress(rsem.EstimationError):
            fits[name] = rsem.fit(model, stage_one)
    return Advised(advice, fits, judge(results_of(moments, fits, advice)).depends)
