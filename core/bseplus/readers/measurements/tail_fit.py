"""The tail of a zero-loss peak, fitted on both of its sides and continued under the losses.

The peak is a sum, with weights that are not negative, of fixed shapes:

- wings that fall as a power, from the detector's point spread, which are the same on both sides;
- Gaussians, exponentials and powers on one side, since a field emitter's peak is lopsided.

A slowly rising loss is fitted beside it, so that a window that reaches into the first losses does
not take them for tail. Past the window the data only bound the tail from above. This is a linear
least-squares problem with one solution, which moves smoothly as the window does.

Here x is the energy loss in units of the peak's full width at half maximum.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import nnls

from bseplus.arrays import Array

Shape = Callable[[Array], Array]
_SHORTEST = 2.5  # widths: a shorter window sees the core alone, which says nothing of the tail
_TAPER = 0.3  # the last part of the window, over which the points' weight falls to zero
_BIN = 0.05  # points are averaged over this share of their energy
_EXACT = 0.025  # how closely the shapes can follow a real peak
_GAIN_SIDE = 12.0  # widths to which the gain side is fitted
# Where two shapes fit alike, the one with the smaller penalty is taken.
_FREE, _ONE_SIDED, _LOSS = 0.003, 0.06, 0.2


def _power(reach: float, power: float, x: Array) -> Array:
    """Pearson VII, which is a Lorentzian for a power of 1."""
    return np.asarray((1 + (x / reach) ** 2 / power) ** -power)


def _gaussian(sigma: float, x: Array) -> Array:
    return np.exp(-0.5 * (x / sigma) ** 2)


def _exponential(reach: float, x: Array) -> Array:
    return np.exp(-abs(x) / reach)


_POWERS = (1, 1.5, 2.5)
_CORES = [partial(_gaussian, sigma) for sigma in (0.2, 0.3, 0.42, 0.6, 0.85)]
_CORES += [partial(_exponential, reach) for reach in (0.15, 0.3, 0.5, 0.8)]
_WINGS = [partial(_power, reach, power) for reach in (0.25, 0.5, 1, 2) for power in _POWERS]
_FAR_WINGS = [partial(_power, reach, 1) for reach in (4, 8)]


def noise_of(value_m: Array) -> float:
    """The standard deviation of white noise on a smooth curve."""
    return float(np.median(abs(np.diff(value_m, 2)))) / 1.65 if len(value_m) > 2 else 0.0


def fitted(
    energy_m: Array, intensity_m: Array, width: float, end: float, start: float = 0.0
) -> Array:
    """The elastic counts: up to ``end``, all but a smooth loss, and past it the fitted tail.

    Energies are sorted and centred on the peak, whose full width is ``width``. Points within
    ``start`` of the centre are not fitted.
    """
    top = intensity_m[energy_m <= max(end, energy_m[0])].max()
    x_m, y_m, stop = energy_m / width, intensity_m / (top or 1), max(end / width, _SHORTEST)
    used_m = (abs(x_m) >= max(0.5, start / width)) & (x_m > -_GAIN_SIDE) & (x_m < 8 * stop)
    if top <= 0 or not (used_m & (x_m > 0) & (x_m < stop)).any():
        return np.where(energy_m <= end, intensity_m, 0)  # the peak is one channel wide
    x_b, y_b, count_b = _binned(x_m[used_m], y_m[used_m])
    noise = max(noise_of(y_m[(x_m > 1.5) & (x_m < 12)]), 1e-7)
    weight_b = 1 / np.sqrt((_EXACT * y_b) ** 2 + noise**2 / count_b)

    def onset(power: float, x: Array) -> Array:
        return np.asarray(np.clip(x - 0.5, 0, 1) ** 2 * np.clip(x / stop, 0, 1) ** power)

    # Only the gain side tells a very broad wing from a loss.
    wings = _WINGS + _FAR_WINGS * bool(x_b[0] < -_GAIN_SIDE / 2)
    sided = [(shape, _FREE) for shape in _CORES] + [(shape, _ONE_SIDED) for shape in _WINGS[:9]]
    tails, losses = [*wings, *(shape for shape, _ in sided)], [partial(onset, n) for n in (0, 1, 3)]
    columns = [(shape(x_b), _FREE) for shape in wings]
    columns += [(shape(x_b) * (x_b > 0), penalty) for shape, penalty in sided]
    columns += [(shape(x_b), _LOSS) for shape in losses]
    columns += [(shape(x_b) * (x_b < 0), penalty) for shape, penalty in sided]
    columns += [(1.0 * (x_b < 0), _FREE)]  # a dark count that was not subtracted
    shape_bs, penalty_s = np.array([c for c, _ in columns]).T, np.array([p for _, p in columns])
    weight_s = _solve(shape_bs, penalty_s, len(tails), y_b, weight_b, _inside(x_b, stop))

    def total(shapes: list[Shape], weights: Array) -> Array:
        parts = (w * shape(x_m) for shape, w in zip(shapes, weights, strict=False) if w)
        return sum(parts, np.zeros(len(x_m)))

    tail_m, loss_m = total([*tails], weight_s), total([*losses], weight_s[len(tails) :])
    inside_m = _inside(energy_m, end)
    return np.asarray(top * (inside_m * (y_m - loss_m) + (1 - inside_m) * tail_m))


def _inside(x: Array, end: float) -> Array:
    """One within a window, and falling to zero at its end."""
    return np.clip((end - x) / (_TAPER * end), 0, 1)


def _binned(x_m: Array, y_m: Array) -> tuple[Array, Array, Array]:
    """Means over bins of equal width in log x, and their numbers of points."""
    place_m = np.sign(x_m) * (1 + np.floor(np.log(2 * abs(x_m)) / _BIN))
    _, bin_m, count_b = np.unique(place_m, return_inverse=True, return_counts=True)
    return np.bincount(bin_m, x_m) / count_b, np.bincount(bin_m, y_m) / count_b, 1.0 * count_b


def _solve(
    shape_bs: Array, penalty_s: Array, tails: int, y_b: Array, weight_b: Array, trust_b: Array
) -> Array:
    """The shapes' weights. The first ``tails`` shapes make the tail, which must not rise above a
    bin that is not trusted: there, an unknown of the bin's own takes up any counts that are left.
    """
    fit_b, bound_b = weight_b * np.sqrt(trust_b), (weight_b * np.sqrt(1 - trust_b))[trust_b < 1]
    fit_bs = fit_b[:, None] * shape_bs
    bound_bs = bound_b[:, None] * shape_bs[trust_b < 1] * (np.arange(len(penalty_s)) < tails)
    size_s = np.maximum(np.linalg.norm(fit_bs, axis=0), 1e-100)
    free = len(bound_b)
    matrix = np.block(
        [
            [fit_bs / size_s, np.zeros((len(y_b), free))],
            [bound_bs / size_s, np.eye(free)],
            [np.diag(penalty_s), np.zeros((len(penalty_s), free))],
        ]
    )
    target = np.r_[fit_b * y_b, bound_b * np.maximum(y_b[trust_b < 1], 0), 0 * penalty_s]
    return np.asarray(nnls(matrix, target, maxiter=50 * matrix.shape[1])[0][: len(size_s)] / size_s)
