"""Fewer points for the same picture, so that drawing takes no longer for a long measurement.

The energies in view are cut into columns about as narrow as a printed line. Each keeps its first,
last, lowest and highest point, so every peak keeps its position and its height.
"""

import numpy as np
from numpy.typing import NDArray

from bseplus.arrays import Array
from bseplus.figures.style import Figure, Trace, is_weighted

POINTS_PER_PANEL = 24_000  # shared among its curves
COLUMNS = (250, 1000)  # the fewest and the most for one curve
_OUTSIDE = 50  # columns on either side of the view, which a reader may pan to


def thinned(panel: Figure) -> Figure:
    """A copy of one panel with no more points than its energy range can show."""
    low, high = panel["layout"]["xaxis"]["range"]
    columns = int(np.clip(POINTS_PER_PANEL // (4 * max(len(panel["data"]), 1)), *COLUMNS))
    return panel | {"data": [_thinned(trace, low, high, columns) for trace in panel["data"]]}


def _thinned(trace: Trace, low: float, high: float, columns: int) -> Trace:
    if trace["type"] != "scatter" or len(trace["x"]) <= 4 * columns or is_weighted(trace):
        return trace
    x, y = np.array(trace["x"], float), np.array(trace["y"], float)
    if trace["mode"] == "lines" and (np.diff(x) < 0).any() and (np.diff(y) > 0).all():
        return trace  # it runs up the plot
    edges = [
        np.linspace(min(x.min(), low), low, _OUTSIDE, endpoint=False),
        np.linspace(low, high, columns, endpoint=False),
        np.linspace(high, max(x.max(), high), _OUTSIDE, endpoint=False),
    ]
    kept = _extremes(np.searchsorted(np.concatenate(edges), x, side="right"), x, y)
    return trace | {"x": x[kept].tolist(), "y": y[kept].tolist()}


def _extremes(column: NDArray[np.intp], *coordinates: Array) -> NDArray[np.intp]:
    """The indices of the points at which a coordinate is least or greatest in its column."""
    first = np.flatnonzero(np.diff(np.sort(column), prepend=-1))
    ends = np.concatenate([first, first - 1])  # the last of the column before; -1 is the very last
    return np.unique([np.lexsort((values, column))[ends] for values in coordinates])
