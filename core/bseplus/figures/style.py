"""The look that every figure shares, as Plotly's plain dictionaries."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bseplus.errors import InputError
from bseplus.jobs.methods import TABLE, Method
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum

Figure = dict[str, Any]
Trace = dict[str, Any]

SERIES_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#7f7f7f", "#b8860b", "#56b4e9")
SERIES_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_SHAPES = (
    *("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "pentagon"),
    *("cross", "triangle-left", "triangle-right"),
)
# Filled and open in turn. The count of shapes is odd, so the second round has the other of each.
MARKERS = tuple(shape + "-open" * (n % 2) for n, shape in enumerate(_SHAPES * 2))
GREY = "#595959"
AMBER = "#8a5a00"  # of a warning
ENERGY_TITLE = "Energy loss (eV)"


def escape(text: str) -> str:
    """Plotly reads labels as a subset of HTML, and ``%{...}`` in them as a template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def shown_range(spectra: Sequence[Spectrum], energy_range: Window | None) -> Window:
    if not spectra:
        raise InputError("Choose at least one spectrum.")
    if energy_range is None:
        return 0.0, max(spectrum.curves.energy[-1] for spectrum in spectra)
    if not (np.isfinite(energy_range).all() and energy_range[0] < energy_range[1]):
        raise InputError("The energy range must run from a lower to a higher energy.", "range")
    return energy_range


def numbers(values: ArrayLike) -> list[float]:
    """Rounded far below what a plot can show, which makes a figure's JSON half the size."""
    array = np.asarray(values, float)
    size = abs(array).max(initial=0)
    return np.round(array, 8 - int(np.log10(size)) if size > 1e-100 else 0).tolist()


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, dash: str, width: float = 2) -> Trace:
    return _trace(x, y, name) | {
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": width},
    }


def method_line(x: ArrayLike, y: ArrayLike, method: Method) -> Trace:
    look = TABLE[method]
    return line(x, y, look.label, look.colour, look.dash, look.width)


def error_band(around: Trace, error: ArrayLike) -> list[Trace]:
    """The lower and the upper edge. The legend shows and hides them with their curve."""
    edge: Trace = {
        "mode": "lines",
        "line": {"width": 0},
        "hoverinfo": "skip",
        "hovertemplate": None,
    }
    name = around["legendgroup"]
    edge |= {"showlegend": False, "meta": None}
    lower, upper = (
        around | edge | {"name": f"{name} {word} its error", "y": numbers(y)}
        for word, y in (
            ("less", np.subtract(around["y"], error)),
            ("plus", np.add(around["y"], error)),
        )
    )
    return [lower, upper | {"fill": "tonexty", "fillcolor": pale(around["line"]["color"])}]


def pale(colour: str) -> str:
    """The fill of a band about a curve of this ``#rrggbb``."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red}, {green}, {blue}, 0.2)"


def series_line(x: ArrayLike, y: ArrayLike, name: str, number: int) -> Trace:
    colour = SERIES_COLOURS[number % len(SERIES_COLOURS)]
    return line(x, y, name, colour, SERIES_DASHES[number % len(SERIES_DASHES)])


def dots(x: ArrayLike, y: ArrayLike, name: str, number: int = 0, size: int = 0) -> Trace:
    size = size or (5 if np.size(x) < 400 else 3)
    marker = {"color": "black", "size": size, "symbol": MARKERS[number % len(MARKERS)]}
    return _trace(x, y, name) | {"mode": "markers", "marker": marker}


def _trace(x: ArrayLike, y: ArrayLike, name: str) -> Trace:
    return {
        "type": "scatter",
        "name": escape(name),
        "x": numbers(x),
        "y": numbers(y),
        "hovertemplate": "%{x:.2f} eV: %{y:.4g}",
    }


def values_within(trace: Trace, energy_range: Window) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.array(trace["x"]), np.array(trace["y"])
    inside = (x >= energy_range[0]) & (x <= energy_range[1])
    return x[inside], y[inside]


def limits(traces: Sequence[Trace], energy_range: Window) -> Window:
    """The range of the y axis that shows these traces, and zero."""
    y = np.concatenate([[0.0], *(values_within(trace, energy_range)[1] for trace in traces)])
    return 1.12 * float(y.min()), 1.12 * float(y.max()) or 1.0


def panel(
    traces: list[Trace],
    title: str,
    energy_range: Window,
    y_title: str,
    y_range: Window | None = None,
    x_title: str = ENERGY_TITLE,
) -> Figure:
    """One plot with no fixed width. The legend lies below it, where it can wrap on a phone."""
    axis = {
        "showline": True,
        "mirror": True,
        "linecolor": GREY,
        "ticks": "outside",
        "showgrid": False,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "power",  # Plotly's own would write 150μ
    }
    y_range = y_range or limits(traces, energy_range)
    layout = {
        "title": {"text": escape(title), "font": {"size": 14}, "x": 0.02, "xanchor": "left"},
        "xaxis": axis | {"title": {"text": x_title, "standoff": 6}, "range": list(energy_range)},
        "yaxis": axis | {"title": {"text": y_title, "standoff": 6}, "range": list(y_range)},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 0,
            "yref": "container",
            "yanchor": "bottom",
            "tracegroupgap": 0,
            "traceorder": "normal",
        },
        "showlegend": True,
        "margin": {"l": 50, "r": 12, "t": 56, "b": 45},
        "height": 420,
        "autosize": True,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "shapes": [],
        "annotations": [],
    }
    return {"data": traces, "layout": layout}


def note(text: str, x: float, y: float, **placing: object) -> dict[str, Any]:
    """A small label at energy ``x`` and a fraction ``y`` of the plot's height."""
    return {
        "text": escape(text),
        "x": x,
        "y": y,
        "xref": "x",
        "yref": "y domain",
        "showarrow": False,
        "font": {"size": 11, "color": GREY},
    } | placing


def upright(x: float, colour: str) -> dict[str, Any]:
    """A dotted line from the bottom of a plot to its top."""
    return (
        {"type": "line", "xref": "x", "yref": "y domain", "layer": "below"}
        | {"x0": x, "x1": x, "y0": 0, "y1": 1}
        | {"line": {"color": colour, "width": 1, "dash": "dot"}}
    )


def is_weighted(trace: Trace) -> bool:
    """Whether its dots each have a size of their own. Such a trace is no measurement."""
    return isinstance(trace.get("marker", {}).get("size"), list)
