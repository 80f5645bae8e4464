"""EMSA/MSA, Gatan and HyperSpy files."""

import struct

import h5py
import numpy as np
import pytest

from bseplus.errors import InputError
from bseplus.readers import AmbiguousFileError, MeasurementOptions
from bseplus.readers.measurements.beam_tags import beam_in
from bseplus.readers.measurements.binary import parse
from bseplus.readers.measurements.signals import read_signals
from tests.readers.helpers import AWKWARD, COUNTS, assert_standard, read, said, table


def msa(data=None, **keywords):
    header = {
        "FORMAT": "EMSA/MAS Spectral Data File",
        "TITLE": "Layer",
        "OWNER": "",
        "NPOINTS": "8.",
        "XUNITS": "eV",
        "DATATYPE": "Y",
        "XPERCHAN": "0.25",
        "OFFSET": "1.5",
        "SIGNALTYPE": "ELS",
    } | keywords
    lines = "".join(f"#{key:12}: {value}\n" for key, value in header.items())
    return f"{lines}#SPECTRUM    :\n{data or table('{i},')}#ENDOFDATA   :\n"


SAME = {
    "plain": msa(),
    "several to a line": msa(table("{i},").replace("\n", " ", 4)),
    "two pairs to a line": msa(table("{e}, {i},").replace("\n", " ", 1), DATATYPE="XY", OFFSET="9"),
    "unsorted x column": msa("\n".join(sorted(table().split(), key=len)) + "\n", DATATYPE="XY"),
    "keV": msa(XUNITS="Energy (keV)", XPERCHAN="2.5 E-04", OFFSET="0.0015"),
    "two numbers in a field": msa(OFFSET="1.5 30.0"),
    "empty fields": msa(TITLE="", XUNITS="", SIGNALTYPE="", NPOINTS="", DATE=""),
    "channel of zero": msa(OFFSET="", CHOFFSET="-6"),
    "no space after the colon": msa().replace(": ", ":"),
    "unit in a keyword": msa().replace("#OFFSET   ", "#OFFSET-eV"),
    "blank lines": msa().replace("\n", "\r\n\r\n"),
    "UTF-16": msa().encode("utf-16"),
}


def test_msa_states_the_beam_and_the_angles():
    stated = {"BEAMKV   -kV": "120.0", "CONVANGLE-mR": "1,5", "COLLANGLE-rad": "0.0034"}
    found = read(msa(THICKNESS="500 A", **stated))
    expected = {
        "beam_kev": 120,
        "convergence_mrad": 1.5,
        "collection_mrad": 3.4,
        "thickness_nm": 50,
    }
    assert found.acquisition.model_dump(exclude_defaults=True) == expected
    assert "acquisition" not in found.model_dump()  # clients of version 0.1 would refuse it
    slips = read(msa(BEAMKV="200000", CONVANGLE="0.0", COLLANGLE="0.005"))
    assert slips.acquisition.model_dump(exclude_defaults=True) == {"beam_kev": 200}
    assert "in eV" in " ".join(slips.notes) and "looks like radians" in " ".join(slips.notes)


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_msa(content):
    (series,) = read(content).series
    assert_standard(series)


def test_msa_keeps_a_nearly_even_x_column_and_every_point():
    result = read(msa("1.5, 1\n1.76, 2\n2.0, 3\n", DATATYPE="XY", NPOINTS="2"))
    assert result.series[0].energy == [1.5, 1.76, 2.0]
    assert said(result, "says 2 points, but there are 3")


def test_msa_title_over_several_lines():
    assert read(msa(TITLE="MoS2: cold\n#TITLE : and\nthin")).title == "MoS2: cold and thin"


def test_msa_with_no_calibration_asks_for_it():
    with pytest.raises(AmbiguousFileError, match="offset"):
        read(msa(XPERCHAN=""))
    assert_standard(read(msa(XPERCHAN=""), offset=1.5, step=0.25).series[0])


def test_other_spectra_are_named():
    assert said(read(msa(SIGNALTYPE="EDS")), "X-ray spectrum")
    assert said(read(msa(OFFSET="450")), "outside the computed range")
    assert not read(msa()).notes


@pytest.mark.parametrize("end", ["#SPECTRUM", "310.0"])
def test_a_cut_msa_is_refused(end):
    with pytest.raises(InputError, match="cut off"):
        read(msa().split(end)[0])


def gatan(version, data, axes, **tags):
    """A DigitalMicrograph file of one image. ``axes`` are (origin, scale, unit), fastest first."""
    size = ">i" if version == 3 else ">q"

    def numbers(*values):
        return b"".join(struct.pack(size, value) for value in values)

    def group(members):
        pairs = members.items() if isinstance(members, dict) else [("", m) for m in members]
        return b"\0\1" + numbers(len(members)) + b"".join(tag(*pair) for pair in pairs)

    def tag(name, value):
        nested = isinstance(value, dict | list)
        if nested:
            body = group(value)
        elif isinstance(value, str):
            body = b"%%%%" + numbers(3, 20, 4, len(value)) + value.encode("utf-16-le")
        elif isinstance(value, np.ndarray):
            body = b"%%%%" + numbers(3, 20, 6, value.size) + value.astype("<f4").tobytes()
        else:
            code, form = (3, "<i") if isinstance(value, int) else (6, "<f")
            body = b"%%%%" + numbers(1, code) + struct.pack(form, value)
        head = struct.pack(">Bh", 20 if nested else 21, len(name)) + name.encode()
        return head + (numbers(len(body)) if version == 4 else b"") + body

    calibrations = [dict(zip(("Origin", "Scale", "Units"), axis, strict=True)) for axis in axes]
    image = {
        "Calibrations": {
            "Dimension": calibrations,
            "Brightness": {"Origin": 0.0, "Scale": 1.0, "Units": "e"},
        },
        "Data": data,
        "DataType": 2,
        "Dimensions": list(data.shape[::-1]),
    }
    root = group(
        {"ImageList": [{"ImageData": image, "ImageTags": {"Note": "x"} | tags, "Name": "Scan"}]}
    )
    return struct.pack(">i", version) + numbers(len(root)) + struct.pack(">i", 1) + root + bytes(8)


def hyperspy(path, data, *axes):
    with h5py.File(path, "w") as file:
        file.attrs.update(file_format="HyperSpy", file_format_version="3.3")
        signal = file.create_group("Experiments/scan")
        signal["data"] = data
        for name in ("metadata/General", "original_metadata", "learning_results", "attributes"):
            signal.create_group(name)
        for index, axis in enumerate(axes):
            signal.create_group(f"axis-{index}").attrs.update(size=data.shape[index], **axis)
    return path


def in_process(path, **options):
    reading = read_signals(*parse(path), MeasurementOptions(**options), [])
    return [curve.series() for curve in reading.curves]


ENERGY_AXIS = {"offset": 1.5, "scale": 0.25, "units": "eV", "navigate": False}
SCAN_AXIS = {"offset": 0.0, "scale": 0.1, "units": "1/Å", "navigate": True}
SCAN = np.outer([1, 2, 4], COUNTS)


def test_dm3():
    result = read(gatan(3, np.array(COUNTS), [(-6.0, 0.25, "eV")]))
    assert (result.format, result.title) == ("dm3", "Scan")
    assert_standard(result.series[0])


def test_gatan_states_volts_and_hyperspy_kev(tmp_path):
    angles = {"Convergence semi-angle (mrad)": 21.0, "Collection semi-angle (mrad)": 33.0}
    tags = {"Microscope Info": {"Voltage": 2e5}, "EELS": {"Experimental Conditions": angles}}
    tags["Meta Data"] = {"Signal": "EELS"}
    (dm3 := tmp_path / "one.dm3").write_bytes(
        gatan(3, np.array(COUNTS), [(-6.0, 0.25, "eV")], **tags)
    )
    hspy = hyperspy(tmp_path / "one.hdf5", np.array(COUNTS), ENERGY_AXIS)
    with h5py.File(hspy, "a") as file:
        tem = file.create_group("Experiments/scan/metadata/Acquisition_instrument/TEM")
        tem.attrs.update(beam_energy=200.0, convergence_angle=21.0)
        tem.create_group("Detector/EELS").attrs["collection_angle"] = 33.0
    for path in (dm3, hspy):
        stated = read_signals(*parse(path), MeasurementOptions(), []).stated
        assert stated == {"beam_kev": 200, "convergence_mrad": 21, "collection_mrad": 33}


def test_dm4_map_with_the_energy_on_the_slow_axis(tmp_path):
    path = tmp_path / "map.dm4"
    path.write_bytes(gatan(4, SCAN.T, [(0.0, 0.1, "1/nm"), (-6.0, 250.0, "meV")]))
    series = in_process(path)
    assert_standard(series[0])
    assert series[2].name == "Row 3 (0.2 1/nm)"


def test_an_image_or_a_cut_file_is_refused(tmp_path):
    path = tmp_path / "image.dm3"
    path.write_bytes(gatan(3, SCAN, [(0.0, 0.1, "nm")] * 2))
    with pytest.raises(InputError, match="image"):
        in_process(path)
    with pytest.raises(InputError, match="cut off"):
        read(path.read_bytes()[:300])


def test_hyperspy_scan(tmp_path):
    path = hyperspy(tmp_path / "scan.hdf5", SCAN, SCAN_AXIS, ENERGY_AXIS)
    result = read(path.read_bytes())
    assert len(result.series) == 3 and said(result, "Choose rows, or sum them")
    assert_standard(result.series[0])
    assert in_process(path, rows=[2])[0].intensity == SCAN[1].tolist()
    assert in_process(path, rows=[1, 3], sum_rows=True)[0].intensity == (5 * SCAN[0]).tolist()


def test_hyperspy_uneven_axis(tmp_path):
    axis = {"axis": [1.0, 2.0, 4.5], "units": "eV", "navigate": False}
    assert in_process(hyperspy(tmp_path / "a.hdf5", np.ones(3), axis))[0].energy == [1, 2, 4.5]


def test_a_large_map_offers_its_sum(tmp_path):
    path = hyperspy(tmp_path / "a.hdf5", np.ones((20, 20, 8)), SCAN_AXIS, SCAN_AXIS, ENERGY_AXIS)
    with pytest.raises(AmbiguousFileError, match="400 spectra") as caught:
        in_process(path)
    assert in_process(path, **caught.value.choices[0].options)[0].intensity == [400] * 8


@pytest.mark.parametrize("fault", ["link", "storage", "size"])
def test_hyperspy_file_stays_within_itself_and_the_limit(tmp_path, fault):
    other = hyperspy(tmp_path / "other.hdf5", SCAN[0], ENERGY_AXIS)
    path = hyperspy(tmp_path / "a.hdf5", SCAN[0], ENERGY_AXIS)
    with h5py.File(path, "a") as file:
        signal = file["Experiments/scan"]
        del signal["data"]
        if fault == "link":
            signal["data"] = h5py.ExternalLink(str(other), "Experiments/scan/data")
        elif fault == "storage":
            signal.create_dataset("data", (8,), "u1", external=[(str(other), 0, 8)])
        else:
            signal.create_dataset("data", (10**9,), "f8", compression="gzip")
    with pytest.raises(InputError, match="256 MB" if fault == "size" else "other files"):
        parse(path)


@pytest.mark.parametrize(
    ("name", "beam"),
    [
        ("beam_elp.dm3", {"beam_kev": 200, "collection_mrad": 12, "convergence_mrad": 3}),
        ("beam_nion.ndata", {"beam_kev": 60}),
        ("beam_velox.emd", {"beam_kev": 300}),
    ],
)
def test_the_beam_is_found_among_a_microscopes_own_tags(name, beam, no_child):
    found = read((AWKWARD / name).read_bytes()).acquisition
    assert found.model_dump(exclude_defaults=True) == beam


def test_an_older_nion_file_has_the_beam_under_other_names():
    tags = {"hardware_source": {"autostem": {"ImageScanned": {"EHT": 1e5, "probe_ha": 0.03}}}}
    assert beam_in(tags | {"drift_tube": {"voltage": 20}}) == {
        "beam_kev": 100,
        "convergence_mrad": 30,
    }
