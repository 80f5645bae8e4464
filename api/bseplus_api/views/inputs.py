"""The parameters that several views share."""

from pydantic import BaseModel, ConfigDict

from bseplus.errors import InputError
from bseplus.spectra.peaks import Window


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def energy_window(low: float | None, high: float | None, usual: Window, field: str) -> Window:
    """The bounds that are given, and the usual ones for the rest."""
    low, high = usual[0] if low is None else low, usual[1] if high is None else high
    if high - low < 1e-6:
        raise InputError(f"The range must rise, but runs from {low:g} to {high:g} eV.", field)
    return low, high
