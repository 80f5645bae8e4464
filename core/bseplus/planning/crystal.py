"""From a job's material to the crystal that is computed, refusing what cannot be."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols, covalent_radii
from ase.geometry import get_distances, minkowski_reduce
from numpy.typing import ArrayLike

from bseplus.errors import InputError
from bseplus.jobs.datasets import SMALLEST_MOMENT, valence_electrons
from bseplus.jobs.formula import formula_of
from bseplus.jobs.job import Material, Structure
from bseplus.jobs.materials import BUILTINS, CLOUD, layer_height
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal
from bseplus.planning.lattice import Array

EMPTY_GAP = 6.0  # Å without a nucleus; van der Waals gaps are about half as wide
SHORTEST_PERIOD = 1.0  # Å


@dataclass
class Specimen:
    """A crystal, and how it stands to the structure that the user gave."""

    crystal: Crystal
    rotation_vv: Array  # a vector of the user's becomes ``vector_v @ rotation_vv``
    reciprocal_cv: Array  # of the user's cell, already rotated
    notices: list[Notice] = field(default_factory=list)


def tidy(values: ArrayLike, decimals: int = 10) -> Any:
    """Nested lists without rounding noise or −0.0, so that equal jobs compare equal."""
    return (np.round(np.asarray(values, float), decimals) + 0.0).tolist()


def build_specimen(material: Material) -> Specimen:
    source = next(n for n in ("builtin", "structure", "file", "text") if getattr(material, n))
    try:
        if material.builtin:
            return _from_builtin(material.builtin, material.dimensions)
        if material.structure:
            return _from_structure(material.structure, material.dimensions)
        return _from_file(material)
    except InputError as error:
        if error.field in ("format", "dimensions"):
            error.field = f"material.{error.field}"
        elif not (error.field or "").startswith("material."):
            error.field = f"material.{source}"
        raise


def _from_builtin(name: str, dimensions: int | None) -> Specimen:
    builtin = BUILTINS[name]
    if dimensions not in (None, builtin.dimensions):
        raise InputError(
            f"The built-in {name} has {builtin.dimensions} dimensions. For another form of it, "
            "give a structure or a file.",
            "material.dimensions",
        )
    pbc = (True, True, builtin.dimensions == 3)
    return _specimen(Atoms(builtin.symbols, builtin.positions, cell=builtin.cell, pbc=pbc))


def _from_structure(structure: Structure, dimensions: int | None) -> Specimen:
    if any(abs(moment) >= SMALLEST_MOMENT for moment in structure.magmoms or ()):
        raise InputError(
            "The structure has magnetic moments, and only non-magnetic materials can be computed.",
            "material.structure.magmoms",
        )
    symbols = [_element(symbol.strip()) for symbol in structure.symbols]
    valence_electrons(symbols)
    atoms = Atoms(symbols, structure.positions, cell=tidy(structure.cell, 15), pbc=structure.pbc)
    if dimensions == 3:
        atoms.pbc = True
    elif dimensions == 2 and atoms.pbc.sum() != 2:
        _check_cell(atoms.cell[:])
        atoms.pbc = np.arange(3) != np.argmax(_gaps(atoms.cell[:], atoms.positions))
    if atoms.pbc.sum() < 2:
        _refuse_dimensions(atoms.pbc.sum(), "by its pbc")
    return _specimen(atoms)


def _element(symbol: str) -> str:
    """The element of ``mo``, ``Mo1``, ``Mo4+`` or ``D``. No other label will do."""
    from bseplus.readers.structures.words import check_label

    plain = re.sub(r"(?<=[A-Za-z])_?\d{0,3}[-+]?$", "", symbol).capitalize()
    if plain != symbol or plain not in chemical_symbols:
        check_label(symbol)
    if plain not in (*chemical_symbols[1:], "D"):
        raise InputError(f"{symbol!r} is not a chemical symbol.")
    return "H" if plain == "D" else plain


def _from_file(material: Material) -> Specimen:
    from bseplus.readers import read_structure
    from bseplus.readers.local import read_local  # the readers are slow to import

    if material.file:
        data, name = read_local(material.file), Path(material.file).name
    else:
        data, name = (material.text or "").encode(), ""
    read = read_structure(
        data, name, {"format": material.format, "dimensions": material.dimensions}
    )
    pbc = (True, True, read.dimensions == 3)
    specimen = _specimen(Atoms(read.symbols, read.positions, cell=read.cell, pbc=pbc))
    return Specimen(
        specimen.crystal,
        np.array(read.rotation).T,
        np.array([read.reduced(axis_c) for axis_c in np.eye(3)]) @ specimen.reciprocal_cv,
        [Notice(code="structure_read", field="material", message=note) for note in read.notes]
        + specimen.notices,
    )


def _specimen(atoms: Atoms) -> Specimen:
    _check_cell(atoms.cell[atoms.pbc])
    rotation_vv, notices = np.eye(3), []
    given_cv = atoms.cell[:]
    if not atoms.pbc.all():
        axis = int(atoms.pbc.argmin())
        atoms, rotation_vv = _lay_flat(atoms, axis)
        given_cv = np.roll(atoms.cell[:], axis + 1, axis=0)
        thickness, height = np.ptp(atoms.positions[:, 2]), atoms.cell[2, 2]
        if height < 2 * (thickness + CLOUD) - 1e-6:
            notices.append(
                Notice(
                    code="low_cell",
                    field="material",
                    message=f"The cell is {height:.1f} Å high, less than twice the layer's "
                    f"electron cloud ({thickness + CLOUD:.1f} Å), so the truncated Coulomb "
                    "interaction misses part of the layer. Make it at least "
                    f"{2 * (thickness + CLOUD) + 0.05:.1f} Å.",
                )
            )
    notices += _check_extent(atoms)
    _check_overlap(atoms)
    symbols = atoms.get_chemical_symbols()
    formula = formula_of(symbols)
    if (electrons := valence_electrons(symbols)) % 2:
        raise InputError(
            f"{formula} has an odd number of valence electrons in its cell ({electrons}), so it "
            "is a metal or a magnet. BSE+ needs a non-magnetic material with a gap."
        )
    crystal = Crystal(
        symbols=tuple(symbols),
        cell=tidy(atoms.cell[:]),
        positions=tidy(atoms.positions),
        dimensions=3 if atoms.pbc.all() else 2,
        formula=formula,
    )
    return Specimen(crystal, rotation_vv, 2 * np.pi * np.linalg.inv(tidy(given_cv)).T, notices)


def _lay_flat(atoms: Atoms, axis: int) -> tuple[Atoms, Array]:
    """Turn a layer's normal to z and put its mid-plane at half the cell height."""
    cell_cv = np.roll(atoms.cell[:], -axis - 1, axis=0)
    normal_v = np.cross(cell_cv[0], cell_cv[1])
    normal_v *= (-1 if normal_v[2] < 0 else 1) / np.linalg.norm(normal_v)
    # Rodrigues' formula for the smallest rotation that takes the normal to z.
    cross_vv = np.cross(np.eye(3), np.cross(normal_v, [0, 0, 1]))
    rotation_vv = (np.eye(3) + cross_vv + cross_vv @ cross_vv / (1 + normal_v[2])).T
    cell_cv, positions_av = cell_cv @ rotation_vv, atoms.positions @ rotation_vv

    height = abs(cell_cv[2, 2])
    if height < SHORTEST_PERIOD:  # no third vector was given
        height = layer_height(np.ptp(positions_av[:, 2]))
    else:
        z_a = np.sort(positions_av[:, 2])
        if np.ptp(z_a) >= height:
            raise InputError(
                f"The layer is {np.ptp(z_a):.1f} Å thick and does not fit its cell, which is "
                f"{height:.1f} Å high."
            )
        gap_a = np.diff(z_a, append=z_a[0] + height)
        if gap_a.max() > max(gap_a[-1], EMPTY_GAP):  # wrapped across the cell boundary
            below_a = positions_av[:, 2] <= z_a[gap_a.argmax()]
            positions_av[below_a] += cell_cv[2] * np.sign(cell_cv[2, 2])
    positions_av[:, 2] += (height - positions_av[:, 2].min() - positions_av[:, 2].max()) / 2
    cell_cv[:2, 2], cell_cv[2] = 0, (0, 0, height)
    return Atoms(atoms.numbers, positions_av, cell=cell_cv, pbc=(True, True, False)), rotation_vv


def _check_cell(periodic_cv: Array) -> None:
    lengths_c = np.linalg.norm(periodic_cv, axis=1)
    if lengths_c.min() >= SHORTEST_PERIOD:
        units_cv = periodic_cv / lengths_c[:, None]
        if np.linalg.det(units_cv @ units_cv.T) > 1e-6:
            return
    raise InputError(
        "The periodic cell vectors must be independent and at least 1 Å long. "
        "Check the cell, whose unit is Å."
    )


def _gaps(cell_cv: Array, positions_av: Array) -> Array:
    """The widest empty slab, in Å, parallel to each face of the cell."""
    inverse_vc = np.linalg.inv(cell_cv)
    scaled_ac = np.sort(positions_av @ inverse_vc % 1, axis=0)
    widest_c = np.diff(scaled_ac, axis=0, append=scaled_ac[:1] + 1).max(axis=0)
    return widest_c / np.linalg.norm(inverse_vc, axis=0)


def _check_extent(atoms: Atoms) -> list[Notice]:
    """Refuse a wire or a molecule in a periodic box, and warn of a layer that is given as bulk."""
    cell_cv = np.array(minkowski_reduce(atoms.cell[:], atoms.pbc)[0])
    _check_cell(cell_cv)
    joined = int(((_gaps(cell_cv, atoms.positions) < EMPTY_GAP) & atoms.pbc).sum())
    if joined < 2:
        _refuse_dimensions(joined, "with vacuum around it")
    if joined < atoms.pbc.sum():
        return [
            Notice(
                code="layer_as_bulk",
                field="material.dimensions",
                message="This looks like a layer in vacuum but is computed as bulk, so its "
                "spectrum depends on the vacuum. Treat it as a layer to have the isolated one.",
            )
        ]
    return []


def _refuse_dimensions(dimensions: int, evidence: str) -> None:
    raise InputError(
        f"The structure is a {'wire' if dimensions else 'molecule'}, {evidence}. "
        "Only layers and bulk crystals can be computed."
    )


def _check_overlap(atoms: Atoms) -> None:
    radii_a = covalent_radii[atoms.numbers]
    cell_cv = np.array(minkowski_reduce(atoms.cell[:], atoms.pbc)[0])
    for a in range(len(atoms) - 1):
        others_av = atoms.positions[a + 1 :]
        distance_b = get_distances(atoms.positions[a], others_av, cell_cv, atoms.pbc)[1][0]
        for b in np.flatnonzero(distance_b < 0.5 * (radii_a[a] + radii_a[a + 1 :])):
            raise InputError(
                f"Atoms {a + 1} ({atoms.symbols[a]}) and {a + b + 2} ({atoms.symbols[a + b + 1]}) "
                f"overlap: they are {distance_b[b]:.2f} Å apart. Positions are Cartesian, in Å."
            )
