"""Directions, momenta and grids as people type them.

Each function returns the plain form, and passes on what is not text for its field to judge.
"""

import math
import re
import unicodedata
from typing import Any

from ase import units

from bseplus.jobs.beam import Beam

_PATH = re.compile(r"(?:\\?GAMMA|Γ|G)\s*(?:-+>?|=?>|→|⟶|TO|[_,])?\s*([A-FH-Z]\d?)")
_EDGES = {r"ZIG[ -]?ZAG|ZZ": "zigzag", r"ARM[ -]?CHAIR|AC": "armchair"}
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_LENGTHS = {"å|a|aa|ang|angstroms?|ångströms?": 1.0, "nm": 10.0, "bohr|a0": units.Bohr}  # in Å
_INVERSE = r"(?:1?/|inv\.?|inverse|per)(?:{0})|(?:{0})(?:\^|\*\*)?[({{]?-1[)}}]?"
_ANGLE = re.compile(rf"mrad(?:\W|at)*({_NUMBER})(ke?v|e?v)\)?")


def _plain(text: str) -> str:
    if len(text) > 100:
        raise ValueError("This text is too long")
    return re.sub("[−–—‐]", "-", unicodedata.normalize("NFKC", text)).strip()


def direction(value: Any) -> Any:
    """``GM`` for Γ→M or Gamma-M, ``x`` for X, and three numbers for 110 or [1 -1 0].

    ``zigzag``, ``armchair`` and ``0001`` stand for the directions of a hexagonal lattice.
    """
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]  # [110]
    if isinstance(value, int):
        value = str(value)
    if not isinstance(value, str):
        return value
    text = _plain(value).upper()
    if text in ("X", "Y", "Z"):
        return text.lower()
    if path := _PATH.fullmatch(text):
        return f"G{path[1]}"
    for pattern, name in _EDGES.items():
        if re.fullmatch(pattern, text):
            return name
    text = re.sub("(\\d)[\u0304\u0305]", r"-\1", text).strip("[]()<>⟨⟩ ")  # a bar is a minus
    packed = re.fullmatch(r"(-?\d){3,4}", text)
    words = re.findall(r"-?\d", text) if packed else re.split(r"\s*[,;]\s*|\s+", text)
    numbers = [float(word) for word in words]
    return _miller_bravais(*numbers) if len(numbers) == 4 else numbers


def _miller_bravais(h: float, k: float, i: float, along_c: float) -> str:
    """With four indices, a direction in the plane is parallel to the normal of the same name."""
    least, middle, most = sorted(map(abs, (h, k, i)))
    if along_c and not most:
        return "0001"
    if along_c or h + k + i or not most or least not in (0, middle):
        raise ValueError("Of four indices, only [11-20], [1-100] and [0001] are known")
    return "zigzag" if least else "armchair"


def magnitude(value: Any) -> Any:
    """|q| in Å⁻¹, from a number with an inverse length, or an angle with the beam's energy."""
    if not isinstance(value, str):
        return value
    if found := re.fullmatch(rf"({_NUMBER})\s*(.*)", _plain(value).lower()):
        number, unit = float(found[1].replace(",", ".")), "".join(found[2].split())
        # In 0.061/nm the last digit may belong to the number or to the unit.
        if re.search(r"\d1/", found[0]):
            raise ValueError("Put a space between the number and its unit, as in '0.6 1/nm'")
        if not unit:
            return number
        for names, length in _LENGTHS.items():
            if re.fullmatch(_INVERSE.format(names), unit):
                return round(number / length, 12)
        if beam := _ANGLE.fullmatch(unit):
            kev = float(beam[1].replace(",", ".")) / (1 if beam[2].startswith("k") else 1000)
            return momentum_of_angle(number, kev)
        if unit.startswith("mrad"):
            raise ValueError(
                "An angle needs the beam energy, as in '1.2 mrad at 200 keV'. Or give q in Å⁻¹"
            )
    raise ValueError(
        "Give a number in Å⁻¹, or one with its unit, such as '0.6 nm^-1' or '1.2 mrad at 200 keV'"
    )


def momentum_of_angle(mrad: float, beam_kev: float) -> float:
    """q = 2k sin(θ/2) in Å⁻¹, with the relativistic wave number k of the beam."""
    if not (0 < beam_kev <= 10_000 and 0 <= mrad <= 1000 * math.pi):
        raise ValueError("Give an angle of 0 to 3141 mrad, and a beam energy of up to 10000 keV")
    return 2 * Beam(beam_kev).wavenumber * math.sin(mrad / 2000)


def grid(value: Any) -> Any:
    """Two or three sizes, from a list or from text such as 12x12x1."""
    if isinstance(value, str):
        value = re.split(r"\s*[xX×*,]\s*|\s+", _plain(value).strip("[]() "))
    if isinstance(value, int | float) or (isinstance(value, list) and len(value) not in (2, 3)):
        raise ValueError("Give three sizes, such as [6, 6, 4] or '6x6x4', or two for a layer")
    return value
