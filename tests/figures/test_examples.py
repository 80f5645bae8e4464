"""The examples' own reading and drawing. Running them in full takes hours."""

import importlib
from pathlib import Path

import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from bseplus.analysis import exciton_range, loss_figure
from bseplus.figures.style import COLOURS
from tests.analysis.samples import model_spectrum


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module


@pytest.mark.parametrize("name", ["five_tmds", "wse2_bands", "mos2_measured", "diamond_index"])
def test_each_example_takes_the_common_options(example, name, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [name, "--help"])
    with pytest.raises(SystemExit):
        example(name).main()
    usage = capsys.readouterr().out
    assert all(f"--{option}" in usage for option in ("preset", "ranks", "cache", "out"))


def test_the_a_b_splitting_is_read_from_the_bse_curve(example):
    row = example("five_tmds").exciton_row("MoS2", model_spectrum())
    assert row[2:6] == pytest.approx([1.9, 2.1, 0.2, 0.14], abs=0.003)


def test_the_png_shows_the_three_methods_in_their_colours(example, tmp_path):
    spectrum = model_spectrum()
    panels = [loss_figure(spectrum, energy_range=exciton_range(spectrum)), loss_figure(spectrum)]
    example("drawing").save_png([panels], tmp_path / "figure.png")
    above_the_legend = imread(tmp_path / "figure.png")[:-60, :, :3]
    for colour in COLOURS.values():
        assert (abs(above_the_legend - to_rgb(colour)).max(axis=2) < 0.02).sum() > 50
