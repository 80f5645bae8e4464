import json
from pathlib import Path

import numpy as np
import pytest
import spglib
from ase import Atoms
from ase.lattice import all_variants

from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.plan import Crystal
from bseplus.jobs.presets import PRESETS
from bseplus.planning.lattice import Lattice
from bseplus.planning.resolve import resolve
from tests.planning.jobs import atoms_of, plan_for, refusal

REFERENCE = Path(__file__).parents[1] / "reference"
REFERENCE_JOBS = sorted(set(REFERENCE.glob("*.json")) - {REFERENCE / "exspy.json"})


@pytest.mark.parametrize("path", REFERENCE_JOBS, ids=lambda path: path.stem)
def test_reference_jobs_resolve_to_exactly_what_they_state(path):
    job = json.loads(path.read_text())
    plan = resolve(job)
    assert plan.settings.model_dump(mode="json", include=set(job["settings"])) == job["settings"]
    assert plan.spectrum.model_dump(include=set(job["spectrum"])) == job["spectrum"]
    for name in ("cell", "positions", "symbols"):
        assert plan.crystal.model_dump(mode="json")[name] == job["material"]["structure"][name]
    assert [list(q.reduced) for q in plan.q_points] == [q["reduced"] for q in job["q_points"]]
    assert not any("electron cloud" in text for text in plan.warnings)


def test_the_paper_preset_is_the_papers_protocol():
    settings = plan_for("MoS2", preset="paper").settings
    assert (settings.pw_cutoff, settings.response_cutoff, settings.band_window) == (800, 50, 2)
    assert (settings.bse_kpts, settings.rpa_kpts) == ((60, 60, 1), (120, 120, 1))
    assert plan_for("MoTe2", preset="paper").settings.response_cutoff == 40


@pytest.mark.parametrize("name", BUILTINS)
def test_presets_are_sound_and_rise(name):
    plans = [plan_for(name, preset=preset) for preset in PRESETS]
    for field in ("pw_cutoff", "bse_kpts", "screening_bands", "rpa_bands", "band_window"):
        values = [getattr(plan.settings, field) for plan in plans]
        assert values == sorted(values)
    for plan in plans:
        coarse = plan.settings.bse_kpts
        assert [notice.code for notice in plan.notices] == ["frozen_shell"] * (name == "GaAs")
        assert plan.spectrum.direct_gap == BUILTINS[name].direct_gap
        assert plan.settings.soc == name.startswith(("Mo", "W", "Ga"))
        assert not (np.array(plan.settings.rpa_kpts) % coarse).any()
        if plan.crystal.dimensions == 2:
            assert coarse[0] == coarse[1] >= 18 and coarse[0] % 3 == 0 and coarse[2] == 1


def test_a_wide_dichalcogenide_still_gets_18_points():
    layer = atoms_of("MoTe2")
    layer.set_cell(layer.cell[:] * [1.15, 1.15, 1], scale_atoms=True)
    assert plan_for(layer).settings.bse_kpts == (18, 18, 1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_grids_keep_the_symmetry_of_every_bravais_lattice():
    shear = np.array([[1, 1, 0], [0, 1, 0], [1, 0, 1]])
    cells = [lattice.tocell()[:] for lattice in all_variants() if lattice.ndim == 3]
    for cell in cells + [shear @ cell for cell in cells]:
        crystal = Crystal(
            symbols=("C",), cell=cell.tolist(), positions=[(0, 0, 0)], dimensions=3, formula="C"
        )
        lattice = Lattice(crystal)
        rotations = spglib.get_symmetry((cell, [(0, 0, 0)], [6]))["rotations"]
        assert len(lattice.rotations_scc) == len(rotations)
        size = np.array(lattice.grid(4))
        images = np.diag(1 / size) @ rotations * size
        assert images == pytest.approx(np.rint(images))


def test_rpa_bands_grow_with_the_energy_range_and_with_t():
    usual = plan_for().settings
    assert plan_for(spectrum={"energy_max": 80}).settings.rpa_bands > 2 * usual.rpa_bands
    wide = plan_for(settings={"conduction_bands": 201}).settings
    assert wide.rpa_bands == 13 + 101
    assert (wide.valence_bands, wide.band_window) == (None, usual.band_window)


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"bse_kpts": [6, 6, 6]}, "bse_kpts", "one k-point along its normal"),
        ({"bse_kpts": [6, 6, 1], "rpa_kpts": [9, 9, 1]}, "rpa_kpts", "whole multiple"),
        ({"valence_bands": 27}, "valence_bands", "only 26 occupied spinor"),
        ({"valence_bands": 14, "soc": False}, "valence_bands", "only 13 occupied bands"),
        ({"screening_bands": 13}, "screening_bands", "at least 14"),
        ({"rpa_bands": 15, "conduction_bands": 5}, "rpa_bands", "at least 16"),
        ({"rpa_bands": 5000}, "rpa_bands", "plane waves for about"),
        ({"pw_cutoff": 100, "response_cutoff": 200}, "response_cutoff", "cannot exceed"),
    ],
)
def test_inconsistent_settings_are_refused(settings, field, words):
    assert refusal(words, settings=settings) == f"settings.{field}"


@pytest.mark.parametrize(
    ("grid", "words"),
    [([20, 20, 1], "misses K"), ([18, 24, 1], "breaks the symmetry"), ([9, 9, 1], "not converged")],
)
def test_a_poor_grid_is_warned_of(grid, words):
    assert words in plan_for(settings={"bse_kpts": grid}).warnings[0]


def test_a_square_layer_is_not_taken_for_cubic():
    layer = Atoms("MgO", [(0, 0, 0), (1.4, 1.4, 0)], cell=(2.8, 2.8, 2.8), pbc=(True, True, False))
    assert len(Lattice(plan_for(layer).crystal).rotations_scc) == 8


def test_a_bands_study_rises_and_varies_nothing_else():
    plan = plan_for("WSe2", study={"kind": "bands", "counts": [4, 1, 3, 4]})
    assert [variant.label for variant in plan.variants] == ["n = 1", "n = 3", "n = 4"]
    for n, variant in zip((1, 3, 4), plan.variants, strict=True):
        single = plan_for("WSe2", settings={"valence_bands": n, "conduction_bands": n})
        assert variant.settings == single.settings
    assert (
        refusal("only 4 occupied", "hBN", study={"kind": "bands", "counts": [5]}) == "study.counts"
    )


def test_a_grid_study_keeps_the_ratio_of_fine_to_coarse():
    plan = plan_for(
        settings={"bse_kpts": [6, 6, 1], "rpa_kpts": [18, 18, 1]},
        study={"kind": "kgrid", "grids": [[18, 18, 1], [12, 12, 1]]},
    )
    assert [(v.label, v.settings.bse_kpts, v.settings.rpa_kpts) for v in plan.variants] == [
        ("12×12", (12, 12, 1), (36, 36, 1)),
        ("18×18", (18, 18, 1), (54, 54, 1)),
    ]
    assert refusal("two q-points", study={"kind": "q"}) == "q_points"


def test_a_reduced_q_of_two_numbers_lies_in_a_layer():
    two, three = (plan_for("hBN", {"reduced": q}) for q in ([0.04, 0.04], [0.04, 0.04, 0]))
    assert two == three
    assert refusal("three numbers", "Si", {"reduced": [0.04, 0.04]}) == "q_points.0.reduced"
    assert refusal("reduced", "hBN", {"reduced": [0.04]}).startswith("q_points.0.reduced")
