"""A costly function of energy, computed only where a spline will not do.

The broadening grows with energy while the step stays, so most of a spectrum has many more points
than its shape needs.
"""

from collections.abc import Callable

import numpy as np

from bseplus.arrays import Array

_STRIDE = 6
_FEWEST = 20 * _STRIDE


def sparsely(
    function: Callable[[Array], Array], given_mw: Array, rest_w: Array, tolerance: float
) -> Array:
    """``function`` takes the numbers of some energies. ``given_mw`` are the curves that it is made
    from: where one of them has a feature that the spline misses, every energy is computed. The
    tolerance is a share of each curve, and of the result once it is added to ``rest_w``."""
    from scipy.interpolate import CubicSpline  # slow to import

    every_w = np.arange(len(rest_w))
    if len(every_w) < _FEWEST:
        return function(every_w)
    node_n = np.union1d(every_w[::_STRIDE], every_w[-1:])
    value_n = function(node_n)
    result_w = CubicSpline(node_n, value_n)(every_w)

    miss_mw = abs(CubicSpline(node_n, given_mw[:, node_n], axis=1)(every_w) - given_mw)
    rough_w = (miss_mw > tolerance * abs(given_mw)).any(axis=0)
    # With half of the nodes, the error of a smooth function is 16 times as large.
    coarse_n = CubicSpline(node_n[::2], value_n[::2])(node_n)
    rough_w[node_n] |= abs(coarse_n - value_n) > 2 * tolerance * abs(value_n + rest_w[node_n])
    rough_w = np.convolve(rough_w, np.ones(4 * _STRIDE + 1), "same") > 0
    rough_w[node_n] = False
    if rough_w.any():
        result_w[rough_w] = function(every_w[rough_w])
    return result_w
