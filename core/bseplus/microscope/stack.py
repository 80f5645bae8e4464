"""Layers that couple through the instantaneous Coulomb interaction alone.

With χ = q² X/4π the response of one, χ_ij = χ δ_ij + χ Σ_{k≠i} (2π/q) exp(−q|z_i − z_k|) χ_kj
(Andersen, Latini and Thygesen, Nano Lett. 15, 4616 (2015)). Write u = qX/2, r = exp(−q × spacing)
and Σ_j χ_ij = χ y_i. The inverse of the matrix r^|i−k| is tridiagonal, so y is its value in an
endless stack and a wave that decays from each end:

    y_i = y_∞ + B (λ^i + λ^(N−1−i)),    y_∞ = (1 − r) / (1 − r − 2ur)
    λ + 1/λ − 2 = (1 − r) (1 − r − 2ur) / (r (1 + u)),    y_(−1) − r y_0 = (1 − r) / (1 + u)
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.plan import ResolvedSample

_NO_Q = 1e-9  # Å⁻¹
_UNCOUPLED = 50.0  # q × spacing


def stacked(X_w: Array, q: Array | float, sample: ResolvedSample) -> Array:
    """(4π/q²) χ of the stack from that of one layer, both in Å. An array of q has the shape of
    ``X_w``, or one that broadcasts to it."""
    layers = sample.layers
    if layers == 1:
        return X_w
    if np.ndim(q) == 0 and q < _NO_Q:
        return layers * X_w
    decay = np.multiply(q, sample.spacing or 0)
    decay = np.where(decay.real < _UNCOUPLED, decay, _UNCOUPLED)
    r, gone, u = np.exp(-decay), -np.expm1(-decay), q / 2 * X_w + 0j
    endless = gone / (gone - 2 * u * r)
    half = gone * gone / (2 * r * (1 + u) * endless)
    root = np.sqrt(half * (half + 2))
    ratio = 1 / (1 + half + np.where((root * (1 + half).conj()).real < 0, -root, root))
    across = ratio**layers
    wave = gone * (1 / (1 + u) - endless) * ratio / (1 + across * ratio - r * (ratio + across))
    return X_w * (layers * endless + 2 * wave * (1 - across) / (1 - ratio))
