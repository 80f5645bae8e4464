"""A measured loss spectrum against the computed ones."""

from typing import Literal, get_args

import numpy as np
from scipy.signal import fftconvolve

from bseplus.analysis.measured import Measured as Measured
from bseplus.errors import InputError
from bseplus.jobs.notices import Notice, Noticed
from bseplus.response.methods import PAPER_METHODS, Method
from bseplus.spectra.export import NAMES, loss_of
from bseplus.spectra.peaks import Array, Window, first_peak, sorted_points
from bseplus.spectra.results import Spectrum

Scaling = Literal["peaks", "least_squares", "absolute"]
FIRST_PEAKS = (-0.3, 0.6)  # eV around the first BSE peak: the A and B excitons of any TMD
WORST_RESOLUTION = 10.0  # eV

_NO_FIRST_PEAKS = Notice(
    code="no_first_peaks",
    field="scaling",
    message="The measurement does not show the first BSE peaks, so it is scaled by least squares "
    "instead.",
)


class Comparison(Noticed):
    """``intensity`` is ``scale * (measured - background)``, in the unit of the computed loss."""

    label: str
    q: float | None
    scaling: Scaling  # the one that was used
    scaled_to: Method | None = None  # the curve that the points follow, unless they are absolute
    window: Window  # over which the residuals are taken
    resolution: float
    scale: float
    background: float
    # The root mean square of measured − computed, over that of the measurement.
    residuals: dict[Method, float]
    energy: list[float]
    intensity: list[float]
    warnings: list[str] = []


def compare(
    spectrum: Spectrum,
    measured: Measured,
    *,
    scaling: Scaling = "peaks",
    window: Window | None = None,
    background: bool = False,
    resolution: float = 0.0,
    scale_to: Method = "bse_plus",
) -> Comparison:
    """Put a measurement on the scale of a spectrum, and say how far each method is from it.

    ``peaks`` is the paper's scaling: one factor that matches the height of the first BSE peaks.
    With ``least_squares`` each method's residual is that of its own best factor, and the points are
    scaled to ``scale_to``. ``absolute`` scales nothing, for a loss in the computed unit.
    ``resolution`` is the instrument's Gaussian full width at half maximum, in eV.
    """
    if scaling not in get_args(Scaling):
        raise InputError("The scaling is peaks, least_squares or absolute.", "scaling")
    if scaling == "absolute" and background:
        raise InputError("An absolute loss has no background to subtract.", "background")
    loss_of(spectrum, scale_to)
    energy_m, intensity_m = sorted_points(measured.energy, measured.intensity)
    energy_w = np.array(spectrum.curves.energy)
    loss = {method: blurred_loss(spectrum, method, resolution) for method in spectrum.methods}
    peak = first_peak(energy_w, spectrum.curves.loss["bse"])
    onset = min(peak.energy, spectrum.direct_gap) if peak else spectrum.direct_gap
    window = _overlap(energy_m, energy_w[-1], onset, window)
    inside_m = (energy_m >= window[0]) & (energy_m <= window[1])
    data_i = intensity_m[inside_m]
    if not np.ptp(data_i):
        raise InputError("The measured intensity is constant over the window.", "window")
    models = {method: np.interp(energy_m[inside_m], energy_w, loss[method]) for method in loss}
    notices = _notices(spectrum, measured, window)

    fit = (1.0, 0.0) if scaling == "absolute" else None
    if scaling == "peaks":
        if peak:
            fit = _match_peaks(
                energy_m, intensity_m, energy_w, loss["bse"], peak.energy, background
            )
        if fit is None:
            scaling = "least_squares"
            notices.append(_NO_FIRST_PEAKS)
    fits = {method: fit or _fit(data_i, models[method], background) for method in loss}
    residuals = {
        method: float(np.linalg.norm(data_i - a * models[method] - b) / np.linalg.norm(data_i))
        for method, (a, b) in fits.items()
    }
    if fits[scale_to][0] <= 0:
        name = NAMES[scale_to]
        message = f"{name} does not fit this window, so the points follow the method that does."
        notices.append(Notice(code="scaled_to_another_method", field="window", message=message))
        # The paper's methods go first, so that a fourth curve does not change a scale.
        scale_to = min(fits, key=lambda m: (fits[m][0] <= 0, m not in PAPER_METHODS, residuals[m]))
    gain, offset = fits[scale_to]
    if gain <= 0:
        raise InputError(
            "No positive scale brings the measurement onto the spectrum in this window. "
            "Choose another window" + ("." if background else ", or allow a constant background."),
            "window",
        )
    return Comparison(
        label=measured.label,
        q=measured.q,
        scaling=scaling,
        scaled_to=None if scaling == "absolute" else "bse" if scaling == "peaks" else scale_to,
        window=window,
        resolution=resolution,
        scale=1 / gain,
        background=offset,
        residuals=residuals,
        energy=energy_m.tolist(),
        intensity=((intensity_m - offset) / gain).tolist(),
        notices=tuple(notices),
    )


def blurred_loss(spectrum: Spectrum, method: Method, resolution: float) -> Array:
    """The loss as an instrument with this Gaussian full width, in eV, would record it."""
    return blurred(spectrum.curves.energy, loss_of(spectrum, method), resolution)


def blurred(energy_w: list[float], values: list[float], resolution: float) -> Array:
    if not 0 <= resolution <= WORST_RESOLUTION:
        raise InputError(
            f"The resolution must lie between 0 and {WORST_RESOLUTION:g} eV.", "resolution"
        )
    loss_w = np.array(values)
    sigma = resolution / np.sqrt(8 * np.log(2)) / (energy_w[1] - energy_w[0])
    if sigma < 0.1:
        return loss_w
    reach = int(5 * sigma) + 1
    weight_n = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return fftconvolve(np.pad(loss_w, reach, mode="edge"), weight_n / weight_n.sum(), mode="valid")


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


def _match_peaks(
    energy_m: Array, intensity_m: Array, energy_w: Array, bse_w: Array, first: float, lift: bool
) -> tuple[float, float] | None:
    """Gain and offset that give both curves the same maximum over the first BSE peaks."""
    low = max(first + FIRST_PEAKS[0], first / 2, energy_m[0])
    high = min(first + FIRST_PEAKS[1], energy_m[-1])
    near_m = intensity_m[(energy_m >= low) & (energy_m <= high)]
    near_w = bse_w[(energy_w >= low) & (energy_w <= high)]
    if not (low < first < high and len(near_m) and len(near_w)):
        return None
    # A constant background is read where the material is still transparent.
    before_m = intensity_m[(energy_m >= first / 2) & (energy_m <= high)]
    offset = float(before_m.min()) if lift else 0.0
    gain = float((near_m.max() - offset) / near_w.max())
    return (gain, offset) if gain > 0 else None


def _fit(data_i: Array, model_i: Array, lift: bool) -> tuple[float, float]:
    """The best gain, which may not be negative, and the best offset if ``lift``."""
    data_mean, model_mean = (data_i.mean(), model_i.mean()) if lift else (0.0, 0.0)
    shape_i = model_i - model_mean
    gain = max(0.0, shape_i @ (data_i - data_mean) / (shape_i @ shape_i)) if shape_i.any() else 0.0
    return float(gain), float(data_mean - gain * model_mean)


def _notices(spectrum: Spectrum, measured: Measured, window: Window) -> list[Notice]:
    notices = []
    computed = spectrum.q.magnitude
    if measured.q is not None and abs(measured.q - computed) > max(0.002, 0.02 * computed):
        message = (
            f"The measurement is at q = {measured.q:.3f} Å⁻¹ and the calculation at "
            f"{computed:.3f} Å⁻¹. Peak heights and plasmon energies change with q."
        )
        notices.append(Notice(code="different_q", field="q_points", message=message))
    if window[1] > spectrum.valid_up_to:
        message = (
            f"The comparison runs to {window[1]:.1f} eV, but the calculation has bands for "
            f"{spectrum.valid_up_to:.1f} eV only."
        )
        notices.append(Notice(code="window_past_bands", field="window", message=message))
    return notices
