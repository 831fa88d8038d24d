"""A paper's first table: means, SDs and correlations, as stage one estimated them."""

import numpy as np
import pandas as pd

from rsem_core.inference.estimates.sum_scores import correlations, sample_scores
from rsem_core.stage_one.moments import Moments


def descriptive_table(moments: Moments) -> pd.DataFrame:
    """A row for each ordered pair of variables in each group, with the first one's mean and SD.

    An ordinal variable has the mean and SD of its scores, and the correlations of its latent
    response. As in all of stage one, a variance has the divisor n.
    """
    q, parts = len(moments.names), []
    for g, group in enumerate(moments.groups):
        scores = sample_scores(moments, g, np.arange(q))
        columns = {
            "group": group,
            "variable": np.repeat(moments.names, q),
            "mean": np.repeat(scores.means(), q) if moments.has_means else np.nan,
            "sd": np.repeat(scores.sds(), q),
            "other": np.tile(moments.names, q),
            "correlation": correlations(moments.stacked()[1][g]).ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
