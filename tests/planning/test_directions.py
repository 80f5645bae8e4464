"""A measurement's direction, in the words of an experimenter."""

import numpy as np
import pytest

from bseplus.errors import InputError
from bseplus.planning.directions import direction_of, same_direction
from tests.planning.jobs import plan_for


def crystal_of(name):
    return plan_for(name, {"magnitude": 0}).crystal


@pytest.mark.parametrize(
    ("material", "label", "spellings"),
    [
        ("MoS2", "Γ–K", ["gamma K", "q ∥ ΓK", "K-Γ", "zigzag direction", "[11-20]", "[100]", "a"]),
        ("MoS2", "Γ–K", ["(110)", "110"]),
        ("MoS2", "Γ–M", ["along Γ→M", "M", "armchair", "[1-100]", "(100)", "[210]", "a*"]),
        ("hBN-bulk", "Γ–A", ["[0001]"]),
        ("hBN-bulk", "z", ["c-axis", "z axis"]),
        ("MoS2", "[1, 1, 0]", ["Cartesian [1, 1, 0]"]),
        ("Si", "[1, 1, 0]", ["110", "[110]", "(110)"]),
    ],
)
def test_words_for_one_direction(material, label, spellings):
    crystal = crystal_of(material)
    assert {text: direction_of(text, crystal).label for text in spellings} == dict.fromkeys(
        spellings, label
    )


def test_armchair_runs_along_a_bond_and_zigzag_across_one():
    crystal = crystal_of("hBN")
    lattice = np.array([(0, 0, 0), (-1, 0, 0), (-1, -1, 0)]) @ crystal.cell
    bonds = np.subtract(*crystal.positions[::-1]) + lattice
    assert np.linalg.norm(bonds, axis=1) == pytest.approx([1.449] * 3, abs=1e-3)
    assert abs(bonds @ direction_of("armchair", crystal).direction).max() > 1.449
    assert abs(bonds @ direction_of("zigzag", crystal).direction).min() < 1e-6


@pytest.mark.parametrize(
    ("material", "text", "reason"),
    [
        ("MoS2", "100", "two directions"),
        ("MoS2", "towards the window", "not understood"),
        ("MoS2", "c axis", "leaves the plane"),
        ("MoS2", "1e308 1e308 0", "not understood"),
        ("Si", "zigzag", "hexagonal"),
    ],
)
def test_words_that_are_refused(material, text, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        direction_of(text, crystal_of(material))
    assert refusal.value.field == "direction"


def test_directions_are_the_same_by_symmetry():
    crystal = crystal_of("MoS2")
    x, zigzag, armchair = (direction_of(text, crystal) for text in ("x", "zigzag", "armchair"))
    assert same_direction(x, zigzag, crystal)
    assert not same_direction(x, armchair, crystal)
    assert direction_of("in-plane", crystal) is direction_of("", crystal) is None
