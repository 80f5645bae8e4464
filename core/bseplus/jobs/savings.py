"""What the engine may leave out of a job on a large cell."""

from pydantic import BaseModel


class Savings(BaseModel, frozen=True):
    """They concern only the settings that the job does not state."""

    pairs: int | None = None  # the most in T, whose band window is narrowed to fit
