"""Pair densities ρ(K) = ⟨bra|exp(−iK·r)|ket⟩ as matrix products, with no FFT.

For a bra n at k, a ket m at k′ and K = k′ − k + G, write G = (h, g) with h in the plane. In the
notation of :mod:`bseplus.pairs.planes`, with w the weight of a plane,

    ρ_nm(G) = Σ_z w f*_g(z) Σ_sx u*_ns(z, x − h) u_ms(z, x)  +  Σ_a factor_a(K) M_anm
    M_anm = Σ_sij P*_nsi operator_aij P_msj

The second term is the PAW correction of :mod:`bseplus.pairs.augmentation`. The channels have few
distinct h, so the bra is shifted once by each and projected on the ket's basis, which turns the sum
over (s, x) into a shorter one over R = (s, r). For a tile t of kets:

    left      (z, h n, R)          the shifted bras, conjugated
    product   (z, h n, t m)        summed over R
    smooth    (g, h, n, t, m)      summed over z; each channel then picks its own (g, h)
    moment    (t, a, n, m)         M, summed over the spin and the projectors j of one atom
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.waves import along_z, columns, locate, z_functions
from bseplus.pairs.augmentation import Augmentation
from bseplus.pairs.planes import PlaneBasis, Tile

BATCH_BYTES = 3e7  # of the product, for some of the shifts
SHIFTED_BYTES = 4e8  # of the shifted bras, for the next tile
Shift = tuple[int, int]


class Bra:
    """One k-point's states, ready to meet any number of tiles that share a plane basis."""

    def __init__(
        self,
        k_c: Array,
        column_xc: Array,
        u_znsx: Array,
        P_nsI: Array,
        plane_basis: PlaneBasis,
        augmentation: Augmentation,
    ) -> None:
        self._k_c, self._column_xc, self._plane_basis = k_c, column_xc, plane_basis
        self._conjugate_znsx = np.zeros((*u_znsx.shape[:3], len(column_xc) + 1), np.complex64)
        np.conjugate(u_znsx, out=self._conjugate_znsx[..., :-1])  # column −1 is empty
        self._shifted: dict[Shift, Array] = {}
        # For each atom: Σ_i P*_nsi operator_aij, shape (a n, j s), and its ranges of I and a.
        self._atoms = []
        for operator_aii, rows, terms in augmentation.atoms:
            left_aNi = P_nsI[..., rows].conj().reshape(-1, operator_aii.shape[1]) @ operator_aii
            left_anis = left_aNi.reshape(len(left_aNi), *P_nsI[..., rows].shape).swapaxes(2, 3)
            self._atoms.append((left_anis.reshape(-1, P_nsI[0, :, rows].size), rows, terms))

    @classmethod
    def from_bands(cls, bands: Bands, plane_basis: PlaneBasis, augmentation: Augmentation) -> "Bra":
        column_xc, u_znsx = replace(plane_basis, column_xc=None).unpack(bands)
        return cls(bands.k_c, column_xc, u_znsx, bands.P_nsI, plane_basis, augmentation)

    @classmethod
    def from_tile(
        cls, tile: Tile, t: int, plane_basis: PlaneBasis, augmentation: Augmentation
    ) -> "Bra":
        assert plane_basis.column_xc is not None
        u_znsx, P_nsI = tile.expand(plane_basis, t), tile.P_Istm[:, :, t].T
        return cls(tile.k_tc[t], plane_basis.column_xc, u_znsx, P_nsI, plane_basis, augmentation)

    def _shift(self, shifts: list[Shift]) -> Iterator[Array]:
        """u*_ns(z, x − h) on the kets' columns, shape (z, n, s, x), for each h."""
        column_xc = self._plane_basis.column_xc
        assert column_xc is not None
        wanted_Xc = (column_xc - np.array(shifts)[:, None]).reshape(-1, 2)
        for source_x in locate(wanted_Xc, self._column_xc).reshape(len(shifts), -1):
            yield self._conjugate_znsx.take(source_x, axis=3)

    def _left(self, shifts: list[Shift]) -> Array:
        """The same in the kets' basis, shape (z, h n, R)."""
        basis_zxr = self._plane_basis.basis_zxr
        if new := [shift for shift in shifts if shift not in self._shifted]:
            for shift, a_znsr in zip(new, self._shift(new), strict=True):
                if basis_zxr is not None:
                    a_znsr = a_znsr.reshape(len(a_znsr), -1, a_znsr.shape[-1]) @ basis_zxr
                self._shifted[shift] = a_znsr.reshape(*self._conjugate_znsx.shape[:2], -1)
        left_zHR = np.concatenate([self._shifted[shift] for shift in shifts], axis=1)
        if len(self._shifted) * left_zHR.nbytes > len(shifts) * SHIFTED_BYTES:
            for shift in new:
                del self._shifted[shift]
        return left_zHR

    def _worth_projecting(self, shifts: list[Shift], kets: int) -> bool:
        """Shifts that cannot be kept are projected anew for each tile. In a wide cell, whose basis
        is large, it is cheaper to expand the kets."""
        if self._plane_basis.basis_zxr is None:
            return True
        _, width, rank = self._plane_basis.basis_zxr.shape
        needed = len({*self._shifted, *shifts}) * rank * self._conjugate_znsx[..., 0].nbytes
        return needed <= SHIFTED_BYTES or rank * (width + kets) < width * kets

    def _products(self, tile: Tile, shift_hc: Array) -> Iterator[tuple[range, Array]]:
        """A few of the shifts at a time, and their products, shape (z, h n, t m)."""
        planes, points, kets, depth = tile.a_ztmR.shape
        bras, count = self._conjugate_znsx.shape[1], points * kets
        right_zRM, right_zXM = tile.a_ztmR.reshape(planes, count, -1).swapaxes(1, 2), None
        step = max(1, int(BATCH_BYTES / (8 * planes * bras * max(depth, count))))
        for first in range(0, len(shift_hc), step):
            shifts = [(a, b) for a, b in shift_hc[first : first + step].tolist()]
            numbers = range(first, first + len(shifts))
            if self._worth_projecting(shifts, count):
                yield numbers, self._left(shifts) @ right_zRM
                continue
            if right_zXM is None:
                parts = [tile.expand(self._plane_basis, t) for t in range(points)]
                right_zXM = np.concatenate(parts, axis=1).reshape(planes, count, -1).swapaxes(1, 2)
            parts = [u_znsx.reshape(planes, bras, -1) @ right_zXM for u_znsx in self._shift(shifts)]
            yield numbers, np.concatenate(parts, axis=1)

    def densities(self, tile: Tile, K_tGc: Array, factor_tGa: Array) -> Array:
        """Shape (t, G, n, m). With a mirror, only the entries whose channel has the parity of the
        pair are meaningful; the others are zero by symmetry, and the caller must leave them out."""
        _, points, kets, _ = tile.a_ztmR.shape
        plane_basis, bras = self._plane_basis, self._conjugate_znsx.shape[1]
        rho_tGnm = self._augmented(tile, factor_tGa)
        # Each component is kept contiguous, since a small tile spends as long here as in a product.
        axes_cc = plane_basis.axes_cc.astype(float)
        G_ctG = (axes_cc @ K_tGc.reshape(-1, 3).T).reshape(3, points, -1)
        G_ctG -= (axes_cc @ (tile.k_tc - self._k_c).T)[:, :, None]
        G_cX = np.rint(G_ctG).astype(int).reshape(3, -1)
        shift_hc, h_X = columns(G_cX.T)
        g_g = np.arange(G_cX[2].min(), G_cX[2].max() + 1)
        g_X, t_X = G_cX[2] - g_g[0], np.arange(points).repeat(K_tGc.shape[1])
        table_gz = z_functions(plane_basis.z_z, g_g, plane_basis.mirror).conj().T
        table_gz = table_gz * np.float32(plane_basis.weight)
        rho_Xnm = rho_tGnm.reshape(-1, bras, kets)
        for numbers, product_zHM in self._products(tile, shift_hc):
            smooth_ghntm = along_z(table_gz, product_zHM).reshape(len(g_g), -1, bras, points, kets)
            X: Array | slice = slice(None)
            if len(numbers) < len(shift_hc):
                X = np.flatnonzero((h_X >= numbers.start) & (h_X < numbers.stop))
            rho_Xnm[X] += smooth_ghntm[g_X[X], h_X[X] - numbers.start, :, t_X[X]]
        return rho_tGnm

    def _augmented(self, tile: Tile, factor_tGa: Array) -> Array:
        """The PAW correction alone, shape (t, G, n, m)."""
        _, points, kets, _ = tile.a_ztmR.shape
        bras = self._conjugate_znsx.shape[1]
        moment_tanm = np.empty((points, factor_tGa.shape[2], bras, kets), np.complex64)
        for left_AJ, rows, terms in self._atoms:
            right_JM = tile.P_Istm[rows].reshape(-1, points * kets)
            part_antm = (left_AJ @ right_JM).reshape(-1, bras, points, kets)
            moment_tanm[:, terms] = part_antm.transpose(2, 0, 1, 3)
        augmented_tGX = factor_tGa @ moment_tanm.reshape(points, -1, bras * kets)
        return augmented_tGX.reshape(points, -1, bras, kets)


def pair_densities(
    bra: Bands,
    ket: Bands,
    K_Gc: Array,
    factor_Ga: Array,
    plane_basis: PlaneBasis,
    augmentation: Augmentation,
) -> Array:
    """Between two k-points, without compression, shape (G, n, m)."""
    plane_basis = plane_basis.on_columns_of(ket.G_Gc)
    return Bra.from_bands(bra.near(ket.k_c), plane_basis, augmentation).densities(
        Tile.pack(plane_basis, [ket]), K_Gc[None], factor_Ga[None]
    )[0]
