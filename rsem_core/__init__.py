"""Robust structural equation modelling with missing data.

The names below are the public API; the subpackages are not. They load on first use, so that
parsing a Snakefile or printing the command's help imports neither pandas nor SciPy.

Examples
--------
The examples of every function and class go on from these lines, in a checkout:

>>> import pandas as pd
>>> import rsem_core as rsem
>>> frame = pd.read_csv("data/democracy.csv")
>>> moments = rsem.estimate_moments(frame, "MH(0.10)")
>>> syntax = "ind60 =~ x1 + x2 + x3; dem60 =~ y1 + y2 + y3 + y4; dem65 =~ y5 + y6 + y7 + y8"
>>> syntax += "; dem60 ~ a*ind60; dem65 ~ b*dem60 + c*ind60"
>>> fit = rsem.fit(syntax, moments)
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

__version__ = "0.3.0"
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
