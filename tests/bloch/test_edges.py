"""The band edges between the points of a grid."""

import numpy as np
import pytest

from bseplus.bloch import edges
from bseplus.bloch.eigensolver import solve
from bseplus.errors import CalculationError
from bseplus.units import HARTREE
from tests.physics import jobs


@pytest.fixture
def solves(monkeypatch):
    calls = []
    monkeypatch.setattr(edges, "solve", lambda *given: calls.append(given[1]) or solve(*given))
    return calls


@pytest.mark.parametrize("job", [jobs.HBN, jobs.SILICON], ids=["mirror", "bulk"])
def test_gradients_are_the_slopes_of_the_bands(job, stages):
    hamiltonian = stages(job).states.source.hamiltonian
    ground = hamiltonian.ground
    k_c = np.array([0.11, 0.23, 0 if ground.layer else 0.05])
    step_c = 2e-4 * np.array([1, -2, 0 if ground.layer else 1])
    behind, here, ahead = (solve(hamiltonian, k_c + n * step_c, 5) for n in (-1, 0, 1))
    assert len(behind.G_Gc) == len(ahead.G_Gc)  # a further plane wave would be a step in the energy
    step_v = step_c @ ground.reciprocal_cv
    length = np.linalg.norm(step_v)
    slope_n = (ahead.energy_n - behind.energy_n) / (2 * length)
    gradient_nv = edges.band_gradients(hamiltonian, here)
    np.testing.assert_allclose(gradient_nv @ step_v / length, slope_n, atol=0.005)


def test_silicons_conduction_band_is_lowest_between_the_grids_points(stages, solves):
    states = stages(jobs.SILICON).states
    hamiltonian, energy_kn = states.source.hamiltonian, states.energy_kn
    solves.clear()
    found = edges.band_edges(hamiltonian, edges.grid_edges(states.coarse, energy_kn, 4))
    assert len(solves) < 48
    along = [solve(hamiltonian, np.array([0, x, x]), 5) for x in np.linspace(0.38, 0.46, 9)]
    lowest = min(bands.energy_n[4] for bands in along)
    assert energy_kn[:, 4].min() > lowest + 0.1 / HARTREE
    assert found.conduction.conduction == pytest.approx(lowest, abs=0.005 / HARTREE)
    assert not found.valence.k_c.any()
    assert found.fundamental == pytest.approx(lowest - energy_kn[0, 3], abs=0.005 / HARTREE)


def test_a_wide_gap_on_a_dense_grid_costs_no_solve(stages, solves):
    states = stages(jobs.HBN).states
    dense = states.source.on((12, 12, 1))
    solves.clear()
    assert not edges.gap_closes(states.source.hamiltonian, dense, dense.energies())
    assert not solves


@pytest.mark.parametrize("size", [2, 4])
def test_a_dirac_point_that_every_grid_misses_is_refused(size, spectra):
    structure = jobs.honeycomb(["C", "C"], 2.46, 8)
    structure["cell"] = (np.array(structure["cell"]) * [1.02, 1, 1]).tolist()
    grids = dict.fromkeys(["bse_kpts", "rpa_kpts"], [size, size, 1])
    job = jobs.small(structure, [0.25, 0, 0], pw_cutoff=250, ground_kpts=[4, 4, 1], **grids)
    with pytest.raises(CalculationError) as caught:
        spectra(job)
    assert caught.value.kind == "no_gap"
