"""The zero-loss peak from the gain side or from a vacuum spectrum; Fourier-log deconvolution.

Energies are sorted, distinct and centred on the zero-loss peak, whose full width is ``width``.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.readers.measurements.zero_loss import CORE, smoothed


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
