"""The memory and time that a job asks of a cluster, from sizes known without opening a file."""

import math
import os
from collections.abc import Callable

from rsem_core.pipeline.config.sources import Source
from rsem_core.pipeline.plan.analyses import Plan, Wildcards

Request = dict[str, Callable[[Wildcards, int], int]]

BASE_MB = 1000  # two Snakemake processes and the libraries
MATRICES_HELD = 7  # of Gamma's size, at stage one's peak
ROW_COPIES = 5
SECONDS_TO_START = 60  # of a submission of its own
BYTES_READ_PER_SECOND = 2e6
OPERATIONS_PER_SECOND = 2e9  # a slow core's, so that the first attempt is nearly always enough


class Requests:
    """Each is a rule's `resources`. Every retry doubles both the memory and the time."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.reading = _request(lambda wildcards: self._read(plan.study.sources[wildcards.source]))
        self.analysis = _request(lambda wildcards: self._analyse(plan.source(wildcards)))

    def _read(self, source: Source) -> tuple[float, float]:
        """Bytes and seconds. A file may be compressed, and may have to be read whole."""
        path = source.settings.path
        size = os.path.getsize(path) if os.path.isfile(path) else 0
        return 10 * size, size / BYTES_READ_PER_SECOND

    def _analyse(self, source: Source) -> tuple[float, float]:
        """Bytes and seconds of stage one, the largest job of a dataset."""
        q, rows = len(source.variables), self._plan.rough_rows(source)
        moments = q * (q + 3) / 2
        doubles = MATRICES_HELD * moments**2 + ROW_COPIES * rows * q
        return 8 * doubles, (rows + 5 * moments) * moments**2 / OPERATIONS_PER_SECOND


def _request(needs: Callable[[Wildcards], tuple[float, float]]) -> Request:
    def mem_mb(wildcards: Wildcards, attempt: int) -> int:
        return math.ceil(BASE_MB + needs(wildcards)[0] / 1e6) << (attempt - 1)

    def runtime(wildcards: Wildcards, attempt: int) -> int:
        return max(math.ceil(needs(wildcards)[1] / 60), 1) << (attempt - 1)

    return {"mem_mb": mem_mb, "runtime": runtime}


def draws_request(size: Callable[[Wildcards], tuple[float, int, int]]) -> Request:
    """For a batch of draws. `size` gives the rows, the variables and the fits of one draw."""

    def needs(wildcards: Wildcards) -> tuple[float, float]:
        rows, q, fits = size(wildcards)
        moments = q * (q + 3) / 2
        doubles = (MATRICES_HELD + fits) * moments**2 + 2 * ROW_COPIES * rows * q
        per_fit = 0.2 + (rows + 5 * moments) * moments**2 / OPERATIONS_PER_SECOND + 5e-7 * rows * q
        draws = int(wildcards.stop) - int(wildcards.start)
        return 8 * doubles, SECONDS_TO_START + draws * fits * per_fit

    return _request(needs)
