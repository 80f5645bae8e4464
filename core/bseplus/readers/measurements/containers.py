"""Binary formats, through their libraries. Only the child process of ``binary`` calls these."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_FILE_BYTES
from bseplus.readers.measurements.beam_tags import beam_in
from bseplus.readers.measurements.signals import Signal
from bseplus.readers.text import check_size

_MAX_OBJECTS = 20_000
_STATED = {
    "Acquisition_instrument.TEM.beam_energy": "beam_kev",
    "Acquisition_instrument.TEM.convergence_angle": "convergence_mrad",
    "Acquisition_instrument.TEM.Detector.EELS.collection_angle": "collection_mrad",
}


def load(path: Path) -> tuple[str, list[Signal]]:
    """The format, and the signals. An array with no calibration has None for its axes."""
    format = path.suffix[1:]
    if format in ("dm3", "dm4"):
        from rsciio.digitalmicrograph import file_reader

        return format, _from_rosetta(file_reader(str(path)))
    if format == "ser":
        from rsciio.tia import file_reader

        (signal,) = file_reader(str(path))
        # RosettaSciIO takes a spectrum's offset for that of its first point.
        header = signal["original_metadata"]["ser_header_parameters"]
        axis = signal["axes"][-1]
        axis["offset"] -= np.ravel(header.get("CalibrationElement", 0))[0] * axis["scale"]
        return format, _from_rosetta([signal])
    if format == "mat":
        from scipy.io import loadmat

        return format, list(_arrays(loadmat(path, simplify_cells=True)))
    if format == "npy":
        return format, list(_arrays(np.load(path, allow_pickle=False)))
    return _hdf5(path) if format == "hdf5" else _zip(path)


def _from_rosetta(signals: list[dict[str, Any]]) -> list[Signal]:
    keys = ("name", "units", "scale", "offset", "navigate", "axis", "expression")
    return [
        {
            "data": signal["data"],
            "axes": [{key: axis[key] for key in keys if key in axis} for axis in signal["axes"]],
            "title": str(signal["metadata"].get("General", {}).get("title") or ""),
            "type": str(signal["metadata"].get("Signal", {}).get("signal_type") or ""),
            "stated": _acquisition(signal),
        }
        for signal in signals
    ]


def _acquisition(signal: dict[str, Any]) -> dict[str, Any]:
    """RosettaSciIO has HyperSpy's names, in keV and mrad. For Gatan and Velox it gives a mapping
    to them from the file's own tags, and leaves it to the caller to apply."""
    found = {name: _at(signal["metadata"], path) for path, name in _STATED.items()}
    for tag, (path, convert) in signal.get("mapping", {}).items():
        if path in _STATED and (value := _at(signal["original_metadata"], tag)) is not None:
            with suppress(TypeError, ValueError):  # a tag may hold anything
                found[_STATED[path]] = float(convert(value) if convert else value)
    return beam_in(signal.get("original_metadata")) | {k: v for k, v in found.items() if v}


def _at(tree: Any, path: str) -> Any:
    for key in path.split("."):
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree


def _arrays(value: Any, name: str = "") -> Iterator[Signal]:
    """The arrays in nested structures and records, each under its innermost name."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _arrays(member, key)
    elif isinstance(value, np.ndarray) and value.dtype.kind == "c":
        yield from _arrays({f"Re {name}": value.real, f"Im {name}": value.imag})
    elif isinstance(value, np.ndarray):
        yield {"data": value, "axes": None, "title": "" if name.startswith("arr_") else name}


def _zip(path: Path) -> tuple[str, list[Signal]]:
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES)
        members = dict(np.load(path, allow_pickle=False))
    if "metadata.json" in members:
        return "ndata", [_nion(members["data"], json.loads(members["metadata.json"]))]
    return "npz", list(_arrays(members))


def _nion(data: np.ndarray, about: dict[str, Any]) -> Signal:
    given = about.get("dimensional_calibrations") or about.get("spatial_calibrations")
    scanned = data.ndim - about.get("datum_dimension_count", 1)
    axes = [
        {"navigate": i < scanned} | {k: v for k, v in axis.items() if v is not None}
        for i, axis in enumerate(given or [{}] * data.ndim)
    ]
    return {
        "data": data,
        "axes": axes,
        "title": str(about.get("title") or ""),
        "stated": beam_in(about),
    }


def _hdf5(path: Path) -> tuple[str, list[Signal]]:
    import h5py
    from rsciio import emd, hspy
    from rsciio.emd._api import is_EMD_NCEM
    from rsciio.emd._emd_velox import FeiEMDReader

    with h5py.File(path, "r") as file:
        datasets = _datasets(file)
        if "Experiments" in file:
            return "hspy", _from_rosetta(hspy.file_reader(str(path)))
        if "Data/EelsSpectrumImage" in file:  # alone: the X-ray events would need another package
            velox = FeiEMDReader()
            velox.d_grp = file["Data"]
            velox._read_eels_spectrum_images()
            return "emd", _from_rosetta(velox.dictionaries)
        if ("Version" in file and "Data" in file) or is_EMD_NCEM(file):
            options = {"select_type": "single_spectrum", "stack_group": False}
            signals = _from_rosetta(emd.file_reader(str(path), **options))
            for signal, item in product(signals, datasets):
                _restore_uneven_axis(signal, item)
            return "emd", signals
        if "data" in file and "properties" in file["data"].attrs:
            return "ndata", [_nion(file["data"][()], json.loads(file["data"].attrs["properties"]))]
        signals = []
        for item in datasets:
            unit = np.ravel(item.attrs.get("units", "")).astype(str)[0]
            signals += _arrays(item[()], item.name.rpartition("/")[2] + f" ({unit})" * bool(unit))
        return "hdf5", signals


def _restore_uneven_axis(signal: Signal, item: Any) -> None:
    """RosettaSciIO gives the points of a Berkeley file their mean spacing."""
    if f"/{signal['title']}/dim" in item.name and item.dtype.kind in "iuf" and item.size > 2:
        steps = np.diff(values := item[()].ravel().astype(float))
        for axis in signal["axes"] if np.ptp(steps) > 0.01 * abs(steps[0]) else ():
            if np.allclose((axis["offset"], axis["scale"]), (values[0], steps.mean())):
                axis["axis"] = values


def _datasets(file: Any) -> list[Any]:
    """HDF5 can point into other files, and can declare far more data than it stores."""
    import h5py

    outside = InputError("the file refers to data in other files. Save it with its data inside.")
    groups, datasets, size, seen = [file], [], 0, 0
    while groups:
        group = groups.pop()
        for key in group:
            if (seen := seen + 1) > _MAX_OBJECTS:
                raise InputError(f"the file has more than {_MAX_OBJECTS} parts.")
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                raise outside
            if isinstance(item := group[key], h5py.Group):
                groups.append(item)
            elif isinstance(item, h5py.Dataset):
                if item.external or item.is_virtual:
                    raise outside
                size += (item.size or 0) * item.dtype.itemsize
                check_size(size, MAX_FILE_BYTES)
                datasets.append(item)
    return datasets
