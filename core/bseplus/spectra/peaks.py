"""The maxima of a curve. Energies are in eV."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from bseplus.arrays import Array as Array
from bseplus.errors import InputError

Window = tuple[float, float]  # a range of energy, from its lower end to its upper


class Peak(BaseModel):
    energy: float
    height: float
    prominence: float  # above the higher of the two valleys that part it from taller peaks


def find_peaks(energy: ArrayLike, values: ArrayLike, prominence: float = 0.01) -> list[Peak]:
    """The maxima, by rising energy, that stand out by this fraction of their own height."""
    from scipy import signal  # slow to import

    energy_w, value_w = merge_repeats(energy, values)
    index_p, found = signal.find_peaks(value_w, height=0, prominence=0)
    return [
        Peak(energy=summit(energy_w, value_w, w), height=value_w[w], prominence=stands_out)
        for w, stands_out in zip(index_p, found["prominences"], strict=True)
        if stands_out >= prominence * value_w[w]
    ]


def first_peak(energy: ArrayLike, loss: ArrayLike) -> Peak | None:
    """The lowest peak of a computed curve, passing over excitons that are nearly dark.

    A peak is judged against its neighbours within 0.5 eV and not against the tallest one,
    because a plasmon can be a thousand times taller than an exciton.
    """
    energy_w, loss_w = merge_repeats(energy, loss)
    for peak in find_peaks(energy_w, loss_w):
        nearby = loss_w[energy_w <= peak.energy + 0.5].max()
        if peak.prominence >= max(0.01 * nearby, 1e-6 * loss_w.max()):
            return peak
    return None


def summit(energy_w: Array, value_w: Array, w: int) -> float:
    """The vertex of the parabola through a maximum and its two neighbours."""
    slope_n = np.diff(value_w[w - 1 : w + 2]) / np.diff(energy_w[w - 1 : w + 2])
    if slope_n[0] == slope_n[1]:
        return float(energy_w[w])
    left, right = (energy_w[w - 1 : w + 1] + energy_w[w : w + 2]) / 2
    return float(left + (right - left) * slope_n[0] / (slope_n[0] - slope_n[1]))


def sorted_points(energy: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    """Every finite point, by rising energy."""
    energy_w, value_w = np.asarray(energy, float), np.asarray(values, float)
    if energy_w.ndim != 1 or energy_w.shape != value_w.shape:
        raise InputError("A spectrum needs one intensity for each energy.")
    finite_w = np.isfinite(energy_w) & np.isfinite(value_w)
    order_w = np.argsort(energy_w[finite_w], kind="stable")
    return energy_w[finite_w][order_w], value_w[finite_w][order_w]


def merge_repeats(energy: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    """Strictly rising energies, with the mean value wherever one was repeated."""
    energy_w, value_w = sorted_points(energy, values)
    unique_u, u_w, count_u = np.unique(energy_w, return_inverse=True, return_counts=True)
    return unique_u, np.bincount(u_w, value_w) / count_u
