"""Each way of doing less work on a large cell, against the plain route on a small one."""

from dataclasses import replace

import numpy as np
import pytest
from ase.geometry import cellpar_to_cell

from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.stacking import stacking_axes
from bseplus.bloch.waves import sphere
from bseplus.engine.all_bands import AllBandsStage
from bseplus.engine.windows import choose_window
from bseplus.jobs.savings import Savings
from bseplus.pairs.augmentation import Augmentation
from bseplus.pairs.densities import pair_densities
from bseplus.pairs.planes import PlaneBasis
from bseplus.planning.resolve import resolve
from bseplus.planning.sizes import Sizes
from bseplus.spectra.models import Models
from tests.physics import jobs
from tests.physics.jobs import changed, difference

BROAD = {"eta0": 0.2, "eta2": 0.004}


def test_gpaw_uses_the_screw_axis_of_a_rounded_structure(stages):
    states = stages(jobs.TELLURIUM).states
    assert len(states.symmetry.operations) == 12
    assert len(states.ground.k_kc) == len(states.coarse.mesh.irreducible) < 27 / 3


@pytest.mark.parametrize("q", [(0, 0, 0.2), (0.1, 0, 0), (0, 0, 1.1), (0, 0, 0)])
def test_a_screw_axis_changes_no_spectrum(q, spectra):
    job = changed(jobs.TELLURIUM, q=[q], response_cutoff=15)
    assert difference(spectra(job)[0], spectra(changed(job, symmetry=False))[0]) < 0.005


def test_inversion_with_a_translation_makes_the_sparse_h_real(spectra, monkeypatch):
    real, solve = set(), AllBandsStage._solve
    monkeypatch.setattr(AllBandsStage, "_solve", lambda s, H: real.add(H.real) or solve(s, H))
    job = changed(jobs.SILICON, q=[(0.11, 0.04, 0)], all_bands_pairs=300, spectrum=BROAD)
    (on,) = spectra(job)
    assert real == {True} and on.all_bands.kpts != on.settings.bse_kpts
    (off,) = spectra(changed(job, symmetry=False))
    assert real == {True, False}
    assert difference(on, off) < 0.01


@pytest.mark.parametrize("job", [jobs.BULK, jobs.BUCKLED], ids=["bulk", "layer"])
def test_a_few_local_fields_give_the_loss_of_all(job, spectra, own_cache, monkeypatch):
    job = changed(job, q=[(0.09, 0.02, 0)], response_cutoff=45, soc=False, valence_bands=4)
    (plain,) = spectra(changed(job, shortcuts=False))
    every = len(Models.load(spectra.out / "model-0.npz").own.truncation_G)
    monkeypatch.setattr("bseplus.response.local_fields._FEWEST_PAIRS", 0)
    (confined,) = spectra(job, own_cache)
    assert len(Models.load(spectra.out / "model-0.npz").own.truncation_G) <= 0.6 * every
    assert confined.methods == plain.methods
    assert difference(confined, plain) < 0.005


def test_high_transitions_need_only_the_coarse_grid(spectra, stages):
    job = changed(jobs.reference("mos2_soc"), soc=False, valence_bands=1, conduction_bands=1)
    job = changed(job, bse_kpts=[9, 9, 1], rpa_kpts=[18, 18, 1], all_bands=False)
    job = changed(job, rpa_bands=44, screening_bands=20, response_cutoff=15)
    job = changed(job, q=[(0.03, 0, 0)], spectrum=BROAD | {"energy_max": 30})
    states = stages(job).states
    assert states.fine.count < 0.7 * states.coarse.count
    (split,), (plain,) = spectra(job), spectra(changed(job, shortcuts=False))
    (coarse,) = spectra(changed(job, rpa_kpts=[9, 9, 1]))
    assert difference(split, plain) < 0.005 < difference(coarse, plain) / 5


@pytest.mark.parametrize("name", ["Si", "diamond", "hBN"])
def test_a_cell_with_few_bands_has_them_all_on_the_fine_grid(name):
    plan = resolve({"material": {"builtin": name}, "q_points": [{"magnitude": 0.1}]})
    assert Sizes.of(plan, plan.settings).fine_bands >= plan.settings.rpa_bands


def test_the_highest_bands_may_come_from_one_dense_step(spectra, stages, monkeypatch):
    job = changed(jobs.SILICON, rpa_bands=36, screening_bands=36, all_bands=False, spectrum=BROAD)
    (plain,) = spectra(job)
    monkeypatch.setattr("bseplus.planning.sizes._MANY_BANDS", 30)
    assert stages(job).states.source.solved < 36 / 1.4
    assert 0 < difference(spectra(job)[0], plain) < 0.01


def window_of(job, stages, **savings):
    job = changed(job, valence_bands=None, conduction_bands=None, band_window=4, soc=True)
    states = stages(job).states
    vars(states)["savings"] = Savings(**savings)
    return choose_window(resolve(job).settings, states, may_raise=False)[0]


def test_the_window_narrows_to_its_budget(stages):
    wide = window_of(jobs.TELLURIUM, stages)
    most = 27 * wide.valence * wide.conduction
    assert window_of(jobs.TELLURIUM, stages, pairs=most) == wide
    sizes = [
        27 * (window := window_of(jobs.TELLURIUM, stages, pairs=n)).valence * window.conduction
        for n in (most - 1, most // 3)
    ]
    assert most > sizes[0] > most // 3 >= sizes[1] > 0 and window.soc


def test_soc_is_given_up_only_where_the_edges_hardly_feel_it(stages):
    tight = {"pairs": 27 * 16, "optional_soc": True}
    assert window_of(jobs.TELLURIUM, stages, **tight).soc
    assert not window_of(jobs.SILICON, stages, **tight).soc
    assert window_of(jobs.SILICON, stages, pairs=27 * 16).soc


@pytest.mark.parametrize("axes", [(0, 0, 1, 1, 0, 0, 0, 1, 0), (1, 1, 0, 0, 1, 1, 1, 1, 1)])
def test_the_planes_may_be_stacked_along_any_vector(axes, stages):
    """The potential's matrix and the pair densities, in a cell whose grid has unequal sides."""
    own = stages(jobs.TELLURIUM).states.ground
    turned = replace(own)
    vars(turned)["axes_cc"] = np.reshape(axes, (3, 3))
    k_c, found = np.array([0.1, -0.3, 0.2]), []
    K_Gc = sphere(own.reciprocal_cv, np.zeros(3), 0.6).astype(float)
    states = stages(jobs.TELLURIUM).states.coarse.lowest(1, 6)
    for ground in (own, turned):
        G_Gc, (block,) = Hamiltonian(ground, False).at(k_c)
        augmentation = Augmentation(ground, 0.6, 1e-6, False)
        planes = PlaneBasis.exact(ground, 0.6, False)
        factor_Ga = augmentation.factors(K_Gc)
        rho_Gnm = pair_densities(states, states, K_Gc, factor_Ga, planes, augmentation)
        found.append((block.potential(np.eye(len(G_Gc), dtype="c8")), rho_Gnm))
    for given, other in zip(*found, strict=True):
        assert abs(other - given).max() < 1e-5 * abs(given).max()


def test_a_long_cell_is_stacked_along_its_length():
    assert abs(stacking_axes(np.diag([11.2, 4.0, 4.3]), False)[2]).tolist() == [1, 0, 0]
    rhombohedral = cellpar_to_cell([10.47] * 3 + [24.2] * 3)
    lengths = np.linalg.norm(stacking_axes(rhombohedral, False) @ rhombohedral, axis=1)
    assert lengths == pytest.approx([4.39, 4.39, 10.47], abs=0.01)
    assert (stacking_axes(1 - np.eye(3), False) == np.eye(3)).all()
