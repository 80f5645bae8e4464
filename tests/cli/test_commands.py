"""compute, gap, estimate and rebroaden, on one small real job."""

import json

import numpy as np
import pytest

from bseplus.analysis import first_peak
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result
from bseplus_cli.main import main
from bseplus_cli.options import load_for_gaps
from tests.planning.jobs import atoms_of
from tests.stack import TINY_JOB, shared_cache

LAYER = atoms_of("hBN")
JOB = {
    "material": {
        "structure": {
            "symbols": ["B", "N"],
            "cell": LAYER.cell[:].tolist(),
            "positions": LAYER.positions.tolist(),
            "pbc": [True, True, False],
        }
    },
    "q_points": [{"reduced": [1 / 3, 0, 0]}, {"reduced": [1 / 6, 0, 0]}],
    "settings": TINY_JOB["settings"],
    "spectrum": {"energy_max": 20, "energy_step": 0.05, "eta0": 0.2},
}


def command(*words):
    return main([str(word) for word in words])


def first_bse_peak(spectrum):
    return first_peak(spectrum.curves.energy, spectrum.curves.loss["bse"]).energy


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The job, a measurement with its first peak at 6.1 eV, and the job aligned to that."""
    folder = tmp_path_factory.mktemp("commands")
    (folder / "job.json").write_text(json.dumps(JOB))
    energy = np.arange(4, 9, 0.02)
    counts = 2 + 1 / (1 + ((energy - 6.1) / 0.1) ** 2) + 3 / (1 + ((energy - 8) / 0.2) ** 2)
    np.savetxt(folder / "measured.csv", np.c_[energy, counts], delimiter=",", fmt="%.5f")
    status = command(
        *("compute", folder / "job.json", "--out", folder / "out", "--cache", shared_cache()),
        *("--first-exciton-from", folder / "measured.csv"),
    )
    assert status == 0
    return folder


def test_compute_aligns_the_smallest_q_with_a_measurement(folder):
    result = Result.load(folder / "out")
    assert first_bse_peak(result.spectra[1]) == pytest.approx(6.1, abs=0.02)
    assert result.spectra[0].scissors == result.spectra[1].scissors
    assert "pbe_gap" not in [notice.code for notice in result.notices]
    table = np.loadtxt(folder / "out" / "spectra.csv", delimiter=",", skiprows=1)
    assert table[table[:, 0] == 1, 4] == pytest.approx(result.spectra[1].curves.loss["bse_plus"])


def test_rebroaden_shifts_every_q_alike_and_can_be_undone(folder):
    original = Result.load(folder / "out")
    options = ("--first-exciton", 5.6, "--energy-max", 12)
    assert command("rebroaden", folder / "out", "--out", folder / "moved", *options) == 0
    moved = Result.load(folder / "moved")
    assert first_bse_peak(moved.spectra[1]) == pytest.approx(5.6, abs=0.02)
    assert moved.spectra[0].scissors == moved.spectra[1].scissors == moved.settings["scissors"]
    assert moved.spectra[0].curves.energy[-1] == moved.settings["energy_max"] == 12

    options = ("--scissors", original.settings["scissors"], "--energy-max", 20)
    assert command("rebroaden", folder / "moved", "--out", folder / "back", *options) == 0
    back = Result.load(folder / "back")
    assert "first_exciton" not in back.settings
    for before, after in zip(original.spectra, back.spectra, strict=True):
        assert after.curves.loss["bse"] == pytest.approx(before.curves.loss["bse"], abs=1e-4)


def test_rebroaden_refuses_without_writing(folder, capsys):
    assert command("rebroaden", folder / "out", "--out", folder / "out", "--eta0", 0.3) == 1
    assert command("rebroaden", folder / "out", "--out", folder / "bad", "--eta0", -1) == 1
    assert command("rebroaden", folder, "--out", folder / "bad") == 1
    errors = capsys.readouterr().err
    assert all(words in errors for words in ("another folder", "eta0", "finished job"))
    assert not (folder / "bad").exists()


def test_gap_prints_what_a_job_then_uses(tmp_path, capsys):
    crystal = {name: JOB[name] for name in ("material", "settings")}
    crystal["gw"] = {"kpts": [3, 3, 1], "cutoff": 20, "extrapolate": False}
    (tmp_path / "crystal.json").write_text(json.dumps(crystal))
    assert command("gap", tmp_path / "crystal.json", "--json", "--cache", shared_cache()) == 0
    printed = capsys.readouterr()
    gaps = json.loads(printed.out)
    assert gaps["gw0"]["direct"] > gaps["g0w0"]["direct"] > gaps["pbe"]["direct"] + 1
    assert all(notice["code"] in printed.err for notice in gaps["notices"])

    job = crystal | {"q_points": JOB["q_points"][1:], "spectrum": JOB["spectrum"] | {"scissors": 0}}
    job["settings"] = job["settings"] | {"all_bands": False}
    (tmp_path / "job.json").write_text(json.dumps(job))
    assert command("estimate", tmp_path / "job.json", "--gap", "gw0") == 0
    assert "\n  gaps " in capsys.readouterr().out
    options = ("--out", tmp_path / "out", "--cache", shared_cache(), "--gap", "gw0")
    assert command("compute", tmp_path / "job.json", *options) == 0
    [used] = [line for line in capsys.readouterr().out.splitlines() if line.endswith("in use")]
    assert used.split()[:2] == ["GW₀", f"{gaps['gw0']['direct']:.3f}"]
    shift = gaps["gw0"]["direct"] - gaps["pbe"]["direct"]
    assert Result.load(tmp_path / "out").spectra[0].scissors == pytest.approx(shift)


def test_gap_takes_a_structure_file_or_names_the_fault(tmp_path, capsys):
    LAYER.write(tmp_path / "layer.xyz")
    assert resolve(load_for_gaps(tmp_path / "layer.xyz")).crystal.formula == "BN"
    (tmp_path / "job.json").write_text('{"material": {"builtin": "hBN"}, "gw": {"cutof": 20}}')
    assert command("gap", tmp_path / "job.json", "--json") == 1
    printed = capsys.readouterr()
    assert "gw.cutoff" in printed.err and not printed.out


def test_estimate_shows_settings_and_cost(tmp_path, capsys):
    path = tmp_path / "job.json"
    path.write_text('{"material": {"builtin": "MoS2"}, "q_points": [{"reduced": [0.1, 0, 0]}]}')
    assert command("estimate", path) == 0
    assert "0.2279 Å⁻¹ along Γ–M, reduced (0.1, 0, 0)" in capsys.readouterr().out
    assert command("estimate", path, "--json", "--ranks", 2) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["settings"]["direct_gap"] == 2.533
    assert report["seconds"] == pytest.approx(sum(report["stages"].values()))


def test_a_job_that_cannot_fit_is_refused_before_it_starts(tmp_path, capsys):
    path = tmp_path / "job.json"
    job = {"material": {"builtin": "WSe2"}, "q_points": [{"magnitude": 0}], "preset": "paper"}
    path.write_text(json.dumps(job))
    for words in (["estimate"], ["compute", "--out", tmp_path / "out"]):
        assert command(*words, path, "--memory", 2) == 1
        assert "would fit with" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
