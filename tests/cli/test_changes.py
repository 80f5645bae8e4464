"""The flags for gaps, films and a measurement's steps, on a stored slab."""

import json

import numpy as np
import pytest

from bseplus import Result, rebroaden
from bseplus_cli.main import main
from tests.service.slab import FILM_FILE, FILM_TABLE, as_table, slab_with_gaps


@pytest.fixture
def slab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spectrum = slab_with_gaps(tmp_path / "slab")
    return lambda **changes: rebroaden(spectrum, "slab/model-0.npz", **changes)


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_rebroaden_switches_the_gap(slab, command):
    table = command("rebroaden slab --out new --gap G0W0").splitlines()
    result = Result.load("new")
    assert result.spectra[0].scissors == result.settings["scissors"] == pytest.approx(0.9)
    assert result.settings["gap"] == "g0w0" and "direct_gap" not in result.settings
    [used] = [line.split() for line in table if line.endswith("in use")]
    assert used[:2] == ["G₀W₀", f"{result.spectra[0].direct_gap:.3f}"]


def test_rebroaden_adds_and_removes_films(slab, command, tmp_path):
    (tmp_path / "resist.csv").write_text(FILM_FILE)
    said = command("rebroaden slab --out new --above SiO2:2,2.1:3 --below resist.csv:8")
    assert "30 nm thick, under 2 nm of SiO₂" in said and "on 8 nm of resist.csv" in said
    command("rebroaden new --out bare --above none --below none")
    command("rebroaden bare --out infinite --no-surfaces")
    coated = slab(above="SiO2:2,2.1:3", below=[{"thickness_nm": 8, "table": FILM_TABLE}]).recorded
    bare = slab().recorded
    for name, wanted in (("new", coated.single), ("bare", bare.single), ("infinite", bare.volume)):
        single = Result.load(name).spectra[0].recorded.single
        assert single["bse_plus"] == pytest.approx(wanted["bse_plus"], rel=1e-6)
    for film, words in (("resits.csv:8", "no file"), ("resist.csv:thin", "in nm"), ("C", "in nm")):
        assert words in command(f"rebroaden slab --out bad --below {film}", 1)
    assert not (tmp_path / "bad").exists()


def test_compare_takes_a_gap_films_a_gain_and_a_crop(slab, command, tmp_path):
    (tmp_path / "true.csv").write_text(as_table(slab(gap="g0w0", below="carbon:5")))
    points = np.loadtxt("true.csv", delimiter=",", skiprows=1)
    points[points[:, 0] > 7.1, 1] *= 3
    points[points[:, 0] > 11.1, 1] = 0
    np.savetxt("raw.csv", points, delimiter=",", header="energy (eV),counts", comments="")

    def residual(flags):
        line = f"compare slab raw.csv --json --deconvolved --scaling least_squares {flags}"
        return json.loads(command(line))["residuals"]["bse_plus"]

    needed = ["--gap g0w0", "--below carbon:5", "--gain 7.1 3", "--crop 0 11.1"]
    assert residual(" ".join(needed)) < 1e-3
    for left_out in needed:
        assert residual(" ".join(flag for flag in needed if flag != left_out)) > 5e-3, left_out
