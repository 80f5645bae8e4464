"""RPA, BSE and BSE+ energy-loss spectra of layers and bulk crystals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bseplus.engine.launch import compute, compute_gaps
    from bseplus.errors import BseplusError, CalculationError, InputError
    from bseplus.jobs.job import Job
    from bseplus.spectra.broadening import rebroaden
    from bseplus.spectra.results import Result, Spectrum

__version__ = "0.2.0"
__all__ = [
    "BseplusError",
    "CalculationError",
    "InputError",
    "Job",
    "Result",
    "Spectrum",
    "compute",
    "compute_gaps",
    "rebroaden",
]

_HOMES = {
    "BseplusError": "errors",
    "CalculationError": "errors",
    "InputError": "errors",
    "Job": "jobs.job",
    "Result": "spectra.results",
    "Spectrum": "spectra.results",
    "compute": "engine.launch",
    "compute_gaps": "engine.launch",
    "rebroaden": "spectra.broadening",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command that needs little starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'bseplus' has no attribute {name!r}")
    return getattr(import_module(f"bseplus.{_HOMES[name]}"), name)
