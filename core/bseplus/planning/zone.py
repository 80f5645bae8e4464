"""The named points of a crystal's Brillouin zone, in whatever cell the crystal is given.

Γ–M or zigzag belongs to the primitive crystal, and not to a supercell of it. A slight strain does
not change what the name means either, though it changes the type of the lattice.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import minkowski_reduce

from bseplus.errors import InputError
from bseplus.jobs.plan import Crystal
from bseplus.planning.lattice import Array, Lattice
from bseplus.readers.structures import symmetry

_DISPLACED = 0.05  # Å that an atom may lie from its symmetric place
_RELAXED = 0.25  # Å that an atom of an alloy may lie from the site of its host
_STRAINED = (0.15, 0.05, 0.015)  # Å by which a cell vector may differ from its unstrained one
# The last space group of each crystal system, and the orders of its lattices' point groups.
_SYSTEMS = {2: (2,), 15: (4,), 74: (8,), 142: (16,), 167: (12, 24), 194: (24,), 230: (48,)}


class Zone:
    """A name is sought in the primitive crystal first. Those that it lacks keep the meaning that
    they have in the given cell."""

    def __init__(self, crystal: Crystal) -> None:
        self._crystal, self.given = crystal, Lattice(crystal)
        self._atoms = _primitive(_atoms(crystal), _DISPLACED)
        self.primitive = self._unstrained(self._atoms)

    def lattice_of(self, name: str) -> Lattice | None:
        """The lattice in which this point is defined."""
        return next((each for each in self._lattices if name in each.special_points), None)

    @property
    def names(self) -> list[str]:
        return sorted({name for lattice in self._lattices for name in lattice.special_points})

    @cached_property
    def hexagonal(self) -> Lattice | None:
        """The hexagonal lattice, if any, in which Γ–K is zigzag and Γ–M is armchair."""
        return next((lattice for lattice in self._lattices if lattice.hexagonal), None)

    @cached_property
    def host(self) -> Lattice | None:
        """As ``hexagonal``, but of the sites alone where an ordered alloy or a substituted atom
        makes the primitive cell larger."""
        sites = self._atoms.copy()
        sites.numbers[:] = 1
        sites = _primitive(sites, _RELAXED)
        if len(sites) == len(self._atoms) or not (lattice := self._unstrained(sites)).hexagonal:
            return self.hexagonal
        # The sites of bulk hBN repeat sooner along c alone, which changes no direction.
        smaller = not self.hexagonal or _to_m(lattice) > 1.1 * _to_m(self.hexagonal)
        return lattice if smaller else self.hexagonal

    def star(self, vector_v: Array) -> Array:
        """The Cartesian vectors that the primitive lattice's symmetry makes of one."""
        lattice = Lattice(self._in_cell(self._atoms.cell[:]))
        return lattice.star(vector_v @ lattice.cell_cv.T / (2 * np.pi))

    @cached_property
    def _lattices(self) -> list[Lattice]:
        lattices = [self.primitive, self._hexagonal_axes(), self.given]
        return [lattice for lattice in lattices if lattice]

    def _in_cell(self, cell_cv: Array) -> Crystal:
        """For its lattice alone: the atoms are not changed to suit."""
        return self._crystal.model_copy(update={"cell": tuple(map(tuple, cell_cv))})

    def _unstrained(self, atoms: Atoms) -> Lattice:
        """The most symmetric lattice nearby whose symmetry the atoms share. Where they do not,
        as in a ferroelectric, the distortion is the crystal's own."""
        crystal = self._in_cell(atoms.cell[:])
        exact = Lattice(crystal)
        for tolerance in _STRAINED:
            near = Lattice(crystal, tolerance)
            if len(near.rotations_scc) <= len(exact.rotations_scc):
                break
            ideal = atoms.copy()
            ideal.set_cell(near.ideal_cv, scale_atoms=True)
            number = getattr(_symmetry(ideal, _DISPLACED), "number", 1)
            orders = next(orders for last, orders in _SYSTEMS.items() if number <= last)
            # A layer's rotations leave out the mirror in its plane.
            if len(near.rotations_scc) * (4 - crystal.dimensions) in orders:
                return near
        return exact

    def _hexagonal_axes(self) -> Lattice | None:
        """The triple cell of a rhombohedral crystal, such as 3R-MoS₂ or Bi₂Te₃."""
        lattice = self.primitive
        if (
            self._crystal.dimensions == 2
            or len(lattice.rotations_scc) != 12
            or self.given.hexagonal
        ):
            return None
        found = _symmetry(Atoms("H", cell=lattice.ideal_cv, pbc=True), _STRAINED[-1])
        if found is None or not found.international.startswith("R"):
            return None
        change_cc = np.rint(np.linalg.inv(found.transformation_matrix).T)
        return Lattice(self._in_cell(change_cc @ lattice.cell_cv), 3 * _STRAINED[0])


@lru_cache(maxsize=32)
def zone_of(crystal: Crystal) -> Zone:
    return Zone(crystal)


def _to_m(lattice: Lattice) -> float:
    return float(np.linalg.norm(lattice.special_points["M"] @ lattice.reciprocal_cv))


def _atoms(crystal: Crystal) -> Atoms:
    pbc = (True, True, crystal.dimensions == 3)
    return Atoms(crystal.symbols, crystal.positions, cell=crystal.cell, pbc=pbc)


def _symmetry(atoms: Atoms, tolerance: float) -> Any:
    try:
        return symmetry.dataset(atoms, tolerance)
    except InputError:  # names then go by the given cell
        return None


def _primitive(atoms: Atoms, tolerance: float) -> Atoms:
    """A cell that is primitive already is kept as it is. A layer keeps its third vector."""
    found = _symmetry(atoms, tolerance)
    if found is None:
        return atoms
    _, first_a = np.unique(found.mapping_to_primitive, return_index=True)
    if len(first_a) == len(atoms):
        return atoms
    cell_cv = np.array(minkowski_reduce(found.primitive_lattice)[0])
    if not atoms.pbc[2]:
        flat_c = abs(cell_cv[:, 2]) < 1e-6
        if flat_c.sum() != 2 or not np.isclose(abs(cell_cv[:, 2]).max(), atoms.cell[2, 2]):
            return atoms
        cell_cv = np.vstack([cell_cv[flat_c], atoms.cell[2]])
    return Atoms(atoms.numbers[first_a], atoms.positions[first_a], cell=cell_cv, pbc=atoms.pbc)
