"""The calls that the pages, the API and the command line share."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_FILE_BYTES, MAX_STRUCTURE_BYTES
from bseplus.readers.measurements.assemble import assemble
from bseplus.readers.models import (
    Measurement,
    MeasurementOptions,
    Options,
    Structure,
    StructureOptions,
)
from bseplus.readers.structures.detect import detect
from bseplus.readers.text import check_size, decode, naming

_TRAJECTORY = b"- of UlmASE-Trajectory"
_Options = TypeVar("_Options", bound=Options)


def read_measurement(
    data: bytes, name: str = "", options: MeasurementOptions | Mapping[str, Any] | None = None
) -> Measurement:
    """The spectra in a file. Its content decides the format; ``name`` only serves messages."""
    chosen = _validate(MeasurementOptions, options)
    with naming(name), np.errstate(all="ignore"):
        check_size(len(data), MAX_FILE_BYTES)
        return assemble(data, chosen)


def is_structure(data: bytes, name: str = "") -> bool:
    """Whether a file is for ``read_structure`` and not for ``read_measurement``."""
    try:
        return data.startswith(_TRAJECTORY) or detect(decode(data, []), name) is not None
    except InputError:
        return False


def structure_text(data: bytes, name: str = "") -> str:
    """A structure file as text, for a job's ``material.text``. A trajectory becomes JSON."""
    from bseplus.readers.structures.records import trajectory_json

    with naming(name):
        check_size(len(data), MAX_STRUCTURE_BYTES)
        return trajectory_json(data) if data.startswith(_TRAJECTORY) else decode(data, [])


def read_structure(
    data: bytes, name: str = "", options: StructureOptions | Mapping[str, Any] | None = None
) -> Structure:
    """The crystal in a file or in pasted text. ``name`` serves messages and is never opened."""
    from bseplus.readers.structures import formats  # ASE's parsers are slow to import
    from bseplus.readers.structures.standardise import standardise

    chosen = _validate(StructureOptions, options)
    notes: list[str] = []
    text = structure_text(data, name)
    with naming(name), np.errstate(all="ignore"):
        atoms = formats.parse(text, name, chosen, notes)
        return standardise(atoms, chosen, notes)


def _validate(model: type[_Options], options: _Options | Mapping[str, Any] | None) -> _Options:
    try:
        return model.model_validate({} if options is None else options)
    except ValidationError as error:
        first = error.errors()[0]
        field = str(first["loc"][0]) if first["loc"] else "options"
        raise InputError(f"Option {field}: {first['msg']}.", field) from None
