"""The solver at single q, against solutions that are written apart, and its invariants."""

import numpy as np
import pytest

from bseplus.microscope.maxwell import Field
from tests.microscope import closed_forms
from tests.microscope.closed_forms import HBAR_C

ENERGY = np.array([0.3, 1.1, 2.5, 3.9, 6, 9, 11.7, 16.6, 25])[:, None]
Q = np.geomspace(3e-5, 3, 41)
K = ENERGY / HBAR_C


def oscillator(strength, centre, width=0.8):
    return strength / (centre**2 - ENERGY**2 - 1j * width * ENERGY)


SILICON, OXIDE = 1 + oscillator(260, 4), 1 + oscillator(200, 13)


def field(speed=0.7, light=K):
    return Field(Q, light, K / speed)


def loss(*films, **options):
    waves = field(**options)
    return -waves.loss([waves.film(*film) for film in films]).imag


def assert_alike(got, expected, share):
    """At every q, as a share of the largest loss for each factor in q at that energy."""
    peak = abs(Q**2 * expected).max(axis=1, keepdims=True)
    np.testing.assert_array_less(abs(Q**2 * (got - expected)) / peak, share)


@pytest.mark.parametrize("speed", [0.3, 0.78])
@pytest.mark.parametrize("thickness", [20, 700, 10_000])
def test_one_slab_is_kroegers(thickness, speed):
    expected = -closed_forms.kroeger(Q, K, K / speed, SILICON, thickness).imag
    np.testing.assert_allclose(loss((thickness, SILICON, SILICON), speed=speed), expected, 1e-6)


@pytest.mark.parametrize("thickness", [20, 700])
def test_infinitely_fast_light_gives_ritchies_slab(thickness):
    expected = -closed_forms.ritchie(Q, K / 0.7, SILICON, thickness).imag
    np.testing.assert_allclose(loss((thickness, SILICON, SILICON), light=1e-9 * K), expected, 1e-6)


def test_a_uniaxial_slab_between_films():
    films = [(20, OXIDE, OXIDE), (150, SILICON, 1 + oscillator(150, 9)), (60, 4 + 0 * K, 4 + 0 * K)]
    got = loss(*films)
    for w in range(len(ENERGY)):
        at_w = [(t, par[w, 0], nor[w, 0]) for t, par, nor in films]
        for n in np.flatnonzero(Q < 0.03):
            expected = -closed_forms.matched(Q[n], K[w, 0], K[w, 0] / 0.7, at_w).imag
            assert got[w, n] == pytest.approx(expected, rel=1e-6)


def test_a_film_of_vacuum_changes_nothing():
    slab, vacuum = (300, SILICON, OXIDE), (170, 1.0, 1.0)
    np.testing.assert_allclose(loss(vacuum, slab, vacuum, vacuum), loss(slab), 1e-7)


def test_a_slab_cut_in_two_is_the_same_slab():
    whole = loss((300, SILICON, OXIDE))
    np.testing.assert_allclose(loss((70, SILICON, OXIDE), (230, SILICON, OXIDE)), whole, 1e-7)


def test_nothing_overflows_in_micrometres_and_no_loss_is_negative():
    waves = field()
    stack = waves.sheets(200, 1000, 6 * (SILICON - 1), 6 * (1 - 1 / OXIDE) / (1 + 3 * Q))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        thick = loss((20_000, OXIDE, OXIDE), (10_000, SILICON, OXIDE), (20_000, 9.0, 9.0))
        assert (thick > 0).all() and (-waves.loss([stack]).imag > 0).all()


@pytest.mark.parametrize("cell", [0.01, 15])
def test_one_sheet(cell):
    waves, a = field(), 6 * (SILICON - 1)
    got = waves.loss([waves.sheets(1, cell, a, 0 * a)])
    assert_alike(got.imag, closed_forms.sheet(Q, K, K / 0.7, a).imag, 1e-6)


@pytest.mark.parametrize("count", [1, 2, 7, 120])
def test_a_stack_is_its_sheets_of_dipoles(count):
    waves, a, b = field(), 6 * (SILICON - 1), 6 * (1 - 1 / OXIDE)
    got = waves.loss([waves.sheets(count, 6.5, a, b)]).imag
    for w in range(1, len(ENERGY), 2):
        for n in range(2, len(Q), 4):
            at = Q[n], K[w, 0], K[w, 0] / 0.7, a[w, 0], b[w, 0]
            expected = closed_forms.dipole_sheets(*at, 6.5 * np.arange(count)).imag
            assert got[w, n] == pytest.approx(expected, rel=1e-5)


def test_finely_cut_sheets_on_a_film_are_a_uniaxial_slab():
    waves, spacing = field(), 0.01
    stack = waves.sheets(5000, spacing, spacing * (SILICON - 1), spacing * (1 - 1 / OXIDE))
    got = -waves.loss([stack, waves.film(40, OXIDE, OXIDE)]).imag
    assert_alike(got, loss((50, SILICON, OXIDE), (40, OXIDE, OXIDE)), 0.005)
