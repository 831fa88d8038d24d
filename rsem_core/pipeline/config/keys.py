"""The config, defined once. `config/README.md` describes it key by key."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
)

from rsem_core.data.settings import DataSettings, Text
from rsem_core.errors import ConfigError
from rsem_core.inference.conventions import ConventionName
from rsem_core.pipeline.config.models import ModelSettings
from rsem_core.simulation.calibration.settings import AUTO, WORDS, Calibrate
from rsem_core.simulation.settings import BootstrapSettings, MonteCarloSettings
from rsem_core.stage_one.estimator import Estimator


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[^\W_]([\w.-]{0,58}\w)?", name):
        raise ValueError(
            f"'{name}' cannot be a name, since names become folders. Use up to 60 letters, "
            "digits, '_', '-' and '.', starting with a letter or digit."
        )
    if re.fullmatch(r"(?i:con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])(\..*)?", name):
        raise ValueError(
            f"'{name}' cannot be a name, since names become folders and Windows keeps this one "
            f"for a device. Choose another, such as '{name.split('.')[0]}_1'."
        )
    return name


def _estimator_name(text: str) -> str:
    try:
        return Estimator.parse(text).name
    except ConfigError as error:
        raise ValueError(str(error)) from None


def _distinct(items: list[str]) -> list[str]:
    if repeated := [item for item in items if items.count(item) > 1]:
        raise ValueError(f"'{repeated[0]}' is listed twice. Remove one.")
    return items


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _pairs_or_all(value: Any) -> Any:
    pairs = isinstance(value, list) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in value
    )
    if not pairs and value != "all":
        raise ValueError("write the word all, or a list of pairs as in [[restricted, general]].")
    return value


def _calibrate_as_typed(value: Calibrate) -> Any:
    if value is None:
        return False
    return next((word for word, meaning in WORDS.items() if value == meaning), value.model_dump())


CalibrateKey = Annotated[Calibrate, PlainSerializer(_calibrate_as_typed)]
Name = Annotated[Text, AfterValidator(_safe_name)]
Names = Annotated[list[Text], BeforeValidator(_listed), AfterValidator(_distinct)]
Estimators = Annotated[
    list[Annotated[str, AfterValidator(_estimator_name)]],
    Field(min_length=1),
    BeforeValidator(_listed),
    AfterValidator(_distinct),
]


class DatasetSettings(DataSettings):
    models: Names = Field(min_length=1, description="The models to fit.")
    auxiliary: Names = Field([], description="More variables for stage one alone.")
    estimators: Estimators | None = Field(None, description="In place of the top-level list.")
    compare: Annotated[list[tuple[Text, Text]] | Literal["all"], BeforeValidator(_pairs_or_all)] = (
        Field([], description="Pairs of a restricted and a general model, or the word all.")
    )
    unweighted: Names = Field(
        ["auto"], description="Columns that take no part in the weights; the word auto finds them."
    )
    bootstrap: BootstrapSettings | None = Field(None, description="Resample both stages.")
    calibrate: CalibrateKey = Field(AUTO, description="In place of the top-level key.")


class SimulationSettings(MonteCarloSettings):
    models: Names = Field(min_length=1, description="The models to fit.")
    estimators: Estimators | None = Field(None, description="In place of the top-level list.")
    compare: list[tuple[Text, Text]] = Field(
        [], description="Pairs of a restricted and a general model."
    )


class PoolSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    datasets: Names = Field(min_length=1, description="Names, or patterns such as wages-*.")
    model: Text = Field(description="The model whose estimates are pooled.")


class Config(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    estimators: Estimators = Field(
        ["NML", "MH(0.05)", "MH(0.10)", "MH(0.20)", "RD(0.10)", "screened"],
        description="The stage-one estimators.",
    )
    calibrate: CalibrateKey = Field(AUTO, description="Simulate each test's null distribution.")
    convention: ConventionName = Field("standard", description="Whose tests and SEs to give.")
    datasets: dict[Name, DatasetSettings] = Field({}, description="The datasets by name.")
    datasets_table: str | None = Field(
        None, description="A CSV or TSV sheet of more datasets, one a row."
    )
    models: dict[Name, ModelSettings] = Field({}, description="The models by name.")
    simulations: dict[Name, SimulationSettings] = Field({}, description="The simulations by name.")
    pools: dict[Name, PoolSettings] = Field({}, description="The pools of datasets by name.")
