"""Readers of measured spectra, structure files and job files, from bytes and never from paths."""

from bseplus.readers.acquisition import Acquisition
from bseplus.readers.entry import is_structure, read_measurement, read_structure, structure_text
from bseplus.readers.json_file import read_json
from bseplus.readers.measurements.zero_loss import correct_zero_loss
from bseplus.readers.models import (
    AmbiguousFileError,
    Choice,
    Measurement,
    MeasurementOptions,
    Series,
    Structure,
    StructureOptions,
)

__all__ = [
    "Acquisition",
    "AmbiguousFileError",
    "Choice",
    "Measurement",
    "MeasurementOptions",
    "Series",
    "Structure",
    "StructureOptions",
    "correct_zero_loss",
    "is_structure",
    "read_json",
    "read_measurement",
    "read_structure",
    "structure_text",
]
