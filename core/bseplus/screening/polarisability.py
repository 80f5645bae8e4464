"""χ⁰ at imaginary frequencies and every irreducible Q, without scissors or spin-orbit coupling.

By time reversal χ⁰(Q, iω) = −4/(N_k Ω) Σ ρρ† Δ/(Δ² + ω²) over pairs of an empty state at k and an
occupied one at k + Q. Each irreducible k is read once and meets the occupied states of the whole
zone, which are few and compress well. The sum is completed by averaging over the operations that
keep Q.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.linalg.blas import cherk

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.mesh import spread
from bseplus.bloch.store import StateStore
from bseplus.pairs.densities import Bra
from bseplus.pairs.planes import PlaneBasis, Tile, compress
from bseplus.parallel import Communicator
from bseplus.screening.transfers import Transfers

_COMPRESSION = 3e-6  # the head at small Q is first order in what is dropped
_SAMPLE = 100  # k-points, from all over the zone, tell how the states compress
_PAIRS_IN_A_BATCH = 2500  # keeps the intermediate products in the processor's cache
_BANDS_IN_A_BATCH = 96


@dataclass(frozen=True)
class Truncation:
    """Where the sums end: at so many bands, occupied ones included, and at these channels."""

    bands: int
    transfers: Transfers


def polarisability(
    states: StateStore,
    truncations: Sequence[Truncation],
    frequency_w: Array,
    weight_K: Array,
    scratch: Path,
    comm: Communicator,
    compression: float = _COMPRESSION,
) -> list[Array]:
    """For each of the rising truncations, shape (w, q, G, G). It is zero in the padding, and so are
    the head and wings at Q = 0.

    ``weight_K`` is that of each irreducible k in the sum. With a first axis over the truncations,
    it is that for the bands which each of them adds.
    """
    transfers = truncations[-1].transfers
    ground, mesh, counts = transfers.ground, transfers.mesh, [t.bands for t in truncations]
    halves = len(transfers.parities)
    pairs = (
        ground.occupied / halves * min((counts[-1] - ground.occupied) / halves, _BANDS_IN_A_BATCH)
    )
    tiles = mesh.tiles(int(np.clip(_PAIRS_IN_A_BATCH / pairs, 1, 32)))
    kinds = np.unique(states.at(0, slice(ground.occupied)).odd_n).tolist()
    plane_bases = {
        odd: _store_occupied(transfers, states, odd, tiles, compression, scratch, comm)
        for odd in kinds
    }

    width = transfers.used_qG.shape[1]
    shape = (len(counts), len(frequency_w), len(mesh.irreducible), width, width)
    chi_cwqGG = np.zeros(shape, np.complex64)  # upper triangles
    # Where there are few k, the ranks also divide each one's work with the tiles.
    weight_cK = np.broadcast_to(weight_K, (len(counts), len(mesh)))
    points: list[int] = np.flatnonzero(weight_cK.any(axis=0)).tolist()
    points.sort(key=lambda K: not weight_cK[-1, K])
    cuts = min(len(tiles), comm.size if len(points) < 8 * comm.size else 1)
    tasks = [(K, part) for K in points for part in np.array_split(np.arange(len(tiles)), cuts)]
    for K, numbers in comm.track(tasks[comm.rank :: comm.size]):
        own = counts[: 1 + np.flatnonzero(weight_cK[:, K])[-1]]
        for c, empty in _batches(states.at(K, slice(own[-1] + SPARE)), ground.occupied, own):
            for odd, plane_basis in plane_bases.items():
                parity = transfers.parities[int(odd != empty.odd_n[0])]
                bra = Bra.from_bands(empty, plane_basis, transfers.augmentation)
                for number in numbers if parity.stop > parity.start else ():
                    tile = Tile(**load_arrays(scratch / f"occupied-{odd}-{number}.npz"))
                    gap_tnm = empty.energy_n[:, None] - tile.energy_tm[:, None]
                    weight_wtnm = weight_cK[c, K] * lorentzian(gap_tnm, frequency_w)
                    _add(chi_cwqGG[c], transfers, empty.k_c, bra, tile, parity, weight_wtnm)
    comm.sum(chi_cwqGG)
    np.cumsum(chi_cwqGG, axis=0, out=chi_cwqGG)

    parts = zip(truncations, chi_cwqGG, strict=True)
    return [_completed(transfers, t.transfers, upper_wqGG, comm) for t, upper_wqGG in parts]


def lorentzian(gap_x: Array, frequency_w: Array) -> Array:
    """Δ/(Δ² + ω²), with the frequencies along a new first axis."""
    return gap_x / np.add.outer(np.square(frequency_w), np.square(gap_x))


def _batches(bands: Bands, occupied: int, counts: list[int]) -> Iterator[tuple[int, Bands]]:
    """The empty bands that each count adds to the one before, in batches of one parity."""
    before_n = bands.shares(occupied)
    for c, count in enumerate(counts):
        share_n = bands.shares(count)
        added, before_n = bands.weighted(share_n - before_n), share_n
        for odd in np.unique(added.odd_n):
            chosen_n = np.flatnonzero(added.odd_n == odd)
            for batch_n in np.array_split(chosen_n, -(-len(chosen_n) // _BANDS_IN_A_BATCH)):
                yield c, added[batch_n]


def _store_occupied(
    transfers: Transfers,
    states: StateStore,
    odd: bool,
    tiles: list[Array],
    compression: float,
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
    plane_basis = compress(ground, planes, mesh.k_Kc, sample, compression, comm)
    for number in comm.share(range(len(tiles))):
        tile = Tile.pack(plane_basis, [occupied(K) for K in tiles[number]])
        save_arrays(folder / f"occupied-{odd}-{number}.npz", vars(tile))
    comm.barrier()
    return plane_basis


def _add(
    chi_wqGG: Array,
    transfers: Transfers,
    k_c: Array,
    bra: Bra,
    tile: Tile,
    parity: slice,
    weight_wtnm: Array,
) -> None:
    Q_t = transfers.between(k_c, tile.k_tc)
    rho_tGnm = bra.densities(tile, transfers.K_QGc[Q_t, parity], transfers.factor_QGa[Q_t, parity])
    root_twS = np.sqrt(weight_wtnm).astype(np.float32).reshape(len(chi_wqGG), len(Q_t), -1)
    for t, Q in enumerate(Q_t):
        rho_SG = transfers.densities_to_parent(
            Q, rho_tGnm[t].reshape(len(rho_tGnm[t]), -1).T, parity
        )
        for chi_qGG, root_tS in zip(chi_wqGG, root_twS, strict=True):
            # BLAS sees the transposes, so this is the upper triangle of Σ ρρ†.
            part_GG = cherk(1, rho_SG * root_tS[t, :, None], trans=2, lower=1).T
            chi_qGG[transfers.q_Q[Q], parity, parity] += part_GG


def _completed(widest: Transfers, own: Transfers, upper_wqGG: Array, comm: Communicator) -> Array:
    """χ⁰ on its ``own`` channels, from the terms of the irreducible k on the ``widest``."""
    mesh, width = own.mesh, own.used_qG.shape[1]
    chi_wqGG = np.zeros((*upper_wqGG.shape[:2], width, width), np.complex64)
    for q in comm.share(range(len(mesh.irreducible))):
        Q, G, H = mesh.irreducible[q], np.flatnonzero(own.used_qG[q]), widest.places(own, q)
        upper_wGG = upper_wqGG[:, q]
        part_wGG = (upper_wGG + np.triu(upper_wGG, 1).conj().swapaxes(1, 2))[:, H[:, None], H]
        operations = mesh.keeping(Q)
        total_wGG = sum(o.on_channels(own.K_qGc[q, G]).matrix(part_wGG) for o in operations)
        terms = len(operations) * mesh.weight_K[Q] * len(mesh)
        chi_wqGG[:, q, G[:, None], G] = total_wGG * (-4 / own.ground.volume / terms)
    chi_wqGG[:, 0, 0] = chi_wqGG[:, 0, :, 0] = 0
    return comm.sum(chi_wqGG)
