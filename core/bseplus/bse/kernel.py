"""The direct kernel −W between electron-hole pairs, one panel of rows at a time.

For the pairs S = (v, c, k) and S′ = (v′, c′, k′), with Q = k′ − k and K = Q + G,

    K_SS′ = −1/(N_k Ω) Σ_GG′ ρ*_vv′(G) W_GG′(Q) ρ_cc′(G′)
    ρ_vv′(G) = ⟨v, k − q| exp(−iK·r) |v′, k′ − q⟩        ρ_cc′(G) = ⟨c, k| exp(−iK·r) |c′, k′⟩

One k meets a tile t of points k′ at once, in three products:

    holes       (t, G, v v′)       ρ_vv′
    electrons   (t, G, c c′)       ρ_cc′, and then −W ρ_cc′ / (N_k Ω), summed over G′
    block       (t, v v′, c c′)    holes† electrons, summed over G

The block is then reordered into rows (v, c) and columns (t, v′, c′).

The k-points are grouped in tiles. A panel holds the rows of one tile and the columns of that tile
and all later ones; Hermiticity supplies the rest. With a mirror only the pairs of even parity are
kept, since an in-plane q drives no others and the kernel does not mix the two.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays, with_scalars
from bseplus.bloch.bands import Bands
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import Frame, Tile, compress
from bseplus.pairs.transitions import Probe, Transitions, join
from bseplus.screening.static import spread
from bseplus.screening.transfers import Transfers
from bseplus.team import Team

_COMPRESSION = 3e-5


@dataclass(frozen=True)
class PairSpace:
    """The holes and electrons of T, compressed and kept on disk, one file for each tile.

    A file also holds its tile's transitions, so that everything which depends on the arbitrary
    phases of those states was made from one copy of them.
    """

    folder: Path
    frames: tuple[Frame, Frame]  # holes, electrons
    count: int

    @classmethod
    def build(
        cls,
        probe: Probe,
        transfers: Transfers,
        states: Callable[[int], tuple[Bands, Bands]],
        tiles: list[Array],
        folder: Path,
        team: Team,
    ) -> "PairSpace":
        ground, mesh = transfers.ground, transfers.mesh
        exact = Frame.exact(ground, transfers.cutoff, transfers.mirror)
        frames = []
        for side, shift_c in enumerate([probe.shift_c, 0]):
            file = folder / f"frame-{side}.npz"
            if any(team.missing([file])):
                sample = (states(K)[side] for K in team.share(spread(tiles)))
                frame = compress(ground, exact, mesh.k_Kc - shift_c, sample, _COMPRESSION, team)
                if team.rank == 0:
                    save_arrays(file, vars(frame))
                team.barrier()
            frames.append(Frame(**with_scalars(load_arrays(file))))

        space = cls(folder, (frames[0], frames[1]), len(tiles))
        missing = team.missing([space._file(number) for number in range(len(tiles))])
        for number in team.track(team.share(range(len(tiles)))):
            if missing[number]:
                pairs = [states(K) for K in tiles[number]]
                arrays = dict(vars(join([probe.transitions(*p, 1 / len(mesh)) for p in pairs])))
                for side, frame in enumerate(frames):
                    tile = Tile.pack(frame, [pair[side] for pair in pairs])
                    arrays |= {f"{name}.{side}": value for name, value in vars(tile).items()}
                save_arrays(space._file(number), arrays)
        team.barrier()
        return space

    def _file(self, number: int) -> Path:
        return self.folder / f"tile-{number}.npz"

    def tiles(self, number: int) -> list[Tile]:
        arrays = load_arrays(self._file(number))
        return [Tile(*(arrays[f"{f.name}.{side}"] for f in fields(Tile))) for side in range(2)]

    def transitions(self, number: int) -> Transitions:
        arrays = load_arrays(self._file(number))
        return Transitions(*(arrays[f.name].copy() for f in fields(Transitions)))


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

    def rows(self, number: int, columns: range, width: int) -> Array:
        """The rows of one tile, over the ``width`` pairs of a range of tiles.

        Shape (S, S′). S runs over the even pairs (k, v, c) of that tile, with c fastest.
        """
        own = self._space.tiles(number)
        augmentation = self._transfers.augmentation
        bras = [
            [Bra.from_tile(tile, t, frame, augmentation) for t in range(len(tile.k_tc))]
            for tile, frame in zip(own, self._space.frames, strict=True)
        ]
        even_tvc = _even(own)
        top_t = np.cumsum([0, *even_tvc.sum(axis=(1, 2))])
        result_SS = np.empty((top_t[-1], width), np.complex64)
        left = 0
        for other in map(self._space.tiles, columns):
            # In the flat block, (t, v, v′, c, c′) is at (((t nv + v) nv + v′) nc + c) nc + c′.
            # That is a part from the column (t, v′, c′) plus a part from the row (v, c).
            t_S, v_S, c_S = np.nonzero(_even(other))
            _, nv, nc = even_tvc.shape
            column_S = (t_S * nv * nv + v_S) * nc * nc + c_S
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
                row_s = (v_s * nv * nc + c_s) * nc
                target = result_SS[top_t[t] : top_t[t + 1], left : left + len(column_S)]
                target[:] = block.take(row_s[:, None] + column_S)
            left += len(column_S)
        return result_SS

    def _densities(self, bra: Bra, odd_n: Array, tile: Tile, Q_t: Array) -> Array:
        """ρ_nm(G), shape (t, G, n m). It vanishes unless the channel has the pair's parity."""
        transfers = self._transfers
        rho_tGnm = bra.densities(tile, transfers.K_QGc[Q_t], transfers.factor_QGa[Q_t])
        if transfers.mirror:
            odd_t1nm = (odd_n[:, None] ^ tile.odd_tm[:, None])[:, None]
            for odd, sector in enumerate(transfers.sectors):
                rho_tGnm[:, sector] *= (odd_t1nm == odd).astype(np.complex64)
        return rho_tGnm.reshape(*rho_tGnm.shape[:2], -1)


def _even(tiles: list[Tile]) -> Array:
    """Which pairs have a hole and an electron of the same parity, shape (t, v, c)."""
    holes, electrons = tiles
    return holes.odd_tm[:, :, None] == electrons.odd_tm[:, None]
