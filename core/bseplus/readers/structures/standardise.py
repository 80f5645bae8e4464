"""From the atoms of a file to the crystal that is computed, with a note for every change."""

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols

from bseplus.errors import InputError
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.formula import formula_of
from bseplus.jobs.sites import check_atoms
from bseplus.readers.limits import MAX_PRIMITIVE_ATOMS
from bseplus.readers.models import Structure, StructureOptions
from bseplus.readers.structures import checks, geometry
from bseplus.readers.structures.setting import Setting, rotation_between, standard_setting
from bseplus.readers.structures.symmetry import dataset, primitive

_NEARLY = 0.05  # Å


def standardise(given: Atoms, options: StructureOptions, notes: list[str]) -> Structure:
    checks.check_count(len(given))
    if not ((given.numbers >= 0) & (given.numbers < len(chemical_symbols))).all():
        raise InputError("an atomic number belongs to no chemical element.")
    valence_electrons(set(given.symbols))  # refuses an element that has no PAW data set
    check_atoms(given)
    checks.check_magnetism(given, notes)
    whole = geometry.periodic(given, notes)
    if given.info.get("open") and options.dimensions == 3:
        raise InputError("a bulk crystal needs three cell vectors.", "dimensions")
    checks.check_overlap(geometry.compact(whole))

    atoms = primitive(geometry.compact(whole), options.tolerance)
    if len(atoms) > MAX_PRIMITIVE_ATOMS:
        raise InputError(
            f"the primitive cell has {len(atoms)} atoms; the limit is {MAX_PRIMITIVE_ATOMS}."
        )
    gap = geometry.widest_gap(atoms)
    dimensions = geometry.classify(atoms, gap, given.pbc, options.dimensions)
    layer = dimensions == 2
    if layer:
        if gap.width < geometry.CONTACT:  # cut out of bulk: the sheets of the cell all belong
            atoms, gap = whole, geometry.widest_gap(whole)
        atoms = _primitive_layer(geometry.cut_layer(atoms, gap), gap.normal, options.tolerance)
    setting = standard_setting(atoms, layer, options.tolerance)
    crystal, cell = setting.atoms, setting.atoms.cell.array

    basis = setting.basis.copy()
    if layer:
        basis[2] *= cell[2, 2] / np.linalg.norm(basis[2])
    rotation = rotation_between(basis, cell).round(12) + 0.0
    transformation = _transformation(whole.cell.array, basis, layer)
    thickness = round(float(np.ptp(crystal.positions[:, 2])), 6) if layer else None

    if layer:
        notes += _layer_notes(given, whole, gap, crystal)
    else:
        notes.append(f"Read as bulk: the widest gap between planes of atoms is {gap.width:.2f} Å.")
    if len(crystal) < len(given):
        notes.append(f"Reduced from {len(given)} atoms to the primitive cell of {len(crystal)}.")
    notes += _setting_notes(setting, basis @ rotation.T, rotation, transformation)
    return Structure.model_validate(
        {
            "formula": formula_of(crystal.symbols),
            "dimensions": dimensions,
            "cell": cell.tolist(),
            "thickness": thickness,
            "symbols": crystal.get_chemical_symbols(),
            "positions": crystal.positions.tolist(),
            "point_group": setting.point_group,
            "rotation": rotation.tolist(),
            "transformation": transformation.tolist(),
            "notes": notes,
        }
    )


def _primitive_layer(slab: Atoms, normal: np.ndarray, tolerance: float) -> Atoms:
    atoms = primitive(slab, tolerance)
    atoms.cell = [*geometry.plane_lattice(atoms.cell.array, normal), slab.cell[2]]
    atoms.translate(slab.cell[2] / 2 - atoms.positions[0])  # thinner than a quarter of the cell
    atoms.wrap()
    return atoms


def _transformation(given: np.ndarray, basis: np.ndarray, layer: bool) -> np.ndarray:
    change = given @ np.linalg.inv(basis)
    if layer:
        stacking = np.abs(change[:, 2]) > 1e-3
        if stacking.sum() > 1:  # the layer lies askew in the file's cell
            return np.asarray(change.round(12))
        # How a layer's copies are stacked, straight or sheared, means nothing for its q.
        change[stacking] = 0, 0, np.sign(change[stacking, 2][0])
    return np.asarray(change.round() + 0.0)


def _layer_notes(given: Atoms, whole: Atoms, gap: geometry.Gap, layer: Atoms) -> list[str]:
    heights = np.sort(layer.positions[:, 2])
    thickness, height = np.ptp(heights), layer.cell[2, 2]
    was = "" if given.info.get("open") else f" (the file has {gap.width / 2:.2f} Å)"
    notes = [
        f"Read as a layer {thickness:.3f} Å thick, and centred with "
        f"{(height - thickness) / 2:.2f} Å of vacuum on each side{was}."
    ]
    inside = np.ptp(whole.get_positions(wrap=True) @ gap.normal)
    if (
        not given.info.get("open")
        and min(inside, np.ptp(given.positions @ gap.normal)) > thickness + 1
    ):
        notes.append("Joined the layer, which was split across the cell boundary or repeated.")
    if abs(gap.normal[2]) < 1 - 1e-6:
        notes.append(
            f"Turned the normal, {(gap.normal.round(3) + 0.0).tolist()} in the file, to z."
        )
    if (inner := np.diff(heights).max(initial=0)) > geometry.CONTACT:
        notes.append(f"The layer holds separate sheets, {inner:.1f} Å apart. All were kept.")
    return notes


def _setting_notes(
    setting: Setting, unstrained: np.ndarray, rotation: np.ndarray, transformation: np.ndarray
) -> list[str]:
    notes = []
    strain = np.abs(np.linalg.solve(unstrained, setting.atoms.cell.array) - np.eye(3)).max()
    if setting.moved > 2e-4 or strain > 1e-4:
        notes.append(
            f"Restored the symmetry {setting.point_group}: atoms moved by up to "
            f"{setting.moved:.4f} Å and the cell changed by {100 * strain:.3f}%."
        )
    looser = dataset(setting.atoms, _NEARLY).pointgroup
    if looser != setting.point_group:
        notes.append(
            f"The symmetry is {setting.point_group}, but within {_NEARLY} Å of {looser}. "
            "If that is rounding, give the cell and positions with more digits."
        )
    angle = np.degrees(np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1)))
    if angle > 0.05 or not np.allclose(transformation, np.eye(3)):
        turned = f", turned by {angle:.1f}°" if angle > 0.05 else ""
        notes.append(
            f"Put in the standard cell{turned}. Directions and reduced q still refer to the "
            "file's axes and cell; k grids refer to the standard cell."
        )
    return notes
