"""Along which lattice vector the states are held in real space.

The potential and the pair densities cost as planes × columns². That is least when the third vector
of the cell is its long one, and the other two are short. So the planes of a bulk crystal are
stacked in the cell ``axes_cc @ cell_cv``, where a plane wave has the indices ``axes_cc @ G_c``.
Nothing outside these products sees that cell.
"""

import numpy as np
from ase.geometry import minkowski_reduce

from bseplus.arrays import Array

AS_GIVEN = np.eye(3, dtype=int)
_WORTHWHILE = 1.3  # the least gain for which the cell's own axes are given up


def stacking_axes(cell_cv: Array, layer: bool) -> Array:
    """An integer matrix of determinant ±1."""
    if layer:
        return AS_GIVEN

    def cost(axes_cc: Array) -> float:
        a_v, b_v, c_v = axes_cc @ cell_cv
        return float(np.linalg.norm(c_v) * np.square(np.cross(a_v, b_v)).sum())

    reduced_cc = np.asarray(minkowski_reduce(cell_cv)[1])
    best_cc = min((np.roll(reduced_cc, turn, axis=0) for turn in range(3)), key=cost)
    return best_cc if _WORTHWHILE * cost(best_cc) < cost(AS_GIVEN) else AS_GIVEN


def potential_in_planes(potential_R: Array, axes_cc: Array, reach_c: Array) -> Array:
    """Its Fourier coefficients in each plane, shape (x, y, z), to be indexed modulo that shape.

    Between plane waves whose indices differ by at most ``reach_c``, it has the matrix elements that
    it has on its own grid, aliasing included.
    """
    size_c = np.array(potential_R.shape)
    if (axes_cc == AS_GIVEN).all():
        return np.fft.fft2(potential_R, axes=(0, 1)) / size_c[:2].prod()
    back_cc = np.rint(np.linalg.inv(axes_cc.T)).astype(int)
    period_c = np.lcm.reduce(size_c // np.gcd(back_cc, size_c), axis=1)
    new_c = np.minimum(period_c, 2 * np.ceil(reach_c).astype(int) + 1)
    step_xygc = (np.moveaxis(np.indices(new_c), 0, -1) + new_c // 2) % new_c - new_c // 2
    index_cxyg = np.moveaxis(step_xygc @ back_cc % size_c, -1, 0)
    value_xyg = np.fft.fftn(potential_R, norm="forward")[tuple(index_cxyg)]
    return np.fft.ifft(value_xyg, norm="forward")
