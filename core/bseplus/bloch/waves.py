"""Plane-wave bases, and how a layer's mirror plane folds them.

Without a mirror, the label (G₁, G₂, g) is the plane wave exp(i(k+G)·r). With one, the factor along
z is real: 1 for g = 0, √2 cos(2πgz) for g > 0 (even), and √2 sin(2π|g|z) for g < 0 (odd). Only half
of the cell is then sampled. Bloch states and response channels use the same labels.
"""

from collections.abc import Callable
from functools import lru_cache
from math import prod

import numpy as np

from bseplus.arrays import Array


def sphere(reciprocal_cv: Array, k_c: Array, cutoff: float) -> Array:
    """The integer vectors G with |k+G|²/2 ≤ cutoff, sorted by that energy, shape (G, 3)."""
    reach_c = (2 * cutoff) ** 0.5 * np.linalg.norm(np.linalg.inv(reciprocal_cv), axis=0)
    low_c = np.ceil(-k_c - reach_c - 1e-6).astype(int)
    high_c = np.floor(-k_c + reach_c + 1e-6).astype(int)
    G_Gc = np.indices(high_c - low_c + 1).reshape(3, -1).T + low_c
    energy_G = 0.5 * np.square((G_Gc + k_c) @ reciprocal_cv).sum(axis=1)
    inside = np.flatnonzero(energy_G <= cutoff + 1e-9)
    return G_Gc[inside[np.argsort(energy_G[inside], kind="stable")]]


def z_functions(z_z: Array, g_g: Array, mirror: bool) -> Array:
    """The basis functions along the third axis at reduced heights, shape (z, g)."""
    return _z_functions(z_z.astype(float).tobytes(), g_g.astype(int).tobytes(), mirror)


@lru_cache(256)
def _z_functions(z_z: bytes, g: bytes, mirror: bool) -> Array:
    g_g = np.frombuffer(g, int)
    angle_zg = 2 * np.pi * np.outer(np.frombuffer(z_z), g_g)
    if mirror:
        value_zg = np.where(g_g < 0, -np.sin(angle_zg), np.cos(angle_zg))
        value_zg = (value_zg * np.where(g_g == 0, 1, 2**0.5)).astype(np.float32)
    else:
        value_zg = np.exp(1j * angle_zg).astype(np.complex64)
    value_zg.flags.writeable = False
    return value_zg


def along_z(matrix_ab: Array, data_b: Array) -> Array:
    """Apply a matrix to the first axis of contiguous complex64 data; a real one costs half."""
    flat = data_b.reshape(len(data_b), prod(data_b.shape[1:]))
    if matrix_ab.dtype == np.float32:
        result = (matrix_ab @ flat.view(np.float32)).view(np.complex64)
    else:
        result = matrix_ab @ flat
    return result.reshape(len(matrix_ab), *data_b.shape[1:])


def fold(function: Callable[[Array], Array], vector_Gc: Array) -> tuple[Array, Array]:
    """Turn ⟨K|f⟩, shape (G, i), into overlaps with the even and the odd function of |K₃|."""
    upper_Gc = np.column_stack([vector_Gc[:, :2], abs(vector_Gc[:, 2])])
    upper_Gi, lower_Gi = function(upper_Gc), function(upper_Gc * [1, 1, -1])
    norm_G1 = np.where(upper_Gc[:, 2:] < 0.5, 0.5, 0.5**0.5).astype(np.float32)
    return (upper_Gi + lower_Gi) * norm_G1, (upper_Gi - lower_Gi) * (1j * norm_G1)


def columns(G_Gc: Array) -> tuple[Array, Array]:
    """The distinct (G₁, G₂), shape (x, 2), and the column of each vector."""
    low_c = np.array([G_Gc[:, 0].min(), G_Gc[:, 1].min()])
    width = int(G_Gc[:, 1].max()) - low_c[1] + 1
    code_G = (G_Gc[:, 0] - low_c[0]) * width + (G_Gc[:, 1] - low_c[1])
    present = np.bincount(code_G) > 0
    code_x = np.flatnonzero(present)
    return np.column_stack(np.divmod(code_x, width)) + low_c, (np.cumsum(present) - 1)[code_G]


def locate(wanted_Gc: Array, among_Gc: Array) -> Array:
    """The row of each wanted integer vector in ``among_Gc``, or −1."""
    both_cG = np.concatenate([wanted_Gc, among_Gc]).T.copy()
    both_cG -= both_cG.min(axis=1, keepdims=True)
    code_G = np.ravel_multi_index(tuple(both_cG), both_cG.max(axis=1) + 1)
    table = np.full(code_G.max() + 1, -1)
    table[code_G[len(wanted_Gc) :]] = np.arange(len(among_Gc))
    return table[code_G[: len(wanted_Gc)]]
