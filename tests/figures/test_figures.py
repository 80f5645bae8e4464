import json

import numpy as np
import plotly.graph_objects as go
import pytest

from bseplus import analysis
from bseplus.analysis import Measured, compare, exciton_range, loss_figure
from bseplus.errors import InputError
from bseplus.figures.series import convergence_panels
from bseplus.planning.resolve import resolve
from tests.analysis.samples import model_spectrum, reference_spectra

SPECTRUM = model_spectrum()
MARKUP = '<a href="x">%{y} & co</a>'
MEASURED = Measured(SPECTRUM.curves.energy, SPECTRUM.curves.loss["bse_plus"], MARKUP)


def test_every_figure_is_valid_plotly_with_no_fixed_width_and_no_markup():
    series = [model_spectrum(q, all_bands=True, label=MARKUP) for q in (0.1, 0.2)]
    fit = compare(SPECTRUM, MEASURED)
    at_zero = model_spectrum(0)
    table = analysis.compare_optical(at_zero, [1, 2], [4, 5], [0, 1], label=MARKUP)
    for figure in (
        loss_figure(SPECTRUM, fit, title=MARKUP),
        analysis.paper_figure(series[0], series[1], fit, None, stacked=True, all_bands=True),
        analysis.optical_figure(at_zero, "absorbance", table),
        analysis.overlay_figure(series, [MEASURED]),
        analysis.overlay_figure([], [MEASURED]),
        analysis.waterfall_figure(series),
        analysis.map_figure(series),
        analysis.convergence_figure(series),
    ):
        assert go.Figure(figure).layout.width is None
        text = json.dumps(figure, allow_nan=False)
        assert "<a" not in text and "%{y} " not in text


def test_the_three_methods_differ_by_more_than_colour():
    *lines, dots = loss_figure(SPECTRUM, compare(SPECTRUM, MEASURED))["data"]
    assert [line["name"] for line in lines] == ["RPA", "BSE", "BSE+"]
    assert len({line["line"]["dash"] for line in lines}) == 3
    assert (dots["mode"], dots["marker"]["color"]) == ("markers", "black")


def test_the_false_plasmon_leaves_the_plot_and_is_named():
    figure = loss_figure(SPECTRUM)
    layout, tallest = figure["layout"], max(SPECTRUM.curves.loss["bse_plus"])
    assert tallest < layout["yaxis"]["range"][1] < 1.2 * tallest
    assert max(figure["data"][1]["y"]) > 20 * tallest
    assert [note["text"] for note in layout["annotations"]] == [
        "↑ BSE reaches 600",
        "gap",
        "BSE bands end",
    ]
    assert [shape["x0"] for shape in layout["shapes"]] == [SPECTRUM.direct_gap, SPECTRUM.window_end]


def test_a_zero_loss_peak_flattens_no_plot():
    energy = np.array(SPECTRUM.curves.energy)
    raw = Measured(energy, MEASURED.intensity + 1e5 * np.exp(-((energy / 0.1) ** 2)))
    assert loss_figure(SPECTRUM, compare(SPECTRUM, raw))["layout"]["yaxis"]["range"][1] < 30
    dots = analysis.overlay_figure([SPECTRUM], [raw])["data"][1]
    assert max(dots["y"][100:]) == pytest.approx(1)


def test_each_panel_of_the_papers_figure_has_its_own_spectrum_and_range():
    high = model_spectrum(0.3)
    figure = analysis.paper_figure(SPECTRUM, high)
    low_end, high_end = figure["layout"]["xaxis"]["range"]
    assert low_end < 1.9 and SPECTRUM.direct_gap < high_end < 5
    assert figure["layout"]["yaxis"]["range"][1] < 2 < figure["layout"]["yaxis2"]["range"][1]
    assert figure["data"][-1]["y"] == pytest.approx(high.curves.loss["bse_plus"], abs=1e-6)
    assert [trace["showlegend"] for trace in figure["data"]] == [True] * 3 + [False] * 3


def test_the_exciton_panel_stays_inside_a_short_energy_axis():
    low, high = exciton_range(model_spectrum(direct_gap=45))
    assert 0 <= low < high <= 30


def test_the_map_follows_the_plasmon_along_two_directions():
    spectra = [model_spectrum(0.3), model_spectrum(0.2, "GK"), model_spectrum(0.1)]
    heatmap = analysis.map_figure(spectra)["data"][0]
    assert heatmap["x"] == [-0.2, 0.1, 0.3]
    ridge = np.array(heatmap["y"])[np.argmax(heatmap["z"], axis=0)]
    assert ridge == pytest.approx([17, 16, 18], abs=0.06)
    with pytest.raises(InputError, match="two or more"):
        analysis.map_figure(spectra[:1])


def test_the_methods_paragraph_states_the_settings_and_cites():
    layer = analysis.methods_paragraph(reference_spectra("mos2_soc")[0])
    for words in ("0.3798 Å⁻¹", "(0.1667, 0, 0)", "4 conduction spinor", "12×12", "truncated"):
        assert words in layer
    assert all(layer.count(f"[{number}]") == 2 for number in (3, 4))
    bulk = analysis.methods_paragraph(reference_spectra("si")[1])
    assert "q → 0 along x" in bulk and "without spin-orbit" in bulk and "truncated" not in bulk


FOUR = model_spectrum(all_bands=True)


def test_the_fourth_curve_has_its_error_band_and_marks_where_bse_plus_departs():
    figure = loss_figure(FOUR, energy_range=(4, 10))
    curve, lower, upper = figure["data"][3:]
    assert curve["name"] == "BSE (all bands)" and upper["fill"] == "tonexty"
    for edge, factor in ((curve, 1), (lower, 0.96), (upper, 1.04)):
        assert edge["y"] == pytest.approx(factor * np.array(FOUR.curves.loss["bse_all"]), abs=1e-6)
    strips = [shape for shape in figure["layout"]["shapes"] if shape["type"] == "rect"]
    assert [(strip["x0"], strip["x1"]) for strip in strips] == [(4, 5)]
    assert loss_figure(FOUR)["layout"]["yaxis"]["range"][1] > max(curve["y"])


def test_the_papers_figure_is_the_same_with_or_without_a_fourth_curve():
    assert analysis.paper_figure(FOUR) == analysis.paper_figure(SPECTRUM)
    figure = analysis.paper_figure(FOUR, all_bands=True)
    listed = [i["name"] for i in figure["data"] + figure["layout"]["shapes"] if i.get("showlegend")]
    assert listed == ["RPA", "BSE", "BSE+", "BSE (all bands)", "BSE+ departs"]


def test_a_series_says_when_it_leaves_out_spectra_without_the_fourth_curve():
    mixed = [SPECTRUM, model_spectrum(0.1, all_bands=True), model_spectrum(0.2, all_bands=True)]
    figures = [
        analysis.waterfall_figure(mixed, "bse_all"),
        analysis.map_figure(mixed, "bse_all"),
        analysis.overlay_figure(mixed, method="bse_all", labels="abc"),
        convergence_panels(mixed)[3],
    ]
    assert all("1 without it left out" in f["layout"]["title"]["text"] for f in figures)
    assert figures[1]["data"][0]["x"] == [0.1, 0.2]
    assert [trace["name"] for trace in figures[2]["data"]] == ["b", "c"]
    with pytest.raises(InputError, match="settings.all_bands"):
        analysis.waterfall_figure([SPECTRUM], "bse_all")


def test_the_methods_paragraph_calls_the_fourth_curve_our_extension():
    text = analysis.methods_paragraph(FOUR)
    assert all(words in text for words in ("limit of BSE+", "extension", "20 conduction", "4.0%"))
    assert analysis.methods_paragraph(analysis.paper_only(FOUR)) == analysis.methods_paragraph(
        SPECTRUM
    )


def test_the_edge_of_a_frozen_shell_is_marked_where_it_is_in_view():
    crystal = resolve({"material": {"builtin": "MoTe2"}, "q_points": [{"magnitude": 0}]}).crystal
    spectrum = model_spectrum(crystal=crystal)
    spectrum.curves.energy = [2 * energy for energy in spectrum.curves.energy]
    [edge] = (shell.energy for shell in spectrum.frozen_shells if shell.element == "Te")
    layout = loss_figure(spectrum)["layout"]
    assert {note["text"]: note["x"] for note in layout["annotations"]}["Te 4d left out"] == edge
    assert edge in [shape["x0"] for shape in layout["shapes"]]
    assert "left out" not in str(loss_figure(spectrum, energy_range=(0, 30))["layout"])
