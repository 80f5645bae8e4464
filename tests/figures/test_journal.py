import re
from dataclasses import replace

import numpy as np
import pytest

from bseplus import analysis
from bseplus.analysis import Measured, View, compare, journal_figure, loss_figure, viewed
from bseplus.analysis.mismatch import mismatches, other_directions
from bseplus.analysis.peaks import features
from bseplus.errors import InputError
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedMicroscope
from bseplus.spectra.advice import advice
from bseplus.spectra.export import spectrum_msa
from bseplus.spectra.results import Recorded
from bseplus_cli.main import main
from tests.analysis.samples import make_result, model_spectrum
from tests.figures.files import pdf_size, svg_texts

SPECTRUM = model_spectrum(all_bands=True)
ENERGY = np.array(SPECTRUM.curves.energy)
SERIES = [model_spectrum(q, index=n) for n, q in enumerate((0.1, 0.2, 0.3))]


def measured(spectrum=SPECTRUM, label="Measured", **fields):
    return Measured(ENERGY, 7 * np.array(spectrum.curves.loss["bse_plus"]), label, **fields)


def test_panels_are_lettered_and_each_source_has_its_marker_and_its_own_words():
    fits = [compare(SPECTRUM, measured(label=label)) for label in ("_a $x$ <b>\x01", "B & C")]
    figure = analysis.paper_figure(SPECTRUM, SPECTRUM, *fits)
    assert len({t["marker"]["symbol"] for t in figure["data"] if "marker" in t}) == 2
    content = journal_figure(figure, "svg")
    texts = svg_texts(content)
    assert [text[:3] for text in texts if text.startswith("(")] == ["(a)", "(b)"]
    assert {"_a $x$ <b>", "B & C"} <= set(texts) and texts.count("RPA") == 1
    assert min(map(float, re.findall(rb"font(?:-size)?: ([\d.]+)px", content))) == 7


def test_one_panel_is_one_column_wide_in_embedded_truetype():
    content = journal_figure(loss_figure(SPECTRUM))
    assert pdf_size(content)[0] == 86
    assert b"/FontFile2" in content and b"/Type3" not in content
    for bad in ({"format": "eps"}, {"columns": 3}):
        with pytest.raises(InputError):
            journal_figure(loss_figure(SPECTRUM), **bad)


def test_a_view_hides_a_curve_with_its_band_and_its_note():
    figure = loss_figure(SPECTRUM)
    shown = viewed(figure, View(hidden=("BSE", "BSE (all bands)"), log=True, y=(0.1, 100)))
    assert [t["name"] for t in shown["data"] if "visible" not in t] == ["RPA", "BSE+"]
    assert shown["layout"]["yaxis"]["range"] == [-1, 2]
    assert "reaches" in str(figure["layout"]) and "reaches" not in str(shown["layout"])
    with pytest.raises(InputError, match="above zero"):
        viewed(figure, View(log=True, y=(1e-300, 1)))


@pytest.mark.parametrize("background", [False, True])
def test_the_residuals_of_least_squares_are_those_of_the_drawn_curves(background):
    raw = replace(measured(), intensity=measured().intensity + 20)
    fit = compare(SPECTRUM, raw, scaling="least_squares", background=background, window=(3, 25))
    data, inside = loss_figure(SPECTRUM, fit)["data"], (ENERGY >= 3) & (ENERGY <= 25)
    points = np.array(data[-1]["y"])[inside]
    size = np.linalg.norm(points + fit.scale * fit.background)
    drawn = [np.linalg.norm(points - np.array(line["y"])[inside]) / size for line in data[:4]]
    assert drawn == pytest.approx(list(fit.residuals.values()), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_peak_table_finds_the_plasmon_in_noise_and_nothing_else(seed):
    loss = np.interp(ENERGY - 0.8, ENERGY, SPECTRUM.curves.loss["rpa"])
    noisy = Measured(ENERGY, np.random.default_rng(seed).poisson(100 * loss))
    fit = compare(SPECTRUM, noisy, scaling="least_squares", window=(3, 30))
    [row] = analysis.peak_table(SPECTRUM, fit)
    rpa = row.computed["rpa"]
    assert (rpa.energy, rpa.width) == pytest.approx((15.6, 4), abs=0.15)
    assert row.measured.energy == pytest.approx(16.4, abs=0.08)
    assert row.measured.width == pytest.approx(rpa.width, abs=0.15)
    assert row.computed["bse"] is None


def test_noise_that_neighbouring_channels_share_makes_no_peak():
    noise = np.convolve(np.random.default_rng(0).normal(size=len(ENERGY)), [1, 2, 1], "same")
    [peak] = features(ENERGY, SPECTRUM.curves.loss["rpa"] + 0.2 * noise, (3, 30))
    assert peak.energy == pytest.approx(15.6, abs=0.1)


def test_two_close_excitons_keep_their_order():
    shifted = Measured(ENERGY + 0.15, SPECTRUM.curves.loss["bse_plus"])
    rows = analysis.peak_table(SPECTRUM, compare(SPECTRUM, shifted, window=(1, 3)))
    assert [row.computed["bse"].energy for row in rows] == pytest.approx([1.9, 2.1], abs=0.01)
    assert [row.computed["rpa"] for row in rows] == [None, None]


def test_a_series_follows_the_plasmon_and_keeps_another_q_or_direction_off_its_curves():
    on, off = measured(SERIES[1], "On", q=0.2), measured(SERIES[1], "Off", q=0.25)
    across = replace(on, label="Across", direction="zigzag")
    branch, mark = analysis.dispersion_figure(SERIES, measurements=[on], energy_range=(5, 30))[
        "data"
    ]
    assert branch["y"] == pytest.approx([16, 17, 18], abs=0.02)
    assert (mark["x"], mark["y"]) == ([0.2], pytest.approx([17], abs=0.02))
    figure = analysis.waterfall_figure(SERIES, measurements=[on, off, across])
    rows = ["0.2 zigzag", "0.1 Γ–M", "0.2 Γ–M", "0.25 Γ–M", "0.3 Γ–M"]
    assert figure["layout"]["yaxis"]["ticktext"] == rows
    assert figure["data"][4]["y"] == pytest.approx(figure["data"][1]["y"], abs=1e-6)
    marks = analysis.map_figure(SERIES, measurements=[on, off, across])["data"][1:]
    assert [mark["name"] for mark in marks] == ["On", "Off"]


def test_series_overlays_and_msa_can_show_what_is_recorded():
    optics = ResolvedMicroscope.model_construct(beam_kev=60, convergence_mrad=0, collection_mrad=2)
    single = {"bse_plus": (1e-3 * np.exp(-((ENERGY - 22) ** 2))).tolist()}
    record = Recorded.model_construct(microscope=optics, unit="1/eV", single=single, plural=None)
    series = [spectrum.model_copy(update={"recorded": record}) for spectrum in SERIES]
    for draw in (analysis.overlay_figure, analysis.waterfall_figure):
        tops = [np.argmax(draw(series, recorded=r)["data"][0]["y"]) for r in (None, False)]
        assert ENERGY[tops] == pytest.approx([22, 16])
    heatmap = analysis.map_figure(series)["data"][0]
    assert heatmap["y"][np.argmax(heatmap["z"], axis=0)[0]] == pytest.approx(22, abs=0.05)
    text = spectrum_msa(series[0], recorded=True)
    assert "22.000000, 1.0000000e-03" in text and "#YUNITS      : 1/eV" in text


@pytest.mark.parametrize(
    ("q", "direction", "warned"),
    [(0.06, "gamma K", True), (0.06, "armchair", False), (0.06, "up", True), (0, "GK", False)],
)
def test_another_direction_is_warned_of_where_it_makes_a_difference(q, direction, warned):
    found = mismatches(model_spectrum(q), measured(direction=direction))
    assert [notice.code for notice in found] == ["different_direction"] * warned


def test_two_computed_directions_on_one_plot_are_warned_of():
    assert other_directions([SPECTRUM, model_spectrum(0.06, "GK")]) and not other_directions(SERIES)


def test_a_stored_warning_is_weighed_for_the_range():
    old = "The bands reach only 20.0 eV. Raise settings.rpa_bands to go further."
    uncertain = Notice(code="all_bands_uncertain", field=None, message="It is uncertain.")
    spectrum = model_spectrum(all_bands=True, valid_up_to=20, warnings=[old], notices=[uncertain])
    (small, matters), (bands, felt) = advice([(spectrum, (0, 30))])
    assert not matters and "only about 4%" in small.message
    assert felt and "20–30 eV" in bands.message
    [(bands, felt)] = advice([(analysis.paper_only(spectrum), (0, 10))])
    assert not felt and "does not affect" in bands.message


def test_the_commands_write_figures(tmp_path, capsys):
    (tmp_path / "result.json").write_text(make_result(SERIES).model_dump_json())
    table, out = tmp_path / "run7.csv", tmp_path / "figure.svg"
    np.savetxt(table, np.c_[ENERGY, measured(SERIES[1]).intensity], delimiter=",")
    series = ["figure", str(tmp_path), "--out", str(out), "--panels", "dispersion"]
    assert main([*series, "--measurement", str(table), "2 nm^-1", "A. Author"]) == 0
    assert "A. Author" in svg_texts(out.read_bytes())
    one = ["compare", str(tmp_path), str(table), "--q", "0.2", "--figure", str(out)]
    assert main([*one, "--log", "--hide", "rpa", "--direction", "GK"]) == 0
    texts, said = svg_texts(out.read_bytes()), capsys.readouterr()
    assert {"Measured", "BSE", "10⁰"} <= set(texts) and "RPA" not in texts
    assert "17.00 (3.9)" in said.out and "different_direction" in said.err
    assert main([*series, "--hide", "nothing"]) == 1
