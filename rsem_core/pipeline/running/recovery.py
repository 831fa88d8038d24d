"""Making a folder safe to run in after a kill."""

import logging
import os
import socket
import sys
from pathlib import Path

_RECORDS = Path(".snakemake")
_RUNNING = _RECORDS / "rsem-running"
_OUR_FILES = ("results/_validated/", "results/_verdict/")
_ON_A_CLUSTER = "a cluster"


class Guard:
    """Removes the locks that a killed run left, so that the same command resumes.

    Every run holds a shared lock that the system drops when it dies, and its workers die with it.
    Neither holds for a run on another host, or for a cluster's jobs. So Snakemake's locks are
    removed only if the run noted that its jobs were on this host.
    """

    def __init__(self) -> None:
        self._alone = False
        if sys.platform == "win32":
            return
        import fcntl

        _RECORDS.mkdir(exist_ok=True)
        held = os.open(_RUNNING, os.O_RDWR | os.O_CREAT)  # open until the run ends
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pass
        except OSError:  # the file system has no locks
            return
        else:
            self._recover(os.read(held, 1024).decode())
        fcntl.flock(held, fcntl.LOCK_SH)

    def note_start(self, local: bool) -> None:
        if not local:
            _RUNNING.write_text(_ON_A_CLUSTER)
        elif self._alone and not _RUNNING.read_text():
            _RUNNING.write_text(socket.gethostname())

    def _recover(self, jobs_were_on: str) -> None:
        if jobs_were_on == socket.gethostname():
            for listing in _RECORDS.glob("locks/*.lock"):
                if listing.exists() and any(ours in listing.read_text() for ours in _OUR_FILES):
                    for lock in listing.parent.glob(f"{listing.name.split('.')[0]}.*.lock"):
                        lock.unlink()
        self._alone = not any(_RECORDS.glob("locks/*.lock"))
        if self._alone:
            _RUNNING.write_text("")
        elif jobs_were_on == _ON_A_CLUSTER:
            logging.getLogger("snakemake.logging").warning(
                "An earlier run's jobs may still be on the cluster. Wait for them or cancel them, "
                "and then run `snakemake --unlock`."
            )
