"""The static χ⁰ at every irreducible Q of the coarse grid, without scissors or spin-orbit coupling.

By time reversal χ⁰(Q) = −4/(N_k Ω) Σ ρρ†/Δ over pairs of an empty state at k and an occupied one at
k + Q. Each irreducible k is read once and meets the occupied states of the whole zone, which are
few and compress well. The sum is completed by averaging over the operations that keep Q.
"""

from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import spread
from bseplus.bloch.store import StateStore
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import PlaneBasis, Tile, compress
from bseplus.parallel import Communicator
from bseplus.screening.transfers import Transfers

_COMPRESSION = 3e-6  # the head at small Q is first order in what is dropped
_SAMPLE = 100  # k-points, from all over the zone, tell how the states compress
_PAIRS_IN_A_BATCH = 2500  # keeps the intermediate products in the processor's cache


def static_response(
    transfers: Transfers,
    states: StateStore,
    bands: int,
    weight_K: Array,
    scratch: Path,
    comm: Communicator,
) -> Array:
    """Shape (q, G, G), zero in the padding. Its head and wings at Q = 0 are zero.

    ``weight_K`` is that of each irreducible k in the sum.
    """
    ground, mesh = transfers.ground, transfers.mesh
    pairs = ground.occupied * (bands - ground.occupied) / len(transfers.parities) ** 2
    tiles = mesh.tiles(int(np.clip(_PAIRS_IN_A_BATCH / pairs, 1, 32)))
    kinds = np.unique(states.at(0, slice(ground.occupied)).odd_n).tolist()
    plane_bases = {
        odd: _store_occupied(transfers, states, odd, tiles, scratch, comm) for odd in kinds
    }

    width = transfers.used_qG.shape[1]
    chi_qGG = np.zeros((len(mesh.irreducible), width, width), complex)
    for K in comm.track(comm.share(np.flatnonzero(weight_K).tolist())):
        empty = states.lowest(K, bands)[ground.occupied :]
        for odd, plane_basis in plane_bases.items():
            parts = [empty[empty.odd_n == parity] for parity in np.unique(empty.odd_n)]
            bras = [Bra.from_bands(part, plane_basis, transfers.augmentation) for part in parts]
            for number in range(len(tiles)):
                tile = Tile(**load_arrays(scratch / f"occupied-{odd}-{number}.npz"))
                for part, bra in zip(parts, bras, strict=True):
                    parity = transfers.parities[int(odd != part.odd_n[0])]
                    _add(chi_qGG, transfers, part, bra, tile, parity, weight_K[K])
    comm.sum(chi_qGG)

    for q, Q in enumerate(mesh.irreducible):
        used = np.ix_(transfers.used_qG[q], transfers.used_qG[q])
        K_Gc, chi_GG = transfers.K_qGc[q, transfers.used_qG[q]], chi_qGG[q][used]
        images = [
            operation.on_channels(K_Gc).matrix(chi_GG)
            for operation in mesh.symmetry.operations
            if mesh.nearest(operation.wave_vectors(mesh.k_Kc[Q])) == Q
        ]
        chi_qGG[q] = 0
        chi_qGG[q][used] = np.mean(images, axis=0) / (mesh.weight_K[Q] * len(mesh))
    chi_qGG[0, 0] = chi_qGG[0, :, 0] = 0
    return chi_qGG * (-4 / ground.volume)


def _store_occupied(
    transfers: Transfers,
    states: StateStore,
    odd: bool,
    tiles: list[Array],
    folder: Path,
    comm: Communicator,
) -> PlaneBasis:
    """Write the occupied states of one parity, of which a gap leaves the same number at every k."""
    ground, mesh = transfers.ground, transfers.mesh

    def occupied(K: int) -> Bands:
        every = states.at(K, slice(ground.occupied))
        return every[every.odd_n == odd]

    typical = states.at(mesh.irreducible[-1], slice(ground.occupied))
    planes = PlaneBasis.enough(ground, transfers.cutoff, transfers.mirror, typical)
    sample = (occupied(K) for K in comm.share(spread(tiles, _SAMPLE)))
    plane_basis = compress(ground, planes, mesh.k_Kc, sample, _COMPRESSION, comm)
    for number in comm.share(range(len(tiles))):
        tile = Tile.pack(plane_basis, [occupied(K) for K in tiles[number]])
        save_arrays(folder / f"occupied-{odd}-{number}.npz", vars(tile))
    comm.barrier()
    return plane_basis


def _add(
    chi_qGG: Array,
    transfers: Transfers,
    empty: Bands,
    bra: Bra,
    tile: Tile,
    parity: slice,
    weight: float,
) -> None:
    if parity.start == parity.stop:
        return
    Q_t = transfers.between(empty.k_c, tile.k_tc)
    rho_tGnm = bra.densities(tile, transfers.K_QGc[Q_t, parity], transfers.factor_QGa[Q_t, parity])
    gap_tnm = empty.energy_n[:, None] - tile.energy_tm[:, None]
    rho_tGnm *= np.sqrt(weight / gap_tnm).astype(np.float32)[:, None]
    rho_tGS = rho_tGnm.reshape(*rho_tGnm.shape[:2], -1)
    for Q, part_GG in zip(Q_t, rho_tGS @ rho_tGS.conj().swapaxes(1, 2), strict=True):
        chi_qGG[transfers.q_Q[Q], parity, parity] += transfers.to_parent(Q, part_GG, parity)
