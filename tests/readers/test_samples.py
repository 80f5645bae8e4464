"""The made-up files of samples/, each of a kind that is easily misread."""

import numpy as np
import pytest

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.planning.resolve import resolve
from bseplus.readers import (
    AmbiguousFileError,
    is_structure,
    read_measurement,
    read_structure,
    structure_text,
)
from tests.readers.helpers import ENERGY, SAMPLES

COUNTS = np.array([12, 31, 88, 54, 40, 47, 66, 59])
# The number of spectra, and how the first one starts.
LOSS = {
    "igor_two_waves.itx": (2, COUNTS),
    "igor_matrix.itx": (3, COUNTS),
    "igor_one_wave.itx": (1, COUNTS),
    "long_theta_mrad.csv": (2, COUNTS),
    "long_qx_qy.csv": (2, COUNTS),
    "long_k.csv": (2, COUNTS),
    "long_no_header.txt": (3, COUNTS),
    "msa_decimal_comma.msa": (1, COUNTS + 0.5),
    "msa_decimal_comma_xy.msa": (1, COUNTS + 0.5),
    "msa_pairs_marked_Y.msa": (1, COUNTS),
    "msa_counts_marked_XY.msa": (1, COUNTS),
    "map_q_in_first_row.txt": (3, COUNTS),
    "tia.ser": (1, COUNTS),
    "berkeley.emd": (1, COUNTS),
    "nion.ndata1": (1, COUNTS),
    "array.npy": (1, COUNTS),
    "arrays.npz": (1, COUNTS),
    "matlab.mat": (1, COUNTS),
    "grace.agr": (2, COUNTS),
    "plus_minus.csv": (1, COUNTS),
    "mathematica.dat": (1, COUNTS * 1e-7),
}
OPTICAL = {
    "ellipsometer_nk_eV.mat": (1, [1.5, 0.2024, 0.0247]),
    "ellipsometer_e1e2_nm.mat": (1, [0.1479, 0.0508, 0.0176]),
    "ellipsometer_two_models.txt": (2, [0.1479, 0.0508, 0.0176]),
    "uniaxial_nk.csv": (2, [1.5, 0.2024, 0.0247]),
    "pseudo_dielectric.csv": (1, [0.1479, 0.0508, 0.0176]),
    "yambo_eps.txt": (1, [0.1183, 0.0628, 0.0232]),
    "wavelength_metres.csv": (1, [1.5, 0.2024, 0.0247]),
}
LAYERS = """labels_Sa_Sb.cif pymatgen.json record_with_structure.json jarvis.json optimade.json
    relaxed.traj layer.xsf geometry.in castep.cell abinit.abi pw.out pw_final_coordinates.txt
    dot_for_zero.cif POSCAR_wrapped_symbols POSCAR_title_with_word POSCAR_labels_on_atoms
    atomic_numbers.xyz Tv_vectors.xyz"""
CRYSTALS = dict.fromkeys(LAYERS.split(), ("MoS2", 3, 3.12, "-6m2")) | {
    "si_origin2.cif": ("Si", 2, None, "m-3m"),
    "anatase_origin2.cif": ("TiO2", 6, None, "4/mmm"),
    "fractions.cif": ("MoS2", 6, None, "6/mmm"),
    "P21n.cif": ("WO", 8, None, "2/m"),
    "Bmab.cif": ("P", 4, None, "mmm"),
    "Fd3m.cif": ("Si", 2, None, "m-3m"),
}
REFUSED = {
    "POSCAR_title_order": "counts, 2 1, contradict its title",
    "hydroxide.cif": "'OH'.*hydrogens have no positions",
    "ammonium.cif": "'NH4' stands for a group",
}


def content(name):
    return (SAMPLES / name).read_bytes()


@pytest.mark.parametrize("name", LOSS)
def test_loss_spectra(name):
    assert not is_structure(content(name), name)
    found, (count, intensity) = read_measurement(content(name)), LOSS[name]
    assert (found.kind, len(found.series), found.series[0].energy) == ("loss", count, ENERGY)
    np.testing.assert_allclose(found.series[0].intensity, intensity, rtol=1e-12)
    assert found.series[0].error == ([3] * 8 if name == "plus_minus.csv" else None)


@pytest.mark.parametrize("name", OPTICAL)
def test_optical_constants(name):
    found, (count, loss) = read_measurement(content(name)), OPTICAL[name]
    assert (found.kind, len(found.series)) == ("optical", count)
    assert found.series[0].energy == pytest.approx(ENERGY, abs=1e-4)
    assert found.series[0].intensity[:3] == pytest.approx(loss, abs=5e-5)


@pytest.mark.parametrize("name", ["scan_counts_columns.txt", "scan_counts_rows.txt"])
def test_counts_with_no_axis(name):
    with pytest.raises(AmbiguousFileError, match="offset .* step"):
        read_measurement(content(name))
    series = read_measurement(content(name), options={"offset": -1, "step": 0.25}).series
    assert [(len(s.energy), s.energy[4], s.intensity[4]) for s in series] == [
        (40, 0, peak) for peak in (9038, 9033, 9033)
    ]


def test_the_columns_of_a_map_are_named_by_q():
    series = read_measurement(content("map_q_in_first_row.txt")).series
    assert [each.name for each in series] == ["0.06", "0.12", "0.18"]


@pytest.mark.parametrize("name", CRYSTALS)
def test_structures(name):
    assert is_structure(content(name))
    found = read_structure(content(name))
    assert (found.formula, len(found.symbols), found.thickness, found.point_group) == CRYSTALS[name]
    with pytest.raises(InputError, match="structure"):
        read_measurement(content(name))


def test_a_trajectory_travels_as_text():
    material = {"text": structure_text(content("relaxed.traj"))}
    assert resolve({"material": material, "q_points": [{"magnitude": 0}]}).crystal.formula == "MoS2"


@pytest.mark.parametrize("name", REFUSED)
def test_wrong_elements_are_refused(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_structure(content(name))


def test_jobs():
    def plan(name):
        return resolve(Job.load(SAMPLES / f"job_{name}.json"))

    assert plan("110").q_points[0].direction == pytest.approx([0.5**0.5, 0.5**0.5, 0])
    assert (plan("GX").q_points[0].label, plan("GX").q_points[0].direction) == ("Γ–X", (1, 0, 0))
    assert plan("nm").q_points[0].magnitude == 0.06
    assert plan("grid_2d").settings.bse_kpts == (12, 12, 1)
    assert plan("preset_case").preset == "standard"
