import io
import json
import subprocess
import sys

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell, molecule
from ase.io import write

from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.materials import BUILTINS
from tests.planning.jobs import atoms_of, momentum, plan_for, refusal


def test_valence_counts_are_those_of_gpaws_default_setups():
    symbols = sorted({s for builtin in BUILTINS.values() for s in builtin.symbols} | {"Cr", "I"})
    code = (
        "import sys; from gpaw.setup_data import SetupData;"
        "print([SetupData(symbol, 'PBE').Nv for symbol in sys.argv[1:]])"
    )
    counts = json.loads(subprocess.check_output([sys.executable, "-c", code, *symbols]))
    assert [valence_electrons([symbol]) for symbol in symbols] == counts


@pytest.mark.parametrize(
    ("name", "bond"),
    [("MoS2", 2.41), ("WSe2", 2.55), ("MoTe2", 2.73), ("hBN", 1.45), ("Si", 2.35)]
    + [("diamond", 1.54), ("LiF", 2.01), ("GaAs", 2.45), ("rutile", 1.95)],
)
def test_builtins_have_their_known_bond_lengths(name, bond):
    distances = atoms_of(name).get_all_distances(mic=True)
    assert distances[distances > 0].min() == pytest.approx(bond, abs=0.01)


def test_builtin_layers_have_room_for_the_truncated_kernel():
    assert plan_for("hBN").crystal.cell[2][2] == pytest.approx(10)
    assert plan_for("MoS2").crystal.cell[2][2] == pytest.approx(13.1271)
    assert plan_for("MoTe2").crystal.cell[2][2] == pytest.approx(2 * (3.6102 + 3.4))


def test_a_tilted_layer_is_laid_flat_and_its_directions_follow():
    layer = atoms_of("MoS2")
    layer.positions += (0.3, 0.1, -2)
    layer.rotate(70, (1, 2, 0.5), rotate_cell=True)
    crystal = plan_for(layer).crystal
    flat = Atoms(crystal.symbols, crystal.positions, cell=crystal.cell)
    assert flat.cell.cellpar() == pytest.approx(layer.cell.cellpar())
    assert flat.cell[:, 2] == pytest.approx([0, 0, 13.1271])
    assert flat.positions[:, 2] == pytest.approx(atoms_of("MoS2").positions[:, 2])
    assert flat.get_all_distances() == pytest.approx(layer.get_all_distances())
    q = momentum(layer, magnitude=0.1, direction=layer.cell[0].tolist())
    assert q.direction == pytest.approx(flat.cell[0] / 3.1841)


def test_reduced_q_refers_to_the_cell_as_given_whichever_axis_is_open():
    layer = atoms_of("hBN")
    layer.set_cell(layer.cell[[1, 2, 0]])
    layer.pbc = (True, False, True)
    assert momentum(layer, reduced=[0.1, 0, 0.2]).reduced == (0.2, 0.1, 0)
    assert refusal("leaves the plane", layer, {"reduced": [0, 0.1, 0]}) == "q_points.0.reduced"


def test_a_layer_that_is_wrapped_or_has_no_third_vector_is_made_whole():
    wrapped, flat = atoms_of("MoS2"), atoms_of("MoS2")
    wrapped.positions[:, 2] = (wrapped.positions[:, 2] + 6) % wrapped.cell[2, 2]
    flat.cell[2] = 0
    for layer in (wrapped, flat):
        assert plan_for(layer).crystal == plan_for("MoS2").crystal


def test_a_low_cell_is_kept_with_a_warning():
    layer = atoms_of("MoS2")
    layer.cell[2, 2] = 11
    plan = plan_for(layer, spectrum={"scissors": 1})
    assert plan.crystal.cell[2][2] == 11
    assert "at least 13.1 Å" in plan.warnings[0]


def test_a_layer_flagged_as_bulk_gets_a_warning_and_an_override():
    layer = atoms_of("MoS2")
    layer.pbc = True
    assert "looks like a layer" in plan_for(layer).warnings[0]
    assert plan_for({"structure": layer, "dimensions": 2}).crystal == plan_for("MoS2").crystal


@pytest.mark.parametrize(
    ("atoms", "words"),
    [
        (bulk("Al"), "odd number of valence electrons"),
        (bulk("Fe"), "magnetic moments"),
        (bulk("U", "bcc", a=3.5), "no PAW data set for U"),
        (molecule("H2O", vacuum=5), "molecule"),
        (molecule("H2O", vacuum=5, pbc=True), "molecule"),
        (Atoms("BN", [(0, 0, 0), (1.3, 0, 0)], cell=(2.6, 12, 12), pbc=(1, 1, 0)), "wire"),
        (Atoms("Si2", [(0, 0, 0), (2.9, 0, 0)], cell=(3, 3, 3), pbc=True), "overlap"),
        (Atoms("Si", cell=[(3, 0, 0), (0, 3, 0), (3, 3, 0)], pbc=True), "independent"),
        (Atoms("Si", cell=(0.54, 0.54, 0.54), pbc=True), "unit is Å"),
    ],
)
def test_what_cannot_be_computed_is_refused_by_name(atoms, words):
    assert refusal(words, atoms).startswith("material.structure")


def test_a_symbol_is_read_kindly_or_named():
    structure = {"cell": np.eye(3) * 3, "positions": [(0, 0, 0)], "pbc": [True] * 3}
    assert plan_for({"structure": structure | {"symbols": [" si"]}}).crystal.formula == "Si"
    assert plan_for({"structure": structure | {"symbols": ["Si4+"]}}).crystal.formula == "Si"
    for symbol, words in (("Sil", "not a chem"), ("Te.16", "not a chem"), ("H.75", "pseudo-hyd")):
        refusal(words, {"structure": structure | {"symbols": [symbol]}})


def as_text(atoms):
    stream = io.StringIO()
    write(stream, atoms, format="extxyz")
    return {"text": stream.getvalue(), "format": "extxyz"}


def test_a_layer_from_a_file_gives_one_job_in_any_setting(tmp_path):
    layer = atoms_of("MoS2")
    sixty = make_supercell(layer, [[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    turned = layer.repeat((2, 1, 1))
    turned.rotate(90, "x", rotate_cell=True)
    write(tmp_path / "POSCAR", turned, sort=True)
    q = {"magnitude": 0.2, "direction": "GK"}
    plans = [
        plan_for(material, q).model_dump(exclude={"warnings", "notices"})
        for material in (as_text(layer), as_text(sixty), {"file": tmp_path / "POSCAR"})
    ]
    assert plans[0] == plans[1] == plans[2]
    assert plans[0]["variants"][0]["settings"] == plan_for("MoS2").settings.model_dump()

    k_point = momentum(as_text(sixty), reduced=[2 / 3, 1 / 3, 0])
    assert (k_point.label, k_point.magnitude) == (
        "Γ–K",
        pytest.approx(4 * np.pi / 3 / 3.1841, 1e-4),
    )
    assert momentum(as_text(turned), magnitude=0.1, direction="z").cartesian[2] == 0
    refusal("leaves the plane", as_text(turned), {"magnitude": 0.1, "direction": "y"})


def test_an_unreadable_file_names_its_field(tmp_path):
    assert refusal("Cannot read", {"file": tmp_path / "absent.cif"}) == "material.file"
    assert refusal(None, {"text": "not a structure"}).startswith("material.")
