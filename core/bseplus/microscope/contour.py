"""Integrals over |q| of a loss that has guided modes in it.

Below the gap a guided mode is a pole of F(q) just above the real axis, or on it if nothing
absorbs. No rule on the axis resolves that. But F is analytic below the axis, so up to the largest q
that light has in the sample the path dips there, and F is smooth along it. Each energy has its own
panels, which are halved until F agrees with a polynomial on each.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from bseplus import cancellation
from bseplus.arrays import Array

TOLERANCE = 2e-3  # of one panel's highest terms, as a share of the whole; the error is far less
_NODE_j, _WEIGHT_j = leggauss(8)
# A panel's integral, and the same for the two highest Legendre polynomials that its nodes tell.
_RULE_jl = (_WEIGHT_j[:, None] * legvander(_NODE_j, 7) * (2 * np.arange(8) + 1))[:, [0, 6, 7]]
_WIDEST = 4.0  # the ratio of a first panel's ends
_MOST_HALVINGS, _MOST_PANELS = 20, 400  # the second is for each energy, on average
_BLOCK = 512  # panels at a time: their arrays stay in the processor's cache
_ROUNDING = 1e-10


def corners(q_r: Array, weight_r: Array, tolerance: float) -> tuple[Array, Array]:
    """The few of these points whose polygon follows all, within this share of the largest."""
    kept = [0, len(q_r) - 1]
    while True:
        miss_r = abs(np.interp(q_r, q_r[kept], weight_r[kept]) - weight_r)
        if miss_r.max() <= tolerance * weight_r.max():
            return q_r[kept], weight_r[kept]
        kept = sorted([*kept, int(miss_r.argmax())])


def integrate(
    function: Callable[[Array, Array], Array],
    q_c: Array,
    weight_c: Array,
    light_w: Array,
    dip_w: Array,
    rest_w: Array,
    tolerance: float = TOLERANCE,
) -> Array:
    """Im ∫ W(q) F(q) q dq at each energy, where W is the polygon with these corners.

    ``function(q_pj, w_p1)`` gives F at the energies with the numbers ``w_p1``. Up to ``light_w``,
    the path may lie the angle ``dip_w`` below the axis. The result will be added to ``rest_w``, and
    the tolerance is a share of that sum.
    """
    count, slope_c = len(light_w), np.diff(weight_c) / np.diff(q_c)
    w_p, c_p, start_p, end_p = _first_panels(q_c, light_w, np.tan(dip_w))
    done_w = np.zeros(count)
    for halvings in range(_MOST_HALVINGS + 1):
        term_pl, size_p = np.empty((len(w_p), 3)), np.empty(len(w_p))
        for first in range(0, len(w_p), _BLOCK):
            cancellation.check()
            p = slice(first, first + _BLOCK)
            half_p1, c_p1 = (end_p[p] - start_p[p])[:, None] / 2, c_p[p, None]
            q_pj = start_p[p, None] + half_p1 * (1 + _NODE_j)
            weight_pj = weight_c[c_p1] + slope_c[c_p1] * (q_pj - q_c[c_p1])
            value_pj = function(q_pj, w_p[p, None]) * (weight_pj * q_pj * half_p1)
            term_pl[p], size_p[p] = value_pj.imag @ _RULE_jl, abs(value_pj.real).max(axis=1)
        total_w = done_w + np.bincount(w_p, term_pl[:, 0], count)
        scale_w = np.maximum(abs(total_w + rest_w), abs(rest_w) / 10)
        allowed_p = tolerance * (scale_w[w_p] + 1e-6 * scale_w.max()) + _ROUNDING * size_p
        rough_p = abs(term_pl[:, 1:]).sum(axis=1) > allowed_p
        if halvings == _MOST_HALVINGS or not 0 < rough_p.sum() < _MOST_PANELS * count:
            break
        done_w += np.bincount(w_p, term_pl[:, 0] * ~rough_p, count)
        w_p, c_p = np.tile(w_p[rough_p], 2), np.tile(c_p[rough_p], 2)
        middle_p = (start_p + end_p)[rough_p] / 2
        start_p, end_p = np.r_[start_p[rough_p], middle_p], np.r_[middle_p, end_p[rough_p]]
    return total_w


def _first_panels(q_c: Array, light_w: Array, slope_w: Array) -> list[Array]:
    """Each one's energy, side of the polygon, start and end. The polygon is not analytic at its
    corners, so the path comes back to the axis at each."""
    panels = []
    for c, (low, high) in enumerate(zip(q_c[:-1], q_c[1:], strict=True)):
        turn_w = np.clip(light_w, low, high)
        middle_w = (low + turn_w) / 2
        bottom_w = middle_w - 1j * np.minimum(middle_w - low, slope_w * middle_w)
        legs = [
            (turn_w > low, np.full(len(turn_w), low), bottom_w),
            (turn_w > low, bottom_w, turn_w),
        ]
        steps_w = np.ceil(np.log(high / turn_w) / np.log(_WIDEST))
        ratio_w = (high / turn_w) ** (1 / np.maximum(steps_w, 1))
        for step in range(int(steps_w.max())):
            legs.append((step < steps_w, turn_w * ratio_w**step, turn_w * ratio_w ** (step + 1)))
        for used_w, start_w, end_w in legs:
            w_p = np.flatnonzero(used_w)
            panels.append((w_p, np.full(len(w_p), c), start_w[w_p] + 0j, end_w[w_p] + 0j))
    return [np.concatenate(column) for column in zip(*panels, strict=True)]
