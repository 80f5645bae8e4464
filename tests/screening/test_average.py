"""W near Q = 0."""

import numpy as np
import pytest

from bseplus.screening.average_converged import madelung_head
from bseplus.units import BOHR
from tests.physics import jobs
from tests.physics.jobs import HBN, changed


def test_the_bulk_head_is_the_madelung_term(stages):
    ground = stages(jobs.BULK).states.ground
    head = madelung_head(ground, np.array([4, 4, 4]), 5 * np.eye(3))
    cube_edge = 4 * 5.66 / BOHR
    # A face-centred cubic lattice of charges in a uniform background.
    assert head / (64 * ground.volume) == pytest.approx(4.584862 / (5 * cube_edge), rel=1e-5)


def test_the_converged_average_hardly_depends_on_the_grid(spectra):
    def binding(size, average):
        grid = [size, size, 1]
        job = changed(HBN, q=[(0, 0, 0)], valence_bands=2, screening_average=average)
        return (
            spectra(changed(job, bse_kpts=grid, rpa_kpts=grid, all_bands=False))[0]
            .excitons[0]
            .binding_energy
        )

    assert abs(binding(12, "converged") - binding(15, "converged")) < 0.02
    assert abs(binding(12, "gpaw") - binding(15, "gpaw")) > 0.1
