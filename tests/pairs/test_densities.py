"""A bra meets compressed kets by either of two routes."""

import numpy as np
import pytest

from bseplus.pairs import densities
from bseplus.pairs.densities import Bra
from tests.physics import jobs


@pytest.mark.parametrize("job", [jobs.HBN, jobs.FLAT, jobs.BULK], ids=["scalar", "spinor", "bulk"])
def test_expanding_the_kets_equals_projecting_the_bras(job, stages, monkeypatch):
    stage = stages(job)
    space, transfers = stage.pair_space(stage.coarse_holes()), stage.screening.transfers
    own, other = (space.tile(number).images[0][0] for number in (0, space.count - 1))
    Q_t = transfers.between(own.k_tc[0], other.k_tc)
    monkeypatch.setattr(densities, "BATCH_BYTES", 1)  # one shift at a time

    def found(projects):
        monkeypatch.setattr(Bra, "_worth_projecting", lambda _, shifts, kets: projects(*shifts[0]))
        bra = Bra.from_tile(own, 0, space.plane_bases[0], transfers.augmentation)
        return bra.densities(other, transfers.K_QGc[Q_t], transfers.factor_QGa[Q_t])

    projected = found(lambda a, b: True)
    assert abs(projected).max() > 0.1
    np.testing.assert_allclose(found(lambda a, b: False), projected, atol=1e-5)
    np.testing.assert_allclose(found(lambda a, b: a > b), projected, atol=1e-5)
