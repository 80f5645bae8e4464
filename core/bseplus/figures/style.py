"""The look that every figure shares, as Plotly's plain dictionaries."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bseplus.errors import InputError
from bseplus.response.methods import Method
from bseplus.spectra.export import NAMES as NAMES
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum

Figure = dict[str, Any]
Trace = dict[str, Any]

COLOURS: dict[Method, str] = {
    "rpa": "#1f77b4",
    "bse": "#2ca02c",
    "bse_plus": "#ff7f0e",
    "bse_all": "#542788",
}
DASHES: dict[Method, str] = {
    "rpa": "dashdot",
    "bse": "dash",
    "bse_plus": "solid",
    "bse_all": "solid",
}
SERIES_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#7f7f7f", "#b8860b", "#56b4e9")
SERIES_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_SHAPES = (
    *("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "pentagon"),
    *("cross", "triangle-left", "triangle-right"),
)
# Filled and open in turn. The count of shapes is odd, so the second round has the other of each.
MARKERS = tuple(shape + "-open" * (n % 2) for n, shape in enumerate(_SHAPES * 2))
ERROR_FILL = "rgba(84, 39, 136, 0.2)"
GREY = "#595959"
ENERGY_TITLE = "Energy loss (eV)"


def escape(text: str) -> str:
    """Plotly reads labels as a subset of HTML, and ``%{...}`` in them as a template."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def q_text(spectrum: Spectrum) -> str:
    q = spectrum.q
    return f"q = {q.magnitude:.3g} Å⁻¹ along {q.label}" if q.magnitude else f"q → 0 along {q.label}"


def formula(spectrum: Spectrum) -> str:
    return spectrum.crystal.formula.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def describe(spectrum: Spectrum) -> str:
    parts = sample_text(spectrum), q_text(spectrum), spectrum.label
    return ", ".join(filter(None, parts))


def loss_title(spectrum: Spectrum, unit: str | None = None) -> str:
    """``unit`` is that of a recorded spectrum."""
    if unit:
        return f"Probability ({unit})"
    return "Loss (Å)" if spectrum.crystal.dimensions == 2 else "Loss, −Im 1/ε"


def recorded_text(spectrum: Spectrum) -> str:
    """The sample and the microscope of a recorded spectrum."""
    assert spectrum.recorded
    optics = spectrum.recorded.microscope
    beam = (
        f"{optics.beam_kev:g} keV, α {optics.convergence_mrad:g}, β {optics.collection_mrad:g} mrad"
    )
    at = q_text(spectrum) if spectrum.q.magnitude else ""
    return ", ".join(filter(None, (sample_text(spectrum), beam, at, spectrum.label)))


def sample_text(spectrum: Spectrum) -> str:
    """The formula, and whether it is a layer or bulk."""
    if spectrum.crystal.dimensions == 3:
        return f"Bulk {formula(spectrum)}"
    layers = spectrum.sample.layers if spectrum.sample else 1
    return formula(spectrum) + (f", {layers} layers" if layers > 1 else " monolayer")


def series_title(spectra: Sequence[Spectrum], method: Method, recorded: bool | None) -> str:
    through = recorded is not False and any(spectrum.recorded for spectrum in spectra)
    return f"{sample_text(spectra[0])}, {NAMES[method]}" + ", as recorded" * through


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


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, dash: str) -> Trace:
    return _trace(x, y, name) | {
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": 2},
    }


def method_line(x: ArrayLike, y: ArrayLike, method: Method) -> Trace:
    trace = line(x, y, NAMES[method], COLOURS[method], DASHES[method])
    if method == "bse_all":  # in black and white it is the heavy, dark one
        trace["line"]["width"] = 3
    return trace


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
    return [lower, upper | {"fill": "tonexty", "fillcolor": ERROR_FILL}]


def series_line(x: ArrayLike, y: ArrayLike, name: str, number: int) -> Trace:
    colour = SERIES_COLOURS[number % len(SERIES_COLOURS)]
    return line(x, y, name, colour, SERIES_DASHES[number % len(SERIES_DASHES)])


def dots(x: ArrayLike, y: ArrayLike, name: str, number: int = 0, size: int = 0) -> Trace:
    size = size or (5 if np.size(x) < 400 else 3)
    marker = {"color": "black", "size": size, "symbol": MARKERS[number % len(MARKERS)]}
    return _trace(x, y, name) | {"mode": "markers", "marker": marker}


def distinct_markers(panels: Sequence[Figure]) -> list[Figure]:
    """Copies in which each name has one marker of its own, and is once in each panel's legend."""
    names: dict[str, int] = {}
    marked = []
    for figure in panels:
        data, listed = [], set()
        for trace in figure["data"]:
            if trace.get("mode") == "markers":
                name = trace["name"]
                symbol = MARKERS[names.setdefault(name, len(names)) % len(MARKERS)]
                marker = trace["marker"] | {"symbol": symbol}
                if "line" in marker:  # on a map, which must not show through
                    face, rim = ("white", "black") if "-open" in symbol else ("black", "white")
                    marker |= {"color": face, "line": {"color": rim, "width": 1}}
                    marker["symbol"] = symbol.removesuffix("-open")
                trace = trace | {"marker": marker, "legendgroup": name}
                trace["showlegend"] = name not in listed
                listed.add(name)
            data.append(trace)
        marked.append(figure | {"data": data})
    return marked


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


def combine(panels: Sequence[Figure], stacked: bool) -> Figure:
    """Panels side by side or one above the other, with one legend."""
    count, panels = len(panels), distinct_markers(panels)
    layout = panels[0]["layout"] | {"shapes": [], "annotations": [], "title": {"text": ""}}
    layout["height"] = 100 + 320 * count if stacked else 440
    gap = 0.33 / count if stacked else 0.16 / count
    size = (1 - gap * (count - 1)) / count
    data: list[Trace] = []
    named = set()

    def listed(item: dict[str, Any]) -> dict[str, Any]:
        """Each name is in the legend once, and stands there for all that have it."""
        if "name" not in item or "text" in item:
            return item
        first = item.get("showlegend", True) and item["name"] not in named
        named.add(item["name"])
        return {"legendgroup": item.get("meta") or item["name"]} | item | {"showlegend": first}

    for number, part in enumerate(panels):
        tag = str(number + 1) if number else ""
        start = (count - 1 - number if stacked else number) * (size + gap)
        domain = [round(start, 6), round(start + size, 6)]
        source = part["layout"]
        layout[f"xaxis{tag}"] = source["xaxis"] | {"anchor": f"y{tag}"}
        layout[f"yaxis{tag}"] = source["yaxis"] | {"anchor": f"x{tag}"}
        layout[f"{'y' if stacked else 'x'}axis{tag}"]["domain"] = domain
        data += [listed(trace) | {"xaxis": f"x{tag}", "yaxis": f"y{tag}"} for trace in part["data"]]
        references = {"xref": f"x{tag}", "yref": f"y{tag} domain"}
        for kind in ("shapes", "annotations"):
            layout[kind] += [listed(item) | references for item in source[kind]]
        heading = (
            note("", 0, 1, xanchor="left", yanchor="bottom", yshift=14, font={"size": 13})
            | references
        )
        layout["annotations"].append(
            heading | {"text": source["title"]["text"], "xref": f"x{tag} domain"}
        )
    return {"data": data, "layout": layout}
