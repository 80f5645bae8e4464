"""The Coulomb interaction, cut off at the Wigner-Seitz cell of a k grid's supercell.

An electron then meets no periodic image of its exchange hole, and the sum over the grid converges
exponentially (Sundararaman and Arias, Phys. Rev. B 87, 165122 (2013)). With a width 1/α well inside
that cell, 1/r = erfc(αr)/r + erf(αr)/r. The first term never reaches the cell's surface and has a
closed transform. The second is smooth, and is transformed on a grid.
"""

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.fft import next_fast_len, rfftn
from scipy.special import erf

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState

_DECAY = 4.0  # α times the cell's inner radius
_REACH = 7.0  # the largest wave number of the smooth term, over α


class TruncatedCoulomb:
    def __init__(self, ground: GroundState, size_c: Array) -> None:
        self._reciprocal_cv = ground.reciprocal_cv
        cell_cv = np.asarray(minkowski_reduce(ground.cell_cv * size_c[:, None])[0])
        self._to_index_cc = ground.reciprocal_cv @ cell_cv.T / (2 * np.pi)
        length_c = np.linalg.norm(cell_cv, axis=1)
        self._alpha = _DECAY / (length_c.min() / 2)
        shape = [next_fast_len(int(_REACH * self._alpha * side / np.pi) + 2) for side in length_c]

        r_Rv = ((np.indices(shape).reshape(3, -1).T / shape + 0.5) % 1 - 0.5) @ cell_cv
        site_nv = (np.indices([3, 3, 3]).reshape(3, -1).T - 1) @ cell_cv
        nearer_R = np.zeros(len(r_Rv))
        for site_v in site_nv:
            nearer_R = np.minimum(nearer_R, site_v @ site_v - 2 * r_Rv @ site_v)
        r_R = np.sqrt(np.maximum(np.square(r_Rv).sum(axis=1) + nearer_R, 1e-20))
        smooth_R = (erf(self._alpha * r_R) / r_R).reshape(shape)
        self._shape_c = np.array(shape)
        self._smooth_K = rfftn(smooth_R).real * abs(np.linalg.det(cell_cv)) / smooth_R.size

    def __call__(self, K_Gc: Array) -> Array:
        """V(K) at reduced wave vectors Q + G, for Q on the grid. It is finite at K = 0."""
        square_G = np.maximum(np.square(K_Gc @ self._reciprocal_cv).sum(axis=1), 1e-20)
        V_G = -4 * np.pi * np.expm1(-square_G / (2 * self._alpha) ** 2) / square_G
        index_Gc = np.rint(K_Gc @ self._to_index_cc).astype(int)
        index_Gc *= np.where(index_Gc[:, 2:] < 0, -1, 1)
        held_G = (2 * abs(index_Gc) < self._shape_c).all(axis=1)
        V_G[held_G] += self._smooth_K[tuple(index_Gc[held_G].T)]
        return V_G
