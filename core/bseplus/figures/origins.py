"""Where a peak comes from: the bands, the density of states, and its weight over the zone."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bseplus.figures import style
from bseplus.figures.style import Figure, Trace
from bseplus.spectra.peaks import Window

if TYPE_CHECKING:
    from bseplus.analysis import BandStructure, DensityOfStates, ZoneWeights

HOLE, ELECTRON, LIT, WEIGHT = "#0072b2", "#d55e00", "#f0b429", "#542788"
BAND_ENERGY = "Energy (eV)"
_FAINT = 0.02  # of the strongest weight: not drawn
_AROUND = 2.5  # eV of bands that are shown beyond the gap, and beyond what is lit
_MOST_ORBITALS, _MOST_LINES = 6, 12


def band_range(bands: "BandStructure") -> Window:
    """The energies about the gap, and about any transitions that are lit."""
    lit = [one for one in bands.transitions if one.weight >= 5 * _FAINT]
    low = min([0.0, *(one.hole for one in lit)]) - _AROUND
    high = max([float(np.min(bands.conduction)), *(one.electron for one in lit)]) + _AROUND
    return round(low, 2), round(high, 2)


def bands_figure(bands: "BandStructure", *, energy_range: Window | None = None) -> Figure:
    """The bands with the gap that is in use. Dots mark the transitions of a peak, by weight."""
    low, high = energy_range or band_range(bands)
    look = {"showlegend": False, "hovertemplate": "%{y:.2f} eV<extra></extra>"}
    traces = [
        style.line(bands.distance, band, "Bands", style.GREY, "solid", 1.2) | look
        for band in (*bands.valence, *bands.conduction)
        if min(band) < high and max(band) > low
    ]
    if lit := [one for one in bands.transitions if one.weight >= _FAINT]:
        for one in sorted(lit, key=lambda one: -one.weight)[:_MOST_LINES]:
            ends = [one.distance] * 2, [one.hole, one.electron]
            traces.append(
                style.line(*ends, "Transition", LIT, "solid", 0.5 + 3 * one.weight) | look
            )
        x, weight = [one.distance for one in lit], [one.weight for one in lit]
        traces.append(_weighted(x, [one.hole for one in lit], weight, "Hole", HOLE, 13))
        traces.append(_weighted(x, [one.electron for one in lit], weight, "Electron", ELECTRON, 13))
    title = f"Bands, direct gap {bands.direct_gap:.2f} eV"
    path = bands.distance[0], bands.distance[-1]
    figure = style.panel(traces, title, path, BAND_ENERGY, (low, high), "Wave vector k")
    layout = figure["layout"]
    layout["xaxis"]["tickvals"] = [tick.distance for tick in bands.ticks]
    layout["xaxis"]["ticktext"] = [style.escape(tick.name) for tick in bands.ticks]
    layout["shapes"] += [style.upright(tick.distance, "#bbbbbb") for tick in bands.ticks[1:-1]]
    return figure


def dos_figure(dos: "DensityOfStates", *, energy_range: Window | None = None) -> Figure:
    """With energy upwards, to stand beside the bands. The largest orbitals in range are drawn."""
    energy_e = np.array(dos.energy)
    low, high = energy_range or (dos.energy[0], dos.energy[-1])
    inside_e = np.flatnonzero((energy_e >= low) & (energy_e <= high))
    total_e, energy_e = np.array(dos.total)[inside_e], energy_e[inside_e]
    parts = {name: np.array(values)[inside_e] for name, values in dos.orbitals.items()}
    names = sorted(parts, key=lambda name: -parts[name].sum())[:_MOST_ORBITALS]
    traces = [style.line(total_e, energy_e, "Total", "#bbbbbb", "solid")]
    for number, name in enumerate(names):
        if parts[name].max(initial=0) > 0.05 * total_e.max(initial=0):
            traces.append(style.series_line(parts[name], energy_e, name, number))
    traces = [trace | {"hovertemplate": "%{y:.2f} eV: %{x:.3g}"} for trace in traces]
    span = 0, 1.05 * float(total_e.max(initial=0)) or 1
    title = "Density of states"
    return style.panel(traces, title, span, BAND_ENERGY, (low, high), "States per eV and cell")


def zone_figure(zone: "ZoneWeights") -> Figure:
    """The Brillouin zone from above, with a dot for each k whose area is its weight."""
    edge_x, edge_y = np.transpose(zone.outline)
    reach = 1.3 * float(np.abs(zone.outline).max())
    x_k, y_k, weight_k = (np.array(values) for values in (zone.x, zone.y, zone.weight))
    lit_k = weight_k >= _FAINT / 4
    largest = float(np.clip(150 * zone.spacing / reach, 4, 16))
    traces = [
        style.line(edge_x, edge_y, "Zone", style.GREY, "solid", 1.2) | {"showlegend": False},
        _weighted(x_k[lit_k], y_k[lit_k], weight_k[lit_k], "Weight", WEIGHT, largest),
    ]
    special = [point.x for point in zone.points], [point.y for point in zone.points]
    dots = _weighted(*special, [1] * len(zone.points), "Special points", "#222222", 3)
    traces.append(dots | {"showlegend": False})
    traces = [trace | {"hoverinfo": "skip", "hovertemplate": None} for trace in traces]
    title = "Brillouin zone" + ", from above" * zone.projected
    span = -reach, reach
    figure = style.panel(traces, title, span, "k along y (Å⁻¹)", span, "k along x (Å⁻¹)")
    layout = figure["layout"]
    layout["xaxis"]["constrain"] = "domain"
    layout["yaxis"] |= {"scaleanchor": "x", "constrain": "domain"}
    for point in zone.points:
        at = np.array([point.x, point.y])
        away = at / size if (size := np.linalg.norm(at)) > 1e-6 else np.array([-0.7, -0.7])
        x, y = (at + 0.12 * reach * away).tolist()
        font = {"size": 13, "color": "#222222"}
        layout["annotations"].append(
            style.note(
                point.name, x, (1 + y / reach) / 2, xanchor="center", yanchor="middle", font=font
            )
        )
    return figure


def _weighted(
    x: ArrayLike, y: ArrayLike, weight: ArrayLike, name: str, colour: str, largest: float
) -> Trace:
    size = np.round(largest * np.sqrt(weight), 1).tolist()
    marker = {
        "color": colour,
        "size": size,
        "symbol": "circle",
        "opacity": 0.75,
        "line": {"width": 0},
    }
    return style.dots(x, y, name) | {"marker": marker, "hovertemplate": "%{y:.2f} eV"}
