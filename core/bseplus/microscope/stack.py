"""Layers that couple through the Coulomb interaction alone.

With χ = q² X/4π the response of one, χ_ij = χ δ_ij + χ Σ_{k≠i} (2π/q) exp(−q|z_i − z_k|) χ_kj.
In the eigenvectors u of C_ik = exp(−q|z_i − z_k|), with a zero diagonal and eigenvalues λ,

    X_stack = Σ_ij X_ij = Σ_u (Σ_i u_i)² X / (1 − λ q X/2)

Andersen, Latini and Thygesen, Nano Lett. 15, 4616 (2015).
"""

from functools import lru_cache

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.plan import ResolvedSample


def stacked(X_w: Array, q: float, sample: ResolvedSample) -> Array:
    """(4π/q²) χ of the stack from that of one layer, both in Å."""
    if sample.layers == 1:
        return X_w
    value_u, weight_u = _modes(sample.layers, q * (sample.spacing or 0))
    return X_w * (weight_u / (1 - (q / 2 * X_w)[..., None] * value_u)).sum(axis=-1)


@lru_cache(1024)
def _modes(layers: int, decay: float) -> tuple[Array, Array]:
    """Those that a uniform field drives."""
    apart_ii = abs(np.arange(layers)[:, None] - np.arange(layers))
    value_u, vector_iu = np.linalg.eigh(np.exp(-decay * apart_ii) - np.eye(layers))
    weight_u = np.square(vector_iu.sum(axis=0))
    driven_u = weight_u > 1e-9 * layers
    return value_u[driven_u], weight_u[driven_u]
