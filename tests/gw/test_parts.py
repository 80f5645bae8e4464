"""Each numerical shortcut of the self-energy, against the plain route."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import eigh

from bseplus.bloch.eigensolver import solve
from bseplus.bloch.high_bands import with_high_bands
from bseplus.bloch.waves import sphere
from bseplus.gw.correlation import OPENING_s
from bseplus.gw.coulomb import TruncatedCoulomb
from bseplus.gw.plasmon_pole import FREQUENCY_w, at_nodes, between_nodes
from bseplus.gw.self_energy import SelfEnergy
from bseplus.units import HARTREE
from tests.physics import jobs


@pytest.mark.parametrize("size", [(3, 3, 3), (5, 4, 2)])
def test_the_truncated_interaction_gives_a_gaussian_its_own_energy_and_no_image(size):
    cell_cv = np.array([[7.0, 0, 0], [3.1, 6.4, 0], [1.0, -2.0, 11.0]])
    ground = SimpleNamespace(cell_cv=cell_cv, reciprocal_cv=2 * np.pi * np.linalg.inv(cell_cv).T)
    size_c, width = np.array(size), 1.2
    K_Gc = sphere(ground.reciprocal_cv / size_c[:, None], np.zeros(3), 8) / size_c
    charge_G = np.exp(-np.square(K_Gc @ ground.reciprocal_cv).sum(axis=1) * width**2)
    total = TruncatedCoulomb(ground, size_c)(K_Gc) @ charge_G
    energy = total / (size_c.prod() * np.linalg.det(cell_cv))
    assert energy == pytest.approx(1 / (np.pi**0.5 * width), rel=1e-4)


def test_the_nodes_give_the_sum_over_poles():
    random = np.random.default_rng(1)
    pole_GG = random.uniform(0.25, 2, (12, 12))
    pole_GG = (pole_GG + pole_GG.T) / 2
    root_GG, rho_mG = random.normal(size=(2, 12, 12)) + 1j * random.normal(size=(2, 12, 12))
    residue_GG = root_GG @ root_GG.conj().T
    W_wGG = [2 * residue_GG * pole_GG / (-(w**2) - pole_GG**2) for w in FREQUENCY_w]
    x_m = np.geomspace(0.01, 12, 12) - 0.03
    value_mj = np.einsum("mG,jGH,mH->mj", rho_mG.conj(), at_nodes(*W_wGG), rho_mG).real
    S_mGG = residue_GG / (x_m[:, None, None] + pole_GG)
    exact = np.einsum("mG,mGH,mH", rho_mG.conj(), S_mGG, rho_mG).real
    assert between_nodes(value_mj, x_m[None])[0] == pytest.approx(exact, rel=1e-3)


def test_gw0_is_the_fixed_point_of_a_two_band_model():
    """Each state couples to both bands through one pole."""
    gap, pole, exchange_n = 0.1, 0.6, np.array([-0.12, 0.16])
    weight_no = np.array([[0.11, 0.05], [0.04, 0.12]])

    def correlation(opening):
        distance_no = np.array([[0, gap], [gap, 0]]) + opening
        return weight_no * [1, -1] / (distance_no + pole)

    sigma = SelfEnergy(exchange_n, np.stack([correlation(s) for s in OPENING_s], -1)[:, None])
    shift_n = sigma.gw0(1)
    across_no = np.ptp(shift_n) * (1 - np.eye(2))
    np.testing.assert_allclose(shift_n, exchange_n + correlation(across_no).sum(axis=1), atol=1e-5)
    slope_n = (weight_no / (np.array([[0, gap], [gap, 0]]) + pole) ** 2).sum(axis=1)
    np.testing.assert_allclose(sigma.weights(), 1 / (1 + slope_n), rtol=1e-3)


def test_the_limit_of_a_tail_that_falls_with_the_bands():
    bands_c = np.array([30, 70, 160])
    sigma = SelfEnergy(np.zeros(1), (2.5 - 11 / bands_c).reshape(1, 3, 1, 1))
    assert sigma.extrapolated(bands_c, (1, 2)).correlation_ncos.item() == pytest.approx(2.5)


@pytest.mark.parametrize("job", [jobs.HBN, jobs.reference("gw/lif")], ids=["mirror", "bulk"])
def test_the_high_bands_are_those_of_the_whole_hamiltonian(gap_stage, job):
    hamiltonian, k_c = gap_stage(job).dense.hamiltonian, np.array([0.13, 0.31, 0])
    exact = []
    for block in hamiltonian.at(k_c)[1]:
        size = len(block.kinetic_G)
        _, H_GG, P_IG = np.split(block.apply(np.eye(size, dtype="c8")), [size, 2 * size])
        exact += list(eigh(H_GG, np.eye(size) + P_IG.conj().T @ block.overlap_II @ P_IG)[0])
    exact_n = np.sort(exact)[:60]
    bands = with_high_bands(hamiltonian, solve(hamiltonian, k_c, 10), 60)
    error_n = (bands.energy_n - exact_n) * HARTREE
    assert abs(error_n[:8]).max() < 0.002
    assert (abs(error_n) < 0.002 + 0.01 * (exact_n - exact_n[0]) * HARTREE).all()


def test_the_self_energy_off_the_grid_meets_that_on_it(gap_stage):
    dense = gap_stage(jobs.SILICON | {"gw": {"kpts": [3, 3, 3], "cutoff": 45}}).dense
    k_c, bands = np.array([1, 1, 0]) / 3, range(2, 5)
    on, beside = dense.at(k_c, bands), dense.at(k_c + [1e-4, 2e-4, 4e-4], bands)
    assert not dense.mesh.holds(k_c + 1e-4)
    np.testing.assert_allclose(beside.g0w0() * HARTREE, on.g0w0() * HARTREE, atol=0.005)


def test_each_cutoff_of_several_is_that_cutoff_alone(gap_stage):
    dense = gap_stage(jobs.HBN | {"gw": {"kpts": [3, 3], "cutoff": 40}}).dense
    k_c, bands = np.array([1, 1, 0]) / 3, range(3, 5)
    several = replace(dense, cutoffs=(40, 60, 80)).at(k_c, bands)
    for c, cutoff in ((0, 40), (2, 80)):
        alone = replace(dense, cutoffs=(cutoff,)).at(k_c, bands)
        np.testing.assert_allclose(several.at(c).g0w0(), alone.g0w0(), atol=0.01 / HARTREE)
    assert abs(several.at(0).g0w0() - several.at(2).g0w0()).min() > 0.1 / HARTREE
