"""The direct kernel −W between electron-hole pairs, one panel of rows at a time.

For the pairs S = (v, c, k) and S′ = (v′, c′, k′), with Q = k′ − k and K = Q + G,

    K_SS′ = −1/(N_k Ω) Σ_GG′ ρ*_vv′(G) W_GG′(Q) ρ_cc′(G′)
    ρ_vv′(G) = ⟨v, k − q| exp(−iK·r) |v′, k′ − q⟩        ρ_cc′(G) = ⟨c, k| exp(−iK·r) |c′, k′⟩

One k meets a tile t of points k′ at once, in three products:

    holes       (t, G, v v′)       ρ_vv′
    electrons   (t, G, c c′)       ρ_cc′, and then −W ρ_cc′ / (N_k Ω), summed over G′
    block       (t, v v′, c c′)    holes† electrons, summed over G

The block is then reordered into rows (v, c) and columns (t, v′, c′). With a mirror only the pairs
of even parity are kept, since an in-plane q drives no others and the kernel does not mix the two.

Between the states u of :mod:`bseplus.bse.sectors`, every image of k gives the same rows. So one k
of each orbit meets all k′, and with the states' coefficients C on the pairs X of all images,

    K_uu′ = Σ_SX′ (the number of images of S) C*_Su K_SX′ C_X′u′

A panel holds the rows of one tile and the columns of that tile and all later ones; Hermiticity
supplies the rest.
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.bse.pair_space import PairSpace
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import Tile
from bseplus.screening.transfers import Transfers


class DirectKernel:
    def __init__(self, space: PairSpace, transfers: Transfers, W_qGG: Array) -> None:
        self._space, self._transfers = space, transfers
        scale = -1 / (len(transfers.mesh) * transfers.ground.volume)
        # For each parity, W at the irreducible Q and then its complex conjugate.
        self._W_pqGG = [
            (scale * np.concatenate([W_qGG[:, s, s], W_qGG[:, s, s].conj()])).astype(np.complex64)
            for s in transfers.sectors
        ]
        self._q_Q = transfers.q_Q + len(W_qGG) * transfers.reversed_Q

    def rows(self, number: int, columns: range, widths: list[int]) -> list[Array]:
        """For each sector, the rows of one tile over its ``width`` states in a range of tiles."""
        space, augmentation = self._space, self._transfers.augmentation
        own = space.tile(number)
        bras = [
            [Bra.from_tile(tile, t, frame, augmentation) for t in range(len(tile.k_tc))]
            for tile, frame in zip(own.images[0], space.frames, strict=True)
        ]
        weight_S1 = own.count_S[:, None].astype(np.float32)
        left_suS = [(C[: len(weight_S1)] * weight_S1).conj().T.tocsr() for C in own.coefficient_sXu]
        dtype = np.float32 if space.group.real else np.complex64
        results = [np.empty((L.shape[0], n), dtype) for L, n in zip(left_suS, widths, strict=True)]
        filled = [0] * len(results)
        for other in map(space.tile, columns):
            kernel_XS = np.vstack([self._pairs(own.images[0], bras, one) for one in other.images])
            for sector, right_Xu in enumerate(other.coefficient_sXu):
                if len(space.group) == 1:
                    part_uu = kernel_XS.T
                else:
                    part_uu = left_suS[sector] @ (right_Xu.T @ kernel_XS).T
                start, filled[sector] = filled[sector], filled[sector] + right_Xu.shape[1]
                target_uu = results[sector][:, start : filled[sector]]
                target_uu[:] = part_uu.real if space.group.real else part_uu
        return results

    def _pairs(
        self, own: tuple[Tile, Tile], bras: list[list[Bra]], other: tuple[Tile, Tile]
    ) -> Array:
        """K_SS′ between two tiles, shape (S′, S). S runs over the even (k, v, c), c fastest."""
        even_tvc = _even(own)
        _, nv, nc = even_tvc.shape
        # In the flat block, (t, v, v′, c, c′) is at (((t nv + v) nv + v′) nc + c) nc + c′.
        # That is a part from the column (t, v′, c′) plus a part from the row (v, c).
        t_S, v_S, c_S = np.nonzero(_even(other))
        column_S1 = ((t_S * nv * nv + v_S) * nc * nc + c_S)[:, None]
        parts = []
        for t, even_vc in enumerate(even_tvc):
            Q_t = self._transfers.between(own[1].k_tc[t], other[1].k_tc)
            holes, electrons = (
                self._densities(bras[side][t], own[side].odd_tm[t], other[side], Q_t)
                for side in range(2)
            )
            for W_qGG, sector in zip(self._W_pqGG, self._transfers.sectors, strict=True):
                electrons[:, sector] = W_qGG[self._q_Q[Q_t]] @ electrons[:, sector]
            block = np.conjugate(holes, out=holes).swapaxes(1, 2) @ electrons
            v_s, c_s = np.nonzero(even_vc)
            parts.append(block.take(column_S1 + (v_s * nv * nc + c_s) * nc))
        return np.hstack(parts)

    def _densities(self, bra: Bra, odd_n: Array, tile: Tile, Q_t: Array) -> Array:
        """ρ_nm(G), shape (t, G, n m). It vanishes unless the channel has the pair's parity."""
        transfers = self._transfers
        rho_tGnm = bra.densities(tile, transfers.K_QGc[Q_t], transfers.factor_QGa[Q_t])
        if transfers.mirror:
            odd_t1nm = (odd_n[:, None] ^ tile.odd_tm[:, None])[:, None]
            for odd, sector in enumerate(transfers.sectors):
                rho_tGnm[:, sector] *= (odd_t1nm == odd).astype(np.complex64)
        return rho_tGnm.reshape(*rho_tGnm.shape[:2], -1)


def _even(tiles: tuple[Tile, Tile]) -> Array:
    """Which pairs have a hole and an electron of the same parity, shape (t, v, c)."""
    holes, electrons = tiles
    return holes.odd_tm[:, :, None] == electrons.odd_tm[:, None]
