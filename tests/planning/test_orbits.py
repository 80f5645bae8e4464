"""The estimate's count of irreducible points, against spglib's own reduction of a grid."""

import numpy as np
import pytest
import spglib
from ase.build import bulk

from bseplus.planning.orbits import irreducible_points

CRYSTALS = {
    "fcc": bulk("Si"),
    "hexagonal": bulk("AlN", "wurtzite", a=3.11, c=4.98),
    "orthorhombic": bulk("Si", "orthorhombic", a=3, b=4, c=5),
}


@pytest.mark.filterwarnings("ignore:Set OLD_ERROR_HANDLING")
@pytest.mark.parametrize("name", CRYSTALS)
@pytest.mark.parametrize("size", [1, 2, 3, 6, 18])
def test_the_count_is_exact_on_a_coarse_grid_and_close_on_a_dense_one(name, size):
    atoms = CRYSTALS[name]
    cell = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    grid = (size, size, size if name == "fcc" else size + 1)
    matrix_scc = spglib.get_symmetry(cell)["rotations"].swapaxes(1, 2)
    found = irreducible_points(grid, np.vstack([matrix_scc, -matrix_scc]))
    expected = len(np.unique(spglib.get_ir_reciprocal_mesh(grid, cell)[0]))
    assert found == pytest.approx(expected, rel=0.15 * (size > 6))


def test_operations_that_do_not_keep_the_grid_are_left_out():
    swap_cc = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]])
    assert irreducible_points((2, 3, 1), np.array([np.eye(3), swap_cc])) == 6
    assert irreducible_points((3, 3, 1), np.array([np.eye(3), swap_cc])) == 6
