"""Job fields as people type them."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

from bseplus.jobs.job import Job
from bseplus.planning.resolve import resolve
from tests.planning.jobs import momentum, plan_for, refusal


def parsed(q=None, **fields):
    q_points = [{"magnitude": 0.1} | (q or {})]
    return Job.parse({"material": {"builtin": "Si"}, "q_points": q_points} | fields)


DIRECTIONS = {
    (1, 1, 0): ["110", 110, [110], "[110]", "[1,1,0]", "(1, 1, 0)", "<110>", "1 1 0"],
    (1, -1, 0): ["1-10", "[1 −1 0]", "[11\u03040]"],
    (0, 0, 1): ["001"],
    "GM": ["Γ→M", "Gamma-M", "gamma m", "G -> M", "Γ—M", "\\Gamma-M", "Gamma to M", "GammaM"],
    "GX": ["GX", "γx"],
    "GA": ["ga", "Gamma-A"],
    "GY1": ["Γ–Y₁"],
    "x": ["X"],
    "zigzag": ["Zig-zag", "ZZ", "[11-20]", "<2 -1 -1 0>"],
    "armchair": ["arm chair", "AC", "[1-100]", "(10-10)"],
}


@pytest.mark.parametrize(("plain", "spellings"), DIRECTIONS.items())
def test_directions(plain, spellings):
    assert {parsed({"direction": each}).q_points[0].direction for each in spellings} == {plain}


@pytest.mark.parametrize("direction", ["Gamma", "GG", "M-K", "11", "11-20", 1, True, "nan 0 0", ""])
def test_what_is_no_direction(direction):
    q = {"magnitude": 0.1, "direction": direction}
    assert refusal("such as GX", "Si", q) == "q_points.0.direction"


@pytest.mark.parametrize(
    ("material", "path", "vector"),
    [
        ("Si", "[110]", (1, 1, 0)),
        ("Si", "GX", (1, 0, 0)),
        ("Si", "GL", (1, 1, 1)),
        ("rutile", "GZ", (0, 0, 1)),
        ("rutile", "GX", (1, 0, 0)),
    ],
)
def test_paths_point_where_they_should(material, path, vector):
    plan = plan_for(material, {"magnitude": 0.3, "direction": path})
    assert plan.q_points[0].direction == pytest.approx(vector / np.linalg.norm(vector))
    assert plan.warnings == ()


def test_the_points_of_hexagonal_bulk_are_those_of_ase():
    crystal = bulk("ZnO", "wurtzite", a=3.25, c=5.2)
    for name, k_c in crystal.cell.bandpath(npoints=0).special_points.items():
        if name != "G":
            size = 2 * np.pi * np.linalg.norm(k_c @ crystal.cell.reciprocal())
            q = momentum(crystal, magnitude=size, direction=f"G{name}")
            assert (q.label, q.reduced) == (f"Γ–{name}", pytest.approx(k_c))


def test_a_point_that_the_lattice_lacks_is_refused_with_those_that_it_has():
    assert refusal("no X point.*GK, GM, x", "MoS2", {"magnitude": 0.1, "direction": "GX"})


def test_a_direction_with_another_usual_meaning_gets_a_warning():
    (notice,) = plan_for("MoS2", {"magnitude": 0.1, "direction": "110"}).notices
    assert notice.code == "cartesian_direction" and "[0.577, 1, 0]" in notice.message
    long_x = Atoms("MgO", [(0, 0, 0), (2, 1.5, 1.7)], cell=(4, 3, 3.4), pbc=True)
    notices = plan_for(long_x, {"magnitude": 0.1, "direction": "GX"}).notices
    assert any(n.code == "special_point_axis" and "[0, 1, 0]" in n.message for n in notices)


@pytest.mark.parametrize(
    "text",
    ["0.06", "0.06 Å⁻¹", "0,06 1/Å", "0.06/A", "0.06 A^{-1}", "6e-2 inv. Angstrom", "0.6 nm^-1"]
    + ["0.6nm-1", "0.6 1/nm", "0.6 nm⁻¹", "0.03175063 bohr^-1"]
    # The wavelength is 2.5079 pm at 200 keV and 4.8661 pm at 60 keV.
    + ["0.239487 mrad at 200 keV", "0.239487mrad @ 200kV", "0.464678 mrad (60000 eV)"],
)
def test_q_with_a_unit(text):
    assert parsed({"magnitude": text}).q_points[0].magnitude == pytest.approx(0.06, rel=3e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.2 mrad", "beam energy.*Å⁻¹"),
        ("0.6 nm", "Å⁻¹"),
        ("0.61/nm", "a space"),
        ("1 mrad at 0 keV", "beam energy"),
        ("-1 nm^-1", "greater"),
    ],
)
def test_q_with_a_unit_that_will_not_do(text, words):
    assert refusal(words, "Si", {"magnitude": text}) == "q_points.0.magnitude"


@pytest.mark.parametrize("grid", [[12, 12], "12x12x1", "12 × 12", "12 12 1", "[12, 12]"])
def test_the_grid_of_a_layer(grid):
    assert plan_for(settings={"bse_kpts": grid}).settings.bse_kpts == (12, 12, 1)
    assert plan_for(study={"kind": "KGrid", "grids": [grid]}).settings.bse_kpts == (12, 12, 1)


def test_two_numbers_are_no_grid_of_bulk_even_after_json():
    job = json.loads(parsed(settings={"bse_kpts": "6x6"}).model_dump_json())
    with pytest.raises(ValueError, match="bulk crystal needs three"):
        resolve(job)
    assert refusal("needs three", "Si", study={"kind": "kgrid", "grids": [[6, 6]]})
    assert refusal("three sizes", settings={"bse_kpts": 12}) == "settings.bse_kpts"


def test_a_preset_in_any_case():
    assert plan_for(preset=" Standard").preset == "standard"
