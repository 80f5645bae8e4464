"""Optical constants: refractiveindex.info's YAML, and the pairing of n with k."""

import re
from os.path import commonprefix
from typing import Any

import numpy as np
import yaml

from bseplus.errors import InputError
from bseplus.readers.measurements.curves import Curve, Reading, ask_kind, to_ev
from bseplus.readers.text import quote

_FORMULA_POINTS = 200


def is_database_entry(text: str) -> bool:
    return bool(re.search(r"(?m)^DATA:[ \t]*\n[ \t]*-\s*\w+:", text))


def read_database_entry(text: str, notes: list[str]) -> Reading:
    try:
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise InputError("YAML aliases are not read; refractiveindex.info's files have none.")
        entry = yaml.safe_load(text)
        curves = [curve for part in entry["DATA"] for curve in _part(part, notes)]
    except InputError:
        raise
    except Exception as error:  # a damaged file runs into many kinds
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise InputError(
            f"this refractiveindex.info file is cut off or malformed{where}."
        ) from None
    source = re.sub("<[^<>]*>", "", str(entry.get("REFERENCES", "")))
    return Reading("refractiveindex.info", curves, " ".join(source.split()))


def _part(part: dict[str, Any], notes: list[str]) -> list[Curve]:
    kind, what = str(part["type"]).split()
    if kind == "formula":
        low, high = map(float, str(part["wavelength_range"]).split())
        microns = np.geomspace(low, high, _FORMULA_POINTS)
        coefficients = [float(word) for word in str(part["coefficients"]).split()]
        notes.append(f"n was evaluated from the file's formula at {_FORMULA_POINTS} wavelengths.")
        return [
            Curve(
                "", to_ev(microns, "um", notes), {"n": _formula(int(what), coefficients, microns)}
            )
        ]
    if what not in ("n", "k", "nk"):
        raise InputError(f"data of type {quote(part['type'])} are not optical constants n and k.")
    rows = [line.split() for line in str(part["data"]).split("\n") if line.strip()]
    for row in rows:
        if len(row) != 1 + len(what):
            raise InputError(f"the row {quote(' '.join(row))} is cut off or has too many numbers.")
    table = np.array(rows, float)
    energy = to_ev(table[:, 0], "um", notes)
    return [Curve("", energy, {key: table[:, i]}) for i, key in enumerate(what, 1)]


def _formula(number: int, given: list[float], x: np.ndarray) -> np.ndarray:
    """n at the wavelengths ``x`` in µm, by the database's dispersion formulas 1 to 9."""
    c = np.array([*given[:17], *[0.0] * (17 - len(given))])

    def terms(start: int = 1, stop: int = 17) -> list[tuple[float, float]]:
        return [(c[i], c[i + 1]) for i in range(start, stop, 2) if c[i]]

    x2 = x**2
    match number:
        case 1 | 2:  # Sellmeier, with the poles as wavelengths or as their squares
            square = 1 + c[0] + sum(a * x2 / (x2 - b ** (3 - number)) for a, b in terms())
        case 3:
            square = c[0] + sum(a * x**b for a, b in terms())
        case 4:
            poles = sum(c[i] * x ** c[i + 1] / (x2 - c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i])
            square = c[0] + poles + sum(a * x**b for a, b in terms(9))
        case 5:  # Cauchy
            square = (c[0] + sum(a * x**b for a, b in terms())) ** 2
        case 6:  # gases
            square = (1 + c[0] + sum(a / (b - 1 / x2) for a, b in terms())) ** 2
        case 7:  # Herzberger
            pole = 1 / (x2 - 0.028)
            square = (c[0] + c[1] * pole + c[2] * pole**2 + x2 * np.polyval(c[5:2:-1], x2)) ** 2
        case 8:
            lorentz = c[0] + c[1] * x2 / (x2 - c[2]) + c[3] * x2
            square = (1 + 2 * lorentz) / (1 - lorentz)
        case 9:
            square = c[0] + c[1] / (x2 - c[2]) + c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5])
        case _:
            raise InputError(f"dispersion formula {number} is unknown.")
    return np.asarray(np.sqrt(square + 0 * x))


def _in_order_of(reals: list[Curve], imaginaries: list[Curve]) -> list[Curve]:
    """k_e goes with n_e wherever it stands. If the names do not tell, the order does."""

    def marks(curves: list[Curve]) -> list[str]:
        """What is left of each name without the start and the end that all of them share."""
        names = [curve.name for curve in curves]
        start, end = (len(commonprefix([name[::way] for name in names])) for way in (1, -1))
        return [name[start : len(name) - end] for name in names]

    wanted, given = marks(reals), marks(imaginaries)
    if len(set(wanted)) < len(wanted) or sorted(wanted) != sorted(given):
        return imaginaries
    return [imaginaries[given.index(mark)] for mark in wanted]


def pair_constants(curves: list[Curve], notes: list[str]) -> list[Curve]:
    """From sorted curves of n (or ε₁) and of k (or ε₂), curves that hold both n and k."""
    found = {key: [c for c in curves if key in c.values] for key in ("n", "k", "eps1", "eps2")}
    real, imaginary = ("n", "k") if found["n"] else ("eps1", "eps2")
    if not found[real] or (real == "eps1" and not found[imaginary]):
        raise ask_kind("optical constants need n, or else both parts of ε, and the file lacks them")
    found[imaginary] = _in_order_of(found[real], found[imaginary])
    paired = []
    for index, curve in enumerate(found[real]):
        if index < len(found[imaginary]):
            other = found[imaginary][index]
            second = other.values[imaginary]
            if not np.array_equal(curve.energy, other.energy):
                inside = (curve.energy >= other.energy[0]) & (curve.energy <= other.energy[-1])
                second = np.where(inside, np.interp(curve.energy, other.energy, second), 0)
                beyond = "" if inside.all() else ", and set to zero beyond its own range"
                notes.append(f"{imaginary} was interpolated to the energies of {real}{beyond}.")
        else:
            second = np.zeros(len(curve.energy))
            notes.append("The file has no k, so it was set to zero.")
        index_n = curve.values[real] + 1j * np.abs(second)
        if real == "eps1":
            index_n = np.sqrt(index_n)
        name = curve.name if len(found[real]) > 1 else ""
        paired.append(Curve(name, curve.energy, {"n": index_n.real, "k": index_n.imag}))
    notes.append(
        "These are optical constants; the intensity is the loss function −Im 1/ε at q = 0."
    )
    return paired
