"""A count of bands must not break the crystal's symmetry."""

import pytest

from tests.physics import jobs
from tests.physics.jobs import changed, difference

CUBIC = changed(jobs.SILICON, bse_kpts=[2, 2, 2], rpa_kpts=[2, 2, 2], all_bands=False)
CUBIC["q_points"] = [{"magnitude": 0, "direction": axis} for axis in "xyz"]


def codes(spectrum):
    return {notice.code for notice in spectrum.notices}


@pytest.mark.parametrize(
    ("valence", "conduction", "soc"), [(2, 2, False), (1, 4, False), (4, 4, True), (7, 7, True)]
)
def test_a_cubic_crystal_is_isotropic_whatever_count_is_asked(valence, conduction, soc, spectra):
    x, y, z = spectra(changed(CUBIC, valence_bands=valence, conduction_bands=conduction, soc=soc))
    assert max(difference(y, x), difference(z, x)) < 0.02
    assert "bands_raised" in codes(x) and x.settings.valence_bands > valence


def test_whole_sets_stay_as_they_are(spectra):
    x, *_ = spectra(changed(CUBIC, valence_bands=4, conduction_bands=4))
    assert "bands_raised" not in codes(x) and x.settings.conduction_bands == 4


def test_a_comparison_with_gpaw_keeps_its_counts_and_is_warned(spectra):
    x, y, z = spectra(changed(CUBIC, valence_bands=2, conduction_bands=2, screening_average="gpaw"))
    assert x.settings.valence_bands == 2 and "split_degenerate_bands" in codes(x)
    assert max(difference(y, x), difference(z, x)) > 0.02
