"""A measured loss spectrum against the computed ones."""

from typing import get_args

import numpy as np

from bseplus.analysis.detector import SATURATED
from bseplus.analysis.expected import blurred as blurred
from bseplus.analysis.judging import FIRST_PEAKS as FIRST_PEAKS
from bseplus.analysis.judging import Comparison as Comparison
from bseplus.analysis.judging import Judge
from bseplus.analysis.judging import Scaling as Scaling
from bseplus.analysis.measured import Measured as Measured
from bseplus.analysis.measured import ZeroLoss
from bseplus.analysis.mismatch import mismatches
from bseplus.analysis.tail import without_tail
from bseplus.analysis.thickness import Thickness, find_thickness
from bseplus.errors import InputError
from bseplus.jobs.methods import Method, MethodChoice
from bseplus.jobs.notices import Notice
from bseplus.readers.acquisition import WORST_RESOLUTION as WORST_RESOLUTION
from bseplus.spectra.export import loss_of
from bseplus.spectra.peaks import Array, Window, first_peak, sorted_points
from bseplus.spectra.results import Spectrum

_SHARPER = Notice(
    code="sharper_than_peak",
    field="resolution",
    message="The measurement is sharper than its zero-loss peak allows, as if it had been "
    "sharpened or spliced. The calculation is not blurred.",
)


def compare(
    spectrum: Spectrum,
    measured: Measured,
    *,
    scaling: Scaling | None = None,
    window: Window | None = None,
    background: bool = False,
    resolution: float | None = None,
    scale_to: MethodChoice = "bse_plus",
    fit_thickness: bool | None = None,
    thickness_from: Spectrum | None = None,
) -> Comparison:
    """Put a measurement on the scale of a spectrum, and say how far each method is from it.

    The recorded spectrum is used if there is one, and a zero-loss peak is taken out. Whatever is
    None is chosen to suit the measurement.

    ``peaks`` is the paper's scaling: one factor that matches the height of the first BSE peaks.
    With ``least_squares`` each method's residual is that of its own best factor, and the points are
    scaled to ``scale_to``, which may be "recommended". ``absolute`` fits no factor: the counts are
    divided by those of the zero-loss peak, or else are in the computed unit already.
    ``resolution`` is the instrument's Gaussian full width at half maximum, in eV.

    A sample has one thickness, so it is fitted over all the energies that the measurement shares
    with the spectrum, whatever the ``window``. ``thickness_from`` is another spectrum of the same
    crystal and microscope to fit it with, such as one that reaches higher energies.
    """
    if scaling not in (None, *get_args(Scaling)):
        raise InputError("The scaling is peaks, least_squares or absolute.", "scaling")
    if scaling == "absolute" and background:
        raise InputError("An absolute loss has no background to subtract.", "background")
    loss_of(spectrum, method := spectrum.method(scale_to))
    raw, onset = measured, onset_of(spectrum)
    measured, tail_end, notices = without_tail(measured, onset)
    window = _overlap(spectrum, measured, max(onset, 2 * tail_end), window)
    notices += mismatches(spectrum, measured, window)
    if scaling is None and not (tail_end or spectrum.recorded):
        scaling = "peaks"
    if resolution is None:
        resolution = measured.resolution_ev
    if measured.saturated and (scaling == "absolute" or fit_thickness):
        raise InputError(SATURATED.message, "fit_thickness" if fit_thickness else "scaling")

    def thickness_by(source: Spectrum, clean: Measured, tail_end: float) -> Thickness:
        start = max(onset_of(source), 2 * tail_end)
        if start / 2 >= min(source.curves.energy[-1], np.max(clean.energy)):
            start = 0.0
        whole = _overlap(source, clean, start, None)
        blur = (clean.zero_loss or 0.0) if resolution is None else resolution
        return find_thickness(source, clean, whole, blur, fit_thickness, method)

    if thickness_from and _alike(spectrum, thickness_from):
        clean, other_end, _ = without_tail(raw, onset_of(thickness_from))
        thickness = thickness_by(thickness_from, clean, other_end)
    else:
        thickness = thickness_by(spectrum, measured, tail_end)

    def judged(blur: float | ZeroLoss, *more: Notice) -> Comparison:
        judge = Judge(spectrum, measured, window, blur, [*notices, *more])
        return judge.comparison(scaling, background, method, thickness)

    if resolution is not None or not measured.zero_loss:
        return judged(resolution or 0.0)
    blunt, sharp = judged(measured.zero_loss), judged(0.0, _SHARPER)
    least = min(blunt.residuals.values())
    return sharp if least > max(0.02, 1.5 * min(sharp.residuals.values())) else blunt


def _alike(spectrum: Spectrum, other: Spectrum) -> bool:
    """Whether both are what a microscope records of one bulk material about the beam."""
    return all(
        each.recorded and each.crystal.dimensions == 3 and not each.q.magnitude
        for each in (spectrum, other)
    ) and set(spectrum.crystal.symbols) == set(other.crystal.symbols)


def onset_of(spectrum: Spectrum) -> float:
    """The energy of the first BSE peak, or the gap."""
    peak = first_peak(spectrum.curves.energy, spectrum.curves.loss["bse"])
    return min(peak.energy, spectrum.direct_gap) if peak else spectrum.direct_gap


def judged_curves(spectrum: Spectrum, comparison: Comparison) -> dict[Method, Array]:
    """The curves whose distances from the comparison's points are its residuals."""
    if kept := comparison.curves:
        curves = {m: np.array(kept[m]) for m in spectrum.methods if m in kept}
    elif comparison.against != "loss":
        raise InputError("This comparison was saved without its curves. Compare again.")
    else:
        curves = {m: blurred_loss(spectrum, m, comparison.resolution) for m in spectrum.methods}
    factors, offsets = comparison.factors, comparison.offsets
    return {m: factors.get(m, 1.0) * value_w + offsets.get(m, 0.0) for m, value_w in curves.items()}


def blurred_loss(spectrum: Spectrum, method: Method, resolution: float) -> Array:
    """The loss as an instrument with this Gaussian full width, in eV, would record it."""
    return blurred(spectrum.curves.energy, loss_of(spectrum, method), resolution)


def _overlap(spectrum: Spectrum, measured: Measured, onset: float, window: Window | None) -> Window:
    """The part of the window that both curves cover. The default leaves out the zero-loss peak."""
    if window and not window[0] < window[1]:
        raise InputError("The window must run from a lower to a higher energy.", "window")
    energy_m = sorted_points(measured.energy, measured.intensity)[0]
    energy_max = spectrum.curves.energy[-1]
    low, high = window or (min(onset, energy_max) / 2, energy_max)
    shared_m = energy_m[(energy_m >= max(low, 0)) & (energy_m <= min(high, energy_max))]
    if len(shared_m) < 3:
        covers = f"covers {energy_m[0]:.4g}–{energy_m[-1]:.4g} eV" if len(energy_m) else "is empty"
        raise InputError(
            f"The measurement {covers}, and has fewer than three points within both the computed "
            f"range, 0–{energy_max:g} eV, and the window, {low:.4g}–{high:.4g} eV.",
            "window" if window else None,
        )
    return float(shared_m[0]), float(shared_m[-1])
