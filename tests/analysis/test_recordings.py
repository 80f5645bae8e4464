"""Comparisons with spectra that have a zero-loss peak, plural scattering and noise."""

from dataclasses import replace

import numpy as np
import pytest

from bseplus.analysis import Measured, apply_steps, compare, loss_figure, scan, scan_figure
from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from tests.analysis.recordings import MICROSCOPE, peak, silicon, slab
from tests.analysis.samples import model_spectrum

SILICON, LAYER = silicon(), model_spectrum()


def codes(fit):
    return {notice.code for notice in fit.notices} - {"zero_loss_removed"}


@pytest.mark.parametrize("deconvolve", [False, True])
@pytest.mark.parametrize(
    ("thickness", "width", "wings"), [(15, 1.2, 0.02), (60, 0.3, 1), (200, 0.8, 0.2)]
)
def test_the_thickness_comes_back(thickness, width, wings, deconvolve):
    measured = slab(thickness, width=width, wings=wings, electrons=1e7, drift=-0.3)
    fit = compare(SILICON, apply_steps(measured, [{"step": "fourier_log"}] * deconvolve))
    assert (fit.scaling, fit.unit, fit.thickness_fitted) == ("absolute", "1/eV", True)
    assert fit.against == ("single" if deconvolve else "plural")
    assert fit.thickness_nm["bse_plus"] == pytest.approx(thickness, rel=0.05)
    assert fit.residuals["bse_plus"] < 0.05 < 0.2 < fit.residuals["rpa"] and not codes(fit)


def test_a_cone_wider_than_the_aperture_loses_as_much_of_the_zero_loss_peak():
    optics = SILICON.recorded.microscope.model_copy(update={"convergence_mrad": 20})
    single = {
        method: np.divide(value, 4).tolist() for method, value in SILICON.recorded.single.items()
    }
    recorded = SILICON.recorded.model_copy(update={"microscope": optics, "single": single})
    fit = compare(SILICON.model_copy(update={"recorded": recorded}), slab(100))
    assert fit.thickness_nm["bse_plus"] == pytest.approx(100, rel=0.02)
    assert fit.scale == pytest.approx(1 / (4e8 * 0.05), rel=0.02)


TAILS = {
    "lorentzian": lambda e: peak(e, 0.4, 1),
    "gaussian": lambda e: peak(e, 1.0, 0),
    "mixed": lambda e: peak(e, 0.15, 0.3),
    "exponential": lambda e: np.exp(-abs(e) / 0.4),
}


@pytest.mark.parametrize("start", [-3, 0, 0.5])
@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("spectrum", [silicon(recorded=False), LAYER], ids=["bulk", "layer"])
def test_a_curve_under_a_tail_matches_itself_with_no_options(spectrum, tail, start):
    energy, curves = np.arange(start, 30, 0.04), spectrum.curves
    loss = np.interp(energy, curves.energy, curves.loss["bse_plus"])
    fit = compare(
        spectrum, Measured(energy, 7 * (loss + 30 * 0.04 * loss.sum() * TAILS[tail](energy)))
    )
    assert fit.residuals["bse_plus"] < 0.1 and fit.scale == pytest.approx(1 / 7, rel=0.1)


def test_a_strong_exciton_on_an_axis_from_below_zero_is_no_zero_loss_peak():
    energy = np.arange(-2, 5, 0.02)
    exciton = Measured(energy, peak(energy - 1.9, 0.1) + 1.5 * (energy > 3))
    fit = compare(LAYER, exciton)
    assert fit.zero_loss_width is None and fit.energy == pytest.approx(energy)


def test_the_figure_shows_what_was_judged():
    fit = compare(SILICON, slab(120))
    figure = loss_figure(SILICON, fit)
    traces = {trace.get("meta") or trace["name"]: trace for trace in figure["data"]}
    x, y = (np.array(traces["Measured"][axis]) for axis in "xy")
    inside = (x >= fit.window[0] - 1e-6) & (x <= fit.window[1] + 1e-6)
    for name, method in (("RPA", "rpa"), ("BSE+", "bse_plus")):
        drawn = np.interp(x[inside], traces[name]["x"], traces[name]["y"])
        residual = np.linalg.norm(drawn - y[inside]) / np.linalg.norm(y[inside])
        assert residual == pytest.approx(fit.residuals[method], rel=1e-3)
    # In absolute units, the points are counts per incident electron and eV.
    assert fit.scale == pytest.approx(1 / (1e8 * 0.05), rel=0.02)
    titles = [loss_figure(SILICON, recorded=r)["layout"]["yaxis"]["title"] for r in (None, False)]
    titles.append(figure["layout"]["yaxis"]["title"])
    expected = ["Probability (1/(eV nm))", "Loss, −Im 1/ε", "Probability (1/eV)"]
    assert [title["text"] for title in titles] == expected


@pytest.mark.parametrize(
    ("spectrum", "measured", "expected"),
    [
        (SILICON, slab(60, thickness_nm=60, **MICROSCOPE), set()),
        (SILICON, slab(60, thickness_nm=30), {"different_thickness"}),
        (SILICON, slab(60, beam_kev=100), {"different_microscope"}),
        (SILICON, slab(60, collection_mrad=20), {"different_microscope"}),
        (SILICON, slab(60, layers=2), {"different_sample"}),
        (silicon(recorded=False), slab(20), {"aperture_meets_sharp_q"}),
        (LAYER, slab(60), {"aperture_meets_sharp_q", "different_sample", "no_method_fits"}),
        (
            LAYER,
            Measured(range(30), range(30), sample="bulk"),
            {"different_sample", "no_method_fits"},
        ),
    ],
)
def test_what_does_not_belong_together_is_warned_of(spectrum, measured, expected):
    assert codes(compare(spectrum, measured, scaling="least_squares")) == expected


def test_what_takes_a_counted_peak_says_so():
    with pytest.raises(InputError, match="zero-loss peak"):
        compare(SILICON, Measured(range(30), range(30)), fit_thickness=True)
    with pytest.raises(InputError, match="job with a microscope"):
        compare(silicon(recorded=False), slab(50), scaling="absolute")


def test_the_kinematic_factor_is_applied_to_a_file_that_has_it():
    energy, loss = np.array(LAYER.curves.energy), np.array(LAYER.curves.loss["bse_plus"])
    along = energy / (1973.27 * Beam(60).speed)
    raw = Measured(energy, loss / (0.06**2 + along**2) ** 2, q=0.06, beam_kev=60)
    plain, told = (
        compare(LAYER, replace(raw, kinematic_corrected=corrected), scaling="least_squares")
        for corrected in (True, False)
    )
    assert told.residuals["bse_plus"] < 1e-5 and plain.residuals["bse_plus"] > 0.03


def test_a_corrected_file_meets_the_loss_again():
    energy, loss = np.array(SILICON.curves.energy), np.array(SILICON.curves.loss["bse_plus"])
    beam = Beam(200)
    angles = beam.across(10) / np.maximum(energy * beam.along_per_ev, 1e-9)
    per_nm = 10 * loss * np.log1p(angles**2) / (np.pi * 0.529177 * 510999 * beam.speed**2)
    recorded = SILICON.recorded.model_copy(update={"single": {"bse_plus": per_nm.tolist()}})
    corrected = Measured(energy, loss, kinematic_corrected=True)
    fit = compare(SILICON.model_copy(update={"recorded": recorded}), corrected, scaling="absolute")
    assert fit.against == "loss" and fit.residuals["bse_plus"] < 0.002


@pytest.mark.parametrize("with_peak", [True, False])
def test_a_scan_finds_the_thickness_from_the_counts_or_from_plural_scattering(with_peak):
    measured = slab(85)
    if not with_peak:
        kept = measured.energy > 8
        measured = Measured(measured.energy[kept], measured.intensity[kept], resolution_ev=0.8)
    found = scan(SILICON, measured, "thickness_nm")
    assert found.scaling == ("absolute" if with_peak else "least_squares")
    assert found.best == pytest.approx(85, rel=0.05) and "fit" in found.summary()
    line, best = scan_figure(found)["data"]
    assert line["y"] == pytest.approx(100 * np.array(found.residuals)) and best["x"] == [found.best]


def test_a_scan_of_q_takes_the_other_spectra_of_the_job():
    others = [model_spectrum(q) for q in (0.0, 0.06, 0.12, 0.18)] + [model_spectrum(0.1, "GK")]
    measured = Measured(LAYER.curves.energy, others[2].curves.loss["bse_plus"], q=0.06)
    found = scan(LAYER, measured, "q", others=others)
    assert found.values == pytest.approx([0, 0.06, 0.12, 0.18]) and not found.notices
    assert (found.best, found.best_residual) == pytest.approx((0.12, 0), abs=1e-9)
    assert codes(scan(LAYER, measured, "q", [0, 0.06], others=others)) == {"scan_at_edge"}
    for parameter, words in (("q", "several q"), ("thickness_nm", "bulk"), ("gap", "one of")):
        with pytest.raises(InputError, match=words):
            scan(LAYER, measured, parameter)
