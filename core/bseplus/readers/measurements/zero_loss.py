"""The zero-loss peak of a raw spectrum: finding it, centring on it and subtracting its tail."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.readers.measurements.tail_fit import fitted, noise_of
from bseplus.readers.models import Series

CORE = 1.5  # widths from the centre within which every count is elastic
_DRIFT = 10.0  # eV from zero within which the tallest peak may be the elastic one
_NEAR_ZERO = 5.0  # eV


class ZeroLossPeak(NamedTuple):
    centre: float
    width: float  # full width at half maximum

    @property
    def moved(self) -> str:
        return (
            f"The zero-loss peak, {self.width:.3g} eV wide, was moved from {self.centre:.3g} eV "
            "to 0."
        )


def find_zero_loss(energy_m: Array, intensity_m: Array) -> ZeroLossPeak | None:
    """In a thick sample a plasmon may be taller, so the peak is also sought near zero alone."""
    for end in (np.inf, _NEAR_ZERO) if energy_m[:1].min(initial=0) < 0 else (np.inf,):
        if (part_m := energy_m < end).sum() >= 3:
            peak = _tallest(energy_m[part_m], intensity_m[part_m])
            # Noise in the gap has maxima too.
            tall = intensity_m[part_m].max() > intensity_m.max() / 5
            if peak and abs(peak.centre) < end / 5 and tall:
                return peak
    return None


def zero_loss_of(series: Series) -> ZeroLossPeak | None:
    return None if series.n else find_zero_loss(np.array(series.energy), np.array(series.intensity))


def _tallest(energy: Array, intensity: Array) -> ZeroLossPeak | None:
    """The tallest peak, if it is narrow and lies near zero on an axis that reaches zero."""
    top = int(intensity.argmax())
    half = intensity[top] / 2
    low = np.flatnonzero(intensity < half)
    if half <= 0 or abs(energy[top]) > _DRIFT or not (low > top).any():
        return None

    def crossing(outer: int, inner: int) -> float:
        return float(np.interp(half, intensity[[outer, inner]], energy[[outer, inner]]))

    right = crossing(after := low[low > top][0], after - 1)
    if (low < top).any():
        left = crossing(before := low[low < top][-1], before + 1)
    else:  # the spectrum starts on the peak
        left = 2 * energy[top] - right
    peak = ZeroLossPeak((left + right) / 2, right - left)
    # An exciton or a plasmon on an axis that starts at zero is not elastic.
    reaches_zero = energy[0] < 0 or abs(peak.centre) < peak.width / 2
    # A saturated peak may be very wide. It still has counts on the gain side, which no loss has.
    widest = 12 if left < -peak.width / 4 and right > 0 and energy[0] < left else 4
    stands_out = intensity[top] > 3 * np.median(intensity) and 0 < peak.width < widest
    elsewhere = intensity[np.abs(energy - peak.centre) > 3 * peak.width].max(initial=0)
    credible = abs(peak.centre) < max(1, peak.width) or intensity[top] > 3 * elsewhere
    return peak if reaches_zero and stands_out and credible else None


def smoothed(energy_m: Array, value_m: Array, width: float) -> Array:
    span = round(width / np.median(np.diff(np.unique(energy_m))))
    return uniform_filter1d(value_m, int(np.clip(span, 1, len(value_m))) | 1, mode="nearest")


def valley(energy_m: Array, intensity_m: Array, width: float) -> float:
    """The first minimum after a centred peak: the lowest point before the signal rises again by
    more than its noise."""
    beyond_m = energy_m > width / 2
    if beyond_m.sum() < 5:
        raise InputError("The spectrum ends on its zero-loss peak.", "steps")
    x, y = energy_m[beyond_m], smoothed(energy_m, intensity_m, width)[beyond_m]
    floor = np.minimum.accumulate(y)
    risen = np.flatnonzero(y > floor + 0.15 * abs(floor) + 3 * noise_of(intensity_m[beyond_m]))
    return float(x[y[: risen[0] if len(risen) else None].argmin()])


def foot(energy_m: Array, intensity_m: Array, width: float) -> float:
    """Where the fit of a centred peak's tail ends by default: well short of the first minimum."""
    return max(min(0.6 * valley(energy_m, intensity_m, width), max(4 * width, 1.0)), CORE * width)


def correct_zero_loss(
    series: Series, remove: bool = True, window: tuple[float, float] | None = None
) -> tuple[Series, str]:
    """The series centred on its zero-loss peak, and a note on what was done.

    With ``remove``, the peak's tail is fitted and subtracted, as by the step of that name. The fit
    spans ``window`` (eV, after centring), and the points below it are dropped.
    """
    peak = zero_loss_of(series)
    if peak is None:
        raise InputError("this spectrum has no zero-loss peak to centre on or remove.")
    energy, intensity = np.array(series.energy) - peak.centre, np.array(series.intensity)
    if not remove:
        return series.model_copy(update={"energy": energy.tolist()}), peak.moved

    if window:
        _check_window(energy, intensity, *window)
    start, end = window or (0.0, foot(energy, intensity, peak.width))
    keep = energy >= (low := start or 0.7 * end)
    update = {
        "energy": energy[keep].tolist(),
        "intensity": (intensity - fitted(energy, intensity, peak.width, end, start))[keep].tolist(),
        "error": series.error and np.array(series.error)[keep].tolist(),
    }
    return series.model_copy(update=update), (
        f"{peak.moved} A shape fitted to its tail up to {end:.3g} eV was subtracted, and the "
        f"points below {low:.3g} eV were dropped."
    )


def _check_window(energy: Array, intensity: Array, low: float, high: float) -> None:
    inside = (energy >= low) & (energy <= high)
    if low <= 0 or len(np.unique(energy[inside])) < 2:
        raise InputError(
            f"the zero-loss tail cannot be fitted between {low:.3g} and {high:.3g} eV: the window "
            "must lie above 0 and hold two points or more.",
            "tail_window",
        )
    first, second = np.array_split(intensity[inside], 2)
    if second.mean() > first.mean() + noise_of(intensity[inside]):
        raise InputError(
            f"the spectrum does not fall between {low:.3g} and {high:.3g} eV, so that is not "
            "the zero-loss tail. Set tail_window to a range inside the gap.",
            "tail_window",
        )
