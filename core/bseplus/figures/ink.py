"""One of our Plotly panels, drawn on Matplotlib's axes."""

import html
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bseplus.figures.style import Figure, Trace, is_weighted
from bseplus.figures.view import is_visible, key_of

_DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashdot": "-.",
    "longdash": (0, (8, 2)),
    "longdashdot": (0, (8, 2, 1, 2)),
}
_SYMBOLS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "triangle-left": "<",
    "triangle-right": ">",
    "x": "X",
    "cross": "P",
    "star": "*",
    "pentagon": "p",
}
_POINTS = 0.5  # on paper, for each pixel of a line or a marker on the screen
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Entry(NamedTuple):
    key: str
    label: str
    handle: Artist


def plain(text: str) -> str:
    """What was escaped for Plotly, as it reads. XML has no place for control characters."""
    return "".join(c if c.isprintable() else " " for c in html.unescape(text))


def texts(panel: Figure) -> list[str]:
    """Every word that the panel shows."""
    layout, shown = panel["layout"], list(filter(is_visible, panel["data"]))
    titled = [layout, layout["xaxis"], layout["yaxis"], *(t.get("colorbar") for t in shown)]
    found = [part["title"]["text"] for part in titled if part]
    found += [item.get("name", "") for item in shown + layout["shapes"] if layout["showlegend"]]
    found += [note["text"] for note in layout["annotations"]]
    return [plain(text) for text in (*found, *layout["yaxis"].get("ticktext", ()))]


def draw(panel: Figure, axes: Axes) -> list[Entry]:
    """All but the title and the legend, whose entries are returned."""
    layout, data, entries = panel["layout"], panel["data"], {}
    drawn = [
        (trace, _trace(trace, data[number - 1], axes), trace.get("showlegend", True))
        for number, trace in enumerate(data)
        if is_visible(trace)
    ]
    drawn += [
        (shape, _shape(shape, axes), shape.get("showlegend"))
        for shape in filter(is_visible, layout["shapes"])
    ]
    for item, handle, listed in drawn:
        if handle and listed and layout["showlegend"]:
            entries[item["name"]] = Entry(key_of(item), plain(item["name"]), handle)
    low, high = layout["xaxis"]["range"]
    for note in (note for note in layout["annotations"] if low <= note["x"] <= high):
        axes.text(
            note["x"],
            note["y"],
            plain(note["text"]),
            transform=axes.get_xaxis_transform(),
            horizontalalignment=note["xanchor"],
            verticalalignment=note["yanchor"].replace("middle", "center"),
            rotation=-note.get("textangle", 0),
            fontsize=7,
            color=note["font"]["color"],
        )
    axes.set(xlim=(low, high), xlabel=plain(layout["xaxis"]["title"]["text"]))
    if ticks := layout["xaxis"].get("tickvals"):
        axes.set_xticks(ticks, [plain(text) for text in layout["xaxis"]["ticktext"]])
    if "scaleanchor" in layout["yaxis"]:
        axes.set_aspect("equal")
    _y_axis(layout["yaxis"], axes)
    return list(entries.values())


def _y_axis(axis: dict[str, Any], axes: Axes) -> None:
    ends = np.array(axis["range"], float)
    if axis.get("type") == "log":
        axes.set_yscale("log")
        few = np.ptp(ends) < 1.5
        if few:
            subs = (1, 2, 5) if np.ptp(ends) > 0.7 else tuple(range(1, 10))
            axes.yaxis.set_major_locator(LogLocator(subs=subs))
        axes.yaxis.set_major_formatter(
            FuncFormatter(
                lambda y, _: f"{y:g}" if few else "10" + f"{round(np.log10(y))}".translate(_RAISED)
            )
        )
        axes.yaxis.set_minor_formatter(NullFormatter())
        ends = 10**ends
    if "tickvals" in axis:
        axes.set_yticks(axis["tickvals"], [plain(text) for text in axis["ticktext"]])
    axes.set(ylim=ends, ylabel=plain(axis["title"]["text"]))


def _trace(trace: Trace, before: Trace, axes: Axes) -> Artist | None:
    x, y = trace["x"], trace["y"]
    if trace["type"] == "heatmap":
        mesh = axes.pcolormesh(x, y, trace["z"], shading="nearest", vmin=0, rasterized=True)
        label = plain(trace["colorbar"]["title"]["text"])
        axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.02)
        return None
    if is_weighted(trace):
        dots = trace["marker"]
        area = np.square(_POINTS * np.array(dots["size"]))
        return axes.scatter(x, y, area, dots["color"], alpha=dots["opacity"], lw=0, zorder=3)
    if "fill" in trace:
        *rgb, alpha = map(float, trace["fillcolor"].removeprefix("rgba(").rstrip(")").split(","))
        outline = [*x, *before["x"][::-1]], [*y, *before["y"][::-1]]
        axes.fill(*outline, color=np.divide(rgb, 255), alpha=alpha, lw=0)
    look: dict[str, Any] = {"linestyle": "", "color": "black"}
    if line := trace.get("line"):
        if not line["width"]:  # an edge of that band
            return None
        look = {"color": line["color"], "linestyle": _DASHES[line["dash"]]}
        look["linewidth"] = _POINTS * line["width"]
    if "markers" in trace["mode"]:
        marker = trace.get("marker", {})
        symbol, colour = marker.get("symbol", "circle"), marker.get("color", look["color"])
        look |= {
            "marker": _SYMBOLS[symbol.removesuffix("-open")],
            "markersize": _POINTS * marker.get("size", 6),
            "markerfacecolor": "none" if symbol.endswith("-open") else colour,
            "markeredgecolor": colour,
            "markeredgewidth": 0.5,
        }
        if rim := marker.get("line"):
            look["markeredgecolor"] = rim["color"]
    return axes.plot(x, y, **look)[0]


def _shape(shape: dict[str, Any], axes: Axes) -> Artist:
    if shape["type"] == "rect":
        edges = (shape[key] for key in ("x0", "x1", "y0", "y1"))
        return axes.axvspan(*edges, color=shape["fillcolor"], alpha=shape["opacity"], lw=0)
    colour, dash = shape["line"]["color"], _DASHES[shape["line"]["dash"]]
    ends = shape["x0"], shape["y0"], shape["y1"]
    return axes.axvline(*ends, color=colour, linewidth=0.5, linestyle=dash, zorder=0)
