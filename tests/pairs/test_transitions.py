"""The routes to the transitions of a q meet: on the grid, off it, and as q → 0."""

import numpy as np
import pytest

from tests.physics import jobs
from tests.physics.jobs import HBN, changed, curves, difference


@pytest.mark.parametrize("job", [HBN, jobs.FLAT, jobs.BULK], ids=["scalar", "spinor", "bulk"])
def test_the_off_grid_route_meets_the_on_grid_one(job, spectra, stage_cache):
    q = job["q_points"][0]["reduced"][0]
    before = set(stage_cache.glob("holes-*"))
    (on,) = spectra(job)
    assert set(stage_cache.glob("holes-*")) == before
    (off,) = spectra(changed(job, q=[(q + 1e-5, 0, 0)]))
    assert set(stage_cache.glob("holes-*")) > before
    assert 0 < difference(off, on) < 0.01


def test_spectra_vary_smoothly_between_grid_points(spectra):
    steps = [(q / 96, 0, 0) for q in range(14, 19)]  # the middle one is on the grid
    values = np.array([curves(s) for s in spectra(changed(HBN, q=steps, spectrum={"eta0": 1.0}))])
    from_neighbours = (4 * (values[1] + values[3]) - values[0] - values[4]) / 6
    assert difference(from_neighbours, values[2]) < 0.01
    assert difference(values[1], values[2]) > 0.1


@pytest.mark.parametrize("job", [HBN, jobs.FLAT], ids=["scalar", "spinor"])
def test_overlaps_meet_the_formula_for_small_q(job, spectra):
    job = changed(job, pw_cutoff=400)
    job["q_points"] = [{"magnitude": q, "direction": "GM"} for q in (0.003779, 0.003780)]
    formula, overlaps = spectra(job)
    # Momentum and position agree only as far as the PAW partial waves are complete.
    assert 1e-3 < difference(overlaps, formula) < 0.03
