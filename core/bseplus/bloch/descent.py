"""A minimiser for a costly function of two or three variables whose gradient is known.

It is the symmetric rank-one method with a trust region (Nocedal and Wright, Numerical Optimization,
section 6.2). Unlike BFGS it learns negative curvature, and so leaves the saddle points that bands
have at points of high symmetry. It needs no line search.
"""

from collections.abc import Callable

import numpy as np

from bseplus.arrays import Array


def descend(
    function: Callable[[Array], tuple[float, Array]], x: Array, least_gain: Callable[[float], float]
) -> None:
    """Call ``function``, which gives a value and its gradient, ever closer to a minimum near ``x``.

    No step is longer than 1. It ends when the next would gain less than ``least_gain(value)``.
    """
    value, gradient = function(x)
    hessian, radius = np.zeros((len(x), len(x))), 0.5
    while radius > 1e-4:
        step = _best_step(gradient, hessian, radius)
        expected = -(gradient @ step + step @ hessian @ step / 2)
        if expected < least_gain(value):
            return
        new_value, new_gradient = function(x + step)
        error = new_gradient - gradient - hessian @ step
        if abs(error @ step) > 0.01 * np.linalg.norm(error) * np.linalg.norm(step):
            hessian += np.outer(error, error) / (error @ step)
        length, achieved = float(np.linalg.norm(step)), (value - new_value) / expected
        if achieved > 0.5:
            radius = min(1.0, max(radius, 2 * length))
        elif achieved < 0.1:
            radius = max(radius / 4, length / 2) if length < 0.8 * radius else 0.7 * radius
        if new_value < value:
            x, value, gradient = x + step, new_value, new_gradient


def _best_step(gradient: Array, hessian: Array, radius: float) -> Array:
    """The minimum of the quadratic model within ``radius``: −(H + λ)⁻¹g with the least λ."""
    curvature_i, vector_xi = np.linalg.eigh(hessian)
    slope_i = gradient @ vector_xi
    shift_l = np.geomspace(1e-9, 1.01, 400) * (np.linalg.norm(gradient) / radius + 1e-30)
    step_li = -slope_i / (curvature_i - min(0, curvature_i[0]) + shift_l[:, None])
    return vector_xi @ step_li[(np.linalg.norm(step_li, axis=1) <= radius).argmax()]
