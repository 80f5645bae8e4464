"""A spectrum as arrays, on its way from a file to a ``Series``."""

from dataclasses import dataclass, field, replace

import numpy as np
from ase import units

from bseplus.errors import InputError
from bseplus.readers.models import AmbiguousFileError, Choice, MeasurementOptions, Series

_HC = units._hplanck * units._c / units._e * 1e9  # eV nm
_FACTORS = {
    "eV": 1.0,
    "meV": 1e-3,
    "keV": 1e3,
    "cm-1": units.invcm,
    "THz": units._hplanck / units._e * 1e12,
    "hartree": units.Hartree,
    "rydberg": units.Rydberg,
}
WAVELENGTHS = {"nm": 1.0, "um": 1e3, "angstrom": 0.1, "m": 1e9}


@dataclass
class Curve:
    """``values`` has "intensity" and perhaps "error", or else "n" and "k". Gaps are NaN."""

    name: str
    energy: np.ndarray
    values: dict[str, np.ndarray]

    def take(self, index: np.ndarray) -> "Curve":
        values = {key: column[index] for key, column in self.values.items()}
        return replace(self, energy=self.energy[index], values=values)

    def series(self) -> Series:
        values = dict(self.values)
        if "n" in values:
            epsilon = (values["n"] + 1j * values["k"]) ** 2
            values["intensity"] = epsilon.imag / np.maximum(np.abs(epsilon) ** 2, 1e-30)
        lists = {key: (column + 0.0).tolist() for key, column in values.items()}
        return Series(name=self.name[:200], energy=(self.energy + 0.0).tolist(), **lists)


@dataclass
class Reading:
    format: str
    curves: list[Curve]
    title: str = ""
    chosen: bool = False  # the options rows and sum_rows have been applied
    stated: dict[str, object] = field(default_factory=dict)  # by the names of Acquisition


def to_ev(axis: np.ndarray, unit: str, notes: list[str]) -> np.ndarray:
    if unit == "eV":
        return axis
    notes.append(f"The axis was converted from {unit.replace('um', 'µm')} to eV.")
    if unit in WAVELENGTHS:
        if (axis <= 0).any():
            raise InputError("a wavelength is zero or negative. Check the unit.", "unit")
        return _HC / (axis * WAVELENGTHS[unit])
    return axis / 1000 if unit == "meV" else axis * _FACTORS[unit]


def ask_unit(doubt: str, wavelength: bool) -> AmbiguousFileError:
    units = WAVELENGTHS if wavelength else ("eV", "meV", "keV", "hartree", "m", "cm-1")
    choices = [Choice(label=f"The axis is in {unit}", options={"unit": unit}) for unit in units]
    return AmbiguousFileError(f"{doubt}. Set the unit.", choices, "unit")


def ask_kind(doubt: str) -> AmbiguousFileError:
    kinds = {"optical": "The columns are n and k, or n alone", "loss": "Read them as intensities"}
    choices = [Choice(label=label, options={"kind": kind}) for kind, label in kinds.items()]
    return AmbiguousFileError(
        f"{doubt}. Name the columns n and k, or eps1 and eps2, or set the kind.", choices, "kind"
    )


def even_axis(count: int, options: MeasurementOptions, notes: list[str]) -> np.ndarray:
    """The energies, in eV, of counts that come with none."""
    if options.offset is None or options.step is None:
        raise AmbiguousFileError(
            "the file holds counts with no energies. Give the offset (the energy of the first "
            "point) and the step (the energy per point).",
            [],
            "step" if options.step is None else "offset",
        )
    unit = options.unit or "eV"
    notes.append(f"The axis starts at {options.offset:g} {unit}, in steps of {options.step:g}.")
    return to_ev((options.offset + options.step * np.arange(count)).round(10), unit, notes)


def chosen_rows(count: int, options: MeasurementOptions) -> np.ndarray:
    if options.rows is None:
        return np.arange(count)
    if max(options.rows) > count:
        raise InputError(f"there is no row {max(options.rows)}: the file has {count}.", "rows")
    return np.array(list(dict.fromkeys(options.rows))) - 1


def too_many(count: int, points: int) -> AmbiguousFileError:
    return AmbiguousFileError(
        f"the file holds {count} spectra of {points} points, too many to keep apart. "
        "Choose some rows, or sum them.",
        [
            Choice(label="Sum all the spectra", options={"sum_rows": True}),
            Choice(label="Take the first spectrum", options={"rows": [1]}),
        ],
        "rows",
    )
