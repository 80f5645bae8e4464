"""Panels of ``bseplus.analysis`` as a PNG, drawn by Matplotlib so that no browser is needed."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from bseplus.figures import ink
from bseplus.figures.style import Figure


def save_png(rows: Sequence[Sequence[Figure | None]], path: Path) -> None:
    """Any number of panels, at a size for the screen."""
    canvas = Canvas(figsize=(max(8, 5 * len(rows[0])), 3.1 * len(rows) + 0.4), layout="constrained")
    legend = {}
    for row, axes_row in zip(
        rows, canvas.subplots(len(rows), len(rows[0]), squeeze=False), strict=True
    ):
        for panel, axes in zip(row, axes_row, strict=True):
            if panel is None:
                axes.set_axis_off()
                continue
            entries = ink.draw(panel, axes)
            legend |= {ink.plain(entry.key): entry.handle for entry in entries}
            title = ink.plain(panel["layout"]["title"]["text"])
            # What was fitted to a curve differs from panel to panel.
            if fitted := [e.label for e in entries if e.label != ink.plain(e.key)]:
                title += "\n" + "; ".join(fitted)
            axes.set_title(title, loc="left", fontsize=8 if fitted else 10, pad=14)
    canvas.legend(list(legend.values()), list(legend), loc="outside lower center", ncols=8)
    canvas.savefig(path, dpi=110)
    print(f"\nWrote {path}")
