"""The Bloch states of one k-point, scalar or spinor."""

from dataclasses import dataclass, replace

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.waves import locate

SPARE = 2
_DEGENERATE = 1e-4  # Hartree
PAULI_vss = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class Bands:
    """With a mirror, ``G_Gc`` holds g ≥ 0 only and ``odd_n`` says whether a band's coefficients
    belong to the sines. A spinor's second component has the opposite parity to its first."""

    k_c: Array
    G_Gc: Array
    energy_n: Array
    odd_n: Array
    c_nsG: Array
    P_nsI: Array

    def __len__(self) -> int:
        return len(self.energy_n)

    def __getitem__(self, bands: slice | Array) -> "Bands":
        parts = (self.energy_n, self.odd_n, self.c_nsG, self.P_nsI)
        return Bands(self.k_c, self.G_Gc, *(part[bands] for part in parts))

    def lowest(self, count: int, intact: int = 0) -> "Bands":
        """The lowest ``count`` bands, for sums over bands. The lowest ``intact`` are never scaled.

        Which part of a degenerate set lies below the cut is arbitrary, so all of it is kept,
        scaled to its share of the weight. It takes ``SPARE`` more bands to see one.
        """
        share_n = self.shares(count)
        if (share_n % 1 == 0).all() or (share_n[:intact] < 1).any():
            return self[:count]
        return self.weighted(share_n)

    def shares(self, count: int) -> Array:
        """Each band's weight among the lowest ``count``, as in :meth:`lowest`."""
        (level,) = np.nonzero(abs(self.energy_n - self.energy_n[:count][-1]) < _DEGENERATE)
        share_n = (np.arange(len(self)) < count).astype(float)
        share_n[level] = share_n[level].mean()
        return share_n

    def weighted(self, share_n: Array) -> "Bands":
        """The bands that have a share, each scaled to it."""
        bands = self[share_n > 0]
        scale_n11 = np.sqrt(share_n[share_n > 0, None, None]).astype(np.float32)
        return replace(bands, c_nsG=bands.c_nsG * scale_n11, P_nsI=bands.P_nsI * scale_n11)

    def times(self, factor: np.complex64) -> "Bands":
        if factor == 1:
            return self
        return replace(self, c_nsG=self.c_nsG * factor, P_nsI=self.P_nsI * factor)

    def near(self, k_c: Array) -> "Bands":
        """The same states, labelled by the equivalent of their k that is nearest to ``k_c``."""
        shift_c = np.rint(k_c - self.k_c).astype(int)
        return replace(self, k_c=self.k_c + shift_c, G_Gc=self.G_Gc - shift_c)


def spinors(ground: GroundState, scalar: Bands, wanted: slice, mirror: bool) -> Bands:
    """Diagonalise spin-orbit coupling among the scalar bands, and form the wanted spinors."""
    count = len(scalar)
    P_nI = scalar.P_nsI[:, 0]
    coupling_vnn = P_nI.conj() @ ground.spin_orbit_vII @ P_nI.T
    matrix_MM = np.einsum("vst,vnm->sntm", PAULI_vss, coupling_vnn).reshape(2 * count, -1)
    matrix_MM += np.diag(np.tile(scalar.energy_n, 2))

    # Solving each parity apart keeps degenerate spinors from mixing the two.
    odd_M = np.concatenate([scalar.odd_n, scalar.odd_n ^ mirror])
    energy_M, vector_MM = np.empty(2 * count), np.zeros_like(matrix_MM)
    for odd in np.unique(odd_M):
        block = np.ix_(odd_M == odd, odd_M == odd)
        energy_M[odd_M == odd], vector_MM[block] = np.linalg.eigh(matrix_MM[block])
    # The bias orders a degenerate pair in the same way on every run.
    chosen = np.argsort(energy_M + 1e-6 * odd_M)[wanted]
    mixing = vector_MM.T[chosen].reshape(-1, count).astype(np.complex64)
    c_nsG, P_nsI = (
        (mixing @ part[:, 0]).reshape(len(chosen), 2, -1) for part in (scalar.c_nsG, scalar.P_nsI)
    )
    return Bands(scalar.k_c, scalar.G_Gc, energy_M[chosen], odd_M[chosen], c_nsG, P_nsI)


def overlaps(ground: GroundState, bra: Bands, ket: Bands) -> Array:
    """⟨n|m⟩ between states at equivalent k, shape (n, m)."""
    source_G = locate(bra.G_Gc, ket.near(bra.k_c).G_Gc)
    ket_msG = ket.c_nsG.take(source_G, axis=2) * (source_G >= 0)
    overlap_nm = bra.c_nsG.reshape(len(bra), -1).conj() @ ket_msG.reshape(len(ket), -1).T
    overlap_nm += np.tensordot(bra.P_nsI.conj() @ ground.overlap_II, ket.P_nsI, ((1, 2), (1, 2)))
    return overlap_nm * (bra.odd_n[:, None] == ket.odd_n)


def dipoles(ground: GroundState, holes: Bands, electrons: Bands, mirror: bool) -> Array:
    """ρ(q)/q as q → 0: momentum over the energy difference, shape (v, holes, electrons).

    With a mirror only the components in the plane, between states of equal parity, are given.
    """
    holes = holes.near(electrons.k_c)
    vector_vG = ((holes.G_Gc + holes.k_c) @ ground.reciprocal_cv).T.astype(np.float32)
    ket_Xm = electrons.c_nsG.reshape(len(electrons), -1).T
    bra_vnX = (holes.c_nsG.conj() * vector_vG[:, None, None]).reshape(3, len(holes), -1)
    momentum_vnm = bra_vnX @ ket_Xm
    for s in range(holes.P_nsI.shape[1]):
        momentum_vnm -= 1j * holes.P_nsI[:, s].conj() @ ground.nabla_vII @ electrons.P_nsI[:, s].T
    if mirror:
        momentum_vnm[2] = 0
        momentum_vnm *= holes.odd_n[:, None] == electrons.odd_n
    return momentum_vnm / (electrons.energy_n - holes.energy_n[:, None])
