"""What a detector does to a raw spectrum: a change of gain, and a saturated zero-loss peak.

Energies are sorted and in eV, on the file's own axis.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from bseplus.arrays import Array
from bseplus.readers.measurements.zero_loss import CORE, ZeroLossPeak, find_zero_loss

SATURATED = (
    "The zero-loss peak has a flat top, so it saturated the detector and its counts are unknown. "
    "It gives no t/λ, thickness or absolute scale."
)
_SIDES = (4, 8, 20)  # channels on each side of a step, through which a line is drawn
_WIDEST = 3  # channels that may lie on the step itself
_SIGNIFICANT = 9.0  # times the points' scatter, by which a step must stand out
_ONSETS = 12.0  # eV; below this, a sharp step may be the absorption edge or an exciton
_NOISE = 10  # channels on each side, over which the noise is estimated
_MOST = 8


class GainChange(NamedTuple):
    """From the energy ``at`` on, the counts are ``factor`` times too high."""

    at: float
    factor: float
    between: int = 0  # channels just below ``at`` that lie on the step itself
    certain: bool = True  # no loss could make such a step

    def __str__(self) -> str:
        way, size = ("up", self.factor) if self.factor > 1 else ("down", 1 / self.factor)
        return (
            f"The counts step {way} {size:.3g} times at {self.at:.4g} eV, as they do where the "
            "detector's gain changed or two exposures were spliced."
        )


class _Side(NamedTuple):
    """Straight lines through runs of channels, continued to a step. All but ``level`` are relative
    to it."""

    level: Array
    slope: Array  # over the length of the run
    scatter: Array  # of the points about the line

    @classmethod
    def of(cls, value_m: Array, size: int, reach: float) -> "_Side":
        """For each run of ``size`` channels, with the step ``reach`` channels from its middle."""
        offset_n = np.arange(size) - (size - 1) / 2
        mean, square = (np.correlate(v, np.ones(size) / size) for v in (value_m, value_m**2))
        slope = np.correlate(value_m, offset_n) / (offset_n @ offset_n)
        unexplained = size * (square - mean**2) - slope**2 * (offset_n @ offset_n)
        level = mean + reach * slope
        level[level < 1e-100] = np.nan
        scatter = np.sqrt(np.maximum(unexplained, 0) / (size - 2))
        return cls(level, size * slope / level, scatter / level)


def find_gain_changes(energy_m: Array, intensity_m: Array) -> list[GainChange]:
    """The steps, by rising energy, across which the spectrum goes on as before but for a factor.

    No loss is sharper than the zero-loss peak, and none ends abruptly. A step that an absorption
    edge could also make is returned only if it is large, and is not ``certain``.
    """
    if len(energy_m) < 20 or intensity_m.max() <= 0:
        return []
    steps = _steps(energy_m, intensity_m)
    # After a large gain, the losses may stand far above the zero-loss peak.
    levelled_m = without_gain(energy_m, intensity_m, [s for s in steps if s.at > _ONSETS])
    peak = find_zero_loss(energy_m, intensity_m) or find_zero_loss(energy_m, levelled_m)
    judged = (_judged(step, energy_m, peak) for step in steps)
    return sorted(step for step in judged if step)


def _judged(step: GainChange, energy_m: Array, peak: ZeroLossPeak | None) -> GainChange | None:
    upper = int(np.searchsorted(energy_m, step.at))
    rise, size = step.at - energy_m[upper - step.between - 1], max(step.factor, 1 / step.factor)
    loss = step.at - (peak.centre if peak else 0)
    if peak and loss < CORE * peak.width:
        return None
    too_sharp = peak is not None and rise < 0.3 * peak.width
    highest_edge = 15 if step.between else 6  # that a core level makes at the resolution's limit
    if not (too_sharp or (loss > _ONSETS and size > (highest_edge if step.factor > 1 else 1.5))):
        return None
    if loss < _ONSETS and step.between and size < 10:  # the flank of an exciton
        return None
    # A very deep fall may be the end of the detector.
    return step._replace(certain=bool(peak and loss > _ONSETS and step.factor > 0.1))


def _steps(energy_m: Array, intensity_m: Array) -> list[GainChange]:
    value_m = intensity_m / intensity_m.max()
    noise_m = median_filter(abs(np.pad(np.diff(value_m, 2), 1, "edge")), 2 * _NOISE + 1) / 1.65
    candidates = sorted(
        candidate
        for size in _SIDES
        for between in range(_WIDEST + 1)
        if len(energy_m) > 2 * size + between
        for candidate in _candidates(energy_m, value_m, noise_m, size, between)
    )
    steps: dict[int, GainChange] = {}
    for _, lower, upper, jump in reversed(candidates):
        if len(steps) < _MOST and all(abs(upper - other) > 2 * _SIDES[1] for other in steps):
            factor = gain_factor(energy_m, intensity_m, upper, upper - lower)
            if abs(np.log(factor) / jump - 1) < 0.3:  # else the lines were misled by a peak
                steps[upper] = GainChange(float(energy_m[upper]), factor, upper - lower)
    return list(steps.values())


def _candidates(
    energy_m: Array, value_m: Array, noise_m: Array, size: int, between: int
) -> Iterator[tuple[float, int, int, float]]:
    """Places with a straight run on each side, of one slope but of different levels: how clear
    each is, the first channels after the lower run and of the upper one, and the jump in the
    logarithm."""
    apart, reach = size + between, (size + between) / 2
    low, high = _Side.of(value_m[:-apart], size, reach), _Side.of(value_m[apart:], size, -reach)
    signed, scatter = np.log(high.level / low.level), np.maximum(low.scatter, high.scatter)
    # A few points of noise may fall on a line, so its neighbours say how much they scatter.
    lower_i, jump = size + np.arange(len(signed)), abs(signed)
    for side, middle_i in ((low, lower_i - _NOISE), (high, lower_i + between + _NOISE)):
        scatter = np.maximum(scatter, noise_m.take(middle_i, mode="clip") / side.level)
    merit = jump / np.hypot(scatter, 0.01)
    kink = abs(low.slope - high.slope) - 3 * scatter * np.sqrt(24 / size)
    steep = np.maximum(abs(low.slope), abs(high.slope))
    smooth = (kink < 0.15 * np.minimum(jump, 3)) & (
        steep < np.minimum(jump, 1) / (2 if size < 8 else 1)
    )
    # A short run may be straight by chance, and a slow step may be a loss: those must be large.
    least = np.log(3 if size < 8 else 2 if between else 1.15)
    clear = (merit > _SIGNIFICANT) & (scatter < size / 30) & (jump > least)
    for start in np.flatnonzero(smooth & clear):
        lower, upper = int(start + size), int(start + apart)
        # Where points are missing from the axis, the spectrum has had room to change.
        spacing = (energy_m[upper + size - 1] - energy_m[start]) / (apart + size - 1)
        if 0 < energy_m[upper] - energy_m[lower - 1] < 3 * (between + 1) * spacing:
            yield float(merit[start] * 0.6**between), lower, upper, float(signed[start])


def gain_factor(energy_m: Array, intensity_m: Array, upper: int, between: int = 0) -> float:
    """The step below the channel ``upper`` that lets one smooth curve pass through both sides.

    The curve is a parabola in the logarithm, over the stretch that leaves the least error: noise
    calls for a long one, and structure for a short one.
    """
    lower, fits = upper - between, []
    for side in (4, 8, 16, 32):
        below = np.arange(max(lower - side, 0), lower)
        above = np.arange(upper, min(upper + side, len(energy_m)))
        near_i, high_i = np.r_[below, above], np.r_[0 * below, 0 * above + 1]
        if intensity_m[near_i].min() <= 0:
            break
        x_i = (energy_m[near_i] - energy_m[upper]) / np.ptp(energy_m[near_i])
        curve_ip, log_i = np.c_[np.vander(x_i, 3), high_i], np.log(intensity_m[near_i])
        jump_i = (solve_pi := np.linalg.pinv(curve_ip))[-1]
        misfit_i = log_i - curve_ip @ solve_pi @ log_i
        # Misfit that runs on from channel to channel does not average out.
        shared = np.clip(misfit_i[1:] @ misfit_i[:-1] / (misfit_i @ misfit_i + 1e-300), 0, 0.95)
        variance = misfit_i @ misfit_i / max(len(near_i) - 6, 1) * (1 + shared) / (1 - shared)
        fits.append((variance * (jump_i @ jump_i), jump_i @ log_i))
    if len(fits) > 1:
        return float(np.exp(min(fits)[1]))
    # With a few counts a channel there is no logarithm, and the means must do.
    low, high = intensity_m[max(lower - 20, 0) : lower], intensity_m[upper : upper + 20]
    return float(high.mean() / low.mean()) if min(low.mean(), high.mean()) > 0 else 1.0


def without_gain(energy_m: Array, intensity_m: Array, changes: list[GainChange]) -> Array:
    """The counts at the gain of the lowest energies. Channels on a step are interpolated."""
    level_m = intensity_m.astype(float)
    for change in changes:
        upper = int(np.searchsorted(energy_m, change.at))
        level_m[upper:] /= change.factor
        if change.between:
            ends, on = [upper - change.between - 1, upper], slice(upper - change.between, upper)
            level_m[on] = np.interp(energy_m[on], energy_m[ends], level_m[ends])
    return level_m


def flat_top(energy_m: Array, intensity_m: Array, peak: ZeroLossPeak | None) -> Array:
    """Which points a saturated detector has clipped, with or without noise on top.

    The flanks tell how far a Gaussian would rise above the level of the top. A top that bulges
    by only a small part of that is clipped. That of a monochromator's slit is flattened too, but
    stays round.
    """
    equal_m = intensity_m >= (1 - 1e-6) * intensity_m.max(initial=0)
    if equal_m.sum() > 3 and (not peak or abs(energy_m[equal_m] - peak.centre).min() < peak.width):
        return equal_m
    none_m = np.zeros(len(energy_m), bool)
    if not peak:
        return none_m
    near_m = abs(energy_m - peak.centre) < 2 * peak.width
    x_n, y_n = energy_m[near_m] - peak.centre, intensity_m[near_m]
    level = np.median(y_n[y_n > 0.85 * y_n.max()])

    def half_width(share: float) -> float:
        first, last = np.flatnonzero(y_n >= share * level)[[0, -1]]
        ends = [[min(last + 1, len(x_n) - 1), last], *([[first - 1, first]] if first else [])]
        return float(np.mean([abs(np.interp(share * level, y_n[i], x_n[i])) for i in ends]))

    inner, outer = half_width(0.8) ** 2, half_width(0.45) ** 2
    curvature = np.log(0.8 / 0.45) / max(outer - inner, 1e-300)
    missing = curvature * inner + np.log(0.8)  # ln(the Gaussian's height / the level)
    if missing < 0.1 or (top_n := x_n**2 < 0.8 * missing / curvature).sum() < 4:
        return none_m
    square_t, height_t = x_n[top_n] ** 2, y_n[top_n] / level
    (slope, _), spread = np.polyfit(square_t, height_t, 1, cov=True)
    if -slope + np.sqrt(spread[0, 0]) > 0.2 * curvature:
        return none_m
    return np.asarray((energy_m - peak.centre) ** 2 <= inner)


def faults(energy_m: Array, intensity_m: Array) -> tuple[list[GainChange], bool]:
    """The changes of gain, and whether the zero-loss peak is saturated."""
    changes = find_gain_changes(energy_m, intensity_m)
    level_m = without_gain(energy_m, intensity_m, [change for change in changes if change.certain])
    peak = find_zero_loss(energy_m, level_m)
    return changes, bool(peak and flat_top(energy_m, level_m, peak).any())
