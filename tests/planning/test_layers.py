"""What is chosen for a layer that is not built in, so that its all-band curve holds."""

import pytest
from ase.build import mx2

from bseplus.planning.resolve import resolve
from bseplus.planning.sparse import SparseChoice


def plan_of(formula, kind, a, preset="quick", **settings):
    atoms = mx2(formula, kind, a, thickness=3, vacuum=5)
    job = {"material": {"structure": atoms}, "q_points": [{"magnitude": 0.1}]}
    return resolve(job | {"preset": preset, "settings": settings, "spectrum": {"scissors": 1}})


@pytest.mark.parametrize("preset", ["quick", "standard"])
def test_the_band_window_is_wider_but_for_layers_like_the_built_in_tmds(preset):
    built_in = resolve(
        {"material": {"builtin": "MoS2"}, "q_points": [{"magnitude": 0.1}], "preset": preset}
    )
    usual = built_in.settings.band_window
    assert plan_of("MoS2", "2H", 3.18, preset).settings.band_window == usual
    wide = plan_of("SnS2", "1T", 3.7, preset)
    assert wide.settings.band_window >= usual + 3 and wide.savings.pairs
    assert (
        wide.settings.bse_kpts
        == plan_of("SnS2", "1T", 3.7, preset, band_window=1).settings.bse_kpts
    )


def test_a_stated_window_is_obeyed():
    assert plan_of("SnS2", "1T", 3.7, band_window=1).settings.band_window == 1


def test_a_narrow_supercell_is_widened_unless_a_budget_is_stated():
    plan = plan_of("SnS2", "1T", 3.7)
    choice = SparseChoice(plan.crystal, plan.settings, 13, 13, (5, 1), 1, real=True)
    assert [one.kpts for one in choice.within(None)] == [(5, 5, 1), (3, 3, 1)]
    assert choice.within(9000)[0].kpts == (4, 4, 1)
