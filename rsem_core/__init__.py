"""Robust structural equation modelling with missing data.

The names below are the public API; the subpackages are not. They load on first use, so that
parsing a Snakefile or printing the command's help imports neither pandas nor SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rsem_core.errors import (
    ArtifactError,
    ConfigError,
    DataError,
    EstimationError,
    ModelError,
    RsemError,
)

if TYPE_CHECKING:
    from rsem_core.api.rows import Transformed, bootstrap, calibrate, influence, scores, transform
    from rsem_core.api.stages import compare, estimate_moments, fit
    from rsem_core.inference.fit import Fit
    from rsem_core.stage_one.moments import Moments

__version__ = "0.2.0"
__all__ = [
    "ArtifactError",
    "ConfigError",
    "DataError",
    "EstimationError",
    "Fit",
    "ModelError",
    "Moments",
    "RsemError",
    "Transformed",
    "bootstrap",
    "calibrate",
    "compare",
    "estimate_moments",
    "fit",
    "influence",
    "scores",
    "transform",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'rsem_core' has no attribute '{name}'")
    stages = import_module("rsem_core.api.stages")
    return getattr(stages if hasattr(stages, name) else import_module("rsem_core.api.rows"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
