"""Whether a dataset's keys suit its kind of data and its variables. No file is opened."""

from collections.abc import Collection, Iterable

from rsem_core.errors import ConfigError, suggestion
from rsem_core.pipeline.config.keys import DatasetSettings, SimulationSettings
from rsem_core.pipeline.config.models import Model
from rsem_core.simulation.calibration.settings import Automatic
from rsem_core.stage_one.estimator import NML, SCREENED


def check_summary(settings: DatasetSettings, models: Iterable[Model], key: str) -> None:
    """Top-level `estimators` and `calibrate` pass a summary by, but its own keys are meant."""
    needs_rows = {
        "`estimators` other than NML": settings.estimators not in (None, ["NML"]),
        "`auxiliary`": settings.auxiliary,
        "`unweighted`": set(settings.unweighted) - {"auto"},
        "`bootstrap`": settings.bootstrap,
        "`calibrate`": not isinstance(settings.calibrate, Automatic | None),
        "`method: adf`": any(model.method == "adf" for model in models),
    }
    for what, asked in needs_rows.items():
        if asked:
            raise ConfigError(f"{key}: a `summary` has no rows, so it cannot have {what}.")


def for_ordinal(
    estimators: list[str], settings: DatasetSettings | SimulationSettings, key: str
) -> tuple[list[str], list[str]]:
    """The estimators to run on ordinal data, and those of the top-level list to skip."""
    suited = [name for name in estimators if name in (NML.name, SCREENED.name)]
    others = [name for name in estimators if name not in suited]
    if others and settings.estimators:
        raise ConfigError(
            f"{key}.estimators: {others[0]} weights rows by their distance, which ordinal "
            "variables do not have. Use NML and screened, or remove `ordinal`."
        )
    return suited or [NML.name], others


def check_unweighted(settings: DatasetSettings, variables: Collection[str], key: str) -> None:
    """Which dummies a categorical column has is known only from the file."""
    known = {"auto", *variables, *(part for name in variables for part in name.split(":"))}
    dummies = tuple(f"{column}_" for column in settings.categorical)
    for name in settings.unweighted:
        parts = name.split(":")
        if not all(p in known or p in settings.categorical or p.startswith(dummies) for p in parts):
            hint = suggestion(name, known) or " Add it to `auxiliary`, or remove it."
            raise ConfigError(f"{key}.unweighted: no model has the variable '{name}'.{hint}")
