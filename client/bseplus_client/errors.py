"""What the client raises. The names and attributes are those of the library's errors."""

from __future__ import annotations

from bseplus_client.records import Record


class BseplusError(Exception):
    """Base class: ``str(error)`` names the cause."""


class InputError(BseplusError, ValueError):
    """A job, a file or an argument that cannot be used. ``field`` is its dotted path."""

    def __init__(self, message: str, field: str | None = None, code: str | None = None) -> None:
        super().__init__(message)
        self.field, self.code = field, code


class AmbiguousFileError(InputError):
    """A file with several readings. Each choice has a ``label`` and the ``options`` to send."""

    def __init__(self, message: str, choices: list[Record], field: str | None = None) -> None:
        super().__init__(message, field, "ambiguous_file")
        self.choices = choices


class CalculationError(BseplusError):
    """A job that failed or was cancelled. ``kind`` is its ``error_kind``, or ``cancelled``."""

    def __init__(self, message: str, kind: str = "internal") -> None:
        super().__init__(message)
        self.kind = kind


class ServerError(BseplusError):
    """A refusal other than of the input. ``status`` is None if the server did not answer:
    ``code`` is then ``unreachable``, ``timeout`` or ``connection_lost``, and else the server's."""

    def __init__(self, message: str, status: int | None = None, code: str | None = None) -> None:
        super().__init__(message)
        self.status, self.code = status, code
