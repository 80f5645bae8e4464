"""A layer's response across its plane, against the same cell as a bulk crystal. That takes the
velocity operator along z, where the layer takes the potential, and it has 1/ε = 1 − b/h."""

import numpy as np
import pytest

from bseplus.engine.normal import NormalStage
from bseplus.units import HARTREE
from tests.physics import jobs

HEIGHT = 10


@pytest.mark.parametrize("buckling", [0, 0.3], ids=["mirror", "none"])
def test_the_cell_as_a_bulk_crystal_has_the_same_response(buckling, stages, spectra):
    structure = jobs.honeycomb(["B", "N"], 2.51, HEIGHT, buckling)
    settings = {"pw_cutoff": 250, "response_cutoff": 40, "rpa_bands": 24, "all_bands": False}
    layer = jobs.changed(jobs.small(structure, [0, 0, 0], **settings), spectrum={"eta0": 0.5})
    at_q = stages(layer)
    response = NormalStage(at_q.work, at_q.states, 40 / HARTREE, at_q.resolution).response()
    bulk = {"structure": structure | {"pbc": [True] * 3}, "dimensions": 3}
    along_z = [{"magnitude": 0, "direction": "z"}]
    (spectrum,) = spectra(layer | {"material": bulk, "q_points": along_z})
    energy = np.array(spectrum.curves.energy)
    got = response.evaluate((energy + 0.5j) / HARTREE, 2 / HARTREE)
    expected = -HEIGHT * jobs.curves(spectrum)[0]
    assert jobs.difference(got, expected) < 0.03
