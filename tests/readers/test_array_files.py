"""Igor, TIA, EMD, Nion, NumPy and MATLAB files. Binary ones are parsed in this process."""

import io
import json
import struct
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from bseplus.errors import InputError
from bseplus.readers import AmbiguousFileError
from bseplus.readers.measurements import binary
from tests.readers.helpers import COUNTS, ENERGY, SAMPLES, assert_standard, read, said, table

SCAN = np.outer([1, 2, 4], COUNTS)
pytestmark = pytest.mark.usefixtures("no_child")


def igor(declaration, body, *commands):
    return f"IGOR\nWAVES{declaration}\nBEGIN\n{body}END\n" + "".join(f"X {c}\n" for c in commands)


def rows(array):
    return "".join("\t" + "\t".join(map(str, row)) + "\n" for row in array)


ONE = table("\t{i}")
IGOR = {
    "first and last": igor("/S 'a b'", ONE, "SetScale/I x, 1.5, 3.25, \"eV\", 'a b'"),
    "first and end": igor(" w", ONE, 'SetScale x 1500,3500,"meV", W'),
    "several to a line": igor(
        "/D/N=(8) w", ONE.replace("\n", "", 3), 'Setscale/P x 1.5,.25,"eV",w'
    ),
    "a wave of energies": igor("/D y w", table("{i} {e}"), 'SetScale d 0,0,"eV", w'),
    "waves in turn": igor(" counts", ONE) + igor(" Eloss", table("{e}"))[5:],
    "unscaled": igor("/D a b", table("{e} {i}"), 'SetScale/P x 0,1,"", a; SetScale/P x 0,1,"", b'),
    "energy along y": igor(
        "/S/N=(3,8) m",
        rows(SCAN),
        'SetScale/I x, -1, 1, "deg (theta_y)", m',
        'SetScale/P y, 1.5, 0.25, "eV", m',
    ),
    "energy along z": igor(
        "/N=(3,2,8) m",
        rows([[i * n, 7] for i in COUNTS for n in (1, 2, 4)]),
        'SetScale/P z 1.5,0.25,"eV", m',
    ),
    "with a text wave": igor("/T t", '"a"\n')
    + igor(" w", ONE, '// SetScale/P x 0,2,"", w', 'SetScale/P x 1.5,0.25,"eV", w')[5:],
}


@pytest.mark.parametrize("content", IGOR.values(), ids=IGOR)
def test_igor(content):
    assert_standard(read(content).series[0])


def test_igor_with_no_scaling_or_too_few_numbers():
    with pytest.raises(AmbiguousFileError, match="offset"):
        read(igor(" w", ONE))
    with pytest.raises(InputError, match="waves that line 2 declares"):
        read(igor("/N=(8,2) w", ONE))
    with pytest.raises(InputError, match="cut off"):
        read(igor(" w", ONE)[:-10])


def saved(save, *arguments, **arrays):
    save(stream := io.BytesIO(), *arguments, **arrays)
    return stream.getvalue()


def hdf5(members, attributes=None, **options):
    def save(stream):
        with h5py.File(stream, "w", **options) as file:
            for name, value in members.items():
                file[name] = value
            for name, values in (attributes or {}).items():
                file[name].attrs.update(values)

    return saved(save)


def text_column(value):
    return np.frombuffer(json.dumps(value).encode().ljust(999, b"\0"), "u1")[:, None]


def nion(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("metadata.json", json.dumps(NION))
        archive.writestr("data.npy", saved(np.save, SCAN))


def velox():
    place = {"PixelSize": {"width": "1e-9", "height": "1e-9"}, "Offset": {"x": "0", "y": "0"}}
    about = text_column({"BinaryResult": place | {"PixelUnitX": "m", "PixelUnitY": "m"}})
    eels = "Data/EelsSpectrumImage/b/"
    return {
        "Version": [json.dumps({"format": "Velox", "version": "11"}).encode()],
        "Data/SpectrumImage/a/Metadata": about,
        eels + "Data": SCAN[:, :, None],
        eels + "Metadata": about,
        eels + "AcquisitionMetadata": text_column({"Data": {"offset": 1.5, "dispersion": 0.25}}),
    }


def berkeley(energy):
    return hdf5(
        {"s/data": SCAN, "s/dim1": [0, 1], "s/dim2": energy},
        {
            "/": {"version_major": 0, "version_minor": 2},
            "s": {"emd_group_type": 1},
            "s/dim1": {"name": "x", "units": "[n_m]"},
            "s/dim2": {"name": "E", "units": "[e_V]"},
        },
    )


NION = {
    "dimensional_calibrations": [{"units": "nm"}, {"offset": 1.5, "scale": 0.25, "units": "eV"}],
    "datum_dimension_count": 1,
}
SER = (SAMPLES / "tia.ser").read_bytes()
MATLAB_73 = hdf5({"E": [ENERGY], "map": SCAN.T}, userblock_size=512)
BINARY = {
    "two rows": saved(np.save, [ENERGY, COUNTS]),
    "records": saved(np.save, np.rec.fromarrays([COUNTS, ENERGY], names="y,energy")),
    "unnamed arrays": saved(np.savez, ENERGY, COUNTS),
    "a map with its axes": saved(
        np.savez_compressed, q=[0.1, 0.2, 0.3], map=SCAN, energy_meV=np.multiply(ENERGY, 1000)
    ),
    "a matrix and a setting": saved(np.savez, spectrum=np.transpose([ENERGY, COUNTS]), kV=60),
    "MATLAB structure": saved(savemat, {"run": {"note": "x", "counts": COUNTS, "eloss": ENERGY}}),
    "MATLAB 7.3": b"MATLAB 7.3 MAT-file".ljust(512) + MATLAB_73[512:],
    "plain HDF5": hdf5(
        {"a/x": np.multiply(ENERGY, 1000), "a/y": COUNTS}, {"a/x": {"units": "meV"}}
    ),
    "Nion scan": saved(nion),
    "Nion HDF5": hdf5({"data": SCAN}, {"data": {"properties": json.dumps(NION)}}),
    "Berkeley EMD scan": berkeley([1.5, 1.75]),
    "Velox": hdf5(velox()),
    "TIA, calibrated at its third point": SER[:76]
    + struct.pack("<ddi", 2, 0.25, 2)
    + SER[96:102]
    + np.array(COUNTS, "<f4").tobytes()
    + SER[134:],
}


@pytest.mark.parametrize("content", BINARY.values(), ids=BINARY)
def test_binary_files(content):
    assert_standard(read(content).series[0])


def test_an_uneven_axis_of_emd_is_kept():
    energy = [1, 2, 3, 4, 6, 8, 12, 20]
    assert read(berkeley(energy)).series[0].energy == energy


def test_counts_alone_and_a_complex_dielectric_function():
    with pytest.raises(AmbiguousFileError, match="offset"):
        read(saved(np.save, COUNTS))
    assert_standard(read(saved(np.save, SCAN), offset=1.5, step=0.25).series[0])
    result = read(saved(np.savez, omega=ENERGY, eps=np.full(8, 3 + 4j), q=[1, 2]))
    assert (result.series[0].n[0], result.series[0].k[0]) == (2, 1) and said(result, "'q'")


@pytest.mark.parametrize(
    ("content", "name"),
    [(saved(np.save, np.array([{}, 1])), "NumPy"), (SER[:90], "TIA"), (MATLAB_73[512:900], "HDF5")],
    ids=["objects", "TIA", "HDF5"],
)
def test_a_refusal_names_the_format_and_the_way_out(content, name):
    assert binary.binary_format(content)
    with pytest.raises(InputError, match=f"the {name} .* Export the spectrum"):
        read(content)
