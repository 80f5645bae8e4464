"""What the store refuses. The API turns each into an HTTP status."""

import errno

from bseplus.errors import BseplusError


class NotFound(BseplusError):
    """No such record."""


class Conflict(BseplusError):
    """The record's present state does not allow the change."""


class Throttled(BseplusError):
    """A per-user limit has been reached; the same request may succeed later."""


class ClaimLost(BseplusError):
    """The attempt has been closed, so its worker may no longer write to the job."""


def is_disk_full(error: BaseException | None) -> bool:
    """Whether an error, or one that caused it, is a file's or a database's lack of space."""
    while error is not None:
        if (
            getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            or getattr(error, "sqlite_errorname", None) == "SQLITE_FULL"
            or getattr(error, "sqlstate", None) == "53100"  # PostgreSQL's disk_full
        ):
            return True
        error = error.__cause__
    return False
