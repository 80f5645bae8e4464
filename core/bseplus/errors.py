"""The errors that bseplus raises on purpose. Their text is written for the physicist."""


class BseplusError(Exception):
    """Base class: ``str(error)`` names the cause and, where there is one, the remedy."""


class InputError(BseplusError, ValueError):
    """A job or a file that cannot be used. ``field`` is the dotted path of the job field, and
    ``code`` names the kind of fault for programs."""

    def __init__(self, message: str, field: str | None = None, *, code: str | None = None) -> None:
        super().__init__(message)
        self.field, self.code = field, code


class CalculationError(BseplusError):
    """A calculation that stopped.

    ``kind`` is one of ``input``, ``no_gap``, ``magnetic``, ``no_convergence``,
    ``unstable_exciton``, ``out_of_memory``, ``disk_full`` and ``internal``.
    """

    def __init__(self, message: str, kind: str = "internal") -> None:
        super().__init__(message)
        self.kind = kind


def no_gap(formula: str) -> CalculationError:
    return CalculationError(
        f"{formula} has no band gap: its bands touch or overlap, as in a metal or a semimetal. "
        "Only semiconductors and insulators can be computed.",
        "no_gap",
    )
