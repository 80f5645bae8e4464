"""The kernel, the moments and the excitons against dense linear algebra."""

import numpy as np
import pytest

from bseplus.bse import panel_product
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.pair_hamiltonian import PairHamiltonian
from bseplus.team import Team
from bseplus.units import HARTREE
from tests.physics import jobs


def kernel_of(stage):
    space = stage.pair_space(stage.coarse_holes())
    return space, DirectKernel(space, stage.system.transfers, stage.system.screened_interaction())


def dense(stage):
    """H with every block computed for itself, the lower half too, and the transitions."""
    space, kernel = kernel_of(stage)
    transitions = PairHamiltonian.build(space, kernel, np.inf, Team()).transitions
    size = len(transitions.energy_S)
    rows = [kernel.rows(tile, range(space.count), size) for tile in range(space.count)]
    return np.vstack(rows) + np.diag(transitions.energy_S), transitions


OFF_GRID = jobs.changed(jobs.FLAT, q=[(0.07, 0.02, 0)])


@pytest.mark.parametrize("job", [jobs.HBN, OFF_GRID, jobs.BUCKLED, jobs.BULK])
def test_the_hamiltonian_is_hermitian(job, stages):
    H_SS, transitions = dense(stages(job))
    kernel_size = abs(H_SS - np.diag(transitions.energy_S)).max()
    assert kernel_size > 1e-3
    assert abs(H_SS - H_SS.conj().T).max() < 1e-3 * kernel_size


@pytest.mark.parametrize("eta2", [0, 0.004])
@pytest.mark.parametrize("job", [jobs.HBN, jobs.BUCKLED, jobs.BULK])
def test_moments_agree_with_diagonalisation(job, eta2, stages, spectra):
    job = jobs.changed(job, spectrum={"eta2": eta2}, all_bands=False)
    stage, (spectrum,) = stages(job), spectra(job)
    H_SS, transitions = dense(stage)
    energy_l, vector_Sl = np.linalg.eigh(H_SS + np.eye(len(H_SS)) * spectrum.scissors / HARTREE)
    amplitude_Gl = transitions.rho_SG.T @ vector_Sl
    height = spectrum.crystal.cell[2][2] if spectrum.crystal.dimensions == 2 else 1
    expected = []
    for omega in spectrum.curves.energy:
        z = (omega + 1j * (spectrum.eta0 + eta2 * omega**2)) / HARTREE
        P_GG = amplitude_Gl * (1 / (z - energy_l) - 1 / (z + energy_l)) @ amplitude_Gl.conj().T
        chi_GG = np.linalg.solve(np.eye(len(P_GG)) - P_GG * stage.probe.truncation_G, P_GG)
        expected.append(height * chi_GG[0, 0])
    assert jobs.difference(jobs.curves(spectrum)[1], np.array(expected)) < 0.003


def test_excitons_are_the_lowest_eigenstates_of_the_full_kernel(stages, spectra):
    stage, (spectrum,) = stages(jobs.HBN), spectra(jobs.HBN)
    H_SS, transitions = dense(stage)
    rho_SG = transitions.rho_SG
    energy_l, vector_Sl = np.linalg.eigh(H_SS + rho_SG.conj() * stage.probe.truncation_G @ rho_SG.T)
    count = len(spectrum.excitons)
    found = np.array([[x.energy, x.binding_energy, x.strength] for x in spectrum.excitons])
    expected_l = energy_l[:count] * HARTREE
    np.testing.assert_allclose(found[:, 0], expected_l + spectrum.scissors, atol=1e-3)
    edge = transitions.energy_S.min() * HARTREE
    np.testing.assert_allclose(found[:, 1], edge - expected_l, atol=1e-3)
    strength_l = abs(rho_SG[:, 0] @ vector_Sl[:, :4]) ** 2 * HARTREE * 10
    np.testing.assert_allclose(found[:4, 2], strength_l, atol=0.01 * strength_l.max())


@pytest.mark.parametrize("vectors", [1, 8, 19, 32, 35])
def test_both_products_with_panels_are_the_dense_product(vectors):
    random = np.random.default_rng(2)
    A_SS = random.normal(size=(331, 662)).astype("f4").view("c8")
    x_Sr = random.normal(size=(331, 2 * vectors)).astype("f4").view("c8")
    panels = []
    for start, stop in [(0, 205), (205, 206), (206, 331)]:
        A_SS[start:stop, :start] = 0
        panels.append((start, A_SS[start:stop, start:].copy()))
    expected = (A_SS + A_SS.conj().T) @ x_Sr
    np.testing.assert_allclose(panel_product.blas_product(panels, x_Sr), expected, atol=1e-3)
    routine = panel_product.compiled_routine()
    if routine is None:
        pytest.skip("the C routine needs a compiler, and a processor with AVX2 or NEON")
    compiled = panel_product.compiled_product(routine, panels, x_Sr)
    np.testing.assert_allclose(compiled, expected, atol=1e-3)
