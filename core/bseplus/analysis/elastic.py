"""The elastic part of a spectrum, and Fourier-log deconvolution.

Energies are sorted, distinct and centred on the zero-loss peak, whose full width is ``width``.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from bseplus.arrays import Array
from bseplus.errors import InputError

CORE = 1.5  # widths from the centre within which every count is elastic
_MOST_FITTED = 400  # points


def smoothed(energy_m: Array, value_m: Array, width: float) -> Array:
    span = round(width / np.median(np.diff(energy_m)))
    return uniform_filter1d(value_m, int(np.clip(span, 1, len(value_m))) | 1, mode="nearest")


def valley(energy_m: Array, intensity_m: Array, width: float) -> float:
    """The first minimum after the peak. It is over when the signal has risen beyond its noise."""
    beyond_m = energy_m > width / 2
    if beyond_m.sum() < 5:
        raise InputError("The spectrum ends on its zero-loss peak.", "steps")
    x, y = energy_m[beyond_m], smoothed(energy_m, intensity_m, width)[beyond_m]
    floor = np.minimum.accumulate(y)
    risen = np.flatnonzero(y > floor + 0.15 * abs(floor) + 3 * _noise(intensity_m[beyond_m]))
    return float(x[y[: risen[0] if len(risen) else None].argmin()])


def foot(energy_m: Array, intensity_m: Array, width: float) -> float:
    """Up to here a spectrum is taken to be all tail: well short of the first minimum."""
    return max(min(0.6 * valley(energy_m, intensity_m, width), max(4 * width, 1.0)), CORE * width)


def _noise(value_m: Array) -> float:
    return float(np.median(abs(np.diff(value_m, 2)))) / 1.65


def fitted(energy_m: Array, intensity_m: Array, width: float, end: float) -> Array:
    """The points themselves up to ``end``, then a shape that was fitted to their fall.

    The shape is a Gaussian core plus (1 + E²/m w²)^−m, which runs from a Lorentzian, m = 1, through
    every steeper power law. Only the loss side is fitted, since a field emitter's peak is lopsided.
    """
    inside_i = np.flatnonzero((energy_m >= 0) & (energy_m <= end))
    if len(inside_i) < 3:
        return np.where(energy_m <= end, intensity_m, 0)  # the peak has no tail to speak of
    inside_i = inside_i[:: 1 + len(inside_i) // _MOST_FITTED]
    top = intensity_m[inside_i].max()
    x_m, y_m = energy_m / width, intensity_m / top
    floor = max(3 * _noise(y_m[inside_i[0] :]), 1e-7)

    def shape(p: Array, x: Array) -> Array:
        core, tail, sigma, reach, power = np.exp(p)
        wing = np.exp(-power * np.log1p((x / reach) ** 2 / power))
        return core * np.exp(-0.5 * (x / sigma) ** 2) + tail * wing

    def misfit(p: Array) -> Array:
        return np.arcsinh(shape(p, x_m[inside_i]) / floor) - np.arcsinh(y_m[inside_i] / floor)

    bounds = np.log([[1e-6, 1e-9, 0.1, 0.02, 1], [1e3, 1e6, 2, 5, 200]])
    starts = np.log([[0.9, 0.1, 0.42, 0.5, 1.05], [0.1, 0.9, 0.42, 0.55, 2]])
    fits = [least_squares(misfit, start, bounds=bounds, max_nfev=80) for start in starts]
    tail_m = top * shape(min(fits, key=lambda fit: fit.cost).x, x_m)
    return np.where(energy_m <= end, intensity_m, tail_m)


def mirrored(energy_m: Array, intensity_m: Array, width: float) -> Array:
    """The gain side, reflected."""
    if energy_m[0] > -2 * CORE * width:
        raise InputError(
            f"The spectrum starts {max(-energy_m[0], 0):.3g} eV before its zero-loss peak, and "
            f"mirroring needs {2 * CORE * width:.3g} eV. Use a fitted shape or a vacuum spectrum.",
            "steps",
        )
    return _with_tail(energy_m, intensity_m, width, -energy_m[::-1], intensity_m[::-1])


def from_vacuum(
    energy_m: Array, intensity_m: Array, width: float, energy_v: Array, vacuum_v: Array
) -> Array:
    """A vacuum spectrum, scaled to the same counts within the core."""
    core_m = abs(energy_m) <= CORE * width
    factor = intensity_m[core_m].sum() / np.interp(energy_m[core_m], energy_v, vacuum_v, 0).sum()
    return _with_tail(energy_m, intensity_m, width, energy_v, factor * vacuum_v)


def _with_tail(
    energy_m: Array, intensity_m: Array, width: float, energy_t: Array, tail_t: Array
) -> Array:
    """The points within the core, and this tail outside. Past its end, it goes on as a power."""
    tail_m, end = np.interp(energy_m, energy_t, tail_t), energy_t[-1]
    spans = [(energy_t >= low * end) & (energy_t <= (low + 0.2) * end) for low in (0.6, 0.8)]
    past_m = energy_m > end
    tail_m[past_m] = 0
    if all(span.any() and tail_t[span].mean() > 0 for span in spans):
        (near, before), (far, last) = ((energy_t[s].mean(), tail_t[s].mean()) for s in spans)
        power = max(2, np.log(before / last) / np.log(far / near))
        tail_m[past_m] = last * (far / energy_m[past_m]) ** power
    return np.where(energy_m <= CORE * width, intensity_m, tail_m)


def tail_end(
    energy_m: Array, intensity_m: Array, elastic_m: Array, width: float, start: float
) -> float:
    """Where, past ``start``, the losses first outweigh the tail and reach 1% of their height.
    If they never outweigh it, where their share is half its greatest."""
    loss_m, tail_m = (smoothed(energy_m, v, width) for v in (intensity_m - elastic_m, elastic_m))
    loss_m[energy_m < start] = 0
    ratio_m = loss_m / np.maximum(tail_m, max(0.01 * loss_m.max(), 1e-300))
    return max(start, float(energy_m[np.argmax(ratio_m >= min(1, ratio_m.max() / 2))]))


def fourier_log(intensity_m: Array, elastic_m: Array) -> Array:
    """Single scattering, still blurred by the zero-loss peak, on evenly spaced energies.

    Poisson's law makes the transforms obey j = z exp(s), so z s = z ln(j/z). Egerton, Electron
    Energy-Loss Spectroscopy in the Electron Microscope, section 4.1.
    """
    count = len(intensity_m)
    # The transform is periodic, so the spectrum is faded out past its end and padded.
    fade_m = np.cos(np.linspace(0, np.pi / 2, count)) ** 2
    j_k, z_k = (
        rfft(np.r_[v, v[-max(1, count // 200) :].mean() * fade_m], next_fast_len(8 * count))
        for v in (intensity_m, elastic_m)
    )
    usable_k = (j_k != 0) & (z_k != 0)
    ratio_k = np.divide(j_k, z_k, out=np.ones_like(j_k), where=usable_k)
    return irfft(z_k * np.log(ratio_k), next_fast_len(8 * count))[:count]
