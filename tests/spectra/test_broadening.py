"""Scissors and re-broadening."""

from pathlib import Path

import numpy as np
import pytest

from bseplus import InputError, Spectrum, rebroaden
from bseplus.analysis import first_peak
from bseplus.units import HARTREE
from tests.physics.jobs import HBN, changed, difference

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def kept(spectra):
    (spectrum,) = spectra(HBN)
    return spectrum, spectra.out / "model-0.npz"


def test_rebroadening_is_the_job_run_again(kept, spectra):
    new = {"scissors": 2.7, "eta0": 0.3, "eta2": 0.002, "energy_max": 28, "energy_step": 0.04}
    again, (expected,) = rebroaden(*kept, **new), spectra(changed(HBN, spectrum=new))
    assert difference(again, expected) < 0.005
    assert again.warnings == expected.warnings
    assert again.excitons[0].energy == pytest.approx(kept[0].excitons[0].energy + 0.7)


def test_the_three_ways_to_state_the_scissors(kept, spectra, stages):
    (by_gap,) = spectra(changed(HBN, spectrum={"direct_gap": 7.7}))
    assert by_gap.direct_gap == pytest.approx(7.7)
    energy_kn = stages(HBN).states.energy_kn * HARTREE
    assert 7.7 - by_gap.scissors == pytest.approx((energy_kn[:, 4] - energy_kn[:, 3]).min())

    job = changed(HBN, q=[(1 / 3, 0, 0), (1 / 6, 0, 0)], spectrum={"first_exciton": 6.1})
    larger_q, smaller_q = spectra(job)
    assert larger_q.scissors == smaller_q.scissors
    for spectrum in (smaller_q, rebroaden(*kept, first_exciton=6.1)):
        peak = first_peak(spectrum.curves.energy, spectrum.curves.loss["bse"])
        assert peak.energy == pytest.approx(6.1, abs=0.005)


def test_a_broadening_below_the_models_is_raised_with_a_warning(kept):
    sharper = rebroaden(*kept, eta0=0.05)
    assert difference(sharper, kept[0]) < 1e-5
    assert "broadening_raised" in {notice.code for notice in sharper.notices}
    assert rebroaden(sharper, kept[1], eta0=0.2).warnings == kept[0].warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"eta0": -1}, "eta0"),
        ({"energy_step": float("nan")}, "energy_step"),
        ({"scissors": 1, "direct_gap": 7}, "direct_gap"),
        ({"direct_gap": 0.5}, "at or below zero"),
    ],
)
def test_bad_values_are_named(kept, change, words):
    with pytest.raises(InputError, match=words):
        rebroaden(*kept, **change)


def test_a_damaged_model_is_named(kept, tmp_path):
    (tmp_path / "cut.npz").write_bytes(kept[1].read_bytes()[:5000])
    with pytest.raises(InputError, match="cut.npz cannot be read"):
        rebroaden(kept[0], tmp_path / "cut.npz")


def test_files_of_format_1_still_open():
    spectrum = Spectrum.model_validate_json((STORED / "spectrum-1.json").read_bytes())
    assert difference(rebroaden(spectrum, STORED / "model-1.npz"), spectrum) < 1e-4
    assert np.load(STORED / "model-1.npz")["format"] == 1
