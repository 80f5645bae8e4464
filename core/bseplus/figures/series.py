"""Figures of several spectra: a series over q, and a series over bands or k grids."""

from collections.abc import Sequence

import numpy as np

from bseplus.analysis.scans import Scan
from bseplus.analysis.selection import having
from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.panels import exciton_range
from bseplus.figures.style import Figure
from bseplus.response.methods import Method
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum

MAP_ENERGIES = 600  # more rows than a screen can show


def waterfall_figure(
    spectra: Sequence[Spectrum],
    method: Method = "bse_plus",
    *,
    energy_range: Window | None = None,
) -> Figure:
    """One curve per q, scaled to its maximum and raised above the one before."""
    energy_range = style.shown_range(spectra, energy_range)
    spectra, left_out = having(spectra, method)
    spectra = sorted(spectra, key=lambda spectrum: (spectrum.q.label, spectrum.q.magnitude))
    traces, ticks = [], []
    for number, spectrum in enumerate(spectra):
        energy_w, loss_w = np.array(spectrum.curves.energy), np.array(spectrum.curves.loss[method])
        inside_w = (energy_w >= energy_range[0]) & (energy_w <= energy_range[1])
        raised_w = loss_w / (loss_w[inside_w].max(initial=0) or 1) + 0.6 * number
        name = style.q_text(spectrum)
        trace = style.line(energy_w, raised_w, name, style.COLOURS[method], "solid")
        traces.append(trace | {"hovertemplate": "%{x:.2f} eV"})
        ticks.append(f"{spectrum.q.magnitude:.3g} {style.escape(spectrum.q.label)}")
    title = (
        f"{style.formula(spectra[0])}, {style.NAMES[method]}{left_out}, each scaled to its maximum"
    )
    figure = style.panel(traces, title, energy_range, "q (Å⁻¹)", (0, 0.6 * len(spectra) + 0.5))
    layout = figure["layout"]
    layout["yaxis"] |= {"tickvals": [0.6 * n for n in range(len(ticks))], "ticktext": ticks}
    layout |= {"showlegend": False, "height": max(420, 140 + 32 * len(spectra))}
    return figure


def map_figure(
    spectra: Sequence[Spectrum],
    method: Method = "bse_plus",
    *,
    energy_range: Window | None = None,
    normalise: bool = True,
) -> Figure:
    """The loss over energy and q. A second direction is drawn to the left of q = 0."""
    energy_range = style.shown_range(spectra, energy_range)
    spectra, left_out = having(spectra, method)
    directions = list(dict.fromkeys(s.q.label for s in spectra if s.q.magnitude))
    if len(directions) > 2:
        raise InputError(f"A map shows two directions of q at most, not {len(directions)}.")
    columns = {s.q.magnitude * (-1 if s.q.label in directions[1:] else 1): s for s in spectra}
    if len(columns) < 2:
        raise InputError("A map needs spectra at two or more values of q.")
    q_q = sorted(columns)
    energy_w = np.linspace(*energy_range, MAP_ENERGIES)
    curves = [columns[q].curves for q in q_q]
    loss_qw = np.array([np.interp(energy_w, c.energy, c.loss[method], right=0) for c in curves])
    if normalise:
        loss_qw /= np.maximum(loss_qw.max(axis=1, keepdims=True), 1e-300)
    unit = "Loss / its maximum at each q" if normalise else style.loss_title(spectra[0])
    heatmap = {
        "type": "heatmap",
        "name": style.NAMES[method],
        "x": q_q,
        "y": style.numbers(energy_w),
        "z": style.numbers(loss_qw.T),
        "zmin": 0,
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 12},
        "hovertemplate": "%{x:.3g} Å⁻¹, %{y:.2f} eV: %{z:.3g}<extra></extra>",
    }
    axis = f"q along {directions[0]} (Å⁻¹)"
    if directions[1:]:
        axis = f"← {directions[1]}   q (Å⁻¹)   {directions[0]} →"
    edges = (1.5 * q_q[0] - 0.5 * q_q[1], 1.5 * q_q[-1] - 0.5 * q_q[-2])
    title = f"{style.formula(spectra[0])}, {style.NAMES[method]}{left_out}"
    figure = style.panel(
        [heatmap], title, edges, style.ENERGY_TITLE, energy_range, x_title=style.escape(axis)
    )
    figure["layout"]["showlegend"] = False
    return figure


def convergence_panels(spectra: Sequence[Spectrum]) -> list[Figure]:
    """BSE and BSE+ over the full range, then the BSE+ excitons; then, if any member has it, the
    BSE with all bands over both ranges. The last member is drawn solid."""
    full = style.shown_range(spectra, None)
    ranges = [exciton_range(spectrum) for spectrum in spectra]
    excitons = (min(low for low, _ in ranges), max(high for _, high in ranges))
    last = spectra[-1]
    views: list[tuple[Method, Window, str]] = [
        ("bse", full, f"BSE: {style.formula(last)}, {style.q_text(last)}"),
        ("bse_plus", full, "BSE+"),
        ("bse_plus", excitons, "BSE+ near the gap"),
    ]
    if any("bse_all" in spectrum.methods for spectrum in spectra):
        name, left_out = style.NAMES["bse_all"], having(spectra, "bse_all")[1]
        views += [("bse_all", full, name + left_out), ("bse_all", excitons, f"{name} near the gap")]
    panels = []
    for method, energy_range, title in views:
        traces = [
            style.series_line(
                s.curves.energy,
                s.curves.loss[method],
                s.label or style.describe(s),
                len(spectra) - n,
            )
            for n, s in enumerate(spectra, start=1)
            if method in s.methods
        ]
        if method != "bse":
            traces.append(
                style.line(last.curves.energy, last.curves.loss["rpa"], "RPA", "black", "dot")
            )
        panels.append(style.panel(traces, title, energy_range, style.loss_title(last)))
    return panels


def convergence_figure(spectra: Sequence[Spectrum], *, stacked: bool = True) -> Figure:
    """The members of a bands or k-grid study at one q, from the cheapest to the best."""
    return style.combine(convergence_panels(spectra), stacked)


def scan_figure(scan: Scan) -> Figure:
    """The residual against the scanned value, with the best one marked."""
    trace = style.method_line(scan.values, 100 * np.array(scan.residuals), scan.method)
    best = style.dots([scan.best], [100 * scan.best_residual], "Best fit")
    best["marker"]["size"] = 10
    hover = {"hovertemplate": "%{x:.4g}: %{y:.1f}%"}
    margin = 0.04 * (scan.values[-1] - scan.values[0]) or 1
    span = scan.values[0] - margin, scan.values[-1] + margin
    traces = [trace | hover | {"mode": "lines+markers"}, best | hover]
    title = f"Fit to {scan.label}: best at {scan.best:.3g}"
    top = 112 * min(max(scan.residuals), max(1.5, 2 * scan.best_residual)) or 1
    return style.panel(traces, title, span, "Residual (%)", (0, top), scan.title)
