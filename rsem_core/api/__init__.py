"""The public API, which `rsem_core` exports."""

from rsem_core.api.rows import Transformed, bootstrap, calibrate, influence, scores, transform
from rsem_core.api.stages import compare, estimate_moments, fit
from rsem_core.inference.fit import Fit
from rsem_core.stage_one.moments import Moments

__all__ = [
    "Fit",
    "Moments",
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
