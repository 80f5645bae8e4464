"""No setting changes a stage's numbers and leaves its cache key.

Each field of the job's settings and spectrum is changed in turn. The job then runs in a cache that
holds the unchanged job's stages, and in an empty one. A stale stage makes the two differ.
"""

import functools
import os
import shutil
from dataclasses import fields

import pytest

from bseplus.dft import ground_state as dft
from bseplus.engine.cache import StageCache
from bseplus.engine.ground import GroundStage
from bseplus.engine.screening import ScreeningStage
from bseplus.engine.stage import Workspace
from bseplus.errors import InputError
from bseplus.jobs.job import SHIFTS, Job, Settings, SpectrumOptions
from bseplus.parallel import Communicator
from bseplus.planning.resolve import resolve
from tests.physics import jobs

BASE = jobs.small(jobs.honeycomb(["B", "N"], 2.51, 7), [0.1, 0, 0], pw_cutoff=150, all_bands=False)
BASE["spectrum"] |= {"energy_step": 0.25, "eta0": 0.5}
FIELDS = [("settings", name) for name in Settings.model_fields] + [
    ("spectrum", name) for name in SpectrumOptions.model_fields
]
FIELDS.remove(("settings", "semicore"))  # refused for this crystal: it has a test of its own
# Where the next value of a field's type would not do: the base's settings, and the change.
SPECIAL = {
    "bse_kpts": ({"rpa_kpts": [6, 6, 1]}, [6, 6, 1]),
    "band_window": ({"conduction_bands": None, "band_window": 0.1}, 4),
    "valence_bands": ({}, 2),
    "all_bands_pairs": ({"all_bands": True}, 100),
    "first_exciton": ({}, 6),
    "direct_gap": ({}, 8),
    "eta2": ({}, 0.004),
    "eta_min": ({}, 0.2),
    "gap": ({}, "pbe"),
}


def other_values(part, name, present):
    """Values of a field's type, the nearest to ``present`` first."""
    schema = {"settings": Settings, "spectrum": SpectrumOptions}[part].model_json_schema()
    field = schema["properties"][name]
    for option in field.get("anyOf", [field]):
        yield from (value for value in option.get("enum", []) if value != present)
    if isinstance(present, bool):
        yield not present
    elif isinstance(present, int):
        yield from (present + present // 2 + 1, present - 1)
    elif isinstance(present, float):
        yield from (1.4 * present, 0.7 * present, present + 1)
    elif isinstance(present, tuple):
        yield [2 * present[0], 2 * present[1], 1]


def variation(part, name):
    """A job, and the same with another value of one field."""
    settings, value = SPECIAL.get(name, ({}, None))
    base = jobs.changed(BASE, **settings)
    plan = resolve(base)
    holders = (getattr(Job.parse(base), part), getattr(plan, part), plan)
    known = [getattr(holder, name, None) for holder in holders]
    present = next((value for value in known if value is not None), None)
    rest = {key: v for key, v in base[part].items() if not (key in SHIFTS and name in SHIFTS)}
    for other in other_values(part, name, present) if value is None else [value]:
        try:
            resolve(changed := base | {part: rest | {name: other}})
        except InputError:
            continue
        return base, changed
    raise AssertionError(f"Give {part}.{name} a second value in SPECIAL.")


@pytest.fixture(scope="module")
def staleness(spectra, tmp_path_factory):
    """GPAW runs once for each set of its own arguments, which is no use of the cache's keys."""
    original, results = dft.ground_state, {}

    def remembered(*given):
        key = repr([argument for argument in given if not callable(argument)])
        if key not in results:
            results[key] = original(*given)
        return results[key]

    @functools.cache
    def filled(text):
        folder = tmp_path_factory.mktemp("filled")
        spectra(Job.model_validate_json(text), folder)
        return folder

    def measure(base, changed, fresh=False):
        text = Job.parse(base).model_dump_json(exclude_unset=True)
        used = tmp_path_factory.mktemp("used") / "cache"
        shutil.copytree(
            (filled.__wrapped__ if fresh else filled)(text), used, copy_function=os.link
        )
        (expected,) = spectra(changed, tmp_path_factory.mktemp("empty"))
        return jobs.difference(spectra(changed, used)[0], expected)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dft, "ground_state", remembered)
        yield measure


@pytest.mark.parametrize(("part", "name"), FIELDS)
def test_a_changed_setting_finds_no_stale_stage(part, name, staleness):
    assert staleness(*variation(part, name)) < 1e-3


def test_semicore_data_sets_have_a_ground_state_of_their_own(tmp_path):
    work, folders = Workspace(StageCache(tmp_path), Communicator()), set()
    for semicore in (False, True):
        job = {"material": {"builtin": "MoTe2"}, "settings": {"semicore": semicore}}
        crystal = resolve(job | {"q_points": BASE["q_points"]}).crystal
        folders.add(GroundStage(work, crystal, 300, (3, 3, 1)).folder)
    work.cache.close()
    assert len(folders) == 2


def test_the_check_sees_an_input_that_is_left_out_of_a_key(staleness, monkeypatch):
    (average,) = (field for field in fields(ScreeningStage) if field.name == "average")
    monkeypatch.setattr(average, "compare", False)
    assert staleness(*variation("settings", "screening_average"), fresh=True) > 0.01
