"""What a reader does to a panel: zoom, hide curves, take a logarithmic axis, or restyle it."""

import html
from collections.abc import Sequence
from copy import deepcopy
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.style import Figure
from bseplus.spectra.peaks import Window

DECADES = 5  # the most that a logarithmic axis spans unasked
End = Annotated[float, Field(ge=-1e30, le=1e30)]
_NAMED = {"black": "#000000", "white": "#ffffff"}
Title = Annotated[str, Field(max_length=200)]
Label = Annotated[str, Field(max_length=80)]
Colour = Annotated[str, Field(pattern=r"^#[0-9a-fA-F]{6}$")]


class View(BaseModel):
    """Ranges are in the axes' own units. ``hidden``, ``labels`` and ``colours`` name curves as the
    legend first does. Every text is shown as it is written, and a blank one is left out."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    x: tuple[End, End] | None = None
    y: tuple[End, End] | None = None
    hidden: tuple[str, ...] = ()
    log: bool = False
    title: Title | None = None
    x_title: Label | None = None
    y_title: Label | None = None
    labels: dict[str, Label] = Field(default={}, max_length=100)
    colours: dict[str, Colour] = Field(default={}, max_length=100)

    @field_validator("x", "y")
    @classmethod
    def _rising(cls, ends: Window | None) -> Window | None:
        if ends and not ends[1] - ends[0] > 1e-9 * max(abs(ends[0]), abs(ends[1]), 1e-20):
            raise ValueError("A range must run from a lower to a higher value")
        return ends


def key_of(item: dict[str, Any]) -> str:
    """The name by which a trace, a shape or a note is hidden: with no scale factor in it."""
    return str(item.get("legendgroup") or item.get("meta") or item.get("name", ""))


def viewed(panel: Figure, view: View) -> Figure:
    """A copy of one panel, as this view shows it."""
    if "xaxis2" in panel["layout"]:
        raise InputError("A view is of one panel. Take the figure apart with panels_of.", "view")
    layout, hidden = deepcopy(panel["layout"]), {*view.hidden, *map(style.escape, view.hidden)}
    data, layout["shapes"] = (
        [
            item | {"visible": "legendonly"} if {key_of(item), item.get("name")} & hidden else item
            for item in items
        ]
        for items in (panel["data"], layout["shapes"])
    )
    # A note that has a name says that this curve leaves the plot.
    gone = {key_of(trace) for trace in data if not is_visible(trace)}
    layout["annotations"] = [
        note
        for note in layout["annotations"]
        if "name" not in note or not (view.log or view.y or note["name"] in gone)
    ]
    for note in (note for note in layout["annotations"] if view.log and "textangle" in note):
        note.update(y=1 - note["y"], yanchor="bottom")  # the curves now run along the top
    if view.x:
        layout["xaxis"]["range"] = list(view.x)
    if view.log:
        if "tickvals" in layout["yaxis"] or any(trace["type"] == "heatmap" for trace in data):
            raise InputError("A waterfall or a map has no logarithmic axis.", "log")
        if view.y and view.y[0] < 1e-30:
            raise InputError("A logarithmic axis must start above zero.", "log")
        ends = view.y or _log_range(data, layout["xaxis"]["range"])
        layout["yaxis"] |= {"type": "log", "range": np.log10(ends).tolist()}
        layout["yaxis"] |= {
            "exponentformat": "power",
            "dtick": 1 if ends[1] > 30 * ends[0] else None,
        }
    elif view.y:
        layout["yaxis"]["range"] = list(view.y)
    for part, text in (
        (layout, view.title),
        (layout["xaxis"], view.x_title),
        (layout["yaxis"], view.y_title),
    ):
        if text is not None:
            part["title"]["text"] = style.escape(text.strip())
    return {"data": [_restyled(trace, view) for trace in data], "layout": layout}


def _restyled(trace: style.Trace, view: View) -> style.Trace:
    """It keeps its key, and a fitted factor stays in its name."""
    if trace["type"] != "scatter":
        return trace
    key, trace = key_of(trace), dict(trace)
    label = view.labels.get(key, view.labels.get(html.unescape(key)))
    if label is not None and trace["name"].startswith(key):
        name = style.escape(label.strip()) + trace["name"].removeprefix(key)
        trace |= {"name": name, "meta": trace.get("meta", key)}
        if not name:
            trace["showlegend"] = False
    if colour := view.colours.get(key, view.colours.get(html.unescape(key))):
        for part in trace.keys() & {"line", "marker"}:
            trace[part] = trace[part] | {"color": colour}
        if "fillcolor" in trace:
            trace["fillcolor"] = style.pale(colour)
    return trace


def editable(panel: Figure) -> dict[str, Any]:
    """What a view can reword or colour in this panel, as plain text."""
    layout, curves = panel["layout"], {}
    for trace in panel["data"]:
        if trace["type"] == "scatter" and trace.get("showlegend", True):
            colour = (trace.get("line") or trace["marker"])["color"]
            curves[html.unescape(key_of(trace))] = _NAMED.get(colour, colour)
    titled = {"title": layout, "x_title": layout["xaxis"], "y_title": layout["yaxis"]}
    texts = {name: html.unescape(part["title"]["text"]) for name, part in titled.items()}
    return {"texts": texts, "curves": list(curves.items())}


def is_visible(item: dict[str, Any]) -> bool:
    return item.get("visible", True) is True


def _log_range(traces: Sequence[style.Trace], shown: Window) -> Window:
    listed = (trace for trace in traces if is_visible(trace) and trace.get("showlegend", True))
    y = np.concatenate([[], *(style.values_within(trace, shown)[1] for trace in listed)])
    if not len(y := y[y > 0]):
        return 0.1, 1.0
    return max(float(y.min()), float(y.max()) * 10.0**-DECADES) / 1.5, 2 * float(y.max())
