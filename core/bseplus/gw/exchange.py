"""Σˣ − V_xc of a few states, with the PAW terms (Paier et al., J. Chem. Phys. 122, 234102 (2005)).

    ⟨n|Σˣ|n⟩ = −1/(N_k Ω) Σ_Q Σ_m Σ_G V(Q + G) |ρ̃_nm(G)|² + P_n† X P_n,      m occupied, at k + Q

ρ̃ is the product of the smooth states, plus smooth charges on the atoms that restore its multipoles.
It reaches the cutoff of the states, so it is made by FFT. X is what is left inside the atoms.
"""

import numpy as np
from scipy.fft import fftn, ifftn

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.exchange_data import ExchangeData
from bseplus.bloch.ground import GroundState, interpolate
from bseplus.bloch.waves import sphere
from bseplus.gw.coulomb import TruncatedCoulomb


class Exchange:
    def __init__(
        self,
        ground: GroundState,
        data: ExchangeData,
        coulomb: TruncatedCoulomb,
        states: Bands,
        mirror: bool,
    ) -> None:
        self._ground, self._data, self._coulomb = ground, data, coulomb
        self._k_c, self._mirror = states.k_c, mirror
        self._conjugate_nR = self._on_grid(states).conj()
        self._conjugate_nI = states.P_nsI[:, 0].conj()
        self._left_anLi = []
        for kind, (_, rows) in zip(ground.kind_a, ground.atoms, strict=True):
            size = rows.stop - rows.start
            multipole_iiL = data.multipole_eiiL[kind, :size, :size].astype(np.float32)
            self._left_anLi.append(
                np.einsum("ni,ijL->nLj", self._conjugate_nI[:, rows], multipole_iiL)
            )

    def local(self) -> Array:
        """The terms that need no other k: X less V_xc."""
        smooth_n = (abs(self._conjugate_nR) ** 2 * self._data.xc_potential_R).mean(axis=(1, 2, 3))
        left_nI = self._conjugate_nI @ self._data.atomic_II
        return (left_nI * self._conjugate_nI.conj()).sum(axis=1).real - smooth_n

    def with_occupied(self, occupied: Bands) -> Array:
        """The term of one Q, times N_k."""
        ground, Q_c = self._ground, occupied.k_c - self._k_c
        G_Gc = sphere(ground.reciprocal_cv, Q_c, ground.cutoff)
        V_G, charge_AG = self._coulomb(G_Gc + Q_c), self._compensation(G_Gc + Q_c).T
        place_G = np.ravel_multi_index(tuple(G_Gc.T), ground.potential_R.shape, mode="wrap")
        u_mR, P_mI = self._on_grid(occupied), occupied.P_nsI[:, 0]
        parts = zip(self._left_anLi, ground.atoms, strict=True)
        moment_nAm = np.hstack([left_nLi @ P_mI[:, rows].T for left_nLi, (_, rows) in parts])
        energy_n = []
        for conjugate_R, moment_Am in zip(self._conjugate_nR, moment_nAm, strict=True):
            box_mR = fftn(conjugate_R * u_mR, axes=(1, 2, 3), norm="forward", overwrite_x=True)
            rho_mG = box_mR.reshape(len(u_mR), -1).take(place_G, axis=1) + moment_Am.T @ charge_AG
            energy_n.append((np.square(rho_mG.real) + np.square(rho_mG.imag)).sum(axis=0) @ V_G)
        return -np.array(energy_n) / ground.volume

    def _compensation(self, K_Gc: Array) -> Array:
        """The charges of unit multipole, shape (G, atoms × L)."""
        K_Gv, table_ekl = K_Gc @ self._ground.reciprocal_cv, self._data.compensation_ekl
        l_L = np.sqrt(np.arange(table_ekl.shape[2] ** 2)).astype(int)
        angular_GL = self._ground.harmonics(K_Gv, l_L[-1]) * (-1j) ** l_L
        length_G = np.linalg.norm(K_Gv, axis=1)
        centred = [interpolate(table_kl, length_G)[:, l_L] * angular_GL for table_kl in table_ekl]
        return self._ground.on_atoms([part_GL.astype(np.complex64) for part_GL in centred], K_Gc)

    def _on_grid(self, bands: Bands) -> Array:
        """The periodic parts of the smooth states."""
        shape, G_Gc, c_nG = self._ground.potential_R.shape, bands.G_Gc, bands.c_nsG[:, 0]
        if self._mirror:  # from cosines and sines to plane waves
            paired_G = G_Gc[:, 2] > 0
            c_nG = c_nG * np.where(paired_G, 0.5**0.5, 1) * np.where(bands.odd_n, -1j, 1)[:, None]
            c_nG = np.hstack([c_nG, c_nG[:, paired_G] * np.where(bands.odd_n, -1, 1)[:, None]])
            G_Gc = np.vstack([G_Gc, G_Gc[paired_G] * [1, 1, -1]])
        box_nR = np.zeros((len(bands), *shape), np.complex64)
        box_nR[:, *(G_Gc % shape).T] = c_nG
        return np.asarray(ifftn(box_nR, axes=(1, 2, 3), norm="forward", overwrite_x=True))
