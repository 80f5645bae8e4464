"""A grid of k-points describes a supercell, whose width says how good the grid is."""

import numpy as np
from ase.geometry import minkowski_reduce

from bseplus.arrays import Array
from bseplus.jobs.plan import Crystal, Grid
from bseplus.planning.lattice import Lattice


def supercell(crystal: Crystal, grid: Grid) -> tuple[Array, Array]:
    """Its shortest basis, and that basis in units of the grid's own."""
    periodic_c = [True, True, crystal.dimensions == 3]
    basis_cv, change_cc = minkowski_reduce(np.array(grid)[:, None] * crystal.cell, periodic_c)
    return np.array(basis_cv), change_cc


def supercell_width(crystal: Crystal, grid: Grid) -> float:
    """The distance from a point to its nearest periodic image, in Å."""
    basis_cv, _ = supercell(crystal, grid)
    return float(np.linalg.norm(basis_cv[: crystal.dimensions], axis=1).min())


def ladder(crystal: Crystal, widest: float, with_k: bool) -> dict[Grid, float]:
    """The symmetric grids up to a supercell this wide, each with its width, in rising order."""
    found: dict[Grid, float] = {}
    lattice, density = Lattice(crystal), 0.1
    while max(found.values(), default=0) < widest:
        if (grid := lattice.grid(density, with_k=with_k)) not in found:
            found[grid] = supercell_width(crystal, grid)
        density *= 1.07
    return found


def smallest(grids: dict[Grid, float], width: float) -> Grid:
    """The first of a :func:`ladder` that is this wide."""
    return next(grid for grid, its in grids.items() if its >= width)
