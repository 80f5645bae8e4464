"""One cell, origin and atom order for a crystal, so that equal crystals give equal numbers.

The crystal is made exactly symmetric and written in every setting that is as good as any other:
each shortest cell, with each origin of the highest site symmetry. The setting whose rounded
numbers sort first wins. The rounded crystal is then made symmetric again, which is the same
arithmetic on the same numbers whatever file they came from.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.geometry import cell_to_cellpar, cellpar_to_cell

from bseplus.jobs.materials import layer_height
from bseplus.readers.structures.symmetry import dataset, lattice_rotations

_SHIFTS = np.array(list(product((-1, 0, 1), repeat=3)))
# The conventional axes in units of the primitive vectors, by centring.
_CONVENTIONAL = {
    "P": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "A": ((1, 0, 0), (0, 1, 1), (0, -1, 1)),
    "C": ((1, 1, 0), (-1, 1, 0), (0, 0, 1)),
    "I": ((0, 1, 1), (1, 0, 1), (1, 1, 0)),
    "F": ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
    "R": ((1, -1, 0), (0, 1, -1), (1, 1, 1)),
}
_EQUAL_LENGTH = 1e-3  # Å
_STEP = 1e-5  # of scaled coordinates
_AFTER_ROUNDING = 5e-5  # how far, as a share of the longest cell vector, rounding moves an atom


class Setting(NamedTuple):
    atoms: Atoms
    basis: np.ndarray  # the same cell vectors before they were turned and made symmetric
    point_group: str
    moved: float  # the largest step, in Å, that an atom took to its symmetric place


def rotation_between(given: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """The rotation that takes the rows of ``given`` closest to those of ``standard``."""
    left, _, right = np.linalg.svd(np.linalg.solve(given, standard).T)
    return np.asarray(left @ right)


def standard_setting(atoms: Atoms, layer: bool, tolerance: float) -> Setting:
    """``atoms`` is primitive. A layer is whole and centred, with its normal as the third vector."""
    found = dataset(atoms, tolerance)
    given = atoms.get_scaled_positions()
    scaled = _symmetric_positions(atoms, found.rotations, found.translations)
    metric = _symmetric_metric(atoms.cell.array, found.rotations)
    cell = np.linalg.cholesky(metric)
    to_axes, changes = (np.eye(3), _layer_cells(cell)) if layer else _bulk_cells(cell, found)
    origins = _origins(scaled, atoms.numbers, found, cell)
    if layer:
        origins[:, 2] = (scaled[:, 2].max() + scaled[:, 2].min()) / 2 - 0.5

    ranked = []
    for change in changes:
        shape = _rounded(cell_to_cellpar(to_axes @ change @ cell), 1e-4)
        moved = (scaled - origins[:, None]) @ np.rint(np.linalg.inv(change))
        sites = _rounded(moved % 1, _STEP) % 1
        if layer:
            sites[..., 2] = _rounded((moved[..., 2] % 1 - 0.5) * shape[2], 1e-4)
            shape[2] = round(layer_height(np.ptp(sites[0, :, 2])), 4)
        listing = min(
            sorted((-number, *site) for number, site in zip(atoms.numbers, option, strict=True))
            for option in sites.round(9).tolist()
        )
        # Of the settings that give these numbers, the one nearest the file's own axes is kept.
        axes = to_axes @ change @ atoms.cell.array
        turn = rotation_between(axes, cellpar_to_cell(cell_to_cellpar(axes))).round(2)
        upright = turn[2, 2] if layer else 0
        nearness = (-upright, -round(np.trace(turn), 1), turn.ravel().tolist())
        ranked.append((shape.tolist(), listing, nearness, change.tolist()))
    lengths_and_angles, listing, _, best = min(ranked)

    table = np.array(listing)
    if layer:
        table[:, 3] = table[:, 3] / lengths_and_angles[2] + 0.5
    standard = _from_rounded(table, cellpar_to_cell(lengths_and_angles), to_axes, layer)
    steps = (scaled - given) @ atoms.cell.array
    return Setting(
        standard,
        np.array(best) @ atoms.cell.array,
        found.pointgroup,
        float(np.linalg.norm(steps, axis=1).max()),
    )


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    # The threshold is off 0.5, where numbers written with one more digit would sit right on it.
    return np.asarray(np.sign(values) * np.floor(np.abs(values) / step + 0.5137) * step).round(9)


def _from_rounded(table: np.ndarray, axes: np.ndarray, to_axes: np.ndarray, layer: bool) -> Atoms:
    cell = np.linalg.solve(to_axes, axes)
    atoms = Atoms(-table[:, 0].astype(int), scaled_positions=table[:, 1:], cell=cell, pbc=True)
    found = dataset(atoms, _AFTER_ROUNDING * atoms.cell.lengths().max())
    scaled = _symmetric_positions(atoms, found.rotations, found.translations)
    # Rounding moved the origin a little: put it back on the point that the operations leave fixed.
    exact = _refit(scaled, atoms, found.rotations, found.translations)
    exact -= exact.round()
    about_origin = np.abs(exact).max(axis=1) < 1e-3
    scaled -= exact[about_origin].mean(axis=0)
    metric = to_axes @ _symmetric_metric(cell, found.rotations) @ to_axes.T
    cell = np.linalg.solve(to_axes, np.linalg.cholesky(metric)).round(12) + 0.0
    positions = (scaled @ cell).round(12) + 0.0
    return Atoms(atoms.numbers, positions=positions, cell=cell, pbc=(True, True, not layer))


def _symmetric_metric(cell: np.ndarray, rotations: np.ndarray) -> np.ndarray:
    return np.asarray((rotations.transpose(0, 2, 1) @ cell @ cell.T @ rotations).mean(axis=0))


def _misfit(
    scaled: np.ndarray, atoms: Atoms, rotation: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """From the image of each atom under an operation to the atom that it lands on."""
    offsets = scaled[None] - (scaled @ rotation.T + shift)[:, None]
    offsets -= offsets.round()
    nearest = np.linalg.norm(offsets @ atoms.cell.array, axis=2).argmin(axis=1)
    return np.asarray(offsets[np.arange(len(scaled)), nearest])


def _refit(
    scaled: np.ndarray, atoms: Atoms, rotations: np.ndarray, shifts: np.ndarray
) -> np.ndarray:
    """The translations with which the operations fit these positions best."""
    pairs = zip(rotations, shifts, strict=True)
    return np.array([t + _misfit(scaled, atoms, w, t).mean(axis=0) for w, t in pairs])


def _symmetric_positions(atoms: Atoms, rotations: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each atom at the mean of its images. The centroid stays where it is."""
    scaled = atoms.get_scaled_positions()
    pairs = zip(rotations, _refit(scaled, atoms, rotations, shifts), strict=True)
    steps = [_misfit(scaled, atoms, w, t) @ np.linalg.inv(w).T for w, t in pairs]
    return np.asarray(scaled + np.mean(steps, axis=0))


def _origins(scaled: np.ndarray, numbers: np.ndarray, found: Any, cell: np.ndarray) -> np.ndarray:
    """The points that the most operations leave fixed; GPAW's response uses only those operations.

    Such points lie on a 24-fold grid about spglib's origin. Where they form a line or a plane, the
    heaviest atoms pick points on it.
    """
    rotations = found.rotations
    atoms = Atoms(numbers, cell=cell)
    shifts = _refit(scaled, atoms, rotations, found.translations)
    start = -np.linalg.solve(found.transformation_matrix, found.origin_shift)
    grid = start + np.indices((24, 24, 24)).reshape(3, -1).T / 24
    steps = grid @ rotations.transpose(0, 2, 1) + shifts[:, None] - grid  # (operation, point, 3)
    steps -= steps.round()
    fixed = np.abs(steps).max(axis=2) < 0.015
    order = fixed.sum(axis=0)
    best = order == order.max()
    weights = fixed[:, best] / order.max()
    points = grid[best] + np.einsum("op,opc->pc", weights, steps[:, best])
    along = np.einsum("op,ocd->pcd", weights, rotations)  # projects on the free directions
    feet = points - np.einsum("pcd,pd->pc", along, points)
    kinds = _distinct(np.hstack([feet, along.reshape(-1, 9) / 7]))
    anchors = (scaled[numbers == numbers.max()][:, None] + _SHIFTS).reshape(-1, 3)
    origins = (feet[kinds, None] + anchors @ along[kinds].transpose(0, 2, 1)).reshape(-1, 3)
    return np.asarray(origins[_distinct(origins)])


def _distinct(points: np.ndarray) -> np.ndarray:
    """The indices of the rows that differ by more than whole numbers."""
    return np.unique(np.rint(points * 1e7) % 1e7, axis=0, return_index=True)[1]


def _bulk_cells(cell: np.ndarray, found: Any) -> tuple[np.ndarray, list[np.ndarray]]:
    """The way from a primitive cell to its conventional axes, and every such primitive cell."""
    to_axes = np.array(_CONVENTIONAL[found.international[0]], float)
    first = np.rint(np.linalg.inv(found.transformation_matrix.T @ to_axes))
    return to_axes, [turn @ first for turn in lattice_rotations(first @ cell, _EQUAL_LENGTH)]


def _layer_cells(cell: np.ndarray) -> list[np.ndarray]:
    """Every right-handed cell of the two shortest vectors with an angle of 90° or more."""
    steps = [np.array([i, j, 0]) for i, j in product(range(-2, 3), repeat=2) if i or j]
    pairs = [(a, b) for a, b in product(steps, repeat=2) if abs(np.cross(a, b)[2]) == 1]
    for measure in (
        lambda a, b: np.linalg.norm(a @ cell),
        lambda a, b: np.linalg.norm(b @ cell),
        lambda a, b: np.linalg.norm((a + b) @ cell),
    ):
        lengths = np.array([measure(a, b) for a, b in pairs])
        pairs = [pairs[i] for i in np.flatnonzero(lengths < lengths.min() + _EQUAL_LENGTH)]
    return [np.array([a, b, np.cross(a, b)]) for a, b in pairs]
