"""The two-level BSE with all bands against brute force: the same job with every band inside T."""

from math import prod

import numpy as np
import pytest
from scipy.integrate import quad

from bseplus import rebroaden
from bseplus.analysis import first_peak
from bseplus.engine import all_bands
from bseplus.errors import CalculationError
from bseplus.jobs.methods import PAPER_METHODS
from bseplus.planning.estimate import least_memory_gb
from bseplus.planning.resolve import resolve
from bseplus.response.correction import Correction, Redshift, Smoothing
from bseplus.spectra.models import Models
from bseplus.units import HARTREE
from tests.physics import jobs
from tests.physics.jobs import HBN, changed, curves, difference


def rms(got, expected):
    return np.linalg.norm(np.subtract(got, expected)) / np.linalg.norm(expected)


def codes(spectrum):
    return {notice.code: notice for notice in spectrum.notices}


@pytest.mark.parametrize("name", ["hbn", "si", "mos2"])
def test_the_brute_force_limit_is_reached_and_the_error_is_known(name, spectra):
    (spectrum,) = spectra(jobs.reference(f"all_bands/{name}"))
    file = jobs.REFERENCE / "all_bands" / f"{name}.csv"
    energy, limit, real = np.loadtxt(file, delimiter=",", skiprows=1).T
    loss, record = np.array(spectrum.curves.loss["bse_all"]), spectrum.all_bands
    assert prod(record.kpts) < 0.6 * prod(spectrum.settings.bse_kpts)
    assert rms(spectrum.curves.loss["bse_plus"], limit) > 0.2
    assert rms(loss, limit) < 0.05
    assert rms(spectrum.curves.re["bse_all"], real) < 0.05
    low = energy <= first_peak(energy, limit).energy + 1
    assert rms(loss[low], limit[low]) < 0.05

    assert 0.5 < record.error / rms(loss, limit) < 3
    assert np.mean(abs(loss - limit) < 2 * np.array(record.loss_error) + 1e-4 * limit.max()) > 0.8
    worst = energy[np.argmax(abs(spectrum.curves.loss["bse_plus"] - limit))]
    assert any(start <= worst <= end for start, end in record.departures)
    assert record.departures[0][0] > first_peak(energy, limit).energy

    # A spectrum's loss is cut off at zero, so ask the model, at the sharpest that it allows.
    model, scissors = Models.load(spectra.out / "model-0.npz").own, spectrum.scissors / HARTREE
    omega = energy / HARTREE
    value = model.evaluate(omega + 1j * model.resolution(omega - scissors), scissors, ("bse_all",))
    assert -value["bse_all"].imag.max() > -1e-3 * limit.max()


def test_a_small_job_is_solved_on_its_own_grid(spectra):
    (spectrum,), (limit,) = spectra(HBN), spectra(changed(HBN, conduction_bands=8))
    assert spectrum.all_bands.kpts == spectrum.settings.bse_kpts
    assert rms(spectrum.curves.loss["bse_all"], limit.curves.loss["bse"]) < 0.03
    assert difference(curves(limit)[3], curves(limit)[1]) < 0.002


def test_the_papers_curves_do_not_depend_on_it(spectra):
    (on,), (off,) = spectra(HBN), spectra(changed(HBN, all_bands=False))
    assert off.methods == PAPER_METHODS and off.all_bands is None
    np.testing.assert_array_equal(curves(on)[:3], curves(off))
    assert on.warnings == off.warnings
    assert np.load(spectra.out / "model-0.npz")["format"] == 1


def test_it_hardly_depends_on_where_t_ends_with_spinors(spectra):
    job = changed(jobs.FLAT, bse_kpts=[6, 6, 1], rpa_kpts=[6, 6, 1], q=[(0.07, 0.02, 0)])
    job = changed(job, spectrum={"eta0": 0.3, "eta2": 0.004})
    del job["settings"]["valence_bands"], job["settings"]["conduction_bands"]
    *small, large = spectra(job | {"study": {"kind": "bands", "counts": [4, 5, 8]}})
    for spectrum in small:
        apart = {m: rms(spectrum.curves.loss[m], large.curves.loss[m]) for m in large.methods}
        assert apart["bse_all"] < 0.05 < 0.15 < apart["bse_plus"]


def test_symmetry_changes_nothing(spectra):
    job = changed(HBN, all_bands_pairs=300, spectrum={"eta0": 0.4, "eta2": 0.004})
    (on,), (off,) = spectra(job), spectra(changed(job, symmetry=False))
    assert on.all_bands.kpts == off.all_bands.kpts != on.settings.bse_kpts
    assert rms(on.curves.loss["bse_all"], off.curves.loss["bse_all"]) < 0.01


def test_a_sparse_exciton_below_zero_stops_nothing(spectra, monkeypatch):
    lowest, solve = [], all_bands.AllBandsStage._solve

    def watched(self, hamiltonian):
        lowest.append((solved := solve(self, hamiltonian)).lowest * HARTREE)
        return solved

    monkeypatch.setattr(all_bands.AllBandsStage, "_solve", watched)
    (spectrum,) = spectra(changed(HBN, all_bands_pairs=150, q=[(0, 0, 0)]))
    file = spectra.out / "model-0.npz"
    scissors = 0.05 - Models.load(file).own.lowest_eigenvalue * HARTREE
    assert min(lowest) + scissors < 0
    loss = rebroaden(spectrum, file, scissors=scissors).curves.loss["bse_all"]
    assert np.isfinite(loss).all() and max(loss) > 0


def test_a_budget_that_is_too_small_is_told_what_it_takes(spectra):
    job = changed(jobs.BULK, all_bands_pairs=100)
    (spectrum,) = spectra(job)
    notice = codes(spectrum)["all_bands_left_out"]
    assert spectrum.methods == PAPER_METHODS and notice.field == "settings.all_bands_pairs"
    (enough,) = spectra(changed(job, all_bands_pairs=int(notice.message.split()[-3])))
    assert "bse_all" in enough.methods and "all_bands_left_out" not in codes(enough)


def test_it_is_left_out_where_only_the_job_fits_the_memory(spectra):
    job = changed(jobs.reference("all_bands/hbn"), all_bands_pairs=36_000, rpa_bands=80)
    least = least_memory_gb(resolve(job))
    assert least == least_memory_gb(resolve(changed(job, all_bands=False)))
    (spectrum,) = spectra(job, memory_gb=1.01 * least)
    assert "GB of memory" in codes(spectrum)["all_bands_left_out"].message


def test_a_failure_on_the_sparse_grid_leaves_the_other_curves(spectra, monkeypatch):
    def fail(*_):
        raise CalculationError("The lowest excitons did not converge.", "no_convergence")

    monkeypatch.setattr(all_bands, "lowest_states", fail)
    (spectrum,) = spectra(changed(HBN, all_bands_pairs=300))
    assert spectrum.methods == PAPER_METHODS
    assert "did not converge" in codes(spectrum)["all_bands_left_out"].message


def test_a_large_error_is_warned_of_until_the_broadening_hides_it(spectra):
    (spectrum,) = spectra(changed(HBN, all_bands_pairs=150, spectrum={"eta0": 0.1}))
    assert "all_bands_uncertain" in codes(spectrum)
    broad = rebroaden(spectrum, spectra.out / "model-0.npz", eta0=4)
    assert "all_bands_uncertain" not in codes(broad)


def test_smoothing_keeps_weight_and_mean_and_puts_nothing_below_the_onset():
    smoothing, energy = Smoothing(onset=0.1, sharpest=0.01), np.array([0.02, 0.2, 0.53, 1.4])
    share, node = smoothing.shares(energy), smoothing.knots()[1:-1]
    np.testing.assert_allclose(share.sum(axis=0), 1)
    np.testing.assert_allclose(node @ share, [0.1, *energy[1:]], rtol=1e-3)
    assert node[0] == pytest.approx(0.1)


def test_the_broken_line_is_transformed_exactly():
    knot, z = np.array([0.2, 0.25, 0.4]), 0.27 + 0.01j
    one = np.ones((1, 1, 1), "f4")
    correction = Correction(Redshift(0, 0, 0), knot, one, one, np.ones(3), 1, 1)
    expected, _ = quad(
        lambda e: np.interp(e, knot + 0.03, [0, 10, 0]) * 2 * e / (z * z - e * e),
        0.23,
        0.43,
        points=[0.27, 0.28],
        complex_func=True,
    )
    assert correction.response(np.array([z]), 0.03, one).item() == pytest.approx(expected, rel=1e-5)
