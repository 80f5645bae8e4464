"""The examples' own reading and drawing. Running them in full takes hours."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from bseplus.analysis import exciton_range, loss_figure
from bseplus.jobs.methods import TABLE
from bseplus.planning.resolve import resolve
from tests.analysis.recordings import silicon, slab
from tests.analysis.samples import make_result, make_spectrum, model_spectrum, pole


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module


@pytest.mark.parametrize(
    "name",
    [
        "five_tmds",
        "wse2_bands",
        "mos2_measured",
        "diamond_index",
        "absolute_loss",
        "recorded_measured",
    ],
)
def test_each_example_takes_the_common_options(example, name, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [name, "--help"])
    with pytest.raises(SystemExit):
        example(name).main()
    usage = capsys.readouterr().out
    assert all(f"--{option}" in usage for option in ("preset", "ranks", "cache", "out"))


def test_the_a_b_splitting_is_read_from_the_bse_curve(example):
    row = example("five_tmds").exciton_row("MoS2", model_spectrum())
    assert row[2:6] == pytest.approx([1.9, 2.1, 0.2, 0.14], abs=0.003)


def test_the_png_shows_the_four_methods_in_their_colours(example, tmp_path):
    spectrum = model_spectrum(all_bands=True)
    panels = [loss_figure(spectrum, energy_range=exciton_range(spectrum)), loss_figure(spectrum)]
    example("drawing").save_png([panels], tmp_path / "figure.png")
    above_the_legend = imread(tmp_path / "figure.png")[:-60, :, :3]
    for colour in (TABLE[method].colour for method in spectrum.methods):
        assert (abs(above_the_legend - to_rgb(colour)).max(axis=2) < 0.02).sum() > 50


@pytest.fixture
def printed(example, monkeypatch, capsys, tmp_path):
    """Run an example on given spectra in place of a calculation. Returns its tables' rows."""

    def run(name, spectra, *words):
        def compute(job, *_, **__):
            return make_result(spectra, job["name"])

        monkeypatch.setattr("bseplus.compute", compute, raising=False)
        monkeypatch.setattr("sys.argv", [name, "--out", str(tmp_path), *map(str, words)])
        example(name).main()
        lines = capsys.readouterr().out.splitlines()
        return [line[2:-2].split(" | ") for line in lines if line.startswith("|")]

    return run


@pytest.mark.parametrize("all_bands", [True, False])
@pytest.mark.parametrize(
    "words", [["five_tmds", "--materials", "MoS2"], ["wse2_bands"], ["preset_error"]]
)
def test_the_tables_give_the_fourth_curve_where_there_is_one(printed, words, all_bands):
    spectra = [model_spectrum(all_bands=all_bands, label=f"n = {n}") for n in (1, 2)]
    for n, spectrum in enumerate(spectra, start=1):
        counts = {"valence_bands": n, "conduction_bands": n}
        spectrum.settings = spectrum.settings.model_copy(update=counts)
    rows = printed(words[0], spectra, *words[1:])
    assert any("13.60 (21.9)" in row for row in rows) == all_bands


def test_the_absolute_loss_is_not_scaled(printed, tmp_path):
    energy = np.linspace(0, 30, 601)
    x = pole(energy, 16, 7, 2)
    index = np.sqrt(1 / (1 + x))
    table = tmp_path / "table.csv"
    np.savetxt(
        table, np.c_[energy, index.real, index.imag][1:], delimiter=",", header="Energy (eV),n,k"
    )
    curves = {"rpa": 0.5 * x, "bse": 0.8 * x, "bse_plus": 1.1 * x, "bse_all": x}
    plan = resolve({"material": {"builtin": "Si"}, "q_points": [{"magnitude": 0}]})
    rows = printed("absolute_loss", [make_spectrum(plan, energy, curves)], "Si", table)
    assert rows[-1][1:5] == ["50.0%", "20.0%", "10.0%", "0.0%"]
    assert (tmp_path / "absolute_loss_Si.png").exists()


def test_a_recorded_spectrum_gets_its_thickness_and_its_assumptions(printed, tmp_path):
    measured, file = slab(70), tmp_path / "slab.csv"
    np.savetxt(file, np.c_[measured.energy, measured.intensity], delimiter=",")
    rows = {
        row[0]: row[1:]
        for row in printed("recorded_measured", [silicon()], "Si", file, "--beam-kev", 200)
    }
    assert rows["beam_kev"] == ["200.0", "assumed"] and (tmp_path / "slab.png").exists()
    assert float(rows["fitted thickness (nm)"][2]) == pytest.approx(70, rel=0.05)
