"""Panels of ``bseplus.analysis`` as a PNG, drawn by Matplotlib so that no browser is needed."""

from collections.abc import Sequence
from html import unescape
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from bseplus.figures.style import COLOURS, GREY, Figure

DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashdot": "-.",
    "longdash": (0, (8, 2)),
    "longdashdot": (0, (8, 2, 1, 2)),
}


def save_png(rows: Sequence[Sequence[Figure | None]], path: Path) -> None:
    canvas = Canvas(figsize=(max(8, 5 * len(rows[0])), 3.1 * len(rows) + 0.4), layout="constrained")
    legend: dict[object, Any] = {}
    for row, axes_row in zip(
        rows, canvas.subplots(len(rows), len(rows[0]), squeeze=False), strict=True
    ):
        for panel, axes in zip(row, axes_row, strict=True):
            if panel is None:
                axes.set_axis_off()
                continue
            _draw(panel, axes)
            legend |= {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
    canvas.legend(handles=list(legend.values()), loc="outside lower center", ncols=8)
    canvas.savefig(path, dpi=110)
    print(f"\nWrote {path}")


def _draw(panel: Figure, axes: Axes) -> None:
    layout = panel["layout"]
    for before, trace in zip([{}, *panel["data"]], panel["data"], strict=False):
        if "fill" in trace:
            axes.fill_between(
                trace["x"], before["y"], trace["y"], color=COLOURS["bse_all"], alpha=0.2, lw=0
            )
        if not trace.get("showlegend", True):  # an edge of that band
            continue
        look: dict[str, Any] = {"color": "black", "linestyle": "", "marker": "o", "markersize": 2.5}
        if line := trace.get("line"):
            look = {
                "color": line["color"],
                "linestyle": DASHES[line["dash"]],
                "linewidth": 0.7 * line["width"],
                "marker": "." if "markers" in trace["mode"] else "",
            }
        axes.plot(trace["x"], trace["y"], label=unescape(trace["name"]), **look)
    for shape in layout["shapes"]:
        if shape["type"] == "rect":
            edges = (shape[key] for key in ("x0", "x1", "y0", "y1"))
            axes.axvspan(
                *edges, color=shape["fillcolor"], alpha=shape["opacity"], lw=0, label=shape["name"]
            )
        else:
            axes.axvline(shape["x0"], color=GREY, linewidth=0.8, linestyle=":", zorder=0)
    for note in layout["annotations"]:
        axes.text(
            note["x"],
            note["y"],
            unescape(note["text"]),
            transform=axes.get_xaxis_transform(),
            horizontalalignment=note["xanchor"],
            verticalalignment=note["yanchor"],
            rotation=-note.get("textangle", 0),
            fontsize=8,
            color=GREY,
        )
    axes.set_title(unescape(layout["title"]["text"]), loc="left", fontsize=10, pad=14)
    axes.set(
        xlim=layout["xaxis"]["range"],
        ylim=layout["yaxis"]["range"],
        xlabel=layout["xaxis"]["title"]["text"],
        ylabel=layout["yaxis"]["title"]["text"],
    )
