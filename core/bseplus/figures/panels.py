"""Figures of single spectra: the paper's panels, optical quantities, and any selection."""

from collections.abc import Collection, Sequence
from typing import TypeVar

import numpy as np

from bseplus.analysis.comparison import (
    FIRST_PEAKS,
    Comparison,
    Measured,
    blurred,
    judged_curves,
)
from bseplus.analysis.optics import OpticalComparison, optical_quantities
from bseplus.analysis.selection import having, paper_only, told_apart
from bseplus.errors import InputError
from bseplus.figures import captions, style
from bseplus.figures.multipanel import combine
from bseplus.figures.style import Figure, Trace
from bseplus.jobs.methods import LABELS, TABLE, Method, most_complete
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.peaks import Array, Window, first_peak, sorted_points
from bseplus.spectra.results import Spectrum

TALLEST_BSE = 1.6  # times the other curves; beyond that the BSE curve leaves the plot
DEPARTS = "BSE+ departs"
Curve = TypeVar("Curve")


def exciton_range(spectrum: Spectrum) -> Window:
    """The energies of the low-energy panel: from below the first exciton to above the gap."""
    curves = spectrum.curves
    peak = first_peak(curves.energy, curves.loss["bse"])
    onset = min(peak.energy, spectrum.direct_gap) if peak else spectrum.direct_gap
    high = min(max(spectrum.direct_gap + 0.7, onset + 1.7), curves.energy[-1])
    return max(0.0, round(min(onset - 0.5, high - 1), 2)), round(high, 2)


def loss_figure(
    spectrum: Spectrum,
    comparison: Comparison | None = None,
    *,
    energy_range: Window | None = None,
    resolution: float | None = None,
    title: str | None = None,
    recorded: bool | None = None,
    methods: Collection[Method] | None = None,
) -> Figure:
    """Every method on one panel, or only ``methods``, such as ``[spectrum.recommended]``.
    ``resolution`` defaults to that of the comparison.

    With a comparison, the curves are those that it judged, and the legend has what was fitted
    to each. Without one they are the recorded
    spectrum if there is one, unless ``recorded`` is False.
    The BSE with all bands gets its error as a band, and a strip marks where BSE+ departs from it.
    """
    energy_range = style.shown_range([spectrum], energy_range)
    if resolution is None:
        resolution = comparison.resolution if comparison else 0.0
    curves, unit = _shown(spectrum, comparison, resolution, recorded)
    curves = _only(curves, methods)
    lines = {m: style.method_line(spectrum.curves.energy, y, m) for m, y in curves.items()}
    if comparison:
        for method, line in lines.items():
            line.update(meta=line["name"], name=line["name"] + _fitted(comparison, method))
    if title is None:
        title = captions.recorded_text(spectrum) if unit else captions.describe(spectrum)
    points, band = [], []
    is_loss = not (unit or (comparison and comparison.curves))
    if spectrum.all_bands and "bse_all" in lines and (is_loss or methods):
        lines["bse_all"]["legendgroup"] = LABELS["bse_all"]
        if is_loss:
            error_w = blurred(spectrum.curves.energy, spectrum.all_bands.loss_error, resolution)
            error_w *= comparison.factors.get("bse_all", 1.0) if comparison else 1.0
        else:
            error_w = relative_error(spectrum) * abs(curves["bse_all"])
        band = style.error_band(lines["bse_all"], error_w)
    others = [line for m, line in lines.items() if m != "bse" or len(lines) == 1]
    _, top = style.limits(others + band * (len(lines) == 1), energy_range)
    bottom = 0.0
    if "bse" in lines and (peak := first_peak(spectrum.curves.energy, spectrum.curves.loss["bse"])):
        low, high = peak.energy + FIRST_PEAKS[0], peak.energy + FIRST_PEAKS[1]
        first = style.values_within(
            lines["bse"], (max(low, energy_range[0]), min(high, energy_range[1]))
        )[1]
        top = max(top, min(1.12 * float(first.max(initial=0)), 3 * top))
    if comparison:
        points = [style.dots(comparison.energy, comparison.intensity, comparison.label)]
        # Points outside the window, such as a zero-loss peak, have no say in the axis.
        window = comparison.window
        bottom, highest = style.limits(
            points, (max(window[0], energy_range[0]), min(window[1], energy_range[1]))
        )
        if window[0] < energy_range[1] and energy_range[0] < window[1]:
            top = max(top, min(highest, 4 * top))

    x_w, bse_w = style.values_within(lines.get("bse", {"x": [], "y": []}), energy_range)
    tallest = float(bse_w.max(initial=0))
    clipped = tallest > TALLEST_BSE * top
    figure = style.panel(
        [*lines.values(), *band, *points],
        title,
        energy_range,
        captions.loss_title(spectrum, unit),
        (max(bottom, -top), top if clipped else max(top, 1.12 * tallest)),
    )
    if clipped:
        energy = float(x_w[bse_w.argmax()])
        side = "left" if energy < np.mean(energy_range) else "right"
        text = f"BSE reaches {float(f'{tallest:.3g}'):g}"
        text = f"↑ {text}" if side == "left" else f"{text} ↑"
        figure["layout"]["annotations"].append(
            style.note(text, energy, 1, xanchor=side, yanchor="bottom", name=LABELS["bse"])
        )
    _mark_edges(figure, spectrum, energy_range, lines)
    if not unit and {"bse_plus", "bse_all"} <= lines.keys():  # they were found at one q
        _mark_departures(figure, spectrum, energy_range)
    return figure


def relative_error(spectrum: Spectrum) -> float:
    """The r.m.s. error of the all-band curve as it is recorded: that of the loss at the aperture's
    centre and that of the sum over the aperture, in quadrature. Neither is known by energy."""
    parts = (spectrum.all_bands, spectrum.recorded)
    return float(np.linalg.norm([part.error or 0.0 for part in parts if part]))


def _only(curves: dict[Method, Curve], methods: Collection[Method] | None) -> dict[Method, Curve]:
    if methods is None:
        return curves
    if not methods or set(methods) - curves.keys():
        raise InputError(f"Choose among this spectrum's methods: {', '.join(curves)}.", "methods")
    return {method: curve for method, curve in curves.items() if method in methods}


def _shown(
    spectrum: Spectrum, comparison: Comparison | None, resolution: float, recorded: bool | None
) -> tuple[dict[Method, Array], str | None]:
    """The curves, and their unit if they are a recorded spectrum."""
    if comparison and (comparison.curves or comparison.against != "loss"):
        return judged_curves(spectrum, comparison), comparison.unit
    if comparison:
        return judged_curves(
            spectrum, comparison.model_copy(update={"resolution": resolution})
        ), None
    curves, unit = shown_curves(spectrum, recorded)
    return {m: blurred(spectrum.curves.energy, y, resolution) for m, y in curves.items()}, unit


def _fitted(comparison: Comparison, method: Method) -> str:
    """What sets this curve's height apart from the others', for the legend."""
    factor, offset = comparison.factors.get(method, 1.0), comparison.offsets.get(method, 0.0)
    words = f" × {factor:.3g}" * (factor != 1)
    words += f" {'+' if offset > 0 else '−'} {abs(offset):.2g}" * (offset != 0)
    if comparison.thickness_fitted and (thickness := (comparison.thickness_nm or {}).get(method)):
        words += f", {thickness:.3g} nm"
    return words


def paper_figure(
    low: Spectrum,
    high: Spectrum | None = None,
    low_comparison: Comparison | None = None,
    high_comparison: Comparison | None = None,
    *,
    stacked: bool = False,
    all_bands: bool = False,
) -> Figure:
    """The exciton panel and the full range in one figure, each with its own q and measurement.

    It has the paper's three curves, and with ``all_bands`` ours too.
    """
    if not all_bands:
        low, high = paper_only(low), paper_only(high or low)
    panels = [
        loss_figure(low, low_comparison, energy_range=exciton_range(low)),
        loss_figure(high or low, high_comparison),
    ]
    return combine(panels, stacked)


def optical_figure(
    spectrum: Spectrum,
    quantity: str,
    table: OpticalComparison | None = None,
    *,
    energy_range: Window | None = None,
    methods: Collection[Method] | None = None,
) -> Figure:
    """One of ``optical_quantities``, with a table of n and k as dots."""
    quantities = optical_quantities(spectrum)
    if quantity not in quantities:
        kind = "a layer" if spectrum.crystal.dimensions == 2 else "bulk"
        raise InputError(f"The quantities of {kind} are {', '.join(quantities)}.", "quantity")
    energy_range = style.shown_range([spectrum], energy_range)
    shown = quantities[quantity]
    curves = _only(shown.values, methods)
    traces = [style.method_line(spectrum.curves.energy, y, m) for m, y in curves.items()]
    if table and quantity in table.values:
        traces.append(style.dots(table.energy, table.values[quantity], table.label))
    title = captions.describe(spectrum)
    figure = style.panel(traces, title, energy_range, shown.title, x_title="Energy (eV)")
    _mark_edges(figure, spectrum, energy_range, curves)
    return figure


def surfaces_figure(spectrum: Spectrum, *, energy_range: Window | None = None) -> Figure | None:
    """What is recorded, beside the volume loss alone: their difference is due to the surfaces,
    the films and retardation. Both are single scattering, by the most complete method. None if
    the two are the same."""
    recorded = spectrum.recorded
    if not (recorded and recorded.volume) or recorded.volume == recorded.single:
        return None
    method = most_complete(m for m in spectrum.methods if m in recorded.volume)
    energy, single = spectrum.curves.energy, recorded.single[method]
    volume, added = recorded.volume[method], np.subtract(single, recorded.volume[method])
    traces = [
        style.method_line(energy, single, method) | {"name": "Recorded"},
        style.line(energy, volume, "Volume alone", style.GREY, "dash"),
        style.line(energy, added, "Difference", style.SERIES_COLOURS[1], "dot"),
    ]
    return style.panel(
        traces,
        f"{LABELS[method]}, single scattering",
        style.shown_range([spectrum], energy_range),
        captions.loss_title(spectrum, recorded.unit),
    )


def overlay_figure(
    spectra: Sequence[Spectrum],
    measurements: Sequence[Measured] = (),
    *,
    method: Method = "bse_plus",
    labels: Sequence[str] | None = None,
    normalise: bool = False,
    energy_range: Window | None = None,
    recorded: bool | None = None,
) -> Figure:
    """Any selection on one plot. Curves whose units differ are each scaled to their maximum.

    A spectrum that has a microscope is drawn as recorded, unless ``recorded`` is False.
    """
    if measurements and not spectra and energy_range is None:
        energy_m = np.concatenate([sorted_points(m.energy, m.intensity)[0] for m in measurements])
        energy_range = (float(energy_m.min()), float(energy_m.max()))
    else:
        energy_range = style.shown_range(spectra, energy_range) if spectra else energy_range
    if energy_range is None:
        raise InputError("Choose at least one spectrum or measurement.")
    left_out = having(spectra, method, recorded)[1]
    traces, units = [], set()
    for number, spectrum in enumerate(spectra):
        curves, unit = shown_curves(spectrum, recorded)
        if method in curves:
            own = captions.recorded_text(spectrum) if unit else captions.describe(spectrum)
            name = labels[number] if labels else own
            traces.append(style.series_line(spectrum.curves.energy, curves[method], name, number))
            units.add(captions.loss_title(spectrum, unit))
    for number, measured in enumerate(told_apart(measurements)):
        points = sorted_points(measured.energy, measured.intensity)
        traces.append(style.dots(*points, measured.label, number))
    title = LABELS[method] + left_out if spectra else ""
    if not (normalise or measurements or len(units) > 1):
        return style.panel(traces, title, energy_range, units.pop())
    traces = [_normalised(trace, energy_range) for trace in traces]
    return style.panel(traces, title, energy_range, "Loss / its maximum", (-0.05, 1.12))


def _normalised(trace: Trace, energy_range: Window) -> Trace:
    """Scaled to a maximum of 1 past the zero-loss peak, which is followed down to its foot."""
    x, y = style.values_within(trace, energy_range)
    if len(x) and abs(x[y.argmax()]) < 0.5:
        after = y[y.argmax() :]
        y = after[after[: max(1, len(after) // 4)].argmin() :]
    return trace | {"y": style.numbers(np.array(trace["y"]) / (abs(y).max(initial=0) or 1))}


def _mark_edges(
    figure: Figure, spectrum: Spectrum, energy_range: Window, drawn: Collection[Method]
) -> None:
    """Vertical lines at the gap, where the bands of the BSE and of the RPA run out, and at the
    edge of each frozen shell, whose losses the curves lack."""
    edges = [
        (spectrum.direct_gap, "gap", style.GREY),
        (spectrum.valid_up_to, "RPA bands end", style.GREY),
    ]
    if "bse" in drawn or "bse_plus" in drawn:
        edges.append((spectrum.window_end, "BSE bands end", style.GREY))
    for shell in spectrum.frozen_shells:
        edges.append((shell.energy, f"{shell.element} {shell.shell} left out", style.AMBER))
    side, before = "right", -np.inf
    for energy, text, colour in sorted(edges):
        if energy_range[0] < energy < energy_range[1]:
            crowded = energy - before < 0.06 * np.ptp(energy_range)
            height = 0.5 if crowded and side == "left" else 0.97
            side, before = "left" if crowded else "right", energy
            figure["layout"]["shapes"].append(style.upright(energy, colour))
            figure["layout"]["annotations"].append(
                style.note(text, energy, height, textangle=-90, xanchor=side, yanchor="top")
                | {"font": {"size": 11, "color": colour}}
            )


def _mark_departures(figure: Figure, spectrum: Spectrum, energy_range: Window) -> None:
    """A strip along the top, over the energies where BSE+ departs from the BSE with all bands."""
    ranges = spectrum.all_bands.departures if spectrum.all_bands else []
    shown = [(max(low, energy_range[0]), min(high, energy_range[1])) for low, high in ranges]
    figure["layout"]["shapes"] += [
        {"type": "rect", "xref": "x", "yref": "y domain", "x0": low, "x1": high}
        | {"y0": 0.982, "y1": 1, "fillcolor": TABLE["bse_plus"].colour, "line": {"width": 0}}
        | {"name": DEPARTS, "legendgroup": DEPARTS, "showlegend": number == 0, "opacity": 0.6}
        for number, (low, high) in enumerate(pair for pair in shown if pair[0] < pair[1])
    ]
