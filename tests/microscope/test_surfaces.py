"""Surface terms through an aperture, for model dielectrics, against plain sums on the real axis."""

from dataclasses import replace

import numpy as np
import pytest

from bseplus.jobs.beam import Beam
from bseplus.jobs.films import Film
from bseplus.jobs.plan import ResolvedMicroscope, ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.maxwell import Field
from bseplus.microscope.sampling import LIMIT, Sampling
from bseplus.microscope.scattering import Scatterer
from bseplus.microscope.surfaces import Surfaces
from bseplus.spectra.recorded import record, recording_notices
from tests.microscope import closed_forms
from tests.microscope.closed_forms import BOHR, HBAR_C, MC2

ENERGY = np.arange(0, 25, 1.3)
K = ENERGY[1:, None] / HBAR_C
AXES = np.eye(3)
MIRRORS = np.array([np.diag(signs) for signs in ([1, 1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1])])
TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


def oscillator(strength, centre, width=0.1):
    return strength / (centre**2 - ENERGY**2 - 1j * (width + 0.008 * ENERGY**2) * ENERGY)


SILICON, DIAMOND = 1 + oscillator(230, 4.4), 1 + oscillator(700, 12)


def crystal(x, z=None, y=None):
    """With no dispersion."""
    rays = [x] if y is None else [x, y]
    along = [*range(len(rays)), 2, *range(len(rays))]
    q = np.array([0.0] * (len(rays) + 1) + [10.0] * len(rays))
    ray = np.array([LIMIT] * (len(rays) + 1) + list(range(len(rays))))
    group = MIRRORS if y is not None else np.r_[MIRRORS, MIRRORS @ TURN]
    sampling = Sampling(q, AXES[along], ray, AXES, group, 0, 10, np.pi)
    return Scatterer(
        sampling, ENERGY, 1 / np.array([*rays, x if z is None else z, *rays]) - 1, None
    )


def layer(a, b=None):
    """A sheet with no thickness and no dispersion."""
    q, group = np.array([0.0, 10]), np.r_[MIRRORS, MIRRORS @ TURN]
    sampling = Sampling(q, AXES[[0, 0]], np.array([LIMIT, 0]), AXES, group, 0, 10, np.pi)
    return Scatterer(sampling, ENERGY, -a / (1 + q[:, None] * a / 2), 1e-5, normal_w=b)


def optics(mrad, kev=200, convergence=0):
    return ResolvedMicroscope(beam_kev=kev, collection_mrad=mrad, convergence_mrad=convergence)


def single(scatterer, microscope, q=0, **sample):
    found = record({"rpa": scatterer}, q, microscope, ResolvedSample(**sample), judged=False)
    return np.array(found.single["rpa"])[1:]


def summed(function, microscope, centre=0, count=60_000):
    """``function(q, p)`` gives F. The points crowd towards the light line from both sides, and
    are dense enough to resolve every guided mode."""
    beam, aperture = Beam(microscope.beam_kev), Aperture.about(centre, microscope)
    reach, place = aperture.reach[1], (np.arange(count) + 0.5) / count
    inside = np.minimum(K, reach) * np.sin(np.pi / 2 * np.linspace(0, 1, count // 10))
    top = np.arcsinh(np.sqrt(np.maximum(reach**2 - K**2, 0)) / (1e-3 * K))
    outside = np.minimum(np.hypot(K, 1e-3 * K * np.sinh(top * (place + 0.5 / count))), reach)
    edge = np.hstack([inside, outside])
    q = (edge[:, 1:] + edge[:, :-1]) / 2 * (1 - 1e-15)
    radius, angle = np.linspace(0, reach * (1 - 1e-9), 1500), (np.arange(400) + 0.5) * np.pi / 400
    accepted = aperture.acceptance(np.outer(radius, np.cos(angle)), np.outer(radius, np.sin(angle)))
    area = np.pi * np.diff(edge**2) * np.interp(q, radius, accepted.mean(axis=1))
    loss = -function(q, K / beam.speed).imag
    return (area * loss).sum(axis=1) / (np.pi**2 * BOHR * MC2 * beam.speed**2)


@pytest.mark.parametrize(
    ("epsilon", "nm", "microscope", "centre"),
    [
        (SILICON, 8, optics(0.3), 0),
        (SILICON, 70, optics(20, 100), 0),
        (DIAMOND, 1000, optics(2, 300), 0),
        (DIAMOND, 100, optics(0.01), 0),
        (SILICON, 50, optics(3, convergence=3), 0),
        (SILICON, 50, optics(0.02, convergence=0.01), 0.004),
    ],
    ids=["thin", "wide", "micrometre", "within the light", "convergent", "off the beam"],
)
def test_a_slab_with_its_guided_modes_against_a_much_finer_rule(epsilon, nm, microscope, centre):
    def kroeger(q, p):
        return closed_forms.kroeger(q, K, p, epsilon[1:, None], 10 * nm)

    got = single(crystal(epsilon), microscope, centre, thickness_nm=nm)
    np.testing.assert_allclose(got, summed(kroeger, microscope, centre), rtol=0.01)


def test_a_uniaxial_slab_under_oxide_and_on_a_metal():
    drude = 1 - 225 / (ENERGY[1:] ** 2 + 0.3j * ENERGY[1:])
    metal = Film(thickness_nm=4, table=np.c_[ENERGY[1:], drude.real, drude.imag])
    oxide = Film(thickness_nm=3, builtin="silica")

    def whole(q, p):
        field, silica = Field(q, K, p), oxide.dielectric(ENERGY)[1:, None]
        slab = field.film(300, SILICON[1:, None], DIAMOND[1:, None])
        return field.loss(
            [field.film(30, silica, silica), slab, field.film(40, *[drude[:, None]] * 2)]
        )

    got = single(
        crystal(SILICON, DIAMOND), optics(5), thickness_nm=30, above=[oxide], below=[metal]
    )
    np.testing.assert_allclose(got, summed(whole, optics(5), count=20_000), rtol=0.01)


def test_a_film_that_absorbs_nothing_radiates_as_frank_and_tamm_say():
    """Its guided modes are poles on the real axis, which no sum along it finds."""
    nothing, microscope = crystal(1 + oscillator(1e-9, 4)), optics(5, 300)
    thin, thick = (
        single(nothing, microscope, thickness_nm=1, below=[Film(thickness_nm=nm, epsilon=4)])
        for nm in (1000, 2000)
    )
    expected = 10_000 / 137.036 / HBAR_C * (1 - 1 / (4 * Beam(300).speed ** 2))
    np.testing.assert_allclose((thick - thin)[4:], expected, rtol=0.02)


def test_a_biaxial_slab_takes_each_direction_with_its_own_epsilon():
    other = 1 + oscillator(300, 4.8)

    def every_direction(q, p):
        field, shares = Field(q, K, p), np.sin((np.arange(8) + 0.5) * np.pi / 16) ** 2
        along = (SILICON + (other - SILICON) * share for share in shares)
        return sum(field.loss([field.film(200, e[1:, None], DIAMOND[1:, None])]) for e in along) / 8

    biaxial, sample = crystal(SILICON, DIAMOND, other), ResolvedSample(thickness_nm=20)
    recorded = record({"rpa": biaxial}, 0, optics(1), sample, judged=False)
    expected = summed(every_direction, optics(1), count=4000)
    np.testing.assert_allclose(recorded.single["rpa"][1:], expected, rtol=0.01)
    assert [n.code for n in recording_notices(recorded, biaxial, 0, 4, sample)] == [
        "biaxial_surfaces"
    ]


@pytest.mark.parametrize("microscope", [optics(0.3), optics(20, 60, 5)], ids=["small", "large"])
def test_a_layer(microscope):
    a = 6 * (SILICON - 1)
    expected = summed(lambda q, p: closed_forms.sheet(q, K, p, a[1:, None]), microscope)
    np.testing.assert_allclose(single(layer(a), microscope), expected, rtol=0.01)


def test_a_layer_responds_across_its_plane():
    """Weak dipoles along the beam take Im b (1 − β²)/(π a₀ m v²), all at q below about q_E."""
    b, speed = oscillator(1, 15), Beam(100).speed
    expected = b.imag[1:] * (1 - speed**2) / (np.pi * BOHR * MC2 * speed**2)
    got = single(layer(1e-9 * b, b), optics(10, 100), spacing=6)
    np.testing.assert_allclose(got, expected, rtol=0.01)


@pytest.mark.parametrize("below", [(), [Film(thickness_nm=5, builtin="carbon")]])
def test_a_thick_stack_is_the_slab_of_its_bulk_crystal(below):
    """The aperture keeps q well below one over the spacing, where a stack is a uniform medium."""
    spacing, microscope = 3.3, optics(0.25)
    sheets = layer(spacing * (SILICON - 1), spacing * (1 - 1 / DIAMOND))
    stack = single(sheets, microscope, layers=200, spacing=spacing, below=below)
    slab = single(crystal(SILICON, DIAMOND), microscope, thickness_nm=66, below=below)
    np.testing.assert_allclose(stack, slab, rtol=0.01)
    instantaneous = single(sheets, microscope, layers=200, spacing=spacing, surfaces=False)
    assert np.linalg.norm(instantaneous - slab) > 0.3 * np.linalg.norm(slab)


def test_films_of_vacuum_and_of_the_crystal_itself():
    vacuum = [Film(thickness_nm=7, epsilon=1)]
    own = [Film(thickness_nm=12, table=np.c_[ENERGY, SILICON.real, SILICON.imag])]
    slab, sheet = crystal(SILICON), layer(6 * (SILICON - 1), 6 * (1 - 1 / DIAMOND))
    whole = single(slab, optics(5), thickness_nm=30)
    got = single(slab, optics(5), thickness_nm=18, above=vacuum, below=own + vacuum)
    np.testing.assert_allclose(got, whole, rtol=0.002)
    got = single(sheet, optics(5), spacing=6, above=vacuum, below=vacuum)
    np.testing.assert_allclose(got, single(sheet, optics(5), spacing=9), rtol=0.002)


@pytest.mark.parametrize("nm", [5, 2000])
def test_a_dense_axis_gives_what_each_energy_gives_alone(nm):
    """One exciton is narrower than the energies that are solved first lie apart."""
    energy, film = np.arange(1500) * 0.02, Film(thickness_nm=3, builtin="SiO2")
    z = energy + 0.04j + 0.004j * energy**2
    epsilon = 1 + 230 / (4.4**2 - z**2) + 0.05 / (2.07**2 - (energy + 0.01j) ** 2)
    aperture, sample = Aperture.about(0, optics(1)), ResolvedSample(thickness_nm=nm, above=[film])

    def total(w):
        volume = -nm * 3e-4 * (1 / epsilon[w]).imag
        return Surfaces(energy[w], aperture, Beam(200), sample).of_slab({"x": epsilon[w]}, volume)

    apart = np.concatenate([total(w) for w in np.split(np.arange(1500), 15)])
    np.testing.assert_allclose(total(slice(None)), apart, rtol=0.003)


def test_a_negative_total_is_never_shown():
    """The plasmon of ε(q) moves away, and the local one is taken from where it was."""
    local = crystal(SILICON)
    moved = replace(local.sampling, q_n=np.array([0, 0, 0.02]))
    slab = replace(local, sampling=moved, X_nw=np.r_[local.X_nw[:2], [1 / DIAMOND - 1]])
    sample = ResolvedSample(thickness_nm=3)
    recorded = record({"rpa": slab}, 0, optics(10), sample, judged=False)
    assert min(recorded.single["rpa"][1:]) == 0 and min(recorded.plural["rpa"]) >= 0
    (notice,) = recording_notices(recorded, slab, 0, 4, sample)
    assert notice.code == "very_thin_slab" and "set to zero" in notice.message
