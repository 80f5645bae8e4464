"""Layer or bulk, one setting for each crystal, and directions that keep their meaning."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell, molecule, nanotube
from scipy.spatial.transform import Rotation

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.planning.resolve import resolve
from bseplus.readers import AmbiguousFileError
from tests.readers.helpers import as_text, layer, said, structure


def in_cell(atoms, rows):
    return make_supercell(atoms, rows)


def turned(atoms, rotation):
    return Atoms(
        atoms.numbers, rotation.apply(atoms.positions), cell=rotation.apply(atoms.cell[:]), pbc=True
    )


def split(atoms):
    atoms = atoms.copy()
    atoms.translate([0.3, 1.1, atoms.cell[2, 2] / 2])
    atoms.wrap()
    return atoms


def slab(symbols, cellpar, scaled):
    return Atoms(symbols, scaled_positions=scaled, cell=cellpar, pbc=True)


def stack(gap):
    """Two sheets to a cell, as in 2H MoS2."""
    lower = layer(height=2 * (3.13 + gap))
    upper = lower.copy()
    upper.set_scaled_positions((2 / 3, 1 / 3, 0.5) - lower.get_scaled_positions())
    return lower + upper


TURN = Rotation.from_euler("zyx", (17, 63, -40), degrees=True)
FORMS = {
    "split": split(layer()),
    "rotated": turned(layer(), TURN),
    "60° cell": in_cell(layer(), [[1, 0, 0], [1, 1, 0], [0, 0, 1]]),
    "rectangular supercell": in_cell(layer(), [[1, 0, 0], [1, 2, 0], [0, 0, 1]]),
    "twice along the normal": layer() * (2, 2, 2),
    "sheared stacking": in_cell(layer(), [[1, 0, 0], [0, 1, 0], [2, 1, 1]]),
    "normal along a": in_cell(layer(), [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    "100 Å of vacuum": layer(height=100),
}
CRYSTALS = {
    "Janus layer": layer("MoSSe"),
    "flat layer": slab("BN", [2.5, 2.5, 15, 90, 90, 120], [[0, 0, 0], [1 / 3, 2 / 3, 0]]),
    "puckered layer": slab(
        "P4",
        [4.6, 3.3, 20],
        [[0.09, 0, 0.55], [0.41, 0.5, 0.55], [0.59, 0.5, 0.45], [0.91, 0, 0.45]],
    ),
    "oblique layer": slab(
        "ZnSO", [3.7, 4.3, 17, 90, 90, 103], [[0.1, 0.2, 0.5], [0.5, 0.6, 0.56], [0.7, 0.1, 0.43]]
    ),
    "diamond structure": bulk("Si"),
    "wurtzite": bulk("ZnO", "wurtzite", a=3.25, c=5.2, u=0.38),
    "stacked sheets": stack(3.0),
}


def plan(atoms, *q_points):
    job = {"material": {"text": as_text(atoms)}, "q_points": q_points}
    return resolve(Job.model_validate(job))


@pytest.mark.parametrize("atoms", FORMS.values(), ids=FORMS)
def test_the_same_layer_resolves_to_the_same_job_and_q(atoms):
    points = [{"magnitude": 0.06, "direction": path} for path in ("GM", "GK")]
    remarks = {"warnings", "notices"}
    given, clean = (plan(a, *points).model_dump(exclude=remarks) for a in (atoms, layer()))
    assert given == clean


@pytest.mark.parametrize(
    ("form", "reduced"),
    [
        ("60° cell", (2 / 3, 1 / 3, 0)),
        ("rectangular supercell", (1 / 3, 1, 0)),
        ("normal along a", (0, 1 / 3, 1 / 3)),
        ("sheared stacking", (1 / 3, 1 / 3, 0)),
    ],
)
def test_reduced_q_refers_to_the_cell_of_the_file(form, reduced):
    (q,) = plan(FORMS[form], {"reduced": reduced}).q_points
    assert q.label == "Γ–K"
    assert q.magnitude == pytest.approx(4 * np.pi / 3 / 3.18)


def test_directions_refer_to_the_axes_of_the_file():
    """x of the oblique layer makes the same angles with its bonds, however the file is turned."""
    atoms = CRYSTALS["oblique layer"]
    (before,) = plan(atoms, {"magnitude": 0.1, "direction": "x"}).q_points
    point = {"magnitude": 0.1, "direction": TURN.apply([1, 0, 0]).tolist()}
    after = plan(turned(atoms, TURN), point)
    np.testing.assert_allclose(after.q_points[0].cartesian, before.cartesian, atol=1e-7)
    assert abs(np.dot(before.direction, after.crystal.cell[0])) == pytest.approx(3.7)


@pytest.mark.parametrize("atoms", CRYSTALS.values(), ids=CRYSTALS)
def test_any_cell_origin_and_order_give_identical_numbers(atoms):
    rng = np.random.default_rng(1)
    expected = structure(atoms)
    for rows in ([[2, 1, 0], [1, 1, 0], [0, 0, 1]], [[1, -1, 0], [1, 2, 0], [1, 0, 1]]):
        given = turned(in_cell(atoms, rows), Rotation.random(rng=rng))
        given.translate(rng.normal(0, 5, 3))
        given.wrap()
        result = structure(given[rng.permutation(len(given))])
        assert result.crystal == expected.crystal
        rebuilt = np.array(result.transformation) @ result.cell
        np.testing.assert_allclose(result.direction(given.cell[0]), rebuilt[0], atol=1e-3)


def test_a_layer_is_upright_centred_and_has_its_vacuum():
    result = structure(turned(split(layer(thickness=4.4, height=100)), TURN))
    assert (result.formula, result.dimensions, result.thickness) == ("MoS2", 2, 4.4)
    np.testing.assert_allclose(result.cell, layer(height=2 * (4.4 + 3.4)).cell[:], atol=1e-9)
    assert sorted(z for _, _, z in result.positions) == pytest.approx([5.6, 7.8, 10])
    assert said(result, "Joined") and said(result, "Turned the normal")


def test_rounding_is_undone_and_reported():
    atoms = FORMS["rectangular supercell"].copy()
    atoms.set_cell(atoms.cell[:].round(3))
    atoms.positions = atoms.positions.round(3) + np.random.default_rng(0).normal(0, 5e-4, (6, 3))
    result = structure(atoms)
    assert (result.point_group, len(result.symbols)) == ("-6m2", 3)
    scaled = np.array(result.positions) @ np.linalg.inv(result.cell)
    np.testing.assert_allclose(scaled[1:, :2], [[1 / 3, 2 / 3]] * 2, atol=1e-11)
    assert said(result, "Restored") and said(result, "Reduced from 6")


def test_real_strain_is_kept():
    atoms = layer()
    atoms.set_cell(atoms.cell[:] * (1.01, 1, 1), scale_atoms=True)
    result = structure(atoms)
    assert result.point_group == "mm2" and said(result, "within 0.05 Å of -6m2")


def test_geometry_outweighs_the_flags():
    sheets, single = stack(3.0), layer()
    sheets.pbc, single.pbc = (True, True, False), False
    assert (structure(single).dimensions, structure(layer()).dimensions) == (2, 2)
    sheets.wrap(pbc=True)
    assert structure(sheets).dimensions == 3


def test_the_override():
    assert structure(stack(3.0), dimensions=2).thickness == pytest.approx(2 * 3.13 + 3.0)
    assert structure(layer(), dimensions=3).cell[2][2] == 18
    with pytest.raises(InputError, match="cannot be read as a layer"):
        structure(bulk("C"), dimensions=2)


def test_a_middling_gap_is_asked_about():
    with pytest.raises(AmbiguousFileError, match="5.9 Å apart") as caught:
        structure(layer(height=9))
    assert [structure(layer(height=9), **c.options).dimensions for c in caught.value.choices] == [
        2,
        3,
    ]


def with_moments(symbols):
    atoms = layer(symbols)
    atoms.set_initial_magnetic_moments([2, 0, 0])
    return atoms


REFUSED = [
    ("molecule", molecule("H2O")),
    ("molecule", molecule("C6H6", vacuum=4, pbc=True)),
    ("wire", nanotube(4, 0, vacuum=4)),
    ("wire", Atoms("C2", [(0, 0, 0), (0, 0, 1.2)], cell=[0, 0, 2.6])),
    (r"overlapping atoms: S \(atom 3\) and S \(atom 4\)", layer() + layer()[2:]),
    ("no PAW data set for Es", layer("EsS2")),
    ("gives Cr a magnetic moment", with_moments("CrS2")),
]


@pytest.mark.parametrize(("message", "atoms"), REFUSED)
def test_refusals_name_the_cause(message, atoms):
    with pytest.raises(InputError, match=message):
        structure(atoms)


def test_a_starting_guess_of_moments_is_only_noted():
    assert said(structure(with_moments("MoS2")), "moments were ignored")
