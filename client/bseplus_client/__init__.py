"""A client of a bseplus server. It needs no other part of bseplus, and no compiler."""

from bseplus_client.client import Client
from bseplus_client.errors import (
    AmbiguousFileError,
    BseplusError,
    CalculationError,
    InputError,
    ServerError,
)
from bseplus_client.records import ExperimentArrays, Record, SpectrumArrays

__version__ = "0.2.0"
__all__ = [
    "AmbiguousFileError",
    "BseplusError",
    "CalculationError",
    "Client",
    "ExperimentArrays",
    "InputError",
    "Record",
    "ServerError",
    "SpectrumArrays",
]
