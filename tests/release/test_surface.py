"""No released name, parameter, flag, setting, job field, route or column is gone."""

import pytest

from tests.release import surface
from tests.release.files import STORED


def needs(facts):
    pairs = (fact.removesuffix(")").split(" needs (") for fact in facts if " needs (" in fact)
    return {path: set(names.split(", ")) - {""} for path, names in pairs}


@pytest.mark.parametrize("part", surface.PARTS, ids=lambda part: part.__name__)
def test_what_was_released_is_still_there(part):
    released = (STORED / f"{part.__name__}.txt").read_text(encoding="utf-8").splitlines()
    today = set(part())
    assert [fact for fact in released if fact not in today and " needs (" not in fact] == []
    before, now = needs(released), needs(today)
    assert {path: more for path in before if (more := now.get(path, set()) - before[path])} == {}


def test_the_release_had_every_documented_name():
    released = set((STORED / "library.txt").read_text(encoding="utf-8").splitlines())
    for module, names in surface.DOCUMENTED.items():
        assert {f"{module}.{name}" for name in names.split()} <= released
