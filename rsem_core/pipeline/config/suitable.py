"""Whether a dataset's keys suit its kind of data and its variables. No file is opened."""

from collections.abc import Collection, Iterable

from rsem_core.errors import ConfigError, suggestion
from rsem_core.pipeline.config.keys import DatasetSettings
from rsem_core.pipeline.config.models import Model
from rsem_core.simulation.calibration.settings import AUTO


def check_summary(settings: DatasetSettings, models: Iterable[Model], key: str) -> None:
    """Top-level `estimators` and `calibrate` pass a summary by, but its own keys are meant."""
    needs_rows = {
        "`estimators` other than NML": settings.estimators not in (None, ["NML"]),
        "`auxiliary`": settings.auxiliary,
        "`unweighted`": set(settings.unweighted) - {"auto"},
        "`bootstrap`": settings.bootstrap,
        "`calibrate`": settings.calibrate not in (None, AUTO),
        "`method: adf`": any(model.method == "adf" for model in models),
    }
    for what, asked in needs_rows.items():
        if asked:
            raise ConfigError(f"{key}: a `summary` has no rows, so it cannot have {what}.")


def check_unweighted(settings: DatasetSettings, variables: Collection[str], key: str) -> None:
    """Which dummies a categorical column has is known only from the file."""
    known = {"auto", *variables, *(part for name in variables for part in name.split(":"))}
    dummies = tuple(f"{column}_" for column in settings.categorical)
    for name in settings.unweighted:
        parts = name.split(":")
        if not all(p in known or p in settings.categorical or p.startswith(dummies) for p in parts):
            hint = suggestion(name, known) or " Add it to `auxiliary`, or remove it."
            raise ConfigError(f"{key}.unweighted: no model has the variable '{name}'.{hint}")
