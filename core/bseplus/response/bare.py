"""χ⁰: of all transitions, and of those that each set T stands for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import Mesh
from bseplus.pairs.bins import Resolution, SpectralBins
from bseplus.pairs.transitions import MomentumTransfer, Transitions, join, select
from bseplus.parallel import Communicator

_BUFFER_BYTES = 4e7  # of pair densities on one rank, between two exchanges
_HANDOVER = 0.3  # the share of the fine grid's energies over which the coarse grid takes over
Watch = Callable[[Bands, Bands, Transitions, float], None]  # holes, electrons, pairs and weight


@dataclass(frozen=True)
class BandWindow:
    """The bands of the BSE's transitions T, counted from the gap: spinor bands if ``soc``."""

    valence: int
    conduction: int
    soc: bool

    @classmethod
    def around(cls, windows: Sequence["BandWindow"]) -> "BandWindow":
        """The narrowest that holds them all."""
        valence, conduction = max(w.valence for w in windows), max(w.conduction for w in windows)
        return cls(valence, conduction, windows[0].soc)

    @property
    def splits_spinors(self) -> bool:
        return self.soc and bool(self.valence % 2 or self.conduction % 2)

    def as_settings(self) -> dict[str, int | bool]:
        return {"valence_bands": self.valence, "conduction_bands": self.conduction, "soc": self.soc}

    def share(self, hole: Array, electron: Array) -> Array:
        """How much of a pair of scalar bands is in T. One spinor of a pair is half a band."""
        per_band = 2 if self.soc else 1
        return np.clip(self.valence / per_band - hole, 0, 1) * np.clip(
            self.conduction / per_band - electron, 0, 1
        )

    def scalar_parts(self) -> list[tuple[float, tuple[int, int]]]:
        """Windows of whole scalar bands, with weights that add their shares up to this one's."""
        per_band = 2 if self.soc else 1
        valence, conduction = (
            sorted({count // per_band, -(-count // per_band)})
            for count in (self.valence, self.conduction)
        )
        weight = 1 / (len(valence) * len(conduction))
        return [(weight, (v, c)) for v in valence for c in conduction]


@dataclass(frozen=True)
class Sampled:
    """The holes and electrons of each point of the grid on which the electrons are stored, and the
    share that this grid has in the transitions of each energy."""

    grid: Mesh
    states: Callable[[int], tuple[Bands, Bands]]
    share: Callable[[Array], Array] = np.ones_like


def low_share(top: float, energy_S: Array) -> Array:
    """1 for low transitions, falling smoothly to 0 at ``top``."""
    return np.square(np.sin(np.pi / 2 * np.clip((top - energy_S) / (_HANDOVER * top), 0, 1)))


def high_share(top: float, energy_S: Array) -> Array:
    return 1 - low_share(top, energy_S)


def _batches(
    transfer: MomentumTransfer, sampled: Sampled, watch: Watch | None, comm: Communicator
) -> Iterator[list[Transitions]]:
    """This rank's transitions, a few k-points at a time. All ranks get equally many batches."""
    grid, states = sampled.grid, sampled.states
    mesh = Mesh(transfer.ground, grid.size_c.tolist(), transfer.symmetry)
    points = sorted(mesh.irreducible, key=lambda K: grid.parent_K[K])
    at_parent = lru_cache(1)(lambda K: transfer.overlaps(*states(K)))
    action = cache(lambda operation: operation.on_channels(transfer.K_Gc))

    def transitions(K: int) -> Transitions:
        rho_Gnm = None
        if transfer.optical:  # only its head then depends on the direction
            rho_Gnm = action(grid.operation(K)).densities(at_parent(grid.parent_K[K]), axis=0)
        pair = states(K)
        found = transfer.transitions(*pair, mesh.weight_K[K], rho_Gnm)
        if watch:
            watch(*pair, found, mesh.weight_K[K])
        share_S = sampled.share(found.energy_S).astype(np.float32)
        found = replace(found, rho_SG=found.rho_SG * np.sqrt(share_S[:, None]))
        return select(found, share_S > 0)

    holes, electrons = states(0)
    each = 8 * len(holes) * len(electrons) * len(transfer.K_Gc)
    stride = comm.size * max(1, int(_BUFFER_BYTES / each))
    for start in comm.track(range(0, len(points), stride)):
        yield [transitions(K) for K in comm.share(points[start : start + stride])]


def bare_response(
    transfer: MomentumTransfer,
    grids: Sequence[Sampled],
    windows: Sequence[BandWindow],
    resolution: Resolution,
    comm: Communicator,
    watch: Watch | None = None,
) -> list[dict[str, Array]]:
    """On rank 0, for all transitions and then for each window: the nodes, the packed matrices and
    the lowest transition left out. The last grid has all bands, and ``watch`` is shown its points.

    The ranks divide the k-points to form transitions, and the bins to add them up.
    """
    edge_b = resolution.edges()
    sets = [SpectralBins(edge_b) for _ in range(1 + len(windows))]
    left_out = np.full(len(sets), np.inf)

    def add(parts: list[Transitions]) -> None:
        outgoing: list[list] = [[] for _ in range(comm.size)]
        if parts:
            formed = join(parts)
            owner_S = sets[0].index(formed.energy_S) % comm.size
            outgoing = [[select(formed, owner_S == rank)] for rank in range(comm.size)]
        owned = join([part for sent in comm.exchange(outgoing) for part in sent])
        shares = [window.share(owned.hole_S, owned.electron_S) for window in windows]
        for i, share_S in enumerate([np.ones(len(owned.energy_S)), *shares]):
            sets[i].add(owned.energy_S, owned.rho_SG, share_S)
            left_out[i] = owned.energy_S[share_S < 1].min(initial=left_out[i])

    for number, sampled in enumerate(grids):
        with comm.part(number / len(grids), (number + 1) / len(grids)):
            for parts in _batches(transfer, sampled, watch if sampled is grids[-1] else None, comm):
                add(parts)
    left_out[:] = np.min(comm.allgather(left_out), axis=0)

    # The sum over the irreducible points is completed by averaging over the operations that keep q.
    actions = [o.on_channels(transfer.K_Gc) for o in transfer.symmetry.operations]
    results = []
    for bins, end in zip(sets, left_out, strict=True):
        for packed_jGG in bins.filled.values():
            packed_jGG[:] = sum(one.packed(packed_jGG) for one in actions) / len(actions)
        if parts_by_rank := comm.gather(bins.filled):
            filled = {b: matrices for part in parts_by_rank for b, matrices in part.items()}
            order = sorted(filled)
            empty = np.empty((0, len(transfer.K_Gc), len(transfer.K_Gc)), np.float32)
            packed = np.concatenate([empty, *(filled[b] for b in order)])
            results.append({"node_j": bins.nodes(order), "packed_jGG": packed, "end": end})
        bins.filled = {}
    return results
