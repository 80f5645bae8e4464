"""The shells that the PAW data sets freeze."""

import gpaw_data
import pytest
from ase.data import atomic_numbers

from bseplus import Result, Spectrum, rebroaden
from bseplus.jobs.datasets import valence_electrons, valence_shells
from bseplus.jobs.plan import Plan
from bseplus.jobs.shell_edges import EDGES
from bseplus.jobs.shells import SEMICORE, frozen_shells
from bseplus.spectra.advice import advice
from tests.planning.jobs import plan_for, refusal
from tests.release.files import FOLDERS

FILLING = ("1s", "2s", "2p", "3s", "3p", "3d", "4s", "4p", "4d", "4f", "5s", "5p", "5d")
NAMES = [path.name.removesuffix(".PBE.gz") for path in gpaw_data.datapath().glob("*.PBE.gz")]


def frozen(plan):
    return [notice for notice in plan.notices if notice.code == "frozen_shell"]


def test_the_table_holds_only_shells_of_each_frozen_core():
    for element in EDGES:
        left, core = atomic_numbers[element] - valence_electrons([element]), set()
        for shell in FILLING:
            if left > 0 and shell not in valence_shells(element):
                left -= 4 * "spdf".index(shell[1]) + 2
                core.add(shell)
        assert left == 0 and EDGES[element].keys() <= core, element


def test_every_shell_that_gpaw_can_unfreeze_is_offered():
    for name in set(NAMES) - {"Ni.v3"}:  # see SEMICORE
        element = name.partition(".")[0]
        deeper = valence_shells(name) & EDGES.get(element, {}).keys()
        assert deeper == {s.shell for s in frozen_shells([element], 200) if s.data_set} & deeper
    assert set(SEMICORE.values()) <= set(NAMES)


@pytest.mark.parametrize(
    ("element", "shell", "edge"),
    [
        ("Ga", "3d", "M4,5"),
        ("Hf", "4f", "N6,7"),
        ("Ge", "3d", "M4,5"),
        ("W", "4f", "N6,7"),
        ("Te", "4d", "N4,5"),
    ],
)
def test_the_shallow_shells_are_named(element, shell, edge):
    [found] = frozen_shells([element] * 2 + ["Mo", "S", "In"], 50)
    assert (found.element, found.shell, found.edge) == (element, shell, edge)
    assert frozen_shells([element], found.energy - 0.1) == []


def test_the_offered_data_set_ends_the_warning():
    wide = {"energy_max": 50}
    assert frozen(plan_for("MoTe2")) == []
    usual = plan_for("MoTe2", spectrum=wide)
    [notice] = frozen(usual)
    assert notice.field == "settings.semicore" and "40.4 eV" in notice.message
    plan = plan_for("MoTe2", spectrum=wide, settings={"semicore": True})
    assert frozen(plan) == [] and plan.settings.rpa_bands == usual.settings.rpa_bands + 10
    assert plan.crystal.data_sets == ("Mo", "Te.16", "Te.16")
    assert Plan.model_validate_json(plan.model_dump_json()) == plan
    assert "semicore" not in plan.model_dump()["crystal"]
    assert refusal("GaAs has none", "GaAs", settings={"semicore": True}) == "settings.semicore"


def test_a_stored_spectrum_is_warned_of_those_within_its_energies():
    folder = FOLDERS["e8a5d50"] / "pbe_gap"
    model, old = folder / "model-0.npz", Result.load(folder).spectra[0]
    wide = Spectrum.model_validate_json(rebroaden(old, model, energy_max=45).model_dump_json())
    assert [(s.element, s.energy) for s in wide.frozen_shells] == [("As", 41.7)]
    for window, matters in (((0, 30), False), ((0, 45), True)):
        assert [m for n, m in advice([(wide, window)]) if n.code == "frozen_shell"] == [matters]
    assert frozen(old) == frozen(rebroaden(wide, model, energy_max=12)) == []
