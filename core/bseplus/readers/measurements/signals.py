"""Spectra, scans and maps whose axes are calibrated, as microscopes and Igor save them."""

from typing import Any

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_POINTS, MAX_SERIES
from bseplus.readers.measurements.curves import (
    WAVELENGTHS,
    Curve,
    Reading,
    chosen_rows,
    even_axis,
    to_ev,
    too_many,
)
from bseplus.readers.measurements.tables.headers import unit_of
from bseplus.readers.models import MeasurementOptions
from bseplus.readers.text import quote

Signal = dict[str, Any]  # "data", "axes" as RosettaSciIO has them, "title"; maybe "type", "stated"
_OTHER_SIGNALS = {
    "EDS": "an X-ray spectrum (EDS)",
    "WDS": "an X-ray spectrum (WDS)",
    "XRF": "an X-ray spectrum (XRF)",
    "CL": "a cathodoluminescence spectrum",
    "AES": "an Auger spectrum",
    "PES": "a photoelectron spectrum",
    "GAM": "a gamma-ray spectrum",
}


def read_signals(
    format: str, signals: list[Signal], options: MeasurementOptions, notes: list[str]
) -> Reading:
    """The file's spectra as rows, numbered through all its signals. Images are passed over."""
    usable = [
        (signal, axis) for signal in signals if (axis := _energy_axis(signal, options)) is not None
    ]
    if not usable:
        raise InputError(
            "the file holds an image or other data with no energy axis. Export the spectrum as "
            "EMSA/MSA, or give its offset and step."
        )
    if len(usable) < len(signals):
        notes.append(f"{len(signals) - len(usable)} image(s) with no energy axis were skipped.")
    counts = [signal["data"].size // signal["data"].shape[axis] for signal, axis in usable]
    rows = chosen_rows(sum(counts), options)
    points = max(signal["data"].shape[axis] for signal, axis in usable)
    if not options.sum_rows and (len(rows) > MAX_SERIES or len(rows) * points > MAX_POINTS):
        raise too_many(len(rows), points)

    curves, stated, start = [], [], 0
    for (signal, axis), count in zip(usable, counts, strict=True):
        own = rows[(rows >= start) & (rows < start + count)] - start
        if len(own):
            curves += _curves(signal, axis, own, options, notes)
            stated.append(signal.get("stated", {}))
        start += count
    if sum(counts) > 1 and not (options.rows or options.sum_rows):
        notes.append(f"The file holds {sum(counts)} spectra. Choose rows, or sum them.")
    return Reading(format, curves, usable[0][0]["title"], True, _shared(stated))


def _shared(stated: list[dict[str, object]]) -> dict[str, object]:
    """The values on which all the chosen signals agree."""
    return {k: v for k, v in stated[0].items() if all(other.get(k) == v for other in stated)}


def _unit(axis: dict[str, Any]) -> str:
    unit = str(axis.get("units") or "").strip()
    return "" if unit.lower() in ("<undefined>", "none", "channel", "channels") else unit


def _energy_axis(signal: Signal, options: MeasurementOptions) -> int | None:
    data, axes = signal["data"], signal["axes"]
    if not data.size or len(axes) != data.ndim:
        return None
    long = [i for i in range(data.ndim) if data.shape[i] > 1]
    for index in reversed(long):
        if unit_of(_unit(axes[index])) in ("eV", "meV", "keV"):
            return index
    inner = [i for i in long if not axes[i].get("navigate")]
    if len(long) == 1 or len(inner) == 1 or (long and options.step is not None):
        return (inner or long)[-1]
    return None


def _values(axis: dict[str, Any], size: int) -> np.ndarray:
    if "expression" in axis and "axis" not in axis:
        raise InputError("an axis is given by a formula. Convert it to values, and save it again.")
    try:
        if "axis" in axis:
            return np.asarray(axis["axis"], float).reshape(size)
        offset, scale = _as_typed(axis.get("offset", 0)), _as_typed(axis.get("scale", 1))
    except (TypeError, ValueError, OverflowError):
        raise InputError("the calibration is damaged. Give the offset and the step.") from None
    return (offset + scale * np.arange(size)).round(10)


def _as_typed(value: float) -> float:
    """Calibrations are often kept in single precision: 0.10000000149 was 0.1."""
    return float(str(np.float32(value))) if float(np.float32(value)) == value else float(value)


def _curves(
    signal: Signal, index: int, rows: np.ndarray, options: MeasurementOptions, notes: list[str]
) -> list[Curve]:
    data, axis = signal["data"], signal["axes"][index]
    size = data.shape[index]
    if other := _OTHER_SIGNALS.get(signal.get("type", "").split("_")[0]):
        notes.append(f"This is {other}, not an energy-loss spectrum.")
    stated = _unit(axis)
    uncalibrated = "axis" not in axis and axis.get("scale", 1) == 1 and not stated
    if options.step is not None or options.offset is not None or uncalibrated:
        energy = even_axis(size, options, notes)
    else:
        unit = options.unit or unit_of(stated) or unit_of(str(axis.get("name")))
        if unit is None and stated and not stated.lower().startswith("energy"):
            raise InputError(
                f"the axis is in {quote(stated)}, not an energy. Set the unit.", "unit"
            )
        if unit in WAVELENGTHS and not (options.unit or other):
            raise InputError(
                f"the axis is in {unit}: this is a profile, or else set the unit.", "unit"
            )
        if unit is None:
            notes.append("The file gives no unit, so eV was assumed.")
        energy = to_ev(_values(axis, size), unit or "eV", notes)

    table = np.moveaxis(data, index, -1).reshape(-1, size)
    if len(table) == 1:
        return [Curve(signal["title"], energy, {"intensity": table[0].astype(float)})]
    if options.sum_rows:
        notes.append(f"{len(rows)} spectra were summed.")
        total = (table if len(rows) == len(table) else table[rows]).sum(axis=0, dtype=float)
        return [Curve(f"Sum of {len(rows)} rows", energy, {"intensity": total})]
    along = [a for i, a in enumerate(signal["axes"]) if i != index and data.shape[i] > 1]
    places = _values(along[0], len(table)) if len(along) == 1 and _unit(along[0]) else None
    return [
        Curve(
            f"Row {row + 1}"
            + ("" if places is None else f" ({places[row]:.4g} {_unit(along[0])})"),
            energy,
            {"intensity": table[row].astype(float)},
        )
        for row in rows
    ]
