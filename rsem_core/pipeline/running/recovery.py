"""Making a folder safe to run in after a kill, or after Snakemake's records of it were lost."""

import os
import socket
import sys
from pathlib import Path

_RECORDS = Path(".snakemake")
_OUR_FILES = ("results/_validated/", "results/_verdict/")


def records_marker() -> str:
    """A file as old as Snakemake's records, for the first jobs of each chain to depend on.

    Without records Snakemake trusts any output that exists, whatever settings made it. A marker
    that is made anew then reruns everything.
    """
    marker = _RECORDS / "rsem-records"
    if not marker.exists():
        _RECORDS.mkdir(exist_ok=True)
        marker.touch()
    return marker.as_posix()


def release_stale_locks() -> None:
    """Remove the locks that a killed run on this host left, so that the same command resumes.

    Every run holds a shared lock that the system drops when it dies. A run on another host may
    not show in it, so that run's locks are left for `snakemake --unlock`.
    """
    if sys.platform == "win32":
        return
    import fcntl

    _RECORDS.mkdir(exist_ok=True)
    held = os.open(_RECORDS / "rsem-running", os.O_RDWR | os.O_CREAT)  # open until the run ends
    host = socket.gethostname().encode()
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        fcntl.flock(held, fcntl.LOCK_SH)
        return
    except OSError:  # the file system has no locks
        return
    if os.read(held, 1024) == host:
        for listing in _RECORDS.glob("locks/*.lock"):
            if listing.exists() and any(ours in listing.read_text() for ours in _OUR_FILES):
                for lock in listing.parent.glob(f"{listing.name.split('.')[0]}.*.lock"):
                    lock.unlink()
    if not any(_RECORDS.glob("locks/*.lock")):
        os.ftruncate(held, 0)
        os.pwrite(held, host, 0)
    fcntl.flock(held, fcntl.LOCK_SH)
