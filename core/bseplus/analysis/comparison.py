"""A measured loss spectrum against the computed ones."""

from typing import get_args

import numpy as np

from bseplus.analysis.expected import blurred as blurred
from bseplus.analysis.judging import FIRST_PEAKS as FIRST_PEAKS
from bseplus.analysis.judging import Comparison as Comparison
from bseplus.analysis.judging import Judge
from bseplus.analysis.judging import Scaling as Scaling
from bseplus.analysis.measured import Measured as Measured
from bseplus.analysis.measured import ZeroLoss
from bseplus.analysis.mismatch import mismatches
from bseplus.analysis.tail import without_tail
from bseplus.errors import InputError
from bseplus.jobs.notices import Notice
from bseplus.readers.acquisition import WORST_RESOLUTION as WORST_RESOLUTION
from bseplus.response.methods import Method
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
    scale_to: Method = "bse_plus",
    fit_thickness: bool | None = None,
) -> Comparison:
    """Put a measurement on the scale of a spectrum, and say how far each method is from it.

    The recorded spectrum is used if there is one, and a zero-loss peak is taken out. Whatever is
    None is chosen to suit the measurement.

    ``peaks`` is the paper's scaling: one factor that matches the height of the first BSE peaks.
    With ``least_squares`` each method's residual is that of its own best factor, and the points are
    scaled to ``scale_to``. ``absolute`` fits no factor: the counts are divided by those of the
    zero-loss peak, or else are in the computed unit already.
    ``resolution`` is the instrument's Gaussian full width at half maximum, in eV.
    """
    if scaling not in (None, *get_args(Scaling)):
        raise InputError("The scaling is peaks, least_squares or absolute.", "scaling")
    if scaling == "absolute" and background:
        raise InputError("An absolute loss has no background to subtract.", "background")
    loss_of(spectrum, scale_to)
    onset = onset_of(spectrum)
    measured, tail_end, notices = without_tail(measured, onset)
    energy_m = sorted_points(measured.energy, measured.intensity)[0]
    window = _overlap(energy_m, spectrum.curves.energy[-1], max(onset, 2 * tail_end), window)
    notices += mismatches(spectrum, measured, window)
    if scaling is None and not (tail_end or spectrum.recorded):
        scaling = "peaks"

    def judged(blur: float | ZeroLoss, *more: Notice) -> Comparison:
        judge = Judge(spectrum, measured, window, blur, [*notices, *more])
        return judge.comparison(scaling, background, scale_to, fit_thickness)

    if resolution is None:
        resolution = measured.resolution_ev
    if resolution is not None or not measured.zero_loss:
        return judged(resolution or 0.0)
    blunt, sharp = judged(measured.zero_loss), judged(0.0, _SHARPER)
    least = min(blunt.residuals.values())
    return sharp if least > max(0.02, 1.5 * min(sharp.residuals.values())) else blunt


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


def _overlap(energy_m: Array, energy_max: float, onset: float, window: Window | None) -> Window:
    """The part of the window that both curves cover. The default leaves out the zero-loss peak."""
    if window and not window[0] < window[1]:
        raise InputError("The window must run from a lower to a higher energy.", "window")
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
