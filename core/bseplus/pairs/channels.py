"""Response channels: the functions, labelled K = q + G, in which densities are expanded."""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.waves import sphere


def channels(ground: GroundState, q_c: Array, cutoff: float) -> Array:
    """The reduced labels inside the cutoff, shortest first, shape (G, 3)."""
    return sphere(ground.reciprocal_cv, q_c, cutoff) + q_c


def is_odd(K_Gc: Array, mirror: bool) -> Array:
    return mirror & (K_Gc[..., 2] < -0.5)


def lengths(ground: GroundState, K_Gc: Array) -> Array:
    return np.linalg.norm(K_Gc @ ground.reciprocal_cv, axis=-1)


def truncation(ground: GroundState, K_Gc: Array) -> Array:
    """V(K) over 4π/K². In a layer, charges more than half a cell apart in z do not interact."""
    if not ground.layer:
        return np.ones(len(K_Gc))
    in_plane_G = lengths(ground, K_Gc * [1, 1, 0])
    return 1 - np.exp(-in_plane_G * ground.height / 2) * np.cos(np.pi * K_Gc[:, 2])


def coulomb(ground: GroundState, K_Gc: Array) -> Array:
    """V(K), and zero at K = 0."""
    square_G = lengths(ground, K_Gc) ** 2
    return 4 * np.pi * truncation(ground, K_Gc) / np.where(square_G > 1e-16, square_G, np.inf)


def matches(K_Gc: Array, other_Hc: Array) -> Array:
    """Which labels are the same, shape (G, H)."""
    same_cGH = [abs(K_Gc[:, c, None] - other_Hc[:, c]) < 1e-6 for c in range(3)]
    return same_cGH[0] & same_cGH[1] & same_cGH[2]
