"""Band energies between the points of a grid, by the smoothest Fourier series through them.

This is the interpolation of Pickett, Krakauer and Allen, Phys. Rev. B 38, 2721 (1988). On a whole
grid it needs no linear system: the grid fixes the sum of the coefficients of all lattice vectors R
that differ by a vector of its supercell, and the least Σ ρ(R) |c_R|² shares that sum out as 1/ρ.
"""

import numpy as np
from ase.geometry import minkowski_reduce

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState

_POWER = 3  # ρ = |R|⁶
_NEGLIGIBLE = 3e-3  # of a sum


def interpolated(ground: GroundState, size_c: Array, energy_Kn: Array, k_xc: Array) -> Array:
    """From the energies at all the points of a Γ-centred grid; shape (x, n)."""
    periodic_c = np.array([True, True, not ground.layer])
    sum_Kn = np.fft.fftn(energy_Kn.reshape(*size_c, -1), axes=(0, 1, 2), norm="forward")
    change_cc = minkowski_reduce(size_c[:, None] * ground.cell_cv, periodic_c)[1]
    supercell_cc = change_cc * size_c
    R_Kc = np.indices(size_c.tolist()).reshape(3, -1).T
    R_Kc = R_Kc - np.rint(R_Kc @ np.linalg.inv(supercell_cc)) @ supercell_cc
    step_ac = np.indices(1 + 4 * periodic_c).reshape(3, -1).T - 2 * periodic_c
    R_Kac = R_Kc[:, None] + step_ac @ supercell_cc
    share_Ka = (np.square(R_Kac @ ground.cell_cv).sum(axis=2) + 1e-6) ** -_POWER
    share_Ka[share_Ka < _NEGLIGIBLE * share_Ka.max(axis=1, keepdims=True)] = 0
    share_Ka /= share_Ka.sum(axis=1, keepdims=True)
    K_R, a_R = np.nonzero(share_Ka)
    # Time reversal makes the coefficients real and even in R.
    angle_xR = (2 * np.pi * k_xc @ R_Kac[K_R, a_R].T).astype(np.float32)
    coefficient_Rn = share_Ka[K_R, a_R, None] * sum_Kn.real.reshape(len(R_Kc), -1)[K_R]
    return np.cos(angle_xR) @ coefficient_Rn.astype(np.float32)
