"""The grids and cutoffs that GW chooses."""

from math import prod

import pytest
from ase.build import bulk

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.estimate import estimate_gaps
from bseplus.planning.lattice import Lattice
from bseplus.planning.resolve import resolve


def planned(material, **gw):
    return resolve(Job.parse({"material": material, "gw": gw}, for_gaps=True))


@pytest.mark.parametrize("name", BUILTINS)
def test_the_choice_is_sound_and_within_minutes(name):
    plan = planned({"builtin": name})
    gw, lattice = plan.gw, Lattice(plan.crystal)
    assert lattice.is_symmetric(gw.kpts) and lattice.is_symmetric(gw.sparse_kpts)
    assert prod(gw.sparse_kpts) < prod(gw.kpts)
    cutoffs = [gw.cutoff, *gw.sparse_cutoffs, plan.settings.pw_cutoff]
    assert len(cutoffs) > 3 and cutoffs == sorted(set(cutoffs))
    assert gw.affordable and estimate_gaps(plan, 2).stages["gaps"] < 180


def test_stated_settings_are_obeyed():
    gw = planned({"builtin": "hBN"}, kpts=[15, 15], cutoff=120).gw
    assert (gw.kpts, gw.cutoff) == ((15, 15, 1), 120)
    assert min(gw.sparse_cutoffs) > 120
    assert planned({"builtin": "hBN"}, extrapolate=False).gw.sparse_kpts is None


def test_a_very_large_cell_does_without_unless_asked():
    atoms = bulk("SiC", "zincblende", 4.36, cubic=True) * (4, 4, 3)
    atoms.rattle(0.02, seed=1)
    assert not planned({"structure": atoms}).gw.affordable
    assert planned({"structure": atoms}, kpts=[1, 1, 1]).gw.affordable


@pytest.mark.parametrize(
    ("name", "gw", "field"),
    [
        ("LiF", {"cutoff": 12}, "gw.cutoff"),
        ("Si", {"cutoff": 390}, "gw.cutoff"),
        ("Si", {"kpts": [4, 4]}, "gw.kpts"),
        ("hBN", {"kpts": [6, 6, 2]}, "gw.kpts"),
    ],
)
def test_bad_settings_are_refused(name, gw, field):
    with pytest.raises(InputError) as refusal:
        planned({"builtin": name}, **gw)
    assert refusal.value.field == field
