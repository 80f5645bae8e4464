"""The routes to the transitions of a q meet: on the grid, off it, and as q → 0."""

import numpy as np
import pytest

from tests.physics import jobs
from tests.physics.jobs import HBN, changed, curves, difference


@pytest.mark.parametrize("job", [HBN, jobs.FLAT, jobs.BULK], ids=["scalar", "spinor", "bulk"])
def test_the_off_grid_route_meets_the_on_grid_one(job, spectra, own_cache):
    job, q = changed(job, all_bands=False), job["q_points"][0]["reduced"][0]
    before = set(own_cache.glob("holes-*"))
    (on,) = spectra(job, own_cache)
    assert set(own_cache.glob("holes-*")) == before
    (off,) = spectra(changed(job, q=[(q + 1e-5, 0, 0)]), own_cache)
    assert set(own_cache.glob("holes-*")) > before
    assert 0 < difference(off, on) < 0.01


def test_spectra_vary_smoothly_between_grid_points(spectra):
    steps = [(q / 96, 0, 0) for q in range(14, 19)]  # the middle one is on the grid
    values = np.array(
        [curves(s) for s in spectra(changed(HBN, q=steps, spectrum={"eta0": 1.0}, all_bands=False))]
    )
    from_neighbours = (4 * (values[1] + values[3]) - values[0] - values[4]) / 6
    assert difference(from_neighbours, values[2]) < 0.01
    assert difference(values[1], values[2]) > 0.1


MOS2 = changed(
    jobs.reference("mos2_soc"),
    screening_average="converged",
    rpa_kpts=[6, 6, 1],
    rpa_bands=30,
    pw_cutoff=400,
)


def across_the_change_of_route(job, spectra):
    job = changed(job, all_bands=False)
    job["q_points"] = [{"magnitude": q, "direction": "x"} for q in (0.003779, 0.003780)]
    return spectra(job)


@pytest.mark.parametrize(
    "job",
    [changed(HBN, pw_cutoff=400), changed(jobs.BULK, pw_cutoff=300), MOS2],
    ids=["scalar", "bulk spinors", "d states"],
)
def test_overlaps_meet_the_velocity_operator(job, spectra):
    formula, overlaps = across_the_change_of_route(job, spectra)
    assert 0 < difference(overlaps, formula) < 0.01
    assert formula.f_sum == pytest.approx(overlaps.f_sum, rel=0.01)
    brightest = [max(exciton.strength for exciton in s.excitons) for s in (formula, overlaps)]
    assert brightest[0] == pytest.approx(brightest[1], rel=0.01)


def test_gpaws_average_keeps_the_momentum_element_and_its_jump(spectra):
    formula, overlaps = across_the_change_of_route(changed(MOS2, screening_average="gpaw"), spectra)
    assert overlaps.f_sum["rpa"] > 1.04 * formula.f_sum["rpa"]
