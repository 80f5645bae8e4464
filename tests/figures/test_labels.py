"""One curve alone, a reader's words and colours, and labels on peaks."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import bseplus_frontend
from bseplus.analysis import AssignedPeak, View, compare, journal_figure, loss_figure, viewed
from bseplus.errors import InputError
from bseplus.figures import captions, journal
from bseplus.figures.peak_labels import labelled
from bseplus_frontend import glossary, manual
from tests.analysis.recordings import silicon
from tests.figures.files import svg_texts
from tests.figures.test_journal import SPECTRUM, measured

ALL = "BSE (all bands)"
ALONE = loss_figure(SPECTRUM, methods=["bse_all"])


def peak(energy, label, height=1.0):
    return AssignedPeak.model_construct(energy=energy, label=label, height=height, prominence=1)


def labels_of(panel):
    return {note["peak"]: note["text"] for note in panel["layout"]["annotations"] if "peak" in note}


def test_one_curve_alone_has_its_band_and_no_mark_of_the_others():
    assert [t["name"] for t in ALONE["data"]] == [
        ALL,
        f"{ALL} less its error",
        f"{ALL} plus its error",
    ]
    assert "BSE bands end" in str(loss_figure(SPECTRUM)["layout"])
    assert "BSE" not in str(ALONE["layout"])
    with pytest.raises(InputError, match="rpa, bse, bse_plus"):
        loss_figure(silicon(), methods=["bse_all"])


def test_a_new_label_keeps_the_fitted_factor_and_a_colour_takes_the_band_along():
    fit = compare(SPECTRUM, measured(label="A & B"), scaling="least_squares")
    view = View(labels={ALL: "<b>Ours", "A & B": " "}, colours={ALL: "#ff0000"}, y_title="")
    shown = viewed(loss_figure(SPECTRUM, fit), view)
    assert shown["data"][-2]["fillcolor"] == "rgba(255, 0, 0, 0.2)"
    texts = svg_texts(journal_figure(shown, "svg"))
    assert f"<b>Ours × {fit.factors['bse_all']:.3g}" in texts
    assert not {"A & B", "Loss (Å)"} & set(texts)
    with pytest.raises(ValueError, match="pattern"):
        View(colours={ALL: "red; x"})


@pytest.mark.parametrize("log", [False, True])
def test_labels_of_close_peaks_lie_inside_the_plot_and_apart_on_paper(log):
    peaks = [peak(1.9, "exciton at K"), peak(2.1, "exciton at M"), peak(2.4, "interband")]
    panel = viewed(
        loss_figure(SPECTRUM, methods=["bse_all"], energy_range=(1.4, 3.6)), View(log=log)
    )
    panel = labelled(panel, peaks, "bse_all")
    assert list(labels_of(panel).values()) == [one.label for one in peaks]
    canvas = journal._page([panel], 1)
    canvas.draw_without_rendering()
    [axes] = canvas.axes
    boxes = [text.get_window_extent() for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    leaders = [s["x0"] for s in panel["layout"]["shapes"] if s["line"]["dash"] == "solid"]
    assert np.allclose(leaders, [1.9, 2.1, 2.4])


def test_a_reader_rewords_adds_and_removes_labels_and_a_hidden_curve_has_none():
    peaks = [peak(1.9, "exciton"), peak(9, "interband"), peak(15.6, "plasmon"), peak(25, "x", 1e-3)]
    assert labels_of(labelled(ALONE, peaks, "bse_all")) == {
        1: "exciton",
        2: "interband",
        3: "plasmon",
    }
    own = {"Peak 1": "<A>", "Peak 2": " ", "Peak 4": "weak"}
    assert labels_of(labelled(ALONE, peaks, "bse_all", own)) == {
        1: "&lt;A&gt;",
        3: "plasmon",
        4: "weak",
    }
    assert not labels_of(labelled(viewed(ALONE, View(hidden=(ALL,))), peaks, "bse_all"))


def test_a_caption_names_the_angles():
    spectrum = silicon()
    parallel = spectrum.recorded.microscope.model_copy(update={"convergence_mrad": 0})
    spectrum = spectrum.model_copy(
        update={"recorded": spectrum.recorded.model_copy(update={"microscope": parallel})}
    )
    assert re.search(
        r"keV, parallel beam, collection [\d.]+ mrad", captions.recorded_text(spectrum)
    )


def test_each_word_that_a_script_links_has_its_row_in_the_glossary():
    scripts = "".join(f.read_text() for f in Path(bseplus_frontend.__file__).parent.rglob("*.js"))
    lists = "".join(re.findall(r"const (?:LINKED|TERMS) = [\[{](.*?)[\]}];", scripts, re.DOTALL))
    words = {*re.findall(r'"(.*?)"', lists), *re.findall(r'\bterm\("(.*?)"', scripts)}
    assert {"interband transition", "Brillouin zone", "GW"} <= words <= glossary.terms().keys()
    page = manual.chapter("glossary").html
    for term in glossary.terms().values():
        assert page.count(f'id="{term["href"].partition("#")[2]}"') == 1, term
