"""Long measurements and unusual letters in a figure for a journal."""

import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from bseplus.analysis import View, journal_figure, viewed
from bseplus.figures import fonts, ink, style
from bseplus.figures.journal import MissingFontWarning, journal_notices
from bseplus.figures.thinning import thinned
from tests.figures.files import svg_texts

NAME = "試料"
ENERGY = np.linspace(0, 50, 200_000)
SPIKES = {12_345: 9.0, 100_001: -7.0, 187_654: 8.0}  # each one channel wide


@pytest.fixture(scope="module")
def long():
    counts = np.random.default_rng(0).normal(size=len(ENERGY))
    counts[list(SPIKES)] = list(SPIKES.values())
    return style.panel([style.dots(ENERGY, counts, "Long")], "", (0, 50), "Counts")


def points(panel):
    [trace] = panel["data"]
    return dict(zip(trace["x"], trace["y"], strict=True))


def test_thinning_keeps_every_spike_and_makes_up_no_point(long):
    kept, every = points(thinned(long)), points(long)
    assert len(kept) < 5000 and kept.items() <= every.items() and list(kept) == sorted(kept)
    assert [y for y in kept.values() if abs(y) > 6] == list(SPIKES.values())


def test_a_zoom_gets_its_points_back(long):
    kept = points(thinned(viewed(long, View(x=(10, 10.5)))))
    assert {x for x in points(long) if 10 <= x <= 10.5} <= kept.keys()
    assert (min(kept), max(kept)) == (0, 50)


def test_a_file_is_drawn_from_the_thinned_points(long, monkeypatch):
    drawn, draw = [], ink.draw
    monkeypatch.setattr(ink, "draw", lambda panel, axes: drawn.append(panel) or draw(panel, axes))
    assert len(journal_figure(long)) < 200_000
    assert points(drawn[0]) == points(thinned(long))


def write_font(path, truetype):
    """A made-up font, in which each letter of NAME is a filled square."""
    builder, names = FontBuilder(1000, isTTF=truetype), [".notdef", "square"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, NAME), "square"))
    pen = TTGlyphPen(None) if truetype else T2CharStringPen(1000, None)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    if truetype:
        builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    else:
        builder.setupCFF(path.stem, {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)


@pytest.fixture
def system_fonts(monkeypatch):
    """The list of the system's font files, which starts empty."""
    files, manager = [], font_manager.fontManager
    own = [entry for entry in manager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    fonts._installed.cache_clear()
    yield files
    fonts._installed.cache_clear()
    manager._findfont_cached.cache_clear()


NAMED = style.panel([style.dots([1, 2], [1, 2], f"{NAME} 1")], "", (0, 3), "Counts")


def test_letters_that_no_font_has_are_named(system_fonts):
    with pytest.warns(MissingFontWarning, match=NAME) as caught:
        journal_figure(NAMED)
    assert len(caught) == 1
    assert [notice.code for notice in journal_notices(NAMED, "png")] == ["missing_font"]
    with warnings.catch_warnings(action="error"):
        assert f"{NAME} 1" in svg_texts(journal_figure(NAMED, "svg"))


@pytest.mark.parametrize("truetype", [True, False])
def test_a_font_of_the_system_gives_the_letters(system_fonts, tmp_path, truetype):
    path = tmp_path / ("Squares.ttf" if truetype else "Blocks.otf")
    write_font(path, truetype)
    system_fonts.append(str(path))
    content = journal_figure(NAMED, warn=False)
    assert path.stem.encode() in content and b"LastResort" not in content
    assert (b"/Type3" in content) != truetype
    assert [notice.code for notice in journal_notices(NAMED)] == ["type3_font"] * (not truetype)
