"""Real jobs through an aperture: against a plain sum over q, and changed from their models."""

import numpy as np
import pytest

import bseplus
from bseplus import InputError, rebroaden
from bseplus.jobs.beam import Beam
from bseplus.microscope.kinematic import scale_of
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.spectra.broadening import Variations
from tests.microscope import closed_forms
from tests.microscope.brute_force import cells, summed
from tests.physics import jobs
from tests.physics.jobs import changed, difference

AXIS = {"energy_max": 30, "energy_step": 0.1, "eta0": 0.15, "eta2": 0.004}
LAYER = changed(jobs.HBN, spectrum=AXIS, valence_bands=2, conduction_bands=2, all_bands=False)
SILICON = jobs.small(jobs.zincblende(["Si", "Si"], 5.431), [0, 0, 0], pw_cutoff=150)
BULK = changed(SILICON, spectrum=AXIS, conduction_bands=4, all_bands=False)
MICROSCOPE = {"beam_kev": 60, "collection_mrad": 12}


def through(job, sample=None, q=(), **microscope):
    return job | {
        "q_points": list(q),
        "microscope": MICROSCOPE | microscope,
        "sample": sample or {},
    }


def rms(got, expected):
    return np.linalg.norm(np.subtract(got, expected)) / np.linalg.norm(expected)


def codes(spectrum):
    return {notice.code for notice in spectrum.notices}


@pytest.mark.parametrize("job", [LAYER, BULK], ids=["layer", "bulk"])
def test_a_few_q_give_the_sum_over_many(job, spectra):
    edges, points = cells(MICROSCOPE, 32)
    many = spectra(job | {"q_points": points})
    (spectrum,) = spectra(through(job))
    recorded = spectrum.recorded
    assert len(recorded.q_computed) < 10 and recorded.error <= recorded.microscope.tolerance
    for method in ("rpa", "bse_plus"):
        assert rms(recorded.volume[method], summed(many, edges, MICROSCOPE, method)) < 0.03


def test_a_tiny_aperture_about_q_records_the_sharp_loss(spectra):
    (spectrum,) = spectra(through(LAYER, q=[{"magnitude": 0.4}], collection_mrad=0.02))
    assert spectrum.recorded.q_computed == [0.4] and spectrum.recorded.error is None
    # The q within 0.02 mrad, as a ring that has their area.
    radius = 129.1 * 0.02e-3
    edges = 0.4 + np.array([-1, 1]) * radius**2 / (4 * 0.4)
    expected = summed([spectrum], edges, MICROSCOPE, "bse_plus")
    assert rms(spectrum.recorded.single["bse_plus"], expected) < 0.01


def test_layers_and_a_smaller_aperture_need_no_new_job(spectra):
    (one,), model = spectra(through(LAYER)), spectra.out / "model-0.npz"
    (three,) = spectra(through(LAYER, {"layers": 3}, collection_mrad=4, convergence_mrad=2))
    again = rebroaden(one, model, layers=3, collection_mrad=4, convergence_mrad=2)
    assert again.recorded.normal_response == three.recorded.normal_response
    assert 1 < one.recorded.normal_response.re[0] < 3.33  # Å: less than the layer is thick
    assert again.sample == three.sample and again.sample.spacing == 3.33
    assert rms(again.recorded.single["bse_plus"], three.recorded.single["bse_plus"]) < 0.04
    assert difference(again, three) < 1e-4
    assert difference(jobs.curves(three), 3 * jobs.curves(one)) < 1e-4  # at q = 0
    assert "stack_model" in codes(again) - codes(rebroaden(again, model, layers=1))
    for change, words in (({"collection_mrad": 14}, "new job"), ({"thickness_nm": 5}, "layer")):
        with pytest.raises(InputError, match=words):
            rebroaden(one, model, **change)


def test_layers_act_on_a_sharp_spectrum(spectra):
    (one,) = spectra(LAYER)
    two = rebroaden(one, spectra.out / "model-0.npz", layers=2, spacing=4)
    X, q = jobs.curves(one), one.q.magnitude
    assert difference(jobs.curves(two), 2 * X / (1 - q / 2 * np.exp(-4 * q) * X)) < 1e-4
    with pytest.raises(InputError, match="sharp q"):
        rebroaden(one, spectra.out / "model-0.npz", collection_mrad=1)


def test_a_thickness_gives_plural_scattering(spectra):
    (thin,) = spectra(through(BULK))
    variations = Variations(thin, spectra.out / "model-0.npz", energy_max=50)
    recorded = variations.spectrum(thickness_nm=60).recorded
    assert (thin.recorded.unit, recorded.unit) == ("1/(eV nm)", "1/eV")
    single, plural = (np.array(part["rpa"]) for part in (recorded.single, recorded.plural))
    volume = np.array(recorded.volume["rpa"])
    np.testing.assert_allclose(volume[:301], 60 * np.array(thin.recorded.single["rpa"]), 1e-3, 1e-7)
    assert recorded.mean_free_path_nm["rpa"] == pytest.approx(60 / (0.1 * volume.sum()))
    ratio = recorded.t_over_lambda["rpa"]
    assert ratio == pytest.approx(0.1 * single.sum()) and 0.3 < ratio < 2
    twice = np.convolve(single, single)[: len(single)] * 0.1
    thrice = np.convolve(twice, single)[: len(single)] * 0.1
    assert rms(plural, np.exp(-ratio) * (single + twice / 2 + thrice / 6)) < 0.002
    assert variations.recorded("rpa", thickness_nm=60).plural["rpa"] == recorded.plural["rpa"]
    # Seen from the other side, a wide cone and a small aperture collect the same share.
    one, other = (
        variations.recorded("rpa", convergence_mrad=a, collection_mrad=b)
        for a, b in ((2, 8), (8, 2))
    )
    assert one.mean_free_path_nm["rpa"] == pytest.approx(other.mean_free_path_nm["rpa"], rel=0.005)
    lacking = {"cherenkov", "surface_losses"}
    assert codes(thin) & lacking == {"cherenkov"}
    assert codes(variations.spectrum(thickness_nm=5, surfaces=False)) >= lacking
    assert not codes(variations.spectrum(thickness_nm=5)) & lacking


def test_a_slab_is_kroegers_on_the_computed_epsilon(spectra):
    (spectrum,) = spectra(through(BULK, {"thickness_nm": 8}))
    energy = np.array(spectrum.curves.energy[5::10])[:, None]
    epsilon = 1 / (1 + jobs.curves(spectrum)[2, 5::10, None])
    k, beam = energy / closed_forms.HBAR_C, Beam(60)
    p, q = k / beam.speed, np.geomspace(1e-6, beam.across(12), 40_000)
    added = closed_forms.kroeger(q, k, p, epsilon, 80) - 80 / (epsilon * (q**2 + p**2))
    added = -np.trapezoid(2 * np.pi * q * added.imag, q) * 2 / scale_of(beam)
    single, volume = (
        c["bse_plus"][5::10] for c in (spectrum.recorded.single, spectrum.recorded.volume)
    )
    np.testing.assert_allclose(single, volume + added, rtol=0.01)


def test_a_wide_aperture_with_all_bands_on_two_ranks(tmp_path, own_cache):
    job = changed(
        jobs.HBN, spectrum=AXIS, bse_kpts=[3, 3, 1], rpa_kpts=[3, 3, 1], response_cutoff=20
    )
    job = through(job, beam_kev=200, collection_mrad=40, tolerance=0.2)
    (spectrum,) = bseplus.compute(job, tmp_path, ranks=2, cache=own_cache).spectra
    assert max(spectrum.recorded.q_computed) < 2.3 and 0 < spectrum.recorded.beyond_cutoff < 0.2
    table = np.genfromtxt(tmp_path / "recorded.csv", delimiter=",", names=True)
    assert table.dtype.names[:3] == ("q_index", "energy_eV", "recorded_rpa")
    np.testing.assert_allclose(table["recorded_bse_all"], spectrum.recorded.single["bse_all"])
    assert table["recorded_bse_all"].max() > 1e-5


@pytest.mark.parametrize(
    ("material", "change", "field", "words"),
    [
        (
            "MoS2",
            {"microscope": MICROSCOPE | {"beam_kev": 60000}},
            "microscope.beam_kev",
            "keV: 60",
        ),
        (
            "MoS2",
            {"microscope": MICROSCOPE | {"collection_mrad": 0.02}},
            "microscope.collection_mrad",
            "radians",
        ),
        (
            "MoS2",
            {"microscope": MICROSCOPE | {"convergence_mrad": 0.005}},
            "microscope.convergence_mrad",
            "radians",
        ),
        (
            "MoS2",
            {"microscope": MICROSCOPE | {"collection_mrad": 20000}},
            "microscope.collection_mrad",
            "µrad",
        ),
        ("MoS2", {"microscope": MICROSCOPE | {"direction": "x"}}, "microscope.direction", "normal"),
        ("MoS2", {"microscope": None}, "q_points", "or a microscope"),
        ("MoS2", {"sample": {"thickness_nm": 20}}, "sample.thickness_nm", "number of layers"),
        ("MoS2", {"sample": {"layers": 2, "spacing": 0.615}}, "sample.spacing", "overlap"),
        ("bulk MoS2", {"sample": {"layers": 3}}, "sample.layers", "bulk crystal"),
        (
            "Si",
            {"microscope": MICROSCOPE | {"direction": "x"}, "q_points": [{"magnitude": 0.1}]},
            "q_points.0.direction",
            "across the beam",
        ),
    ],
)
def test_bad_input_is_named(material, change, field, words):
    with pytest.raises(InputError, match=words) as caught:
        resolve({"material": {"builtin": material}, "microscope": MICROSCOPE} | change)
    assert caught.value.field == field


@pytest.mark.parametrize("beam", [None, "x", [1, 1, 0], [1, 2, 3]])
@pytest.mark.parametrize("material", ["Si", "rutile", "2H-WS2"])
def test_any_beam_direction_is_planned_and_costed(material, beam):
    job = {"material": {"builtin": material}, "microscope": MICROSCOPE | {"direction": beam}}
    plan = resolve(job)
    assert np.dot(plan.q_points[0].direction, plan.microscope.direction) == pytest.approx(
        0, abs=1e-6
    )
    one = resolve({"material": job["material"], "q_points": [{"magnitude": 0}]})
    assert estimate(plan).stages["kernel"] >= 4 * estimate(one).stages["kernel"] - 1e-9
