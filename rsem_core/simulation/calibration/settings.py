"""The key `calibrate`. Light to import: every Snakefile parse loads it."""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from rsem_core.simulation.settings import Seed


class CalibrationSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    draws: int = Field(100, ge=2, le=5000, description="The most samples to draw for a test.")
    seed: Seed = Field(1, description="The same seed gives the same draws.")


class Automatic(CalibrationSettings):
    """The word auto: calibrate only where RML is in doubt and the cost is moderate."""


class Advised(Automatic):
    """The word advised: as auto, but only for NML and the advised estimator."""


AUTO = Automatic.model_validate({})
WORDS = {"auto": AUTO, "advised": Advised.model_validate({})}


def _word_or_keys(value: Any) -> Any:
    if isinstance(value, dict | CalibrationSettings):
        return value
    if isinstance(value, str) and value in WORDS:
        return WORDS[value]
    with suppress(ValidationError):
        if not isinstance(value, int | float) or isinstance(value, bool):
            return {} if TypeAdapter(bool).validate_python(value) else None
    raise ValueError("write advised, auto, true, false, or keys as in {draws: 100, seed: 1}.")


# None stands for false.
Calibrate = Annotated[CalibrationSettings | None, BeforeValidator(_word_or_keys)]
