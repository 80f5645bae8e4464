import numpy as np
import pytest
from scipy.special import voigt_profile

from bseplus.analysis import Measured, compare
from bseplus.analysis.comparison import blurred_loss
from bseplus.errors import InputError
from tests.analysis.samples import make_spectrum, model_spectrum, pole
from tests.planning.jobs import plan_for

SPECTRUM = model_spectrum()
ENERGY = np.array(SPECTRUM.curves.energy)


def measured(method, gain=1.0, offset=0.0, rows=slice(None), q=None):
    counts = gain * np.array(SPECTRUM.curves.loss[method]) + offset
    return Measured(ENERGY[rows], counts[rows], q=q)


def test_the_papers_scaling_matches_the_first_bse_peaks_and_not_its_plasmon():
    fit = compare(SPECTRUM, measured("bse_plus", gain=500))
    near = (ENERGY > 1.5) & (ENERGY < 2.5)
    bse = np.array(SPECTRUM.curves.loss["bse"])
    assert (fit.scaling, fit.warnings) == ("peaks", [])
    assert np.array(fit.intensity)[near].max() == pytest.approx(bse[near].max())
    assert min(fit.residuals, key=fit.residuals.get) != "bse"


@pytest.mark.parametrize("method", ["rpa", "bse", "bse_plus"])
def test_least_squares_favours_no_method(method):
    fit = compare(SPECTRUM, measured(method, 40, 7), scaling="least_squares", background=True)
    assert fit.residuals.pop(method) == pytest.approx(0, abs=1e-12)
    assert min(fit.residuals.values()) > 1e-3


def test_scale_and_background_are_recovered_from_unsorted_repeated_points():
    rows = np.random.default_rng(1).integers(0, len(ENERGY), 400)
    fit = compare(
        SPECTRUM, measured("bse_plus", 40, -7, rows), scaling="least_squares", background=True
    )
    assert (fit.scale, fit.background) == pytest.approx((1 / 40, -7))
    assert fit.energy == sorted(ENERGY[rows])
    assert fit.intensity == pytest.approx(np.array(SPECTRUM.curves.loss["bse_plus"])[np.sort(rows)])


def test_a_zero_loss_peak_and_points_outside_the_window_do_not_count():
    clean = measured("bse_plus", 3)
    spoilt = Measured(ENERGY, clean.intensity + 1e6 * (ENERGY < 0.5) + 1e3 * (ENERGY > 20))
    assert compare(SPECTRUM, spoilt).scale == pytest.approx(compare(SPECTRUM, clean).scale)
    fit = compare(SPECTRUM, spoilt, scaling="least_squares", window=(1, 19))
    assert (fit.scale, fit.window) == (pytest.approx(1 / 3), pytest.approx((1, 19)))


def test_a_measurement_above_the_excitons_falls_back_to_least_squares():
    fit = compare(SPECTRUM, measured("bse_plus", 3, rows=ENERGY > 4.4))
    assert (fit.scaling, fit.scale) == ("least_squares", pytest.approx(1 / 3))
    assert "least squares instead" in fit.warnings[0]


def test_resolution_turns_a_lorentzian_into_a_voigt_profile():
    x = dict.fromkeys(("rpa", "bse", "bse_plus"), pole(ENERGY, 15, 1 / np.pi, 0.1))
    spectrum = make_spectrum(plan_for(), ENERGY, x)
    voigt = voigt_profile(ENERGY - 15, 0.5 / 2.35482, 0.1)
    assert blurred_loss(spectrum, "rpa", 0.5) == pytest.approx(voigt, abs=2e-4)
    assert compare(spectrum, Measured(ENERGY, voigt), resolution=0.5).residuals["bse"] < 1e-3


def test_a_different_q_is_warned_of():
    assert compare(SPECTRUM, measured("bse", q=0.0605)).warnings == []
    assert "0.046 Å⁻¹" in compare(SPECTRUM, measured("bse", q=0.046)).warnings[0]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (Measured(ENERGY + 350, ENERGY), {}, "covers 350–380 eV"),
        (Measured([], []), {}, "is empty"),
        (Measured([1, 2, 3], [1, 2]), {}, "one intensity for each"),
        (measured("bse", gain=0), {}, "constant"),
        (measured("bse_plus", gain=-1), {}, "No positive scale"),
        (measured("bse"), {"window": (5, 2)}, "lower to a higher"),
        (measured("bse"), {"resolution": float("nan")}, "resolution"),
    ],
)
def test_what_cannot_be_compared_is_refused(data, options, words):
    with pytest.raises(InputError, match=words):
        compare(SPECTRUM, data, **options)


def test_a_fourth_curve_gets_a_residual_and_changes_no_scale():
    four = model_spectrum(all_bands=True)
    data = Measured(ENERGY, 3 * np.array(four.curves.loss["bse_all"]), q=0.1)
    for scaling in ("peaks", "least_squares"):
        fit, as_before = (compare(s, data, scaling=scaling) for s in (four, SPECTRUM))
        assert (fit.scale, fit.residuals) == (as_before.scale, fit.residuals | as_before.residuals)
    assert fit.residuals["bse_all"] == pytest.approx(0, abs=1e-12)
    assert [(notice.code, notice.field) for notice in fit.notices] == [("different_q", "q_points")]
    own = compare(four, data, scaling="least_squares", scale_to="bse_all")
    assert (own.scale, own.scaled_to) == (pytest.approx(1 / 3), "bse_all")
    with pytest.raises(InputError, match="no curve 'bse_all'"):
        compare(SPECTRUM, data, scale_to="bse_all")


def test_an_absolute_loss_is_not_scaled():
    fit = compare(SPECTRUM, measured("rpa", gain=2), scaling="absolute")
    assert (fit.scale, fit.scaled_to, fit.residuals["rpa"]) == (1, None, pytest.approx(0.5))
