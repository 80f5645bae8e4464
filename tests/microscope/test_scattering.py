"""The integral over an aperture against closed forms, for model dielectrics with no dispersion."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import poisson

from bseplus.jobs.beam import Beam
from bseplus.jobs.plan import ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.plural import with_plural
from bseplus.microscope.scattering import Scatterer
from bseplus.microscope.stack import stacked
from bseplus.planning.resolve import resolve
from bseplus.planning.sampling import first_sampling

ENERGY = np.linspace(1, 30, 30)
BOHR, MC2, HBAR_C = 0.529177, 510999.0, 1973.27


def oscillator(strength, centre):
    return strength / (centre**2 - ENERGY**2 - 2j * ENERGY)


def sampled(material, response, height=None, q=None, **microscope):
    """A scatterer on the q that a job would start with. ``response(q, direction)`` gives X."""
    job = {"material": material if isinstance(material, dict) else {"builtin": material}}
    job |= {"microscope": microscope, "q_points": q or [], "settings": {"response_cutoff": 300}}
    plan = resolve(job)
    sampling = first_sampling(plan, plan.settings, plan.q_points[0])
    X = np.array([response(*at) for at in zip(sampling.q_n, sampling.direction_nv, strict=True)])
    aperture = Aperture.about(plan.q_points[0].magnitude, plan.microscope)
    return Scatterer(sampling, ENERGY, X, height), aperture, Beam(microscope["beam_kev"])


def kinematics(kev):
    """1/(π a₀ m v²), k₀ and q_E."""
    gamma = 1 + 1000 * kev / MC2
    speed = (1 - gamma**-2) ** 0.5
    return (
        1 / (np.pi * BOHR * MC2 * speed**2),
        gamma * MC2 * speed / HBAR_C,
        ENERGY / HBAR_C / speed,
    )


def test_the_wave_number_at_200_kev():
    assert Beam(200).wavenumber == pytest.approx(250.5, abs=0.05)


@pytest.mark.parametrize(("kev", "mrad"), [(60, 20), (200, 1), (300, 0.3)])
def test_bulk_gives_the_logarithm(kev, mrad):
    epsilon = 1 + oscillator(270, 4)
    model, *optics = sampled("Si", lambda *_: 1 / epsilon - 1, beam_kev=kev, collection_mrad=mrad)
    scale, k0, q_E = kinematics(kev)
    expected = scale * (-1 / epsilon).imag * np.log1p((k0 * mrad / 1000 / q_E) ** 2)
    np.testing.assert_allclose(model.probability(*optics), expected, rtol=0.002)


@pytest.mark.parametrize("beam", [[0, 0, 1], [1, 0, 0], [1, 2, 2]])
def test_a_uniaxial_crystal_in_any_direction(beam):
    across, along = 1 + oscillator(300, 6), 1 + oscillator(200, 14)

    def response(q, direction):
        return 1 / (across + (along - across) * direction[2] ** 2) - 1

    optics = {"beam_kev": 100, "collection_mrad": 0.4, "direction": beam}
    model, *optics = sampled("hBN-bulk", response, **optics)
    scale, k0, q_E = kinematics(100)
    reach = k0 * 0.4e-3
    if beam == [0, 0, 1]:
        expected = -scale * (np.log(1 + across * reach**2 / (along * q_E**2)) / across).imag
    else:
        x, y, z = model.sampling.frame_vv
        radius, angle = (np.arange(3000) + 0.5) * reach / 3000, np.arange(36) * np.pi / 18
        normal = np.multiply.outer(radius, np.cos(angle) * x[2] + np.sin(angle) * y[2])[..., None]
        square = radius[:, None, None] ** 2 + q_E**2
        loss = -(1 / (across * square + (along - across) * (normal + q_E * z[2]) ** 2)).imag
        expected = scale * 2 * radius @ loss.mean(axis=1) * reach / 3000
    assert abs(model.probability(*optics) - expected).max() < 0.01 * expected.max()


@pytest.mark.parametrize("layers", [1, 3])
def test_a_sheet_whose_plasmon_moves_as_the_root_of_q(layers):
    alpha, height = oscillator(60, 3), 0.01

    def response(q, direction=None):
        return -4 * np.pi * alpha / (1 + 2 * np.pi * alpha * q)

    def of_stack(q):
        apart = abs(np.subtract.outer(range(layers), range(layers))) * 6.0
        coupling = q / 2 * response(q)[:, None, None] * (np.exp(-q * apart) - np.eye(layers))
        return response(q) * np.linalg.inv(np.eye(layers) - coupling).sum(axis=(1, 2))

    model, *optics = sampled("MoS2", response, height, beam_kev=60, collection_mrad=5)
    model = Scatterer(**vars(model) | {"sample": ResolvedSample(layers=layers, spacing=6)})
    scale, k0, q_E = kinematics(60)
    q = np.geomspace(1e-5, k0 * 5e-3, 3000)[:, None]
    loss = -np.array([of_stack(length) for length in q[:, 0]]).imag
    expected = scale * np.trapezoid(2 * q**3 * loss / (q**2 + q_E**2) ** 2, q, axis=0)
    np.testing.assert_allclose(model.probability(*optics), expected, rtol=0.01)


def test_a_rectangular_layer_is_a_tensor():
    cell = {
        "symbols": ["Ge", "S"],
        "cell": [[3.6, 0, 0], [0, 4.4, 0], [0, 0, 14]],
        "pbc": [1, 1, 0],
    }
    material = {"structure": cell | {"positions": [[0, 0, 7], [1.8, 1.5, 7]]}}
    along = oscillator(60, 3), oscillator(20, 9)

    def response(q, direction):
        alpha = along[0] * direction[0] ** 2 + along[1] * direction[1] ** 2
        return -4 * np.pi * alpha / (1 + 2 * np.pi * alpha * q)

    model, *_ = sampled(material, response, 0.01, beam_kev=60, collection_mrad=5)
    assert len(model.sampling.rays) == 2
    expected = response(0.2, [np.cos(0.7), np.sin(0.7)])
    np.testing.assert_allclose(model.response(np.array([0.2]), 0.7)[0], expected, rtol=0.01)


@pytest.mark.parametrize("convergence", [0, 0.05, 0.3])
@pytest.mark.parametrize("slit", [None, 0.6])
@pytest.mark.parametrize("centre", [0, 0.07, 0.9])
def test_every_electron_of_the_cone_sees_the_whole_aperture(centre, slit, convergence):
    edge, _, weight = Aperture(centre, 0.1, convergence, slit).cells(4)
    area = 4 * 0.1 * slit if slit else np.pi * 0.1**2
    assert np.diff(edge**2) @ weight.sum(axis=1) / 2 == pytest.approx(area, rel=0.005)


def test_an_aperture_off_the_beam():
    epsilon, q = 1 + oscillator(270, 4), [{"magnitude": "2 mrad"}]
    model, *optics = sampled(
        "Si", lambda *_: 1 / epsilon - 1, q=q, beam_kev=200, collection_mrad=0.5
    )
    scale, k0, q_E = kinematics(200)
    centre, radius = k0 * 2e-3, k0 * 0.5e-3
    u = radius**2 + q_E**2 - centre**2
    disc = np.log((u + np.sqrt(u**2 + 4 * centre**2 * q_E**2)) / (2 * q_E**2))
    np.testing.assert_allclose(
        model.probability(*optics), scale * (-1 / epsilon).imag * disc, rtol=0.005
    )


@pytest.mark.parametrize(("convergence", "collection"), [(5, 10), (10, 4)])
def test_convergence_is_the_mean_over_tilted_parallel_beams(convergence, collection):
    epsilon = 1 + oscillator(270, 4)
    optics = {"beam_kev": 100, "convergence_mrad": convergence, "collection_mrad": collection}
    model, *optics = sampled("Si", lambda *_: 1 / epsilon - 1, **optics)
    scale, k0, q_E = kinematics(100)
    alpha, beta, along = k0 * convergence / 1000, k0 * collection / 1000, q_E[15]

    def disc(tilt):
        u = beta**2 + along**2 - tilt**2
        return np.log((u + np.sqrt(u**2 + 4 * tilt**2 * along**2)) / (2 * along**2))

    mean, _ = quad(
        lambda tilt: 2 * tilt * disc(tilt) / alpha**2, 0, alpha, points=[min(alpha, beta)]
    )
    expected = scale * (-1 / epsilon[15]).imag * mean
    assert model.probability(*optics)[15] == pytest.approx(expected, rel=0.003)


def test_many_layers_become_the_infinite_stack():
    X, q, spacing = -4 * np.pi * oscillator(60, 3) / (1 + np.pi * oscillator(60, 3)), 0.5, 6.0
    infinite = X / (1 - q * X / np.expm1(q * spacing))
    many = stacked(X, q, ResolvedSample(layers=200, spacing=spacing)) / 200
    np.testing.assert_allclose(many, infinite, rtol=0.005)


def test_plural_scattering_of_one_line_is_poissons():
    single = np.zeros(100)
    single[16] = 1.3 / 0.5
    np.testing.assert_allclose(
        with_plural(single, 0.5)[16::16] * 0.5, poisson.pmf(range(1, 7), 1.3)
    )
