"""The PAW correction to a pair density, in separable form.

The correction is Σ_ij P*_i Q_ij(K) P'_j with Q_ij(K) = Σ_L gaunt_ijL (−i)^l K^l Y_L(K) f_ijl(|K|).
Inside the response cutoff the radial functions of one l are nearly proportional to each other, so
a singular value decomposition leaves Q_ij(K) = Σ_a operator_aij factor_a(K) with few terms.
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import TABLE_STEP, GroundState, Species, interpolate
from bseplus.bloch.waves import fold
from bseplus.pairs.channels import is_odd

_LOWEST_K = 0.3  # 1/bohr: below this, errors are weighted as they are here


class _Terms:
    """One element's terms."""

    def __init__(self, species: Species, reach: float, tolerance: float) -> None:
        table_kljj = species.correction_kljj[: int(reach / TABLE_STEP) + 3]
        length_k = np.maximum(np.arange(len(table_kljj)) * TABLE_STEP, _LOWEST_K)
        pairs = np.ix_(species.j_i, species.j_i)
        operators, radials, harmonics = [], [], []
        for ell in range(table_kljj.shape[1]):
            # The Coulomb interaction divides each density by K.
            weight_k1 = length_k[:, None] ** (ell - 1) / (4 * np.pi * len(length_k) ** 0.5)
            table_kJ = table_kljj[:, ell].reshape(len(length_k), -1)
            _, value_r, right_rJ = np.linalg.svd(table_kJ * weight_k1, full_matrices=False)
            for right_J in right_rJ[value_r > tolerance]:
                right_ii = right_J.reshape(len(species.l_j), -1)[pairs]
                for L in range(ell**2, (ell + 1) ** 2):
                    operators.append(right_ii * species.gaunt_iiL[..., L])
                    radials.append(table_kJ @ right_J)
                    harmonics.append(L)
        size = len(species.j_i)
        self.operator_aii = np.array(operators, np.complex64).reshape(-1, size, size)
        self.radial_ka = np.array(radials).reshape(-1, len(length_k)).T
        self.L_a = np.array(harmonics, int)
        self.phase_a = ((-1j) ** np.sqrt(self.L_a).astype(int)).astype(np.complex64)


class Augmentation:
    def __init__(self, ground: GroundState, cutoff: float, tolerance: float, mirror: bool) -> None:
        self._ground, self._mirror = ground, mirror
        self._terms = [_Terms(s, (2 * cutoff) ** 0.5, tolerance) for s in ground.species]
        # Between states and a channel that have a parity, an atom does as much as its mirror image.
        height_a = abs(ground.position_ac[:, 2] % 1 - 0.5)
        self._count_a = np.ones(len(height_a), int)
        if mirror:
            self._count_a = np.where(height_a < 1e-5, 1, 2 * (ground.position_ac[:, 2] % 1 > 0.5))
        # For each atom that counts: its operators, and its ranges of projectors and of terms.
        self.atoms: list[tuple[Array, slice, slice]] = []
        for a in np.flatnonzero(self._count_a):
            operator_aii = self._terms[ground.kind_a[a]].operator_aii
            first = self.atoms[-1][2].stop if self.atoms else 0
            terms = slice(first, first + len(operator_aii))
            self.atoms.append((operator_aii, ground.atoms[a][1], terms))

    def factors(self, K_Gc: Array) -> Array:
        """Shape (G, a), the terms of one atom after another."""
        if not self._mirror:
            return self._plane_wave_factors(K_Gc)
        even_Ga, odd_Ga = fold(self._plane_wave_factors, K_Gc)
        return np.where(is_odd(K_Gc, True)[:, None], odd_Ga, even_Ga)

    def _plane_wave_factors(self, K_Gc: Array) -> Array:
        ground = self._ground
        K_Gv = K_Gc @ ground.reciprocal_cv
        length_G = np.linalg.norm(K_Gv, axis=1)
        harmonic_GL = ground.harmonics(K_Gv, 2 * max(s.l_j.max() for s in ground.species))
        centred = [
            (interpolate(t.radial_ka, length_G) * harmonic_GL[:, t.L_a]).astype("f4") * t.phase_a
            for t in self._terms
        ]
        phase_Ga = np.exp(-2j * np.pi * (K_Gc @ ground.position_ac.T)) * self._count_a
        phase_Ga, counting = phase_Ga.astype(np.complex64), np.flatnonzero(self._count_a)
        return np.hstack([centred[ground.kind_a[a]] * phase_Ga[:, [a]] for a in counting])
