"""What is chosen for a large cell, and what its job may state instead."""

import json
from math import prod
from pathlib import Path

import numpy as np
import pytest

from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.savings import Savings
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.planning.sparse import SparseChoice

CRYSTALS = sorted((Path(__file__).parents[2] / "benchmarks" / "crystals").glob("*.json"))


def plan_of(name, preset="quick", **settings):
    (file,) = (file for file in CRYSTALS if file.stem == name)
    job = json.loads(file.read_text()) | {"spectrum": {"scissors": 1}}
    return resolve(job | {"preset": preset, "settings": settings})


@pytest.mark.parametrize("name", [file.stem for file in CRYSTALS])
def test_every_crystal_is_affordable_with_all_four_curves(name):
    plan = plan_of(name)
    predicted = estimate(plan, 2)
    assert predicted.seconds < (300 if len(plan.crystal.symbols) <= 12 else 1800)
    assert predicted.memory_gb < 16 and predicted.stages["all bands"] > 1
    assert not plan.warnings or {notice.code for notice in plan.notices} == {"frozen_shell"}


def test_a_better_preset_has_denser_grids():
    sizes = [prod(plan_of("HfO2", p).settings.bse_kpts) for p in ("quick", "standard", "paper")]
    assert sizes[0] < sizes[1] < sizes[2]


def test_stated_settings_are_obeyed():
    stated = {"ground_kpts": (5, 5, 5), "bse_kpts": (6, 6, 6), "response_cutoff": 45, "soc": True}
    plan = plan_of("HfO2", **stated)
    assert plan.settings.model_dump(include=set(stated)) == stated
    assert plan.savings.pairs and not plan.savings.optional_soc
    assert plan_of("HfO2", band_window=3).savings.pairs is None
    assert plan_of("HfO2", valence_bands=30, conduction_bands=30).savings.pairs is None
    assert plan_of("HfO2", rpa_kpts=[10, 10, 10]).settings.bse_kpts == (5, 5, 5)


def test_the_choice_does_not_depend_on_the_use_of_symmetry():
    on, off = plan_of("SnS"), plan_of("SnS", symmetry=False)
    assert on.settings == off.settings.model_copy(update={"symmetry": True})
    assert on.savings == off.savings


@pytest.mark.parametrize("name", BUILTINS)
def test_the_builtins_keep_their_bands(name):
    plan = resolve({"material": {"builtin": name}, "q_points": [{"magnitude": 0.1}]})
    assert plan.savings == Savings()


def test_the_deep_and_the_high_bands_give_way_unless_a_budget_is_stated():
    plan = plan_of("In2O3")
    choice = SparseChoice(plan.crystal, plan.settings, 176, 176, (20, 10), 1, 72, True)
    used, check = choice.within(None)
    assert used.valence == check.valence == 72 and 10 < used.conduction < choice.least().conduction
    assert choice.within(choice.pairs(used)) is None


def test_an_alkali_halide_gets_a_sparse_grid_that_can_be_checked():
    plan = resolve({"material": {"builtin": "Si"}, "q_points": [{"magnitude": 0.1}]})
    settings = plan.settings.model_copy(update={"bse_kpts": (7, 7, 7), "rpa_bands": 55})
    crystal = plan.crystal.model_copy(update={"cell": 6.29 / 2 * (1 - np.eye(3))})
    choice = SparseChoice(crystal, settings, 8, 7, (3, 2), 1, real=True)
    assert [one.kpts for one in choice.within(None)] == [(4, 4, 4), (3, 3, 3)]
    assert choice.within(9000)[0].kpts == (3, 3, 3)
