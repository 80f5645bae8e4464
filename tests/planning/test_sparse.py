"""The choice of the sparse grids."""

from math import prod

import numpy as np
import pytest

from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.planning.sparse import SparseChoice, twist


def plan_of(name, preset="quick", **settings):
    job = {"material": {"builtin": name}, "q_points": [{"magnitude": 0.1}], "preset": preset}
    return resolve(job | {"settings": settings})


@pytest.mark.parametrize("preset", ["quick", "paper"])
@pytest.mark.parametrize("name", BUILTINS)
def test_every_builtin_gets_two_grids_within_the_budget(name, preset):
    plan = plan_of(name, preset)
    crystal, occupied = plan.crystal, valence_electrons(plan.crystal.symbols) // 2
    valence, halves = min(occupied, 3 * len(crystal.symbols)), 4 - crystal.dimensions
    choice = SparseChoice(crystal, plan.settings, occupied, valence, (2, 2), halves)
    sizes = []
    for budget in (9000, 40_000):
        used, check = choice.within(budget)
        sizes.append(choice.pairs(used))
        assert choice.pairs(check) <= choice.pairs(used) <= budget
        assert prod(used.kpts) < prod(plan.settings.bse_kpts)
    assert sizes[1] > sizes[0]
    assert choice.within(choice.pairs(choice.least()) - 1) is None
    assert choice.within(choice.pairs(choice.least()))[0].kpts == choice.least().kpts


@pytest.mark.parametrize("name", ["MoS2", "Si", "rutile"])
def test_the_twist_integrates_better_than_the_centred_grid(name):
    crystal = plan_of(name).crystal
    grid = (4, 4, 4 if crystal.dimensions == 3 else 1)
    site = np.indices([25, 25, 25 if grid[2] > 1 else 1]).reshape(3, -1).T - [
        12,
        12,
        12 * (grid[2] > 1),
    ]
    distance = np.linalg.norm(site @ crystal.cell, axis=1)
    k = np.indices(grid).reshape(3, -1).T / grid

    def error(shift):
        """Of the mean of a function whose integral over the zone is 1."""
        return abs((np.cos(2 * np.pi * (k + shift) @ site.T) @ np.exp(-distance / 2.5)).mean() - 1)

    assert error(twist(crystal, grid, np.array([1.0, 0, 0]))) < 0.25 * error(0)


def test_the_estimate_counts_the_stage_only_when_it_is_wanted():
    on, off = estimate(plan_of("MoS2")), estimate(plan_of("MoS2", all_bands=False))
    assert "all bands" not in off.stages
    assert on.seconds == pytest.approx(off.seconds + on.stages["all bands"])
    assert 0.2 < on.stages["all bands"] / off.seconds < 0.8
