"""`rsem fit`: the workflow's own steps for one dataset and one model, with no files written."""

import os
import re
from argparse import Namespace
from typing import Any

import pandas as pd

from rsem_core.cli.reading import reading_keys
from rsem_core.cli.side_by_side import Result, side_by_side
from rsem_core.data.load import load_parts
from rsem_core.data.sample import Sample
from rsem_core.data.settings import DataSettings
from rsem_core.data.summary import Summary
from rsem_core.data.summary.load import load_summary
from rsem_core.errors import ConfigError, EstimationError
from rsem_core.inference.conventions import ConventionName
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import fit_table
from rsem_core.model.eqs.sections import is_eqs
from rsem_core.model.settings import ModelOptions
from rsem_core.pipeline.config.keys import Config, DatasetSettings, ModelSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.pipeline.config.suitable import check_summary
from rsem_core.simulation.calibration.calibrated import calibrated_test
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.normal_theory import summary_fields
from rsem_core.threads import one_thread
from rsem_core.validation import validated


def run(arguments: Namespace) -> int:
    config = validated(Config, _given(arguments, "estimators", "convention"))
    settings, model = _dataset(arguments), _model(arguments)
    observed = model.checked_variables(grouped=settings.group is not None)
    variables = sorted({*observed, *settings.auxiliary})
    if settings.summary:
        check_summary(settings, [model], settings.path)
    data = load_summary(settings, variables) if settings.summary else _sample(settings, variables)

    results: dict[str, Result] = {}
    failures: dict[str, str] = {}
    with one_thread:
        for name in ["NML"] if settings.summary else config.estimators:
            try:
                results[name] = _analyse(data, name, settings, model, config.convention)
            except EstimationError as error:
                if arguments.traceback:
                    raise
                failures[name] = str(error)
        print(side_by_side(data, results, failures))
    return 1 if failures else 0


def _analyse(
    data: Sample | Summary,
    estimator: str,
    settings: DatasetSettings,
    model: Model,
    convention: ConventionName,
) -> Result:
    if isinstance(data, Summary):
        table = model.table(1)
        moments = Moments(**summary_fields({"": data}))
    else:
        table = model.table(len(data.groups), data.categories, data.columns)
        moments = estimate(data, Estimator.parse(estimator), unweighted=settings.unweighted)
    fit = Fit(fit_table(table, moments, model.method, convention, information=model.information))
    tests = fit.tests
    if isinstance(data, Sample) and (asked := settings.calibrate):
        row = calibrated_test(fit.internal, data, moments, asked.draws, asked.seed)
        tests = pd.concat([row, tests], ignore_index=True)
    return Result(moments, fit, tests)


def _dataset(arguments: Namespace) -> DatasetSettings:
    keys = reading_keys(
        arguments.set, path=arguments.data, missing=arguments.missing, group=arguments.group
    )
    if validated(DataSettings, keys).split_by:
        raise ConfigError("`split_by` needs a study: see `rsem init`. Choose one part by `where`.")
    keys |= _given(arguments, "estimators", "unweighted", "calibrate")
    keys["auxiliary"] = sorted(set(arguments.auxiliary or ()))
    return validated(DatasetSettings, keys | {"models": "model"})


def _sample(settings: DatasetSettings, variables: list[str]) -> Sample:
    sample = load_parts(settings, variables)[""]
    assert isinstance(sample, Sample)  # without a split, a fault is raised
    return sample


def _model(arguments: Namespace) -> Model:
    text = arguments.model
    is_syntax = not os.path.exists(text) and (re.search(r"(?s).[~<>=+]", text) or is_eqs(text))
    options = _given(arguments, "method", *ModelOptions.model_fields)
    settings = validated(ModelSettings, {"syntax" if is_syntax else "file": text, **options})
    model = expand_model("model", {"model": settings}, "MODEL")[0]
    return model.model_copy(update={"source": "MODEL"}) if is_syntax else model


def _given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}
