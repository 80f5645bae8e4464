"""Panels of ``bseplus.analysis`` as a PNG, drawn by Matplotlib so that no browser is needed."""

from collections.abc import Sequence
from html import unescape
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from bseplus.figures.style import GREY, Figure

DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashdot": "-.",
    "longdash": (0, (8, 2)),
    "longdashdot": (0, (8, 2, 1, 2)),
}


def save_png(rows: Sequence[Sequence[Figure]], path: Path) -> None:
    canvas = Canvas(figsize=(5 * len(rows[0]), 3.1 * len(rows) + 0.4), layout="constrained")
    legend: dict[object, Any] = {}
    for row, axes_row in zip(
        rows, canvas.subplots(len(rows), len(rows[0]), squeeze=False), strict=True
    ):
        for panel, axes in zip(row, axes_row, strict=True):
            _draw(panel, axes)
            legend |= {line.get_label(): line for line in axes.get_legend_handles_labels()[0]}
    canvas.legend(handles=list(legend.values()), loc="outside lower center", ncols=8)
    canvas.savefig(path, dpi=110)
    print(f"\nWrote {path}")


def _draw(panel: Figure, axes: Axes) -> None:
    layout = panel["layout"]
    for trace in panel["data"]:
        look: dict[str, Any] = {"color": "black", "linestyle": "", "marker": "o", "markersize": 2.5}
        if line := trace.get("line"):
            look = {"color": line["color"], "linestyle": DASHES[line["dash"]], "linewidth": 1.4}
        axes.plot(trace["x"], trace["y"], label=unescape(trace["name"]), **look)
    for shape in layout["shapes"]:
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
