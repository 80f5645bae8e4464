"""Reading a file that the user names. The readers themselves take bytes and never paths."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bseplus.errors import InputError
from bseplus.readers import Measurement, Series, read_measurement
from bseplus.readers.limits import MAX_FILE_BYTES


def read_local(path: str | Path) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than {MAX_FILE_BYTES // 2**20} MB.")
    return data


def read_series(path: str | Path, row: int | None = None) -> Series:
    """The one spectrum of a measurement file, or number ``row`` of several, counted from 1."""
    return read_single(path, {"rows": [row]} if row else None).series[0]


def read_single(path: str | Path, options: Mapping[str, Any] | None = None) -> Measurement:
    """A measurement file that must come to one spectrum."""
    found = read_measurement(read_local(path), Path(path).name, options)
    if len(found.series) > 1:
        raise InputError(f"{path} holds {len(found.series)} spectra. Choose one by its row number.")
    return found
