"""`rsem fit`: the workflow's own steps for one dataset and one model, with no files written."""

import os
import re
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rsem_core.advice.choice import advise
from rsem_core.advice.record import Advice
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
from rsem_core.model.outline import DeclaredOrdinal
from rsem_core.model.settings import ModelOptions
from rsem_core.pipeline.config.files import reading_keys
from rsem_core.pipeline.config.keys import Config, DatasetSettings, ModelSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.pipeline.config.suitable import check_summary, for_ordinal
from rsem_core.report.conclusions.answers import plain_answers
from rsem_core.report.from_fits import results_of
from rsem_core.simulation.calibration.calibrated import calibrated_test
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.stage_one.moments import Moments
from rsem_core.stage_one.normal_theory import summary_fields
from rsem_core.threads import one_thread
from rsem_core.validation import validated


def run(arguments: Namespace) -> int:
    config = validated(Config, _given(arguments, "estimators", "convention"))
    settings = _dataset(arguments)
    ordinal: DeclaredOrdinal = "all" if settings.ordinal == "all" else tuple(settings.ordinal or ())
    model, grouped = _model(arguments, ordinal), settings.group is not None
    variables = sorted({*model.checked_variables(grouped, ordinal), *settings.auxiliary})
    estimators, data = config.estimators, _data(settings, model, variables)
    if isinstance(data, Sample):
        model.table_for(data)  # A model that is too large is refused before stage one's work.
    if settings.summary:
        estimators = ["NML"]
    elif ordinal:
        estimators, _ = for_ordinal(estimators, settings, settings.path)
    predictors = model.conditioned_on(ordinal, grouped) if ordinal else ()

    stage_ones: dict[str, Moments | None] = dict.fromkeys(estimators)
    results: dict[str, Result] = {}
    failures: dict[str, str] = {}
    with one_thread:
        for name in estimators:
            try:
                moments = stage_ones[name] = _stage_one(data, name, settings, predictors)
                first = next(iter(results.values()), None)
                results[name] = _result(data, moments, first, settings, model, config.convention)
            except EstimationError as error:
                if arguments.traceback:
                    raise
                failures[name] = str(error)
        advice = None
        if isinstance(data, Sample) and results:
            advice = advise(data, settings.unweighted, {} if data.ordinal else stage_ones)
        answers = _answers(stage_ones, results, advice, model) if results else ""
        print(side_by_side(data, results, failures, answers, advice))
    return 1 if failures else 0


def _data(settings: DatasetSettings, model: Model, variables: list[str]) -> Sample | Summary:
    if settings.summary:
        check_summary(settings, [model], settings.path)
        return load_summary(settings, variables)
    predictors = model.predictors() if settings.ordinal else ()
    sample = load_parts(settings, variables, predictors, settings.auxiliary)[""]
    assert isinstance(sample, Sample)  # without a split, a fault is raised
    return sample


def _stage_one(
    data: Sample | Summary, estimator: str, settings: DatasetSettings, predictors: tuple[str, ...]
) -> Moments:
    if isinstance(data, Summary):
        return Moments(**summary_fields({"": data}))
    return estimate(
        data, Estimator.parse(estimator), unweighted=settings.unweighted, predictors=predictors
    )


def _result(
    data: Sample | Summary,
    moments: Moments,
    first: Result | None,
    settings: DatasetSettings,
    model: Model,
    convention: ConventionName,
) -> Result:
    """Exploratory factors take their order and signs from the `first` estimator's fit."""
    fitted = fit_table(
        model.table_for(moments),
        moments,
        model.method,
        convention,
        information=model.information,
        reference=first.fit.internal.reported.values if first and model.is_exploratory else None,
    )
    fit = Fit(fitted)
    tests = fit.tests
    if isinstance(data, Sample) and (asked := settings.calibrate):
        row = calibrated_test(fitted, data, moments, asked.draws, asked.seed)
        tests = pd.concat([row, tests], ignore_index=True)
    return Result(moments, fit, tests)


def _answers(
    stage_ones: Mapping[str, Moments | None],
    results: Mapping[str, Result],
    advice: Advice | None,
    model: Model,
) -> str:
    """The sentences with which a study's page would open."""
    moments = {name: found for name, found in stage_ones.items() if found}
    fits = {name: result.fit for name, result in results.items()}
    tests = {name: result.tests for name, result in results.items()}
    called = "as typed" if model.source == "MODEL" else Path(model.source).stem
    settings = model.model_dump() | {"name": called}
    return plain_answers(results_of(moments, fits, advice, settings, tests))


def _dataset(arguments: Namespace) -> DatasetSettings:
    flags = _given(arguments, "missing", "group", "ordinal", "pairwise")
    if flags.get("ordinal") == ["all"]:
        flags["ordinal"] = "all"
    keys = reading_keys(arguments.set, path=arguments.data, **flags)
    if validated(DataSettings, keys).split_by:
        raise ConfigError("`split_by` needs a study: see `rsem init`. Choose one part by `where`.")
    keys |= _given(arguments, "estimators", "unweighted", "calibrate")
    keys["auxiliary"] = sorted(set(arguments.auxiliary or ()))
    return validated(DatasetSettings, keys | {"models": "model"})


def _model(arguments: Namespace, ordinal: DeclaredOrdinal) -> Model:
    text = arguments.model
    is_syntax = not os.path.exists(text) and (re.search(r"(?s).[~<>=+]", text) or is_eqs(text))
    options = _given(arguments, "method", "report", *ModelOptions.model_fields)
    settings = validated(ModelSettings, {"syntax" if is_syntax else "file": text, **options})
    model = expand_model("model", {"model": settings}, "MODEL", ordinal)[0]
    return model.model_copy(update={"source": "MODEL"}) if is_syntax else model


def _given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key, None)) is not None}
