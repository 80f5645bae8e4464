"""The limit of ρ(q)/q as q → 0, from the velocity operator of the PAW Hamiltonian itself.

With H = K²/2 + v + p D p† and S = 1 + p O p†, first-order perturbation of the hole's k gives

    ρ/q = [ ⟨K⟩ + Ṗ_v† (D − ε_c O) P_c + P_v† (D − ε_v O) Ṗ_c ] / (ε_c − ε_v) + P_v† Q̇ P_c

P = p† c are the projections, Q(q) is the PAW correction to a pair density, and a dot is the
derivative along q with the plane-wave coefficients held fixed. For spinors D includes spin-orbit
coupling. The momentum element of :func:`bseplus.bloch.bands.dipoles` is the same only if the
partial waves are complete, which for d states they are far from.
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands, PAULI_vss
from bseplus.bloch.ground import GroundState
from bseplus.bloch.waves import fold
from bseplus.pairs.augmentation import Augmentation

_STEP = 0.002  # 1/bohr, of the central differences


class Velocity:
    """Along one Cartesian unit vector. With a mirror it lies in the plane."""

    def __init__(
        self, ground: GroundState, augmentation: Augmentation, direction_v: Array, mirror: bool
    ) -> None:
        self._ground, self._direction_v, self._mirror = ground, direction_v, mirror
        self._step_c = _STEP * direction_v @ np.linalg.inv(ground.reciprocal_cv)
        ahead_a, behind_a = augmentation.factors(np.array([self._step_c, -self._step_c]))
        self._Q_dot_II = np.zeros(ground.overlap_II.shape, complex)
        for operator_aii, rows, terms in augmentation.atoms:
            slope_a = (ahead_a - behind_a)[terms] / (2 * _STEP)
            self._Q_dot_II[rows, rows] = np.tensordot(slope_a, operator_aii, 1)

    def __call__(self, holes: Bands, electrons: Bands) -> Array:
        """Shape (holes, electrons), for states at the same k and pairs of equal parity."""
        ground, spins = self._ground, holes.c_nsG.shape[1]
        holes = holes.near(electrons.k_c)
        K_Gc = electrons.G_Gc + electrons.k_c
        along_G = (K_Gc @ ground.reciprocal_cv @ self._direction_v).astype(np.float32)
        kinetic_nm = _flat(holes.c_nsG.conj() * along_G) @ _flat(electrons.c_nsG).T

        # X runs over spin and projectors.
        D_XX, O_XX, Q_dot_XX = (
            np.kron(np.eye(spins), matrix_II)
            for matrix_II in (ground.hamiltonian_II, ground.overlap_II, self._Q_dot_II)
        )
        if spins == 2:
            D_XX = D_XX + sum(map(np.kron, PAULI_vss, ground.spin_orbit_vII))
        p_dot_GI = fold(self._slope, K_Gc) if self._mirror else (self._slope(K_Gc),)
        v_nX, v_dot_nX = _flat(holes.P_nsI).conj(), _project(holes, p_dot_GI).conj()
        c_Xm, c_dot_Xm = _flat(electrons.P_nsI).T, _project(electrons, p_dot_GI).T
        velocity_nm = (
            kinetic_nm
            + v_dot_nX @ (D_XX @ c_Xm - O_XX @ c_Xm * electrons.energy_n)
            + (v_nX @ D_XX - holes.energy_n[:, None] * v_nX @ O_XX) @ c_dot_Xm
        )
        return velocity_nm / (electrons.energy_n - holes.energy_n[:, None]) + v_nX @ Q_dot_XX @ c_Xm

    def _slope(self, K_Gc: Array) -> Array:
        ahead_GI, behind_GI = (self._ground.projectors(K_Gc + s * self._step_c) for s in (1, -1))
        return (ahead_GI - behind_GI) / np.float32(2 * _STEP)


def _project(bands: Bands, by_parity: tuple[Array, ...]) -> Array:
    """Shape (n, X). With a mirror, a spinor's second component has the other parity."""
    even_nsI, *others = (bands.c_nsG @ projector_GI.conj() for projector_GI in by_parity)
    odd_ns1 = bands.odd_n[:, None, None] ^ np.arange(bands.c_nsG.shape[1]).astype(bool)[:, None]
    return _flat(np.where(odd_ns1, others[0], even_nsI) if others else even_nsI)


def _flat(array_nsx: Array) -> Array:
    return array_nsx.reshape(len(array_nsx), -1)
