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
In those elements v v′ and c c′ have the same parity, and only the channels of that parity count, so
the even and the odd channels share the places of the axis G.

Between the states u of :mod:`bseplus.bse.sectors`, every image of k gives the same rows. So one k
of each orbit meets all k′, and with the states' coefficients C on the pairs X of all images,

    K_uu′ = Σ_SX′ (the number of images of S) C*_Su K_SX′ C_X′u′

A panel holds the rows of one tile and the columns of that tile and all later ones; Hermiticity
supplies the rest.

The electrons' product does not depend on q. Where there is room it is kept for the next q, under
the fingerprints of the two tiles, so that it can never meet states of other phases.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bse.pair_space import PairSpace
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import PlaneBasis, Tile
from bseplus.screening.transfers import Transfers

KEPT_BYTES = 1e9  # of the electrons' side, at most


def electron_side_bytes(points: int, operations: int, channels: float, conduction: int) -> float:
    """With a mirror, ``channels`` are the even ones."""
    return 8 * 0.6 * points**2 / operations * channels * conduction**2


class _Side:
    """The holes or the electrons of a tile of rows."""

    def __init__(self, tile: Tile, plane_basis: PlaneBasis, transfers: Transfers) -> None:
        self.tile, self._transfers = tile, transfers
        self._bra = cache(lambda t: Bra.from_tile(tile, t, plane_basis, transfers.augmentation))

    def densities(self, t: int, other: Tile, Q_t: Array) -> Array:
        """ρ_nm(G), shape (t′, G, n m). It means nothing unless G has the pair's parity."""
        transfers = self._transfers
        rho_tGnm = self._bra(t).densities(other, transfers.K_QGc[Q_t], transfers.factor_QGa[Q_t])
        return rho_tGnm.reshape(*rho_tGnm.shape[:2], -1)

    def merged(self, t: int, other: Tile, parts: list[Array]) -> Array:
        """Of the even and the odd channels, each pair's own. Overwrites the even ones."""
        even_tGX, *others = parts
        for odd_tGX in others:
            odd_t1X = self.tile.odd_tm[t][:, None] ^ other.odd_tm[:, None]
            odd_t1X, fewer = odd_t1X.reshape(len(odd_t1X), 1, -1), odd_tGX.shape[1]
            even_tGX[:, :fewer] = np.where(odd_t1X, odd_tGX, even_tGX[:, :fewer])
            even_tGX[:, fewer:] *= ~odd_t1X
        return even_tGX


class DirectKernel:
    def __init__(
        self, space: PairSpace, transfers: Transfers, W_qGG: Array, kept: Path | None = None
    ) -> None:
        """``kept`` is a folder for the electrons' side, and belongs to this W."""
        self._space, self._transfers, self._kept = space, transfers, kept
        self._tile = lru_cache(64)(space.tile)
        scale = -1 / (len(transfers.mesh) * transfers.ground.volume)
        W_qGG, self._q_Q = transfers.unfolded(W_qGG)
        self._W_pqGG = [(scale * W_qGG[:, p, p]).astype(np.complex64) for p in transfers.parities]

    def rows(self, number: int, columns: range, widths: list[int]) -> list[Array]:
        """For each sector, the rows of one tile over its ``width`` states in a range of tiles."""
        space, own = self._space, self._tile(number)
        holes, electrons = (
            _Side(tile, plane_basis, self._transfers)
            for tile, plane_basis in zip(own.images[0], space.plane_bases, strict=True)
        )
        weight_S1 = own.count_S[:, None].astype(np.float32)
        left_suS = [(C[: len(weight_S1)] * weight_S1).conj().T.tocsr() for C in own.coefficient_sXu]
        dtype = np.float32 if space.group.real else np.complex64
        results = [np.empty((L.shape[0], n), dtype) for L, n in zip(left_suS, widths, strict=True)]
        filled = [0] * len(results)
        for other in map(self._tile, columns):
            blocks = [self._pairs(holes, electrons, one) for one in other.images]
            kernel_XS = np.vstack(blocks) if len(blocks) > 1 else blocks[0]
            for sector, right_Xu in enumerate(other.coefficient_sXu):
                if len(space.group) == 1:
                    part_uu = kernel_XS.T
                else:
                    part_uu = left_suS[sector] @ (right_Xu.T @ kernel_XS).T
                start, filled[sector] = filled[sector], filled[sector] + right_Xu.shape[1]
                target_uu = results[sector][:, start : filled[sector]]
                target_uu[:] = part_uu.real if space.group.real else part_uu
        return results

    def _pairs(self, holes: _Side, electrons: _Side, other: tuple[Tile, Tile]) -> Array:
        """K_SS′ between two tiles, shape (S′, S). S runs over the even (k, v, c), c fastest."""
        even_tvc = _even((holes.tile, electrons.tile))
        _, nv, nc = even_tvc.shape
        # In the flat block, (t, v, v′, c, c′) is at (((t nv + v) nv + v′) nc + c) nc + c′.
        # That is a part from the column (t, v′, c′) plus a part from the row (v, c).
        t_S, v_S, c_S = np.nonzero(_even(other))
        column_S1 = ((t_S * nv * nv + v_S) * nc * nc + c_S)[:, None]
        Q_tt = self._transfers.between(electrons.tile.k_tc[:, None], other[1].k_tc)
        parts = []
        for t, screened_tGC in enumerate(self._electron_side(electrons, other[1], Q_tt)):
            rho_tGV = holes.densities(t, other[0], Q_tt[t])
            rho_tGV = holes.merged(t, other[0], [rho_tGV[:, p] for p in self._transfers.parities])
            if self._space.group.real_states:  # Re a*b = Re a Re b + Im a Im b
                rho_tGV, screened_tGC = _parts(rho_tGV), _parts(screened_tGC)
            block = np.conjugate(rho_tGV, out=rho_tGV).swapaxes(1, 2) @ screened_tGC
            if self._transfers.mirror:
                v_s, c_s = np.nonzero(even_tvc[t])
                parts.append(block.take(column_S1 + (v_s * nv * nc + c_s) * nc))
            else:
                block = block.reshape(-1, nv, nv, nc, nc).transpose(0, 2, 4, 1, 3)
                parts.append(block.reshape(-1, nv * nc))
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def _electron_side(self, electrons: _Side, other: Tile, Q_tt: Array) -> Iterable[Array]:
        """−W ρ_cc′ / (N_k Ω) for each k of the rows, shape (t, G, c c′)."""

        def screened(t: int) -> Array:
            rho_tGC = electrons.densities(t, other, Q_tt[t])
            blocks = zip(self._W_pqGG, self._transfers.parities, strict=True)
            parts = [W_qGG[self._q_Q[Q_tt[t]]] @ rho_tGC[:, parity] for W_qGG, parity in blocks]
            return electrons.merged(t, other, parts)

        computed = map(screened, range(len(Q_tt)))
        if not self._kept:
            return computed
        file = self._kept / f"{electrons.tile.fingerprint}-{other.fingerprint}.npz"
        if file.exists():
            return load_arrays(file).values()
        arrays = {str(t): rho_tGC for t, rho_tGC in enumerate(computed)}
        save_arrays(file, arrays)
        return arrays.values()


def _parts(rho_tGX: Array) -> Array:
    return np.concatenate([rho_tGX.real, rho_tGX.imag], axis=1)


def _even(tiles: tuple[Tile, Tile]) -> Array:
    """Which pairs have a hole and an electron of the same parity, shape (t, v, c)."""
    holes, electrons = tiles
    return holes.odd_tm[:, :, None] == electrons.odd_tm[:, None]
