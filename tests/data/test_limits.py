"""Past each stated limit comes a refusal, before anything large is built."""

import numpy as np
import pandas as pd
import pytest

ROWS = np.arange(14_000)
LARGE = pd.DataFrame({"x": np.sin(ROWS), "y": np.cos(ROWS), "each": ROWS, "id": ROWS // 3})
TEXT = LARGE.assign(a=ROWS % 50, b=ROWS % 49, c=ROWS % 100).round(3).to_csv(index=False)


@pytest.mark.parametrize(
    ("variables", "keys", "cause"),
    [
        (["x"], {"group": "each"}, "14,000 groups, and the limit is 2,000"),
        (["x"], {"split_by": "each"}, "14,000 values, and the limit is 5,000"),
        (["x", "c"], {"categorical": {"c": 0}}, "needs 2 to 75 levels"),
        (["x", "a:b"], {"categorical": {"a": 0, "b": 0}}, "at most 150 variables"),
        (["x0"], {"id": "id", "wide": {"time": "each", "columns": "x"}}, "takes 1 to 1,000"),
    ],
)
def test_a_size_past_its_limit_is_refused(variables, keys, cause, refusal):
    assert cause in refusal(TEXT, variables, **keys)
