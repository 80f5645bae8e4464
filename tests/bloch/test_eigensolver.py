"""The iterative bands against dense linear algebra."""

import numpy as np
import pytest

from bseplus.bloch.eigensolver import solve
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
