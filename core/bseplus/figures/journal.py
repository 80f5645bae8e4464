"""Figures at the size and in the type that a journal prints. It takes no browser."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, Literal, get_args

from bseplus import cancellation
from bseplus.errors import InputError
from bseplus.figures.multipanel import distinct_markers, panels_of
from bseplus.figures.style import Figure
from bseplus.figures.thinning import thinned
from bseplus.jobs.notices import Notice

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.figure import Figure as Canvas

    from bseplus.figures.fonts import Lettering
    from bseplus.figures.ink import Entry

Format = Literal["pdf", "svg", "png"]
MILLIMETRES = {1: 86, 2: 178}  # one column and two, as most journals of physics have them
MOST_PANELS = 12
_INCH = 25.4
_LETTER, _LINE = 0.058, 0.135  # inches: the mean width of a letter, and the height of a line
_HANDLE = 0.45  # inches of a legend's column that are not text
_LOOK = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "text.parse_math": False,  # a $ in a name is a $
    "svg.fonttype": "none",
    "svg.hashsalt": "bseplus",
}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts belong to the whole process


class MissingFontWarning(UserWarning):
    """Some letters of a figure are drawn as boxes."""


def journal_figure(
    figures: Figure | Sequence[Figure],
    format: Format = "pdf",
    *,
    columns: int | None = None,
    warn: bool = True,
) -> bytes:
    """One figure of ``bseplus.analysis`` or several, as the file that goes to a journal.

    Several panels are labelled (a), (b) and so on. ``columns`` is the width, 1 or 2; by default a
    single panel takes one column and several take two. ``warn=False`` is for a caller that shows
    ``journal_notices`` itself.
    """
    import matplotlib.style

    panels = _panels(figures)
    if format not in get_args(Format):
        raise InputError(f"A figure is a PDF, an SVG or a PNG, not {format!r}.", "format")
    if columns not in (None, *MILLIMETRES):
        raise InputError("A figure is one column wide, or two.", "columns")
    if not 0 < len(panels) <= MOST_PANELS:
        raise InputError(f"A figure has 1 to {MOST_PANELS} panels, not {len(panels)}.", "panels")
    for notice in journal_notices(panels, format) if warn else ():
        warnings.warn(notice.message, MissingFontWarning, stacklevel=2)
    # All that grows with the number of points comes before the lock.
    for number, panel in enumerate(panels):
        cancellation.check()
        panels[number] = thinned(panel)
    fonts, stream = _lettering(panels), io.BytesIO()
    # Journals ask for TrueType (42). Only Type 3 can hold the letters of any other font.
    look = _LOOK | {"font.family": [*fonts.families], "pdf.fonttype": 42 if fonts.truetype else 3}
    with _DRAWING, matplotlib.style.context(["default", look]), ExitStack() as quiet:
        if fonts.missing:  # Matplotlib would warn of each letter
            quiet.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        canvas = _page(panels, columns or min(len(panels), 2))
        canvas.savefig(stream, format=format, dpi=600, metadata=_UNDATED.get(format))
    return stream.getvalue()


def journal_notices(figures: Figure | Sequence[Figure], format: Format = "pdf") -> list[Notice]:
    """What that file cannot show as it should. An SVG leaves the fonts to whoever opens it."""
    fonts, notices = _lettering(_panels(figures)), []
    if fonts.missing and format != "svg":
        message = (
            f"No installed font has the letters {fonts.missing[:20]}, so they are drawn as boxes. "
            "Install one that has (for Chinese and Japanese, fonts-wqy-microhei) where the figure "
            "is drawn, and start bseplus again. Or take the SVG."
        )
        notices.append(Notice(code="missing_font", field="format", message=message))
    if not fonts.truetype and format == "pdf":
        message = (
            "Some letters are only in a font that is not TrueType, so the PDF has Type 3 fonts, "
            "which some journals refuse. Install a TrueType font (for Chinese and Japanese, "
            "fonts-wqy-microhei) where the figure is drawn, or take the SVG."
        )
        notices.append(Notice(code="type3_font", field="format", message=message))
    return notices


def _panels(figures: Figure | Sequence[Figure]) -> list[Figure]:
    given = [figures] if isinstance(figures, dict) else figures
    return distinct_markers([panel for figure in given for panel in panels_of(figure)])


def _lettering(panels: list[Figure]) -> "Lettering":
    from bseplus.figures import fonts, ink

    return fonts.lettering(" ".join(text for panel in panels for text in ink.texts(panel)))


def _wrapped(text: str, letters: float) -> list[str]:
    """In lines no wider than this many Latin letters."""
    from bseplus.figures.fonts import width_of

    return textwrap.wrap(text, max(1, int(letters * len(text) / max(width_of(text), 1))))


def _page(panels: list[Figure], columns: int) -> "Canvas":
    from matplotlib.figure import Figure as Canvas
    from matplotlib.transforms import ScaledTranslation

    from bseplus.figures import ink

    width, count = MILLIMETRES[columns] / _INCH, len(panels)
    across = 1 if columns == 1 else 2 if count == 4 else min(count, 3)
    rows, room = math.ceil(count / across), width / across - 0.6
    canvas = Canvas(layout="constrained")
    axes = [canvas.add_subplot(rows, across, number + 1) for number in range(count)]
    legends, title_lines = [], 0
    for panel, own, letter in zip(panels, axes, ascii_lowercase, strict=False):
        legends.append(ink.draw(panel, own))
        title = f"({letter}) " * (count > 1) + ink.plain(panel["layout"]["title"]["text"])
        lines = _wrapped(title, room / (1.08 * _LETTER))
        raised = any("name" in note for note in panel["layout"]["annotations"])
        own.set_title("\n".join(lines), loc="left", pad=12 if raised else 4)
        title_lines = max(title_lines, len(lines))

    # One legend serves all panels, unless a curve has a different factor in each.
    every = {entry.label: entry for entries in legends for entry in entries}
    legend_lines = shared_lines = 0
    if len(every) == len({entry.key for entry in every.values()}):
        if every:
            options, shared_lines = _legend(list(every.values()), width - 0.1)
            canvas.legend(loc="outside lower center", **options)
    else:
        below = ScaledTranslation(-0.35, -0.4, canvas.dpi_scale_trans)
        for entries, own in zip(legends, axes, strict=True):
            if entries:
                options, lines_of_it = _legend(entries, room + 0.35)
                place = {"bbox_to_anchor": (0, 0), "bbox_transform": own.transAxes + below}
                own.legend(loc="upper left", borderaxespad=0, **place, **options)
                legend_lines = max(legend_lines, lines_of_it)
    curves = max(len(panel["layout"]["yaxis"].get("tickvals", ())) for panel in panels)
    plot = max(1.85 if across > 1 or columns == 1 else 3.0, 0.16 * curves)
    row = plot + 0.6 + _LINE * (title_lines + legend_lines)
    canvas.set_size_inches(width, rows * row + _LINE * shared_lines + 0.1)
    return canvas


def _legend(entries: "list[Entry]", room: float) -> tuple[dict[str, Any], int]:
    """The arguments of a legend that fits in this many inches, and its height in lines."""
    from bseplus.figures.fonts import width_of

    texts = [_wrapped(e.label, (room - _HANDLE) / _LETTER) or [""] for e in entries]

    def split(count: int) -> list[list[list[str]]]:
        """Into columns, as Matplotlib does: the first ones take what is left over."""
        size, more = divmod(len(texts), count)
        edges = [n * size + min(n, more) for n in range(count + 1)]
        return [texts[start:end] for start, end in zip(edges, edges[1:], strict=False)]

    def fits(count: int) -> bool:
        longest = (max(width_of(line) for text in part for line in text) for part in split(count))
        return sum(_HANDLE + _LETTER * letters for letters in longest) <= room

    count = max(filter(fits, range(1, len(texts) + 1)), default=1)
    options = {
        "handles": [entry.handle for entry in entries],
        "labels": ["\n".join(text) for text in texts],
        "ncols": count,
    }
    return options, max(sum(map(len, part)) for part in split(count))
