"""No released name, parameter, flag, setting, job field, route or column is gone."""

import pytest

from bseplus import Result
from bseplus.analysis import Measured, compare
from tests.release import surface
from tests.release.files import FOLDERS, STORED

# These are now chosen from the measurement. The last test holds them to what they were.
AUTOMATIC = {
    "bseplus.analysis.compare(resolution) defaults to 0.0",
    "bseplus.analysis.compare(scaling) defaults to 'peaks'",
}


def needs(facts):
    pairs = (fact.removesuffix(")").split(" needs (") for fact in facts if " needs (" in fact)
    return {path: set(names.split(", ")) - {""} for path, names in pairs}


@pytest.mark.parametrize("release", FOLDERS)
@pytest.mark.parametrize("part", surface.PARTS, ids=lambda part: part.__name__)
def test_what_was_released_is_still_there(part, release):
    released = (FOLDERS[release] / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines()
    today = set(part()) | AUTOMATIC
    assert [fact for fact in released if fact not in today and " needs (" not in fact] == []
    before, now = needs(released), needs(today)
    assert {path: more for path in before if (more := now.get(path, set()) - before[path])} == {}


@pytest.mark.parametrize("release", FOLDERS)
def test_the_release_had_every_documented_name(release):
    released = set((FOLDERS[release] / "library.txt").read_text(encoding="utf-8").splitlines())
    for module, names in surface.DOCUMENTED[release].items():
        assert {f"{module}.{name}" for name in names.split()} <= released


def test_with_no_zero_loss_peak_the_comparison_keeps_its_released_defaults():
    spectrum = Result.load(STORED / "result").spectra[0]
    measured = Measured(spectrum.curves.energy, spectrum.curves.loss["bse_plus"])
    assert compare(spectrum, measured) == compare(spectrum, measured, scaling="peaks", resolution=0)
