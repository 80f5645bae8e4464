"""Tables of optical constants."""

import numpy as np
import pytest

from bseplus.errors import InputError
from tests.readers.helpers import read, said

ENTRY = """REFERENCES: "A <i>made-up</i> film"
DATA:
  - type: tabulated nk
    data: |
        0.4 3.0 1.0
        0.5 4.0 0.5
        0.8 2.0 0.0
"""
ENERGY = 1239.84198 / np.array([800, 500, 400])
N, K = [2, 4, 3], [0, 0.5, 1]
BY_ENERGY = "".join(f"{e} {n} {k}\n" for e, n, k in zip(ENERGY, N, K, strict=True))
SAME = {
    "database entry": ENTRY,
    "database export": "wl,n\n0.4,3\n0.5,4\n0.8,2\n\nwl,k\n0.4,1\n0.5,0.5\n0.8,0\n",
    "nm": "Wavelength (nm)\tk\tn\n400\t1\t3\n500\t0.5\t4\n800\t0\t2\n",
    "µm": "λ, µm;n;k\n0,4;3;1\n0,5;4;0,5\n0,8;2;0\n".replace("λ", "Wavelength").encode("cp1252"),
    "no unit": "lambda n k\n400 3 1\n500 4 0.5\n800 2 0\n",
    "wavenumber": "Wavenumber (cm⁻¹),n,k\n25000,3,1\n20000,4,0.5\n12500,2,0\n",
    "energy": "E (eV) n k\n" + BY_ENERGY,
    "dielectric function": "λ (Å),ε₁,ε₂\n4000,8,6\n5000,15.75,4\n8000,4,0\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_constants(content):
    result = read(content)
    (series,) = result.series
    assert result.kind == "optical"
    np.testing.assert_allclose([series.energy, series.n, series.k], [ENERGY, N, K], rtol=1e-6)
    assert series.intensity[2] == pytest.approx((-1 / (8 + 6j)).imag)


def test_with_no_header_the_kind_is_given():
    assert read(BY_ENERGY, kind="optical").series[0].k == K


def test_the_source_is_kept_as_text():
    assert read(ENTRY).title == "A made-up film"


def formula(number, coefficients, more=""):
    lines = f"type: formula {number}", "wavelength_range: 0.5 2", f"coefficients: {coefficients}"
    return read("DATA:\n  - " + "\n    ".join(lines) + "\n" + more)


@pytest.mark.parametrize(
    ("number", "coefficients", "square"),
    [
        (1, "0.5 3 0.5e0", 1.5 + 12 / 3.75),
        (2, "0.5 3 0.1", 1.5 + 12 / 3.9),
        (3, "2 0.5 2 1 -2", 4.25),
        (4, "2 1 2 0.3 2 0 0 0 0 0.25 2", 3 + 4 / 3.91),
        (5, "1.5 0.4 -2", 1.6**2),
        (6, "0 1 10.25", 1.1**2),
        (7, "1 0 0 0.1 0.01 0.001", 1.624**2),
        (8, "0.1 0 0 0.1", 4),
        (9, "2 3.9 0.1 2 1 1", 4),
    ],
)
def test_dispersion_formulas_at_two_microns(number, coefficients, square):
    assert formula(number, coefficients).series[0].n[0] ** 2 == pytest.approx(square)


def test_k_from_a_table_of_its_own():
    result = formula(5, "2", "  - type: tabulated k\n    data: |\n      0.4 0.25\n      1.0 0.25\n")
    assert (result.series[0].k[0], result.series[0].k[-1]) == (0, 0.25)
    assert said(result, "set to zero beyond")


@pytest.mark.parametrize(
    "content", [ENTRY[:-5], ENTRY + "a: &x [1]\nb: *x\n", ENTRY + "a: !unknown 1\n"]
)
def test_cut_or_unusual_yaml_is_refused(content):
    with pytest.raises(InputError, match="cut off|aliases"):
        read(content)


@pytest.mark.parametrize("header", ["n_o,k_o,n_e,k_e", "n_o,n_e,k_e,k_o", "k_e,n_o,k_o,n_e"])
def test_n_and_k_are_paired_by_name(header):
    value = {"n_o": 4, "k_o": 0.3, "n_e": 2, "k_e": 0.1}
    row = ",".join(str(value[name]) for name in header.split(","))
    series = read(f"Energy (eV),{header}\n" + "".join(f"{e},{row}\n" for e in range(1, 8))).series
    assert {s.name: (s.n[0], s.k[0]) for s in series} == {"n_o": (4, 0.3), "n_e": (2, 0.1)}
