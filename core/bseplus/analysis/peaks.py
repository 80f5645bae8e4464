"""The first exciton of a measured spectrum. Energies are in eV."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from bseplus.errors import InputError
from bseplus.spectra.peaks import Array, Window, merge_repeats, summit

if TYPE_CHECKING:  # the readers are slow to import
    from bseplus.readers import Series

EXCITON_ENERGIES = (0.3, 25.0)  # from the foot of the zero-loss peak to beyond any band gap
WIDEST_EXCITON = 1.5  # a peak with a larger full width is a plasmon or a band of transitions
SIGNIFICANT = 6.0  # standard deviations; noise alone reaches about 5 from trough to crest


def absorption(series: "Series") -> list[float]:
    """Where to look for excitons. Light is absorbed at the peaks of ε₂, not at those of −Im 1/ε."""
    if not series.n:
        return series.intensity
    if not (series.k and any(series.k)):
        raise InputError("A table of n alone shows no absorption peak.")
    return [2 * n * k for n, k in zip(series.n, series.k, strict=True)]


def first_exciton(energy: ArrayLike, intensity: ArrayLike, window: Window | None = None) -> float:
    """The energy of the lowest peak of a measurement that stands clear of its noise.

    The background may rise or fall: a peak that is only a shoulder on it counts too.
    """
    energy_w, value_w = merge_repeats(energy, intensity)
    low, high = window or EXCITON_ENERGIES
    inside_w = (energy_w >= low) & (energy_w <= high)
    if inside_w.sum() < 7:
        raise InputError(
            f"The measurement has too few points between {low:g} and {high:g} eV to show an "
            "exciton peak."
        )
    energy_w, value_w = energy_w[inside_w], value_w[inside_w]
    step = max(float(np.median(np.diff(energy_w))), float(np.ptp(energy_w)) / 20_000)
    even_w = np.arange(energy_w[0], energy_w[-1] + step / 2, step)
    value_w = np.interp(even_w, energy_w, value_w)

    # A weak peak clears the noise only once smoothed, and a strong one is placed best unsmoothed.
    best: tuple[float, float] | None = None
    for sigma in (1, 2, 4, 8):
        if sigma > 1 and sigma * step > 0.08:
            break
        found = _lowest_bump(even_w, value_w, sigma)
        if found and (best is None or found[0] < best[0] - 2 * sigma * step):
            best = found
    if best is None:
        raise InputError(
            f"No peak stands clear of the noise between {even_w[0]:.2f} and {even_w[-1]:.2f} eV. "
            "Give the energy of the first exciton as a number."
        )
    if best[1] > WIDEST_EXCITON and window is None:
        raise InputError(
            f"The first peak of the measurement, at {best[0]:.1f} eV, is {best[1]:.1f} eV wide: "
            "too broad for an exciton. Use a measurement that covers the absorption edge, or give "
            "the energy of the first exciton as a number."
        )
    return round(best[0], 4)


def _lowest_bump(energy_w: Array, value_w: Array, sigma: int) -> tuple[float, float] | None:
    """Energy and full width of the first significant bump, on an even axis.

    A bump is a stretch where the smoothed curve is concave. Its size is its height above the chord
    of that stretch, which no straight background changes and no zero-loss tail imitates.
    """
    padded_w = np.pad(value_w, 4 * sigma, mode="reflect", reflect_type="odd")
    smooth_w = gaussian_filter1d(padded_w, sigma)[4 * sigma : -4 * sigma]
    noise_w = _noise(value_w) / np.sqrt(2 * np.sqrt(np.pi) * sigma)
    concave_w = np.pad(np.diff(smooth_w, 2) < 0, 1)
    step = energy_w[1] - energy_w[0]
    for start, end in np.flatnonzero(np.diff(concave_w)).reshape(-1, 2) + (0, 1):
        bump_w = smooth_w[start : end + 1]
        above_w = bump_w - np.linspace(bump_w[0], bump_w[-1], len(bump_w))
        top = start + int(above_w.argmax())
        rise = smooth_w[start : end + 1 + round(1 / step)].max() - bump_w.min()
        if start == 0 or above_w.max() <= max(SIGNIFICANT * noise_w[top], 0.01 * rise):
            continue
        width = energy_w[end] - energy_w[start]
        if 0 < bump_w.argmax() < len(bump_w) - 1:
            return summit(energy_w, smooth_w, start + int(bump_w.argmax())), width
        if end < len(energy_w) - 1:
            return summit(energy_w[start:], above_w, top - start), width
    return None


def _noise(value_w: Array) -> Array:
    """The local standard deviation of the noise, which with counts grows with the signal."""
    rough_w = abs(np.pad(np.diff(value_w, 4), 2, mode="reflect")) / np.sqrt(70)
    around_wn = np.lib.stride_tricks.sliding_window_view(np.pad(rough_w, 30, mode="reflect"), 61)
    return np.maximum(np.median(around_wn, axis=1) / 0.6745, 1e-9 * abs(value_w).max())
