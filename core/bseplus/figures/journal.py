"""Figures at the size and in the type that a journal prints. It takes no browser."""

import io
import math
import textwrap
import threading
from collections.abc import Sequence
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, Literal, get_args

from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.style import Figure
from bseplus.figures.view import panels_of

if TYPE_CHECKING:  # Matplotlib is slow to import
    from matplotlib.figure import Figure as Canvas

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
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "bseplus",
}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DRAWING = threading.Lock()  # Matplotlib's settings and fonts belong to the whole process


def journal_figure(
    figures: Figure | Sequence[Figure], format: Format = "pdf", *, columns: int | None = None
) -> bytes:
    """One figure of ``bseplus.analysis`` or several, as the file that goes to a journal.

    Several panels are labelled (a), (b) and so on. ``columns`` is the width, 1 or 2; by default a
    single panel takes one column and several take two.
    """
    import matplotlib.style

    given = [figures] if isinstance(figures, dict) else figures
    panels = style.distinct_markers([panel for figure in given for panel in panels_of(figure)])
    if format not in get_args(Format):
        raise InputError(f"A figure is a PDF, an SVG or a PNG, not {format!r}.", "format")
    if columns not in (None, *MILLIMETRES):
        raise InputError("A figure is one column wide, or two.", "columns")
    if not 0 < len(panels) <= MOST_PANELS:
        raise InputError(f"A figure has 1 to {MOST_PANELS} panels, not {len(panels)}.", "panels")
    stream = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", _LOOK]):
        canvas = _page(panels, columns or min(len(panels), 2))
        canvas.savefig(stream, format=format, dpi=600, metadata=_UNDATED.get(format))
    return stream.getvalue()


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
        lines = textwrap.wrap(title, int(room / (1.08 * _LETTER)))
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
    texts = [textwrap.wrap(e.label, int((room - _HANDLE) / _LETTER)) or [""] for e in entries]

    def split(count: int) -> list[list[list[str]]]:
        """Into columns, as Matplotlib does: the first ones take what is left over."""
        size, more = divmod(len(texts), count)
        edges = [n * size + min(n, more) for n in range(count + 1)]
        return [texts[start:end] for start, end in zip(edges, edges[1:], strict=False)]

    def fits(count: int) -> bool:
        longest = (max(len(line) for text in part for line in text) for part in split(count))
        return sum(_HANDLE + _LETTER * letters for letters in longest) <= room

    count = max(filter(fits, range(1, len(texts) + 1)), default=1)
    options = {
        "handles": [entry.handle for entry in entries],
        "labels": ["\n".join(text) for text in texts],
        "ncols": count,
    }
    return options, max(sum(map(len, part)) for part in split(count))
