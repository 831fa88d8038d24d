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
    from rsem_core.advice.record import Advice
    from rsem_core.api.advice import advise
    from rsem_core.api.pool import pool
    from rsem_core.api.rows import Transformed, bootstrap, calibrate, influence, scores, transform
    from rsem_core.api.stages import compare, estimate_moments, fit
    from rsem_core.inference.fit import Fit
    from rsem_core.stage_one.moments import Moments

__version__ = "0.2.0"
__all__ = [
    "Advice",
    "ArtifactError",
    "ConfigError",
    "DataError",
    "EstimationError",
    "Fit",
    "ModelError",
    "Moments",
    "RsemError",
    "Transformed",
    "advise",
    "bootstrap",
    "calibrate",
    "compare",
    "estimate_moments",
    "fit",
    "influence",
    "pool",
    "scores",
    "transform",
]
_API_MODULES = (
    "rsem_core.api.stages",
    "rsem_core.api.advice",
    "rsem_core.api.rows",
    "rsem_core.api.pool",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in map(import_module, _API_MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'rsem_core' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
