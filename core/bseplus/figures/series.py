"""Figures of several spectra: a series over q, and a series over bands or k grids."""

from collections.abc import Sequence

import numpy as np

from bseplus.analysis.measured import Measured
from bseplus.analysis.peaks import features
from bseplus.analysis.scans import Scan
from bseplus.analysis.selection import Placed, best_shared, having, placed
from bseplus.errors import InputError
from bseplus.figures import captions, style
from bseplus.figures.multipanel import combine, distinct_markers
from bseplus.figures.panels import exciton_range
from bseplus.figures.style import Figure
from bseplus.jobs.methods import LABELS, PAPER_METHODS, TABLE, Method, in_order
from bseplus.spectra.export import curve_of
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.peaks import Array, Window
from bseplus.spectra.results import Spectrum

RISE = 0.6  # from one row of a waterfall to the next
MAP_ENERGIES = 600  # more rows than a screen can show


def waterfall_figure(
    spectra: Sequence[Spectrum],
    method: Method = "bse_plus",
    *,
    energy_range: Window | None = None,
    measurements: Sequence[Measured] = (),
    recorded: bool | None = None,
) -> Figure:
    """One curve per q, scaled to its maximum and raised above the one before.

    A measurement lies on the curve at its q, with that curve's maximum over the energies that it
    covers. At another q or in another direction, it has a row of its own.
    """
    energy_range = style.shown_range(spectra, energy_range)
    spectra, left_out = having(spectra, method, recorded)
    found = [placed(spectra, measured) for measured in measurements]
    rows: list[tuple[str, float, Spectrum | Placed]] = [
        *((spectrum.q.label, spectrum.q.magnitude, spectrum) for spectrum in spectra),
        *((one.direction, one.q, one) for one in found if one.spectrum is None),
    ]
    rows.sort(key=lambda row: row[:2])
    lines, points = [], []
    for number, (_, _, row) in enumerate(rows):
        if isinstance(row, Placed):
            points.append(_raised(row, energy_range, 1.0, number))
            continue
        energy_w, loss_w = np.array(row.curves.energy), np.array(curve_of(row, method, recorded))
        loss_w /= _top(energy_w, loss_w, energy_range)
        colour = TABLE[method].colour
        line = style.line(energy_w, loss_w + RISE * number, captions.q_text(row), colour, "solid")
        lines.append(line | {"showlegend": False})
        for one in (one for one in found if one.spectrum is row and len(one.energy)):
            shared = max(energy_range[0], one.energy[0]), min(energy_range[1], one.energy[-1])
            points.append(_raised(one, shared, _top(energy_w, loss_w, shared), number))
    title = (
        f"{captions.series_title(spectra, method, recorded)}{left_out}, each scaled to its maximum"
    )
    traces = [trace | {"hovertemplate": "%{x:.2f} eV"} for trace in lines + points]
    figure = style.panel(traces, title, energy_range, "q (Å⁻¹)", (0, RISE * len(rows) + 0.5))
    layout = figure["layout"]
    layout["yaxis"]["tickvals"] = [RISE * number for number in range(len(rows))]
    layout["yaxis"]["ticktext"] = [f"{q:.3g} {style.escape(label)}" for label, q, _ in rows]
    layout |= {"showlegend": bool(points), "height": max(420, 140 + 32 * len(rows))}
    return distinct_markers([figure])[0]


def _top(energy: Array, values: Array, window: Window) -> float:
    return float(values[(energy >= window[0]) & (energy <= window[1])].max(initial=0)) or 1.0


def _raised(one: Placed, window: Window, height: float, row: int) -> style.Trace:
    scale = height / _top(one.energy, one.intensity, window)
    return style.dots(one.energy, scale * one.intensity + RISE * row, one.label, size=4)


def map_figure(
    spectra: Sequence[Spectrum],
    method: Method = "bse_plus",
    *,
    energy_range: Window | None = None,
    normalise: bool = True,
    measurements: Sequence[Measured] = (),
    recorded: bool | None = None,
) -> Figure:
    """The loss over energy and q. A second direction is drawn to the left of q = 0.

    The peaks of the measurements in these directions are marked on it.
    """
    energy_range = style.shown_range(spectra, energy_range)
    spectra, left_out = having(spectra, method, recorded)
    directions = list(dict.fromkeys(s.q.label for s in spectra if s.q.magnitude))
    if len(directions) > 2:
        raise InputError(f"A map shows two directions of q at most, not {len(directions)}.")
    columns = {s.q.magnitude * (-1 if s.q.label in directions[1:] else 1): s for s in spectra}
    if len(columns) < 2:
        raise InputError("A map needs spectra at two or more values of q.")
    q_q = sorted(columns)
    energy_w = np.linspace(*energy_range, MAP_ENERGIES)
    curves = [(columns[q].curves.energy, curve_of(columns[q], method, recorded)) for q in q_q]
    loss_qw = np.array([np.interp(energy_w, *curve, right=0) for curve in curves])
    if normalise:
        loss_qw /= np.maximum(loss_qw.max(axis=1, keepdims=True), 1e-300)
    unit = captions.loss_title(spectra[0], shown_curves(spectra[0], recorded)[1])
    unit = "Loss / its maximum at each q" if normalise else unit
    heatmap = {
        "type": "heatmap",
        "name": LABELS[method],
        "x": q_q,
        "y": style.numbers(energy_w),
        "z": style.numbers(loss_qw.T),
        "zmin": 0,
        "colorscale": "Viridis",
        "colorbar": {
            "title": {"text": unit, "side": "right"},
            "thickness": 12,
            "exponentformat": "power",
        },
        "hovertemplate": "%{x:.3g} Å⁻¹, %{y:.2f} eV: %{z:.3g}<extra></extra>",
    }
    axis = f"q along {directions[0]} (Å⁻¹)"
    if directions[1:]:
        axis = f"← {directions[1]}   q (Å⁻¹)   {directions[0]} →"
    edges = [1.5 * q_q[0] - 0.5 * q_q[1], 1.5 * q_q[-1] - 0.5 * q_q[-2]]
    marks = []
    for one in (placed(spectra, measured) for measured in measurements):
        peaks = [peak.energy for peak in features(one.energy, one.intensity, energy_range)]
        if one.direction in directions or not one.q:
            q = -one.q if one.direction in directions[1:] else one.q
            mark = style.dots([q] * len(peaks), peaks, one.label, size=8)
            mark["marker"]["line"] = {"color": "white", "width": 1}
            marks.append(mark | {"hovertemplate": "%{x:.3g} Å⁻¹: %{y:.2f} eV"})
            edges += [q + side * 0.03 * (q_q[-1] - q_q[0]) for side in (-1, 1)]
    title = captions.series_title(spectra, method, recorded) + left_out
    title += ", and measured peaks" * bool(marks)
    span, axis = (min(edges), max(edges)), style.escape(axis)
    figure = style.panel([heatmap, *marks], title, span, style.ENERGY_TITLE, energy_range, axis)
    figure["layout"]["showlegend"] = bool(marks)
    return distinct_markers([figure])[0]


def convergence_panels(spectra: Sequence[Spectrum]) -> list[Figure]:
    """BSE and BSE+ over the full range, then the BSE+ excitons; then each method beyond the
    paper's that any member has, over both ranges. The last member is drawn solid."""
    full = style.shown_range(spectra, None)
    ranges = [exciton_range(spectrum) for spectrum in spectra]
    excitons = (min(low for low, _ in ranges), max(high for _, high in ranges))
    last = spectra[-1]
    views: list[tuple[Method, Window, str]] = [
        ("bse", full, f"{LABELS['bse']}: {captions.formula(last)}, {captions.q_text(last)}")
    ]
    further = {m for spectrum in spectra for m in spectrum.methods} - set(PAPER_METHODS)
    for method in in_order({"bse_plus", *further}):
        name, left_out = LABELS[method], having(spectra, method)[1]
        views += [(method, full, name + left_out), (method, excitons, f"{name} near the gap")]
    panels = []
    for method, energy_range, title in views:
        traces = [
            style.series_line(
                s.curves.energy,
                s.curves.loss[method],
                s.label or captions.describe(s),
                len(spectra) - n,
            )
            for n, s in enumerate(spectra, start=1)
            if method in s.methods
        ]
        if method != "bse":
            rpa_w = last.curves.loss["rpa"]
            traces.append(style.line(last.curves.energy, rpa_w, LABELS["rpa"], "black", "dot"))
        panels.append(style.panel(traces, title, energy_range, captions.loss_title(last)))
    return panels


def settings_panels(spectra: Sequence[Spectrum]) -> list[Figure]:
    """The best curve that all members of a convergence study have, near the gap and over the full
    range. The last, which is the job as it was given, is drawn solid."""
    method, last = best_shared(spectra, False), spectra[-1]
    traces = [
        style.series_line(s.curves.energy, s.curves.loss[method], s.label, number)
        for number, s in enumerate(spectra[:-1], start=1)
    ]
    traces.insert(
        0, style.line(last.curves.energy, last.curves.loss[method], last.label, "black", "solid")
    )
    views = {
        f"{LABELS[method]} near the gap": exciton_range(last),
        f"{captions.sample_text(last)}, {captions.q_text(last)}": style.shown_range(spectra, None),
    }
    y_title = captions.loss_title(last)
    return [style.panel(list(traces), title, shown, y_title) for title, shown in views.items()]


def convergence_figure(spectra: Sequence[Spectrum], *, stacked: bool = True) -> Figure:
    """The members of a bands or k-grid study at one q, from the cheapest to the best."""
    return combine(convergence_panels(spectra), stacked)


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
