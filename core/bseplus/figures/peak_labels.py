"""Words above the peaks of a curve, placed clear of the curve and of each other."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bseplus.arrays import Array
from bseplus.figures import style
from bseplus.figures.style import Figure
from bseplus.figures.view import is_visible, key_of
from bseplus.jobs.methods import LABELS, Method
from bseplus.spectra.peaks import Window

if TYPE_CHECKING:
    from bseplus.analysis import AssignedPeak

FIRST, MOST = 2, 5  # in one panel: the spectrum's first peaks, and all that are labelled unasked
# As shares of a plot one column wide: a letter's width, a line's height, and the shortest leader.
_LETTER, _LINE, _LEADER = 0.02, 0.07, 0.045
_MOST_RAISES = 4  # of the axis, by a tenth each, to make room


class _Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def meets(self, other: "_Box") -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.bottom < other.top and other.bottom < self.top


class _Label(NamedTuple):
    number: int
    text: str
    energy: float


def peak_key(number: int) -> str:
    """The name of a peak in a view's ``labels``. They count from 1, by rising energy."""
    return f"Peak {number}"


def main_peaks(peaks: "Sequence[AssignedPeak]", shown: Window) -> list[int]:
    """The numbers of those worth a label in this range: the first ones, then the largest."""
    size = {
        number: peak.prominence * peak.height
        for number, peak in enumerate(peaks, start=1)
        if shown[0] < peak.energy < shown[1]
    }
    first = [number for number in size if number <= FIRST]
    if len(first) > 1 and peaks[1].energy - peaks[0].energy < 0.02 * (shown[1] - shown[0]):
        del first[1]  # at this scale they are one
    large = (n for n in size if n > FIRST and size[n] >= 0.03 * max(size.values()))
    return [*first, *sorted(large, key=lambda number: -size[number])][:MOST]


def labelled(
    panel: Figure,
    peaks: "Sequence[AssignedPeak]",
    method: Method,
    labels: Mapping[str, str] | None = None,
    *,
    keep_axis: bool = False,
) -> Figure:
    """A copy of one panel, with a label on the main peaks of this method's curve, if it is drawn.

    ``labels`` rewords a peak's label, or gives one to a lesser peak: ``{"Peak 1": "A"}``. A blank
    one is left out. Unless ``keep_axis``, the y axis is raised to make room, so apply any ``View``
    first.
    """
    drawn = [trace for trace in panel["data"] if is_visible(trace)]
    own = [trace for trace in drawn if key_of(trace) == LABELS[method]]
    if not own:
        return panel
    layout, labels = deepcopy(panel["layout"]), labels or {}
    low, high = layout["xaxis"]["range"]
    asked = [n for n in range(1, len(peaks) + 1) if peak_key(n) in labels]
    wanted = [
        _Label(n, labels.get(peak_key(n), peaks[n - 1].label).strip(), peaks[n - 1].energy)
        for n in dict.fromkeys([*asked, *main_peaks(peaks, (low, high))])
    ]
    wanted = [label for label in wanted if label.text and low < label.energy < high]
    points = [trace for trace in drawn if trace["mode"] == "markers"]
    tries = []
    bottom, top = layout["yaxis"]["range"]
    for raises in range(1 if keep_axis else _MOST_RAISES + 1):
        layout["yaxis"]["range"] = [bottom, bottom + (top - bottom) * (1 + 0.1 * raises)]
        tries.append((_placed(layout, own, points, wanted), layout["yaxis"]["range"]))
        if len(tries[-1][0]) == len(wanted):
            break
    placed, layout["yaxis"]["range"] = max(tries, key=lambda found: len(found[0]))
    for label, text, leader in placed:
        layout["shapes"].append(
            {"type": "line", "xref": "x", "yref": "y domain"}
            | {"x0": label.energy, "x1": label.energy, "y0": leader.bottom, "y1": leader.top}
            | {"line": {"color": style.GREY, "width": 1, "dash": "solid"}}
        )
        if text:
            # The words may be narrower than their box, and must still stand over their leader.
            spots = {"center": (text.left + text.right) / 2, "left": text.left, "right": text.right}
            side = min(spots, key=lambda side: abs(spots[side] - leader.left))
            energy = low + (high - low) * spots[side]
            layout["annotations"].append(
                style.note(label.text, energy, text.bottom, xanchor=side, yanchor="bottom")
                | {"font": {"size": 12, "color": "#222222"}, "borderpad": 0}
                | {"captureevents": True, "peak": label.number}
            )
    return panel | {"layout": layout}


def _placed(
    layout: dict[str, Any], own: list[style.Trace], points: list[style.Trace], wanted: list[_Label]
) -> list[tuple[_Label, _Box | None, _Box]]:
    """Each label that fits, in turn, at the lowest free place: its text and its leader. One that
    lies under the same words has a leader alone."""
    low, high = layout["xaxis"]["range"]
    curve = _shares(layout, own[:1])
    x_p, y_p = np.concatenate([_shares(layout, own), _shares(layout, points)], axis=1)
    taken = [_upright(note, low, high) for note in layout["annotations"] if "textangle" in note]
    places = {label: (label.energy - low) / (high - low) for label in wanted}
    placed: list[tuple[_Label, _Box | None, _Box]] = []
    for label, x in places.items():
        foot = max(float(np.interp(x, *curve)), 0) + 0.012
        alike = (box for one, box, _ in placed if box and one.text == label.text)
        if over := next((b for b in alike if b.left < x < b.right and foot < b.bottom), None):
            placed.append((label, None, _Box(x, x, foot, over.bottom)))
            continue
        others = [box for _, *boxes in placed for box in boxes if box]
        # A text that covers another peak leaves no way for that one's leader.
        waiting = [places[one] for one in wanted[wanted.index(label) :] if one.text != label.text]
        width, options = min(_LETTER * (len(label.text) + 1), 0.96), []
        for order, left in enumerate((x - width / 2, x - width + _LETTER, x - _LETTER)):
            left = float(np.clip(left, 0.005, 0.995 - width))
            under_p = y_p[(x_p >= left - 0.01) & (x_p <= left + width + 0.01) & (y_p < 1)]
            start = max(foot + _LEADER, under_p.max(initial=0) + 0.02)
            cost = 0.03 * bool(order) + 0.3 * sum(left <= at <= left + width for at in waiting)
            for bottom in np.arange(start, 0.99 - _LINE, _LINE / 4).tolist():
                text = _Box(left, left + width, bottom, bottom + _LINE)
                leader = _Box(x, x, foot, bottom)
                if not any(map(text.meets, taken + others)) and not any(map(leader.meets, others)):
                    options.append((bottom + cost, text, leader))
                    break
        if options:
            placed.append((label, *min(options)[1:]))
    return placed


def _shares(layout: dict[str, Any], traces: list[style.Trace]) -> Array:
    """The points, as shares of the plot's width and height."""
    x, y = (np.concatenate([[], *(trace[axis] for trace in traces)]) for axis in "xy")
    if layout["yaxis"].get("type") == "log":
        y = np.log10(np.maximum(y, 1e-300))
    (left, right), (bottom, top) = layout["xaxis"]["range"], layout["yaxis"]["range"]
    return np.array([(x - left) / (right - left), (y - bottom) / (top - bottom)])


def _upright(note: dict[str, Any], low: float, high: float) -> _Box:
    """What the name of a vertical line covers."""
    left = (note["x"] - low) / (high - low) - 0.045 * (note["xanchor"] == "right")
    length = 1.4 * _LETTER * len(note["text"])
    bottom = note["y"] - length * (note["yanchor"] == "top")
    return _Box(left, left + 0.045, bottom, bottom + length)
