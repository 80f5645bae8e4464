"""The kernel, the moments and the excitons against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import eigh

from bseplus.bse import panel_product
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.sectors import LittleGroup
from bseplus.pairs.transitions import join
from bseplus.units import HARTREE
from tests.bse.dense import dense
from tests.physics import jobs


def sectors(stage):
    """The engine's H in each sector, with the lower half computed too; and its transitions."""
    space = stage.pair_space(stage.coarse_holes())
    kernel = DirectKernel(space, stage.screening.transfers, stage.screening.interaction())
    every = [join(space.transitions(sector)) for sector in range(space.group.sectors)]
    widths = [len(transitions.energy_S) for transitions in every]
    rows = [kernel.rows(tile, range(space.count), widths) for tile in range(space.count)]
    return [
        (np.vstack(parts) + np.diag(transitions.energy_S), transitions)
        for *parts, transitions in zip(*rows, every, strict=True)
    ]


OFF_GRID = jobs.changed(jobs.FLAT, q=[(0.07, 0.02, 0)])


@pytest.mark.parametrize("job", [jobs.HBN, OFF_GRID, jobs.BUCKLED, jobs.BULK])
def test_the_hamiltonian_is_hermitian(job, stages, own_cache):
    stage = stages(job, own_cache)
    vars(stage)["group"] = LittleGroup(stage.states.symmetry.identity())
    ((H_SS, transitions),) = sectors(stage)
    kernel_size = abs(H_SS - np.diag(transitions.energy_S)).max()
    assert kernel_size > 1e-3
    assert abs(H_SS - H_SS.conj().T).max() < 1e-3 * kernel_size


ONE_T = jobs.honeycomb(["Si", "S"], 3.3, 10)
ONE_T["symbols"].append("S")
ONE_T["positions"][1:] = [[1.65, 3.3 / 12**0.5, 6.32], [0, 3.3 / 3**0.5, 3.68]]
BANDS = {"screening_bands": 20, "rpa_bands": 20, "valence_bands": 4, "conduction_bands": 2}
ONE_T = jobs.small(ONE_T, [0.1, 0, 0], pw_cutoff=150, soc=True, **BANDS)


@pytest.mark.parametrize(
    ("job", "q", "count", "real"),
    [
        (jobs.FLAT, (0.1, 0, 0), 2, False),
        (jobs.FLAT, (0.05, 0.05, 0), 1, True),
        (jobs.FLAT, (0.07, 0.02, 0), 1, False),
        (jobs.HBN, (1.1, 0, 0), 2, False),
        (jobs.BULK, (0, 0.1, 0.1), 4, False),
        (ONE_T, (0.1, 0, 0), 2, True),
        (jobs.SILICON, (0, 0.1, 0.1), 4, True),
        (jobs.SILICON, (1.1, 0, 0), 2, True),
        (jobs.TELLURIUM, (0, 0, 0.2), 1, True),
    ],
    ids=[
        "mirror",
        "mirror and time",
        "none",
        "second zone",
        "bulk",
        "inversion",
        "glide",
        "glide in the second zone",
        "screw",
    ],
)
def test_the_sectors_hold_the_eigenstates_of_h_and_q_drives_one(job, q, count, real, stages):
    job = jobs.changed(job, q=[q], response_cutoff=50 if q[0] > 1 else 25)
    stage = stages(job)
    parts = sectors(stage)
    assert len(parts) == count
    assert all(np.isrealobj(H_SS) == real for H_SS, _ in parts)
    H_SS, transitions = dense(stage)
    energy_l = np.sort(np.concatenate([np.linalg.eigvalsh(H_uu) for H_uu, _ in parts]))
    np.testing.assert_allclose(energy_l, np.linalg.eigvalsh(H_SS), atol=0.002 / HARTREE)
    whole = np.linalg.norm(transitions.rho_SG[:, stage.transfer.channel])
    driven, *dark = (np.linalg.norm(t.rho_SG[:, stage.transfer.channel]) for _, t in parts)
    assert driven == pytest.approx(whole, rel=1e-3)
    assert max(dark, default=0) < 0.01 * whole


def test_a_tile_may_have_no_pair_that_q_drives(spectra, monkeypatch):
    # Over the zone, the bands at the gap of hBN change their parities.
    job = jobs.changed(jobs.HBN, valence_bands=1, all_bands=False)
    monkeypatch.setattr("bseplus.engine.windows._ARBITRARY_OF_A_COUNT", 1)  # keeps the one band
    job = jobs.changed(job, q=[(0.1, 0, 0), (0.065, 0.065, 0)])
    for on, off in zip(spectra(job), spectra(jobs.changed(job, symmetry=False)), strict=True):
        assert jobs.difference(on, off) < 0.005


@pytest.mark.parametrize("job", [jobs.HBN, jobs.BUCKLED, jobs.BULK])
def test_moments_agree_with_diagonalisation(job, stages, spectra):
    stage = stages(job)
    H_SS, transitions = dense(stage)
    unshifted_l, vector_Sl = eigh(H_SS.astype("c8"))
    amplitude_Gl = transitions.rho_SG.T @ vector_Sl
    for eta2 in (0, 0.004):
        (spectrum,) = spectra(jobs.changed(job, spectrum={"eta2": eta2}, all_bands=False))
        energy_l = unshifted_l + spectrum.scissors / HARTREE
        height = spectrum.crystal.cell[2][2] if spectrum.crystal.dimensions == 2 else 1
        expected = []
        for omega in spectrum.curves.energy:
            z = (omega + 1j * (spectrum.eta0 + eta2 * omega**2)) / HARTREE
            P_GG = amplitude_Gl * (1 / (z - energy_l) - 1 / (z + energy_l)) @ amplitude_Gl.conj().T
            chi_GG = np.linalg.solve(np.eye(len(P_GG)) - P_GG * stage.transfer.truncation_G, P_GG)
            expected.append(height * chi_GG[0, 0])
        assert jobs.difference(jobs.curves(spectrum)[1], np.array(expected)) < 0.003


def test_excitons_are_the_lowest_eigenstates_of_the_full_kernel(stages, spectra):
    stage, (spectrum,) = stages(jobs.HBN), spectra(jobs.HBN)
    H_SS, transitions = dense(stage)
    rho_SG = transitions.rho_SG
    energy_l, vector_Sl = np.linalg.eigh(
        H_SS + rho_SG.conj() * stage.transfer.truncation_G @ rho_SG.T
    )
    count = len(spectrum.excitons)
    found = np.array([[x.energy, x.binding_energy, x.strength] for x in spectrum.excitons])
    expected_l = energy_l[:count] * HARTREE
    np.testing.assert_allclose(found[:, 0], expected_l + spectrum.scissors, atol=1e-3)
    edge = transitions.energy_S.min() * HARTREE
    np.testing.assert_allclose(found[:, 1], edge - expected_l, atol=1e-3)
    strength_l = abs(rho_SG[:, 0] @ vector_Sl[:, :4]) ** 2 * HARTREE * 10
    np.testing.assert_allclose(found[:4, 2], strength_l, atol=0.01 * strength_l.max())


@pytest.mark.parametrize("dtype", ["f4", "c8"])
@pytest.mark.parametrize("vectors", [1, 8, 19, 32, 35, 70])
def test_both_products_with_panels_are_the_dense_product(vectors, dtype):
    random, parts = np.random.default_rng(2), np.dtype(dtype).itemsize // 4
    A_SS = random.normal(size=(331, 331 * parts)).astype("f4").view(dtype)
    x_Sr = random.normal(size=(331, vectors * parts)).astype("f4").view(dtype)
    panels = []
    for start, stop in [(0, 205), (205, 206), (206, 331)]:
        A_SS[start:stop, :start] = 0
        exact_SS = A_SS[start:stop, start:]
        panels.append(panel_product.Panel.rounded(start, exact_SS.copy()))
        assert abs(panels[-1].matrix() - exact_SS).max() < 2**-15 * abs(exact_SS).max()
        exact_SS[:] = panels[-1].matrix()
    expected = (A_SS + A_SS.conj().T) @ x_Sr
    np.testing.assert_allclose(panel_product.blas_product(panels, x_Sr), expected, atol=1e-3)
    routine = panel_product.compiled_routine(parts)
    if routine is None:
        pytest.skip("the C routine needs a compiler, and a processor with AVX2 or NEON")
    compiled = panel_product.compiled_product(routine, panels, x_Sr)
    np.testing.assert_allclose(compiled, expected, atol=1e-3)
