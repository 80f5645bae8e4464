"""The reduced basis and the sparser sum for W, against the routes that do without."""

import numpy as np
import pytest

from bseplus.bloch.bands import overlaps
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.reduced_basis import ReducedBasis
from bseplus.parallel import Communicator
from bseplus.screening.thinning import sparsest_sum
from bseplus.units import HARTREE
from tests.physics import jobs
from tests.physics.jobs import changed, difference

GRIDS = {"bse_kpts": [24, 24, 1], "rpa_kpts": [24, 24, 1]}
LAYER = changed(jobs.HBN, pw_cutoff=400, valence_bands=3, all_bands=False, **GRIDS)
BULK = changed(jobs.BULK, rpa_kpts=[12, 12, 12])


@pytest.mark.parametrize("job", [LAYER, BULK], ids=["layer", "bulk"])
def test_its_states_are_those_of_the_full_solver(job, stages, tmp_path):
    source = stages(job).states.source
    ground, reduced_basis = source.ground.state, source.reduced_basis
    narrow = reduced_basis.narrowed(ground.occupied, tmp_path, Communicator())
    assert reduced_basis.soundness() == pytest.approx(1)
    for k_c in np.random.default_rng(0).uniform(-1, 1, (4, 3)) * [1, 1, not ground.layer]:
        full = solve(source.hamiltonian, k_c, 12)
        for bands in (reduced_basis.at(k_c, 12), narrow.at(k_c, ground.occupied)):
            np.testing.assert_allclose(
                bands.energy_n, full.energy_n[: len(bands)], atol=0.002 / HARTREE
            )
            overlap_nm = overlaps(ground, bands[: ground.occupied], full)
            np.testing.assert_allclose(np.linalg.norm(overlap_nm, axis=1), 1, atol=1e-4)
            assert abs(overlap_nm[:, ground.occupied :]).max() < 1e-3


def test_a_patch_that_fails_its_check_only_starts_the_full_solver(stages, tmp_path, monkeypatch):
    source = stages(LAYER).states.source
    monkeypatch.setattr("bseplus.bloch.patch._DROPPED", 450)
    poor = ReducedBasis(source.hamiltonian, source.reduced_basis.anchors, tmp_path)
    poor.fill(12, Communicator())
    assert poor.soundness() < source.reduced_basis.soundness()
    k_c = np.array([0.05, 0.04, 0])  # near Γ, whose patch is the poorest
    expected_n = solve(source.hamiltonian, k_c, 12).energy_n
    np.testing.assert_allclose(poor.at(k_c, 12).energy_n, expected_n, atol=0.002 / HARTREE)


def test_the_sum_for_w_is_thinned_only_while_its_head_holds(stages):
    screening = stages(LAYER).screening
    mesh, head_Kmvv = screening.transfers.mesh, screening.at_zero.head_Kmvv
    empty = screening.bands - screening.transfers.ground.occupied
    *_, high = sparsest_sum(screening.transfers, head_Kmvv, empty)
    assert high.weight_K.sum() == pytest.approx(1) and high.empty == empty
    assert np.count_nonzero(high.weight_K) < len(mesh.irreducible) / 3

    peak_K111 = np.where(np.arange(len(mesh)) == 0, 9, 0)[:, None, None, None]
    (whole,) = sparsest_sum(screening.transfers, head_Kmvv * (1 + peak_K111), empty)
    np.testing.assert_array_equal(whole.weight_K, mesh.weight_K)
    # A peak in the lowest empty band keeps the whole grid for the low bands alone.
    low, high = sparsest_sum(screening.transfers, head_Kmvv + peak_K111 * head_Kmvv[:, -1:], empty)
    np.testing.assert_array_equal(low.weight_K, mesh.weight_K)
    assert low.empty < empty / 2 and np.count_nonzero(high.weight_K) < len(mesh.irreducible) / 2


def test_the_shortcuts_leave_the_spectrum_as_it_is(spectra, stages):
    job = changed(LAYER, q=[(0.04, 0, 0)])
    plain = changed(job, shortcuts=False)
    assert stages(job).states.source.reduced_basis and not stages(plain).states.source.reduced_basis
    assert 0 < difference(spectra(job)[0], spectra(plain)[0]) < 0.005
