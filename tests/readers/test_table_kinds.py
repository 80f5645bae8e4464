"""Tables that hold something other than one energy and one loss to a row."""

import numpy as np
import pytest

from bseplus.errors import InputError
from bseplus.readers import AmbiguousFileError
from tests.readers.helpers import AWKWARD, COUNTS, ENERGY, assert_standard, read, said, table
from tests.readers.test_microscope_files import msa


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def scan(spectra, points, zero_loss, seed):
    x = np.linspace(-2, 30, points)
    shape = zero_loss * np.exp(-(x**2)) + 400 / (1 + (x - 17) ** 2 / 20) + 10
    return np.random.default_rng(seed).poisson(np.outer(np.linspace(1, 0.6, spectra), shape))


@pytest.mark.parametrize("zero_loss", [0, 1e5])
@pytest.mark.parametrize(("spectra", "points"), [(2, 30), (2, 500), (4, 100), (12, 60)])
@pytest.mark.parametrize("along_rows", [False, True])
def test_a_scan_with_no_axis_is_asked_about(spectra, points, zero_loss, along_rows):
    counts = scan(spectra, points, zero_loss, seed=points)
    text = lines(counts if along_rows else counts.T)
    with pytest.raises(AmbiguousFileError, match="offset .* step"):
        read(text)
    assert [s.intensity for s in read(text, offset=-2, step=0.1).series] == counts.tolist()


def test_counts_that_mostly_fall_and_rows_with_numbers():
    counts = scan(4, 100, 1e5, seed=0)[:, 7:]
    numbered = lines([n, *row] for n, row in enumerate(counts, 1))
    for text in (lines(counts.T), numbered):
        with pytest.raises(AmbiguousFileError, match="offset .* step"):
            read(text)
        assert [s.intensity for s in read(text, offset=0, step=1).series] == counts.tolist()


def test_shuffled_points_are_still_a_spectrum():
    rng = np.random.default_rng(0)
    energy = rng.uniform(1, 30, 80)
    (series,) = read(lines(zip(energy, 2 + np.sin(energy / 3), strict=True))).series
    assert series.energy == sorted(energy)


Q = (0.1, 0.2, 0.3)
POINTS = [(q, e, i * n) for n, q in enumerate(Q, 1) for e, i in zip(ENERGY, COUNTS, strict=True)]
BY_ENERGY = sorted(POINTS, key=lambda point: point[1])
MAP = [[e, i, 2 * i, 3 * i] for e, i in zip(ENERGY, COUNTS, strict=True)]
THREE = {
    "q first": lines(POINTS),
    "q last": lines((e, i, q) for q, e, i in POINTS),
    "q fastest": lines(BY_ENERGY),
    "q fastest, named": "Angle,Energy,Counts\n" + lines(BY_ENERGY, ","),
    "falling energies": lines(sorted(POINTS, key=lambda point: (point[0], -point[1]))),
    "gnuplot's blocks": "\n".join(lines(POINTS[at : at + 8]) for at in (0, 8, 16)),
    "an unknown label": "T (K),Energy (eV),Counts\n" + lines(POINTS, ","),
    "k with no unit": "k,E,I\n" + lines(POINTS, ","),
    "a grid of q": "h,l,E,I\n"
    + lines(((int(q > 0.1), int(q > 0.2), e, i) for q, e, i in POINTS), ","),
    "names": "Flake,E,I\n" + lines(((f"at{q}", e, i) for q, e, i in POINTS), ","),
    "row numbers too": ",q,E,I\n" + lines(((n, *point) for n, point in enumerate(POINTS)), ","),
    "corner 0": lines([[0, *Q], *MAP], ","),
    "corner 0, uneven q": lines([[0, 0, 0.05, 0.3], *MAP]),
    "corner 0, falling q": lines([[0, 0.4, 0.2, 0.1], *MAP]),
    "any corner, even q": lines([[-1, *Q], *MAP]),
    "corner NaN": lines([["nan", *Q], *MAP]),
    "gnuplot's count in the corner": lines([[3, *Q], *MAP]),
    "energies in the first row": lines(zip([0, *Q], *MAP, strict=True)),
    "the same with an empty corner": lines(zip(["", *Q], *MAP, strict=True), ","),
    "the same with a named corner": lines(zip(["q\\E", *Q], *MAP, strict=True), ","),
}


@pytest.mark.parametrize("content", THREE.values(), ids=THREE)
def test_long_tables_and_maps(content):
    first, _, third = read(content).series
    assert_standard(first)
    assert third.intensity == [3 * i for i in COUNTS] and first.name != third.name


def test_a_grid_with_about_as_many_q_as_energies_is_asked_about():
    text = "".join(table(f"0.{q} {{e}} {{i}}") for q in range(10))
    with pytest.raises(AmbiguousFileError, match="column 1 or 2"):
        read(text)
    assert_standard(read(text, energy_column=2).series[9])


def test_a_column_that_the_first_spectrum_lacks():
    content = table("1,{e},{i},", "q,E,I,x\n") + table("2,{e},{i},{n}")
    assert_standard(read(content).series[1])


def test_a_point_at_zero_is_not_a_heading():
    rows = [[n / 4, 1 + n, 3 + n**2, 9 - n] for n in range(8)]
    assert read(lines(rows)).series[0].energy[0] == 0
    counts = [[0, 1, 2], [5, 3, 9], [4, 8, 6], [90, 70, 80], [7, 9, 3], [2, 0, 1]]
    assert len(read(lines(counts), offset=0, step=1).series[0].energy) == 6


INDEX = np.array([2.5, 2.7, 3.1, 3.9, 3.2, 2.8, 2.6, 2.4]) + 0.1j * np.arange(8)
NK = list(zip(ENERGY, INDEX.real, INDEX.imag, strict=True))
EPS = list(zip(ENERGY, (INDEX**2).real, (INDEX**2).imag, strict=True))
OPTICAL = {
    **{
        h: f"E (eV),{h}\n" + lines(NK, ",")
        for h in ("no,ko", "<n>,<k>", "n_xx,k_xx", "n MoS2,k MoS2")
    },
    **{
        h: f"Energy,{h}\n" + lines(EPS, ",")
        for h in (
            *("e1,e2", "ε',ε''", "eps_real,eps_imag", "Re(eps),Im(eps)", "epsr_x,epsi_x"),
            *("Re[ε],Im[ε]", "⟨ε₁⟩,⟨ε₂⟩", "Real permittivity,Imaginary permittivity"),
            "Dielectric function (real),Dielectric function (imag)",
        )
    },
    "spaced": "# omega(eV) Re eps Im eps\n" + lines(EPS),
    "names that end in n and k": "eV,MoS2 n,MoS2 k\n" + lines(NK, ","),
    "with a reflectance": "eV,R,n,k\n" + lines(((e, 0.3 * n, n, k) for e, n, k in NK), ","),
    "Woollam, Å": "fit\nAngstroms\nnk\n" + lines((12398.41984 / e, n, k) for e, n, k in NK),
    "Woollam, 1/cm": "\n1/cm\ne1e2\n" + lines((8065.543937 * e, a, b) for e, a, b in EPS),
    "Yambo": "#  E/ev[1]  EPS-Im[2]  EPS-Re[3]  EPSo-Im[4]  EPSo-Re[5]\n#\n"
    + lines((e, b, a, b / 2, a / 2) for e, a, b in EPS),
    "metres, unsaid": "lambda n k\n" + lines((1.239841984e-6 / e, n, k) for e, n, k in NK),
}


@pytest.mark.parametrize("content", OPTICAL.values(), ids=OPTICAL)
def test_optical_constants_under_any_name(content):
    result = read(content)
    first = result.series[0]
    assert result.kind == "optical"
    np.testing.assert_allclose([first.energy, first.n, first.k], np.transpose(NK), atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        table("{e},{i},1{e},{n}", "E1,I1,E2,I2\n"),
        table("{e},{i},1{e},{n}", "E1,a,E2,b\n"),
        table("{e},{i}", "E,Im(-1/eps)\n"),
        table("{e},2.{n},0.{n},{i}", "E,n,k,Loss function\n"),
        table("{e} {i} 0.{n}", "# E/ev[1] EEL-Im[2] EEL-Re[3]\n"),
        table("{n},{e},{i}", "No,Energy,MoS2\n"),
    ],
)
def test_names_that_only_look_optical(content):
    result = read(content)
    assert result.kind == "loss"
    assert_standard(result.series[0])


@pytest.mark.parametrize(
    "content",
    [
        table(header="E,eps2\n"),
        "E,Real part,Imaginary part\n" + lines(EPS, ","),
        "Optical constants of a film\n" + lines(NK),
    ],
)
def test_what_may_be_optical_is_asked_about(content):
    with pytest.raises(AmbiguousFileError) as caught:
        read(content)
    assert read(content, **caught.value.choices[1].options).series[0].energy == ENERGY


def test_a_refractive_index_alone():
    content = lines(((e, n) for e, n, _ in NK), ", ")
    assert said(read(content), "If it is a refractive index")
    for result in (read(content, kind="optical"), read("eV,n\n" + content)):
        assert (result.kind, result.series[0].n) == ("optical", INDEX.real.tolist())


def test_an_axis_that_no_spectrum_has_is_asked_about():
    content = lines((1.239841984e-6 / e, n) for e, n, _ in NK)
    with pytest.raises(AmbiguousFileError, match="reaches 8.27e-07 eV") as caught:
        read(content, kind="optical")
    assert {"unit": "m"} in [choice.options for choice in caught.value.choices]
    assert read(content, kind="optical", unit="m").series[0].energy == pytest.approx(ENERGY)


GRACE = '@with g0\n@ xaxis  label "Loss (meV)"\n@ s0 legend "thin"\n@with g1\n@ xaxis label "q"\n'
WITH_ERRORS = {
    "named": table("{e},{i}±0.5", "E,I ± error\n"),
    "spaces": table("{e} {i} ± 0.5"),
    "decimal commas": table("{e};{i} +/- 0.5").replace(".", ","),
    "Grace": GRACE + table("{e} {i} 0.5", "@target G0.S0\n@type xydy\n", "&\n", 1000),
}


@pytest.mark.parametrize("content", WITH_ERRORS.values(), ids=WITH_ERRORS)
def test_errors_beside_their_values(content):
    (series,) = read(content).series
    assert_standard(series)
    assert series.error == [0.5] * 8


def test_the_unit_of_an_xvg_file():
    header = '@ title "a b"\n@ xaxis label "E (meV)"\n@TYPE xy\n'
    assert_standard(read(table("{e} {i}", header, scale=1000)).series[0])


@pytest.mark.parametrize("row", ["{e}\t{i}(3)", "{e}\t{i}+2j", "{e}\t{i}\\times10^{{-3}}"])
def test_an_unknown_notation_is_named(row):
    with pytest.raises(InputError, match=r"line \d: '.*' is not a number"):
        read(table(row))


def test_a_list_of_atoms_is_no_spectrum():
    with pytest.raises(InputError, match="looks like an atom"):
        read("Mo 0.0 0.1 0.5\nS 0.3 0.6 0.57\nS 0.6 0.3 0.42\n")


COMMAS = table("{i}").replace(".", ",")
MSA = {
    "decimal commas, shown by the count": msa(COMMAS),
    "decimal commas, shown by the header": msa(COMMAS, NPOINTS="", OFFSET="1,5"),
    "decimal commas, several to a line": msa(COMMAS.replace("\n", ", ", 5)),
    "decimal commas and tabs": msa(table("{e}\t{i}").replace(".", ","), DATATYPE="XY"),
    "pairs marked Y, with no calibration": msa(table(), OFFSET="0", XPERCHAN="1"),
    "pairs marked Y, with no count": msa(table(), NPOINTS=""),
    "counts marked XY, with decimal commas": msa(COMMAS, DATATYPE="XY", OFFSET="1,5"),
}


@pytest.mark.parametrize("content", MSA.values(), ids=MSA)
def test_msa_whose_header_and_data_disagree(content):
    assert_standard(read(content).series[0])


def test_msa_with_twice_the_points_is_refused_until_the_mark_is_given():
    with pytest.raises(InputError, match="says 8 points, but there are 16"):
        read(msa(table("{i}, {i}")))
    assert_standard(read(msa(COMMAS, NPOINTS=""), decimal="comma").series[0])


@pytest.mark.parametrize("cell", ["0.060", "０.０６", "", "#N/A"])
def test_one_odd_label_does_not_merge_the_spectra_of_a_long_table(cell):
    text = (AWKWARD.parent / "long_k.csv").read_text()
    odd, plain = (read(t).series for t in (text.replace("0.06", cell, 1), text))
    assert odd == plain and len(plain) == 2


@pytest.mark.parametrize(("start", "gap"), [(0, ""), (0, "\n"), (0, "\n,,,,"), (1, "")])
def test_a_first_point_that_is_evenly_spaced_is_no_row_of_q(start, gap):
    lines = (AWKWARD / "map_q_row.csv").read_text().split("\n")
    lines[0] += gap
    series = read("\n".join(lines[start:])).series
    assert [(len(s.energy), s.energy[0], s.intensity[0]) for s in series] == [
        (8, 5.0, counts) for counts in (14, 12, 10, 8)
    ]
    assert start or [s.name for s in series] == ["0.05", "0.10", "0.15", "0.20"]
