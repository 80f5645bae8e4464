"""The iterative bands against dense linear algebra."""

import numpy as np
import pytest

from bseplus.bloch.bands import overlaps
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.high_bands import with_high_bands
from bseplus.units import HARTREE
from tests.physics import jobs


@pytest.mark.parametrize("job", [jobs.HBN, jobs.BULK])
def test_bands_agree_with_diagonalisation(job, stages):
    states = stages(job).states
    k_c = np.array([0.11, 0.23, 0 if states.ground.layer else 0.05])
    energies = []
    for block in states.source.hamiltonian.at(k_c)[1]:
        size = len(block.kinetic_G)
        _, H_GG, P_IG = np.split(block.apply(np.eye(size, dtype="c8")), [size, 2 * size])
        overlap_GG = np.eye(size) + P_IG.conj().T @ block.overlap_II @ P_IG
        energies += list(np.linalg.eigvals(np.linalg.solve(overlap_GG, H_GG)).real)
    for start in (None, states.coarse.at(0, slice(None))):
        found = solve(states.source.hamiltonian, k_c, 12, start).energy_n
        np.testing.assert_allclose(found, sorted(energies)[:12], atol=0.002 / HARTREE)


def test_zincs_large_overlap_leaves_the_states_orthonormal(stages):
    job = jobs.small(jobs.zincblende(["Zn", "O"], 4.4), [0.1, 0, 0], pw_cutoff=400)
    hamiltonian, bands = stages(job).states.source.hamiltonian, None
    assert hamiltonian.largest_overlap > 300
    for k_c in np.random.default_rng(0).uniform(-0.3, 0.3, (25, 3)):
        start = bands and with_high_bands(hamiltonian, bands, 22)
        bands = solve(hamiltonian, k_c, 15, start)
        np.testing.assert_allclose(
            overlaps(hamiltonian.ground, bands, bands), np.eye(15), atol=2e-3
        )
