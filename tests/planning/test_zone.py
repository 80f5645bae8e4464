"""Named directions in supercells and under strain."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.spacegroup import crystal

from bseplus.planning.resolve import resolve
from tests.planning.jobs import atoms_of, momentum
from tests.readers.helpers import AWKWARD, as_text

ROOT_3, ROOT_7 = [[2, 1, 0], [-1, 1, 0], [0, 0, 1]], [[3, 1, 0], [-1, 2, 0], [0, 0, 1]]
RECTANGLE, ROW = [[1, 0, 0], [1, 2, 0], [0, 0, 1]], np.diag([3, 1, 1])
WURTZITE = bulk("GaN", "wurtzite", a=3.189, c=5.185)
TURN = {"zigzag": 0, "GK": 0, "armchair": 30, "GM": 30}  # from a lattice vector, which lies along x


def along(material, direction):
    return momentum(material, magnitude=0.1, direction=direction)


def is_at(q, degrees, within=0.1):
    x, y, z = q.direction
    off = (np.degrees(np.arctan2(y, x)) - degrees + 30) % 60 - 30
    return max(abs(off), abs(np.degrees(np.arcsin(z)))) < within


@pytest.mark.parametrize(("name", "turn"), [("sheared_gan", 30), ("root3_hbn", 30)])
def test_the_jobs_that_once_went_astray(name, turn):
    plan = resolve(json.loads((AWKWARD / f"job_{name}.json").read_text()))
    q, positions = plan.q_points[0], np.array(plan.crystal.positions)
    if name == "root3_hbn":  # along the chain, from one boron atom to the next
        turn = np.degrees(np.arctan2(*(positions[2] - positions[0])[1::-1]))
    assert is_at(q, turn)


@pytest.mark.parametrize("matrix", [ROOT_3, ROOT_7, RECTANGLE, ROW])
@pytest.mark.parametrize("atoms", [atoms_of("hBN"), WURTZITE], ids=["layer", "bulk"])
def test_a_supercell_has_the_directions_of_its_crystal(atoms, matrix):
    cell = make_supercell(atoms, matrix)
    cell.rattle(0.003)
    for name, turn in TURN.items():
        q = along(cell, name)
        assert is_at(q, turn) and q.label == ("Γ–M" if turn else "Γ–K")
        assert momentum(cell, reduced=q.reduced).label == q.label


@pytest.mark.parametrize("size", [0.001, 0.005, 0.015])
@pytest.mark.parametrize("axes", [(0, 0), (0, 1), (0, 2), (1, 2)])
def test_a_slight_strain_leaves_a_direction_where_it_was(axes, size):
    strain = np.eye(3)
    strain[axes] += size
    strained = WURTZITE.copy()
    strained.set_cell(strained.cell[:] @ strain, scale_atoms=True)
    assert all(is_at(along(strained, name), turn, 1) for name, turn in TURN.items())
    assert abs(along(strained, "GA").direction[2]) > 0.999


def test_a_sheared_file_keeps_its_basal_plane():
    sheared = WURTZITE.copy()
    sheared.set_cell(sheared.cell[:] @ [[1, 0, 0.006], [0, 1, 0], [0.006, 0, 1]], scale_atoms=True)
    material = {"text": as_text(sheared)}
    assert abs(np.dot(along(material, "GM").direction, along(material, "z").direction)) < 0.02


@pytest.mark.parametrize("shear", [0, 0.004])
@pytest.mark.parametrize("atoms", [bulk("Si"), bulk("Si", cubic=True), bulk("Si") * (2, 1, 1)])
def test_silicon_has_its_own_points_in_any_cell(atoms, shear):
    atoms = atoms.copy()
    atoms.set_cell(atoms.cell[:] @ [[1, shear, 0], [0, 1, 0], [0, 0, 1]], scale_atoms=True)
    for name, indices in (("GX", (0, 0, 1)), ("GK", (0, 1, 1)), ("GL", (1, 1, 1))):
        found = np.sort(np.abs(along(atoms, name).direction))
        assert found == pytest.approx(indices / np.linalg.norm(indices), abs=0.01)


def test_a_ferroelectric_is_not_taken_for_a_strained_cube():
    sites = [(0, 0, 0), (0.5, 0.5, 0.53), (0.5, 0.5, -0.03), (0.5, 0, 0.48), (0, 0.5, 0.48)]
    titanate = Atoms("BaTiO3", scaled_positions=sites, cell=(3.99, 3.99, 4.04), pbc=True)
    assert np.count_nonzero(along(titanate, "GR").direction) == 2  # in a cube, it is [111]


def test_zigzag_follows_the_sites_of_an_ordered_alloy():
    alloy = make_supercell(atoms_of("MoS2"), ROOT_3)
    alloy.symbols[0] = "W"
    zigzag, to_k = along(alloy, "zigzag"), along(alloy, "GK")
    assert is_at(zigzag, 0) and zigzag.label == "zigzag" and is_at(to_k, 30)


@pytest.mark.parametrize("primitive", [False, True])
def test_a_rhombohedral_crystal_has_zigzag_too(primitive):
    sites, cell = [(0, 0, 0), (0, 0, 1 / 3)], [2.504, 2.504, 10, 90, 90, 120]
    stack = crystal("BN", sites, spacegroup=160, cellpar=cell, primitive_cell=primitive)
    assert is_at(along(stack, "zigzag"), 0) and is_at(along(stack, "GM"), 30)
