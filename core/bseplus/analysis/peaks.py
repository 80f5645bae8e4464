"""The peaks of a measured spectrum, and their computed partners. Energies are in eV."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field
from scipy.ndimage import gaussian_filter1d

from bseplus import cancellation
from bseplus.analysis.comparison import Comparison, judged_curves
from bseplus.errors import InputError
from bseplus.jobs.methods import Method
from bseplus.spectra.instrument import FWHM
from bseplus.spectra.peaks import Array, Window, merge_repeats, summit
from bseplus.spectra.results import Spectrum

if TYPE_CHECKING:  # the readers are slow to import
    from bseplus.readers import Series

EXCITON_ENERGIES = (0.3, 25.0)  # from the foot of the zero-loss peak to beyond any band gap
WIDEST_EXCITON = 1.5  # a peak with a larger full width is a plasmon or a band of transitions
SIGNIFICANT = 6.0  # standard deviations; noise alone reaches about 5 from trough to crest
_FAINTEST = 0.03  # of a curve's range: the least by which a peak stands out
_FAINTEST_PARTNER = 0.002  # a computed exciton may be tiny beside the rest, and still be the one
_CLEAR = 8.0  # standard deviations: a whole spectrum has many more chances of a false peak
_RIPPLE = 0.02  # of its own height: a maximum that stands out by less is none
_QUIET = 0.004  # of that range: the noise to which a measurement is smoothed


class Feature(BaseModel):
    energy: float
    width: float = Field(description="Full width, halfway up from the higher valley beside it")
    prominence: float = Field(description="Its height over that valley, as a share of the range")


class PeakRow(BaseModel):
    measured: Feature
    computed: dict[Method, Feature | None] = Field(description="Null where no peak is near")


def peak_table(spectrum: Spectrum, comparison: Comparison) -> list[PeakRow]:
    """Each measured peak in the comparison's window, with its partner in each judged curve."""
    points, curves = (comparison.energy, comparison.intensity), judged_curves(spectrum, comparison)
    return matched(*points, spectrum.curves.energy, curves, comparison.window)


def matched(
    energy: ArrayLike,
    intensity: ArrayLike,
    axis: ArrayLike,
    curves: Mapping[Method, ArrayLike],
    window: Window,
) -> list[PeakRow]:
    """A width depends on the valleys in view, so the curves are cut to what was measured."""
    if not (found := features(energy, intensity, window)):
        return []
    energy_m = merge_repeats(energy, intensity)[0]
    window = max(window[0], energy_m[0]), min(window[1], energy_m[-1])
    partners: dict[Method, list[Feature | None]] = {}
    for method, values in curves.items():
        peaks = features(axis, values, window, most=30, noisy=False, faintest=_FAINTEST_PARTNER)
        partners[method] = [None if n is None else peaks[n] for n in paired(found, peaks)]
    return [
        PeakRow(measured=peak, computed={method: of[n] for method, of in partners.items()})
        for n, peak in enumerate(found)
    ]


def features(
    energy: ArrayLike,
    values: ArrayLike,
    window: Window,
    *,
    most: int = 8,
    noisy: bool = True,
    faintest: float = _FAINTEST,
) -> list[Feature]:
    """The most prominent maxima within the window that stand clear of any noise, by energy."""
    from scipy import signal  # slow to import

    cancellation.check()
    energy_m, value_m = merge_repeats(energy, values)
    inside_m = (energy_m >= window[0]) & (energy_m <= window[1])
    energy_m, value_m = energy_m[inside_m], value_m[inside_m]
    if len(energy_m) < 7 or not (span := float(np.ptp(value_m))):
        return []
    step = max(float(np.median(np.diff(energy_m))), float(np.ptp(energy_m)) / 20_000)
    energy_w = np.arange(energy_m[0], energy_m[-1] + step / 2, step)
    value_w, sigma = np.interp(energy_w, energy_m, value_m), 0.0
    noise_w = np.interp(energy_w, energy_m, _noise(value_m)) * noisy
    shared = 1.0  # channels that share their noise, as a detector's neighbours do
    if noisy and len(value_m) > 300 and (typical := float(np.median(noise_w))):
        shared = float(np.clip(np.median(_noise(value_m[::3])) / typical, 1, 3))
        noise_w *= shared
    if (excess := float(np.percentile(noise_w, 90)) / (_QUIET * span)) > 1:
        sigma = float(
            np.clip(shared * excess**2 / (2 * np.sqrt(np.pi)), 0.7, max(0.7, len(value_w) / 100))
        )
        value_w = gaussian_filter1d(value_w, sigma, mode="nearest")
        noise_w /= np.sqrt(max(1, 2 * np.sqrt(np.pi) * sigma / shared))
    least_w = np.maximum(_CLEAR * noise_w, np.maximum(faintest * span, _RIPPLE * value_w))
    index_p, found = signal.find_peaks(value_w, prominence=least_w, width=FWHM * sigma)
    peaks = [
        Feature(
            energy=_centre(energy_w, value_w, w, int(width / 5) if sigma else 0),
            width=step * np.sqrt(max(width**2 - (FWHM * sigma) ** 2, 1)),
            prominence=prominence / span,
        )
        for w, width, prominence in zip(index_p, found["widths"], found["prominences"], strict=True)
    ]
    return sorted(sorted(peaks, key=lambda p: -p.prominence)[:most], key=lambda p: p.energy)


def _centre(energy_w: Array, value_w: Array, w: int, reach: int) -> float:
    """Noise moves the highest point of a flat top, so a parabola is fitted to its neighbours."""
    reach = min(reach, w, len(energy_w) - 1 - w)
    if reach > 1:
        near = slice(w - reach, w + reach + 1)
        curvature, slope, _ = np.polyfit(energy_w[near] - energy_w[w], value_w[near], 2)
        if abs(slope) < -2 * curvature * (energy_w[w + reach] - energy_w[w]):
            return float(energy_w[w] - slope / curvature / 2)
    return summit(energy_w, value_w, w)


def paired(peaks: Sequence[Feature], others: Sequence[Feature]) -> list[int | None]:
    """The place of each peak's partner among the others, both by rising energy. Partners keep
    their order, are near each other, and are the more prominent where there is a choice."""

    def merit(peak: Feature, other: Feature) -> float:
        reach = max(0.3 * peak.energy, peak.width / 2, 0.3)
        nearness = 1 - abs(peak.energy - other.energy) / reach
        return nearness * (peak.prominence * other.prominence) ** 0.25

    # The best pairing of the peaks so far with the first n others, and its merit.
    best: list[tuple[float, list[int | None]]] = [(0.0, [])] * (len(others) + 1)
    for peak in peaks:
        before, best = best, [(total, [*chosen, None]) for total, chosen in best]
        for n, other in enumerate(others):
            taken = before[n][0] + merit(peak, other), [*before[n][1], n]
            best[n + 1] = max(best[n + 1], best[n], taken, key=lambda option: option[0])
    return best[-1][1]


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
