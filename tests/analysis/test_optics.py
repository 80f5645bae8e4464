import numpy as np
import pytest

from bseplus.analysis import compare_optical, optical_figure, optical_quantities, static_index
from bseplus.analysis.optics import has_optics
from bseplus.errors import InputError
from bseplus.jobs.methods import PAPER_METHODS
from tests.analysis.samples import make_spectrum, pole, reference_spectra
from tests.planning.jobs import plan_for

ENERGY = np.linspace(0, 20, 401)
EPSILON = 1 - pole(ENERGY, 4, 22, 0.2)
INDEX = np.sqrt(EPSILON)


def spectrum_of(material, q, x):
    return make_spectrum(
        plan_for(material, {"magnitude": q}), ENERGY, dict.fromkeys(PAPER_METHODS, x)
    )


def quantity(spectrum, name):
    return np.array(optical_quantities(spectrum)[name].values["bse_plus"])


def test_bulk_gives_back_its_dielectric_function():
    spectrum = spectrum_of("Si", 0, 1 / EPSILON - 1)
    assert quantity(spectrum, "eps1") + 1j * quantity(spectrum, "eps2") == pytest.approx(EPSILON)
    assert quantity(spectrum, "n") + 1j * quantity(spectrum, "k") == pytest.approx(INDEX)


@pytest.mark.parametrize("q", [0, 0.009])
def test_a_sheet_gives_back_its_polarisability(q):
    alpha = -pole(ENERGY, 3, 9, 0.2)
    spectrum = spectrum_of("MoS2", q, -4 * np.pi * alpha / (1 + 2 * np.pi * q * alpha))
    assert quantity(spectrum, "alpha1") + 1j * quantity(spectrum, "alpha2") == pytest.approx(alpha)


def test_a_layer_at_finite_q_has_no_optical_quantities():
    with pytest.raises(InputError, match="at 0.060 Å⁻¹. Compute it at q = 0"):
        optical_quantities(spectrum_of("MoS2", 0.06, 1 - EPSILON))


def test_a_sheet_with_the_conductivity_of_graphene_absorbs_as_graphene_does():
    fine_structure = 1 / 137.036
    alpha = 1j * 14.39965 / 4 / np.maximum(ENERGY, 1e-3)  # σ = e²/4ħ, with e² in eV Å
    absorbed = quantity(spectrum_of("MoS2", 0, -4 * np.pi * alpha), "absorbance")[1:]
    exact = 100 * np.pi * fine_structure / (1 + np.pi * fine_structure / 2) ** 2
    assert absorbed == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(("name", "absorption"), [("si", "eps2"), ("hbn", "alpha2")])
def test_gpaws_own_curves_absorb_and_do_not_amplify(name, absorption):
    for spectrum in filter(has_optics, reference_spectra(name)):
        values = optical_quantities(spectrum)[absorption].values["rpa"]
        assert min(values) > -1e-6 and max(values) > 1


def test_a_table_of_the_same_film_leaves_no_residual():
    spectrum = spectrum_of("MoS2", 0, -6.5 * (EPSILON - 1))
    columns = ENERGY[::-1], INDEX.real[::-1], INDEX.imag[::-1]
    table = compare_optical(spectrum, *columns, thickness=6.5)
    assert table.residuals["absorbance"]["bse"] == pytest.approx(0, abs=1e-12)
    assert table.warnings == []
    guessed = compare_optical(spectrum, *columns)
    assert "6.23 Å thick" in guessed.warnings[0]
    assert "q = 0" in compare_optical(spectrum_of("Si", 0.1, 1 / EPSILON - 1), *columns).warnings[0]


def test_the_static_index_is_extrapolated_from_the_transparent_range():
    index = np.sqrt(1 + 4.7 / (1 - (ENERGY[:100] / 11) ** 2))
    assert static_index(ENERGY[:100], index, (1.5, 4)) == pytest.approx(np.sqrt(5.7))


def test_the_fourth_curve_has_its_optical_quantities():
    x = dict.fromkeys(PAPER_METHODS, 0.5 / EPSILON - 0.5) | {"bse_all": 1 / EPSILON - 1}
    spectrum = make_spectrum(plan_for("Si", {"magnitude": 0}), ENERGY, x)
    residuals = compare_optical(spectrum, ENERGY, INDEX.real, INDEX.imag).residuals["eps2"]
    assert residuals["bse_all"] < 1e-12 < 0.1 < residuals["bse_plus"]


def test_a_table_of_n_alone_is_not_taken_for_a_transparent_crystal():
    spectrum = spectrum_of("Si", 0, 1 / EPSILON - 1)
    table = compare_optical(spectrum, ENERGY, INDEX.real)
    assert list(table.values) == list(table.residuals) == ["n"]
    assert table.residuals["n"]["rpa"] == pytest.approx(0, abs=1e-12)
    assert len(optical_figure(spectrum, "k", table)["data"]) == 3
    zeros = compare_optical(spectrum, ENERGY, INDEX.real, 0 * ENERGY)
    assert [n.code for n in table.notices + zeros.notices] == ["table_without_k"] * 2
