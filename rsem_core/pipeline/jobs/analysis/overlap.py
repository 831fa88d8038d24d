"""Whether two datasets of a pool hold the same rows."""

from collections import Counter, defaultdict
from collections.abc import Hashable

import numpy as np
import pandas as pd

from rsem_core.data.sample import Sample
from rsem_core.errors import ConfigError
from rsem_core.wording import counted

# Independent samples of a few items share some answer patterns by chance. But the chance that a
# row has exactly one twin in the other sample is at most 1/e, whatever the patterns' frequencies.
MOST_TWINS = 0.9  # of the smaller dataset's rows
FEWEST_TWINS = 20


class SeenRows:
    """Refuses a dataset that shares rows with an earlier one.

    Rows of one file are told by their numbers, so any overlap shows. Rows of different files can
    be told only by their values, which shows a copy or a subset, but not a partial overlap.
    """

    def __init__(self) -> None:
        self._numbers: dict[Hashable, dict[int, str]] = defaultdict(dict)  # each row's dataset
        self._values: dict[int, list[str]] = defaultdict(list)  # the datasets with such a row
        self._sizes: dict[str, int] = {}

    def add(self, name: str, sample: Sample, table: Hashable, variables: list[str]) -> None:
        """`table` is equal for samples from one sheet of one file. `variables` are compared."""
        numbers = np.unique([sample.rows, *sample.rows_by_time.values()])
        numbers, owners = numbers[numbers > 0].tolist(), self._numbers[table]
        for other, shared in Counter(owners[n] for n in numbers if n in owners).items():
            raise _refusal(other, name, f"{counted(shared, 'row')} of one file")
        owners |= dict.fromkeys(numbers, name)

        columns = [sample.names.index(one) for one in variables if one in sample.names]
        if not columns:
            return
        digests = pd.util.hash_pandas_object(pd.DataFrame(sample.values[:, columns]), index=False)
        singles = digests.drop_duplicates(keep=False).tolist()
        twins = Counter(other for digest in singles for other in self._values[digest])
        for other, shared in twins.items():
            if shared >= max(MOST_TWINS * min(len(digests), self._sizes[other]), FEWEST_TWINS):
                raise _refusal(other, name, f"{counted(shared, 'row')} with the same values")
        for digest in singles:
            self._values[digest].append(name)
        self._sizes[name] = len(digests)


def _refusal(first: str, second: str, rows: str) -> ConfigError:
    return ConfigError(
        f"'{first}' and '{second}' hold the same rows: they share {rows}. A pool needs "
        "independent datasets, so nothing is pooled. Take one of the two out of the pool."
    )
