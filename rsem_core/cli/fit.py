"""`rsem fit`: the workflow's own steps for one dataset and one model, with no files written."""

import os
from argparse import Namespace
from typing import Any

from threadpoolctl import threadpool_limits

from rsem_core.cli.reading import reading_keys
from rsem_core.cli.side_by_side import side_by_side
from rsem_core.data.load import load_parts
from rsem_core.data.sample import Sample
from rsem_core.data.settings import DataSettings
from rsem_core.errors import ConfigError, EstimationError
from rsem_core.inference.fit import Fit
from rsem_core.inference.fitted import fit_table
from rsem_core.model.eqs.sections import is_eqs
from rsem_core.pipeline.config.keys import Config, ModelSettings
from rsem_core.pipeline.config.models import Model, expand_model
from rsem_core.stage_one.estimate import estimate
from rsem_core.stage_one.estimator import Estimator
from rsem_core.validation import validated


def run(arguments: Namespace) -> int:
    config = validated(Config, _given(arguments, "estimators", "convention"))
    keys = reading_keys(
        arguments.set, path=arguments.data, missing=arguments.missing, group=arguments.group
    )
    reading = validated(DataSettings, keys)
    if reading.split_by:
        raise ConfigError("`split_by` needs a study: see `rsem init`. Choose one part by `where`.")
    model = _model(arguments)
    observed = model.checked_variables(grouped=reading.group is not None)
    sample = load_parts(reading, sorted({*observed, *(arguments.auxiliary or ())}))[""]
    assert isinstance(sample, Sample)  # without a split, a fault is raised
    table = model.table(len(sample.groups))

    fits: dict[str, Fit] = {}
    failures: dict[str, str] = {}
    with threadpool_limits(1):
        for name in config.estimators:
            try:
                moments = estimate(sample, Estimator.parse(name))
                fits[name] = Fit(fit_table(table, moments, model.method, config.convention))
            except EstimationError as error:
                if arguments.traceback:
                    raise
                failures[name] = str(error)
        print(side_by_side(sample, fits, failures))
    return 1 if failures else 0


def _model(arguments: Namespace) -> Model:
    text = arguments.model
    is_syntax = not os.path.exists(text) and ("~" in text[1:] or is_eqs(text))
    options = _given(arguments, "type", "method", "std_lv", "group_equal", "group_partial")
    settings = validated(ModelSettings, {"syntax" if is_syntax else "file": text, **options})
    model = expand_model("model", {"model": settings}, "MODEL")[0]
    return model.model_copy(update={"source": "MODEL"}) if is_syntax else model


def _given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}
