from itertools import product

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

from bseplus.planning.lattice import Lattice
from tests.planning.jobs import atoms_of, momentum, plan_for, refusal

A = 3.1841
SETTINGS = [
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    [[1, 0, 0], [1, 1, 0], [0, 0, 1]],  # 60°
    [[0, 1, 0], [1, 0, 0], [0, 0, 1]],  # left-handed
    [[1, 0, 0], [3, 1, 0], [0, 0, 1]],  # far from reduced
]


def in_setting(atoms, matrix):
    atoms.set_cell(np.array(matrix) @ atoms.cell[:])
    return atoms


def test_q_is_reported_both_ways():
    q = momentum("MoS2", reduced=[2 / 27, 0, 0])
    assert (q.label, q.magnitude) == ("Γ–M", pytest.approx(0.169, abs=5e-4))
    again = momentum("MoS2", magnitude=q.magnitude, direction="GM")
    assert again.reduced == pytest.approx(q.reduced)


@pytest.mark.parametrize("matrix", SETTINGS)
def test_paths_end_at_m_and_k_in_any_cell(matrix):
    layer = in_setting(atoms_of("MoS2"), matrix)
    layer.rotate(17, "z", rotate_cell=True)
    m = momentum(layer, magnitude=2 * np.pi / np.sqrt(3) / A, direction="GM")
    k = momentum(layer, magnitude=4 * np.pi / 3 / A, direction="GK")
    # 2M and 3K are reciprocal lattice vectors, and nothing else of these lengths is.
    for q, multiple in ((m, 2), (k, 3)):
        scaled = multiple * np.array(q.reduced)
        assert scaled == pytest.approx(np.rint(scaled), abs=1e-8)
        assert momentum(layer, reduced=q.reduced).label == q.label
    assert plan_for(layer).settings.bse_kpts == (18, 18, 1)


def test_hexagonal_bulk_may_have_its_axis_anywhere():
    crystal = in_setting(bulk("ZnO", "wurtzite", a=3.25, c=5.2), [[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert momentum(crystal, magnitude=4 * np.pi / 3 / 3.25, direction="GK").reduced == (
        pytest.approx((0, 1 / 3, 1 / 3))
    )
    assert plan_for(crystal).settings.bse_kpts == (5, 9, 9)


def test_other_lattices_use_their_own_points_or_say_that_there_is_none():
    diagonal = pytest.approx([0, 0.5**0.5, 0.5**0.5])
    assert sorted(momentum("Si", magnitude=0.1, direction="GK").direction) == diagonal
    assert sorted(momentum("rutile", magnitude=0.1, direction="GM").direction) == diagonal
    assert momentum("Si", magnitude=0.1).label == "x"
    rectangle = Atoms("MgO", [(0, 0, 0), (1.4, 1.7, 0)], cell=(2.8, 3.4, 12), pbc=(1, 1, 0))
    q = {"magnitude": 0.1, "direction": "GK"}
    assert refusal("no K point", rectangle, q) == "q_points.0.direction"


def test_snap_stays_on_its_path_and_says_when_it_moves_far():
    plan = plan_for("MoS2", {"magnitude": 0.13, "direction": "GM", "snap": True})
    assert (plan.q_points[0].reduced, plan.warnings) == ((1 / 18, 0, 0), ())
    assert momentum("MoS2", magnitude=0.12, direction="GK", snap=True).reduced == (
        1 / 18,
        1 / 18,
        0,
    )
    plan = plan_for("MoS2", {"magnitude": 0.06, "direction": "GM", "snap": True})
    assert plan.q_points[0].magnitude == 0
    assert plan.q_points[0].direction == pytest.approx((3**0.5 / 2, 0.5, 0))
    assert "from 0.060 to 0.000" in plan.warnings[0]


def test_the_nearest_grid_point_is_nearest_in_an_oblique_cell():
    lattice = Lattice(plan_for(in_setting(atoms_of("MoS2"), SETTINGS[3])).crystal)
    points = np.array([(i / 6, j / 6, 0) for i, j in product(range(-20, 21), repeat=2)])
    for q_c in np.random.default_rng(0).uniform(-0.5, 0.5, (20, 3)) * (1, 1, 0):
        distances = np.linalg.norm((points - q_c) @ lattice.reciprocal_cv, axis=1)
        assert lattice.nearest_grid_point(q_c, (6, 6, 1)) == pytest.approx(
            points[distances.argmin()]
        )


def test_q_beyond_the_first_zone_is_not_folded():
    assert momentum("MoS2", reduced=[1.25, 0, 0]).reduced == (1.25, 0, 0)


@pytest.mark.parametrize(
    ("q", "words"),
    [
        ({"magnitude": 0, "direction": "z"}, "leaves the plane"),
        ({"magnitude": 0.1, "direction": [1, 0, 0.2]}, "leaves the plane"),
        ({"reduced": [0.1, 0, 0.1]}, "leaves the plane"),
        ({"magnitude": 0.1, "direction": [0, 0, 0]}, "zero vector"),
        ({"reduced": [0.1, 0, 0], "direction": "GK"}, "does not lie along"),
        ({"magnitude": 3.3}, "above 41 eV"),
    ],
)
def test_an_impossible_q_is_refused(q, words):
    assert refusal(words, "MoS2", q).startswith("q_points.0")
