"""The built-in materials. Lengths are in Å and gaps in eV."""

import re
from dataclasses import dataclass
from math import sqrt

from bseplus.errors import InputError
from bseplus.jobs.plan import Crystal, Vector

VACUUM = 5.0  # on each side of a layer
CLOUD = 3.4  # a layer's electrons reach half of this beyond its outer nuclei
INTERLAYER_GAP = 3.1  # between the outer nuclei of neighbouring layers in a typical TMD
# Half of c in the bulk crystals.
_SPACINGS = {"MoS2": 6.15, "MoSe2": 6.45, "MoTe2": 6.98, "WS2": 6.16, "WSe2": 6.48, "BN": 3.33}


@dataclass(frozen=True)
class Builtin:
    name: str
    title: str
    symbols: tuple[str, ...]
    cell: tuple[Vector, Vector, Vector]
    positions: tuple[Vector, ...]
    dimensions: int
    direct_gap: float  # the quasiparticle gap that the scissors aim at by default
    gap_source: str


def layer_height(thickness: float) -> float:
    """The cell height for a layer. The truncated kernel needs twice the cloud's thickness."""
    return max(thickness + 2 * VACUUM, 2 * (thickness + CLOUD))


def layer_spacing(crystal: Crystal) -> float:
    """From one layer of a stack to the next. A known one holds for a single sheet alone."""
    heights = [position[2] for position in crystal.positions]
    typical = max(heights) - min(heights) + INTERLAYER_GAP
    known = _SPACINGS.get(crystal.formula, typical)
    return round(known if abs(known - typical) < 0.5 else typical, 3)


def _honeycomb(
    name: str, title: str, symbols: tuple[str, ...], a: float, thickness: float, gap: float
) -> Builtin:
    """The first atom on one sublattice; on the other, one atom or a pair one above the other."""
    height = layer_height(thickness)
    offsets = (thickness / 2, -thickness / 2) if thickness else (0.0,)
    cell = ((a, 0.0, 0.0), (-a / 2, a * sqrt(3) / 2, 0.0), (0.0, 0.0, height))
    positions = ((0.0, 0.0, height / 2), *((a / 2, a / sqrt(12), height / 2 + z) for z in offsets))
    return Builtin(name, title, symbols, cell, positions, 2, gap, "G₀W₀, from C2DB")


def _tmd(metal: str, chalcogen: str, a: float, thickness: float, gap: float) -> Builtin:
    name, symbols = f"{metal}{chalcogen}2", (metal, chalcogen, chalcogen)
    return _honeycomb(name, f"{metal}{chalcogen}₂ monolayer", symbols, a, thickness, gap)


def _stacked(
    layer: Builtin, title: str, a: float, c: float, thickness: float, gap: float
) -> Builtin:
    """Two honeycomb layers, with each kind of atom above the other kind."""
    sites = (a / 2, a / sqrt(12)), (0.0, a / sqrt(3))
    offsets = (thickness / 2, -thickness / 2) if thickness else (0.0,)
    positions: list[Vector] = []
    for (own, other), z in ((sites, c / 4), (sites[::-1], 3 * c / 4)):
        positions += [(*own, z), *((*other, z + offset) for offset in offsets)]
    cell = ((a, 0.0, 0.0), (-a / 2, a * sqrt(3) / 2, 0.0), (0.0, 0.0, c))
    name, source = f"{layer.name}-bulk", "the customary value"
    return Builtin(name, title, layer.symbols * 2, cell, tuple(positions), 3, gap, source)


def _fcc(
    name: str, title: str, symbols: tuple[str, str], a: float, offset: float, gap: float
) -> Builtin:
    """Two atoms, the second ``offset`` of the way along the cube's diagonal."""
    cell = ((0.0, a / 2, a / 2), (a / 2, 0.0, a / 2), (a / 2, a / 2, 0.0))
    positions = ((0.0, 0.0, 0.0), (a * offset, a * offset, a * offset))
    return Builtin(name, title, symbols, cell, positions, 3, gap, "the customary measured value")


def _rutile(a: float, c: float, u: float, gap: float) -> Builtin:
    titanium = [(0, 0, 0), (0.5, 0.5, 0.5)]
    oxygen = [(u, u, 0), (1 - u, 1 - u, 0), (0.5 + u, 0.5 - u, 0.5), (0.5 - u, 0.5 + u, 0.5)]
    return Builtin(
        "rutile",
        "Rutile TiO₂",
        ("Ti",) * 2 + ("O",) * 4,
        ((a, 0.0, 0.0), (0.0, a, 0.0), (0.0, 0.0, c)),
        tuple((a * x, a * y, c * z) for x, y, z in titanium + oxygen),
        3,
        gap,
        "the value in GPAW's BSE+ tutorial",
    )


BUILTINS: dict[str, Builtin] = {
    material.name: material
    for material in (
        _tmd("Mo", "S", 3.1841, 3.1271, 2.533),
        _tmd("Mo", "Se", 3.3197, 3.3381, 2.119),
        _tmd("Mo", "Te", 3.5474, 3.6102, 1.563),
        _tmd("W", "S", 3.1859, 3.1456, 2.532),
        _tmd("W", "Se", 3.3190, 3.3586, 2.127),
        _honeycomb("hBN", "hBN monolayer", ("B", "N"), 2.5103, 0.0, 7.738),
        _fcc("Si", "Silicon", ("Si", "Si"), 5.431, 0.25, 3.4),
        _fcc("diamond", "Diamond", ("C", "C"), 3.567, 0.25, 7.3),
        _fcc("LiF", "Lithium fluoride", ("Li", "F"), 4.026, 0.5, 14.2),
        _fcc("GaAs", "Gallium arsenide", ("Ga", "As"), 5.653, 0.25, 1.52),
        _rutile(4.594, 2.959, 0.305, 3.3),
    )
}
BUILTINS |= {
    material.name: material
    for material in (
        _stacked(BUILTINS["MoS2"], "Bulk 2H-MoS₂", 3.160, 12.294, 3.17, 1.97),
        _stacked(BUILTINS["WS2"], "Bulk 2H-WS₂", 3.153, 12.323, 3.14, 2.05),
        _stacked(BUILTINS["hBN"], "Bulk hBN", 2.504, 6.661, 0.0, 6.5),
    )
}

_SPELLINGS = {name.lower(): name for name in BUILTINS} | {
    "2h-mos2": "MoS2-bulk",
    "2h-ws2": "WS2-bulk",
    "h-bn": "hBN",
    "silicon": "Si",
    "c": "diamond",
    "tio2": "rutile",
}


def builtin_name(spelling: str) -> str:
    """The key in BUILTINS of a name as people write it: ``mos2``, ``MoS₂``, ``TiO2``."""
    key = spelling.strip().lower().replace("₂", "2")
    if found := re.fullmatch(r"bulk[ _-]*(.+)|(.+?)[ _(-]*bulk\)?", key):
        key = _SPELLINGS.get(found[1] or found[2], "").lower().removesuffix("-bulk")
        bulk = key in _SPELLINGS and BUILTINS[_SPELLINGS[key]].dimensions == 3
        key += "" if bulk else "-bulk"
    if key not in _SPELLINGS:
        raise InputError(
            f"{spelling!r} is not built in. Choose from {', '.join(BUILTINS)}, "
            "or give a structure or a file.",
            "material.builtin",
        )
    return _SPELLINGS[key]
