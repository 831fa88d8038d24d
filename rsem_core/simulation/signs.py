"""Factor signs. A factor without a marker fits as well reversed, which would corrupt a summary."""

from dataclasses import replace

import numpy as np

from rsem_core.inference.fitted import Fitted


def aligned(fit: Fitted, reference: np.ndarray) -> Fitted:
    """The fit with each factor pointing as it does in `reference`, a value for each row."""
    return replace(fit, solution=fit.solution.towards(reference))
