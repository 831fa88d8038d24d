"""The errors that a user can cause and mend. Anything else that is raised is a bug."""

import difflib
import errno
from collections.abc import Iterable

_MACHINE_FAULTS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS),  # no room to write
    *(errno.ENOMEM, errno.EMFILE, errno.ENFILE),  # no memory, or too many open files
    *(errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EBUSY),  # a disk or a network that fails
}


class RsemError(Exception):
    """Root of our errors. The message names the place and the remedy."""


class ConfigError(RsemError):
    """A config key or a function's option is wrong."""


class DataError(RsemError):
    """The data cannot be read, or cannot support the analysis."""


class ModelError(RsemError):
    """The model's text is wrong, or does not go with the data."""


class EstimationError(RsemError):
    """The input is well formed, yet the estimates do not exist or were not found."""


class ArtifactError(RsemError):
    """A stored result is corrupt or of a newer format."""


def is_machine_fault(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, is such as a full disk or a lack of memory.

    The same input may succeed later, so the error must never be stored as a fault of the data.
    """
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) in _MACHINE_FAULTS:
            return True
        error = error.__cause__ or error.__context__
    return False


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with a leading space that offers the nearest known word, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
