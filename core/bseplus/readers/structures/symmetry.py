"""The calls to spglib. Cells have their vectors as rows; operations act on scaled columns."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import spglib
from ase import Atoms

from bseplus.errors import InputError


def _call(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            result = function(*arguments, **options)
    except spglib.SpglibError:
        result = None
    if result is None:
        raise InputError("the symmetry search failed. Check the cell and the positions.")
    return result


def _triple(atoms: Atoms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers


def dataset(atoms: Atoms, tolerance: float) -> Any:
    return _call(spglib.get_symmetry_dataset, _triple(atoms), symprec=tolerance)


def primitive(atoms: Atoms, tolerance: float) -> Atoms:
    """The standard primitive cell, neither rotated nor strained."""
    cell, scaled, numbers = _call(
        spglib.standardize_cell,
        _triple(atoms),
        to_primitive=True,
        no_idealize=True,
        symprec=tolerance,
    )
    return Atoms(numbers, scaled_positions=scaled, cell=cell, pbc=True)


def lattice_rotations(cell: np.ndarray, tolerance: float) -> np.ndarray:
    """The integer matrices, acting on rows, that turn a lattice into itself with no mirroring."""
    rotations = dataset(Atoms("H", cell=cell, pbc=True), tolerance).rotations
    return np.asarray(rotations[np.linalg.det(rotations) > 0].transpose(0, 2, 1))
