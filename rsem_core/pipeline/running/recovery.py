"""Making a study's folder ready for a run: no lock of a dead run, and no report in the way."""

import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from rsem_core.errors import RsemError

_RECORDS = Path(".snakemake")
_ALIVE = _RECORDS / "rsem-alive"
_WHERE_JOBS_RAN = _RECORDS / "rsem-running"
_OUR_FILES = (b"results/_validated/", b"results/_verdict/")
_LOCALLY, _ON_A_CLUSTER = "locally", "a cluster"


class Guard:
    """Removes the Snakemake locks that a killed run left, so that the same command resumes.

    A run holds a lock of the operating system's, which ends when the run dies, as its workers do.
    A cluster's jobs outlive the run. So Snakemake's locks are removed only if nobody holds that
    lock, and the last run noted that its jobs were local.
    """

    def __init__(self) -> None:
        _RECORDS.mkdir(exist_ok=True)
        self._alive = os.open(_ALIVE, os.O_RDWR | os.O_CREAT)  # open until the run ends
        self._is_alone = _try_to_lock(self._alive) and self._recover()

    def note_start(self, local: bool) -> None:
        if not local:
            _WHERE_JOBS_RAN.write_text(_ON_A_CLUSTER)
        else:  # a run that does not hold the lock must not be taken for dead
            _WHERE_JOBS_RAN.write_text(_LOCALLY if self._is_alone else "")

    def _recover(self) -> bool:
        """Remove a dead local run's locks. True if none of ours is left."""
        jobs_ran = _WHERE_JOBS_RAN.read_text() if _WHERE_JOBS_RAN.exists() else ""
        ours = {
            listing.name.split(".")[0]
            for listing in _RECORDS.glob("locks/*.lock")
            if any(path in listing.read_bytes() for path in _OUR_FILES)
        }
        if ours and jobs_ran != _LOCALLY:
            if jobs_ran == _ON_A_CLUSTER:
                logging.getLogger("snakemake.logging").warning(
                    "An earlier run's jobs may still be on the cluster. Wait for them or cancel "
                    "them, and then run `snakemake --unlock`."
                )
            return False
        for number in ours:
            for lock in _RECORDS.glob(f"locks/{number}.*.lock"):
                lock.unlink()
        return True


def _try_to_lock(descriptor: int) -> bool:
    """False if another run holds the lock, or if the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def remove_outdated_reports(outputs: Iterable[str]) -> None:
    """Remove the files under reports/ that this run will make again.

    No old page then stands beside new tables if the run stops halfway. And on Windows, where a
    file that is open cannot be replaced, the user hears of it before the work and not after.
    """
    in_use = []
    for path in map(str, outputs):
        if path.startswith("reports/") and os.path.isfile(path):
            try:
                os.remove(path)
            except PermissionError:
                in_use.append(path)
    if in_use:
        raise RsemError(
            f"{', '.join(sorted(in_use)[:5])} cannot be replaced. If it is open in Excel or "
            "another program, close it and run again. Otherwise check its permissions."
        )
