"""The stage that solves the BSE with all bands on two sparse grids, for one q."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil

import numpy as np

from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.symmetry import Operation
from bseplus.bse.excitons import lowest_states
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.moments import chebyshev_moments, coarsened
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.bse.pair_space import PairSpace
from bseplus.bse.sectors import LittleGroup, real_pair
from bseplus.engine.momentum import MomentumStages
from bseplus.engine.stage import Stage
from bseplus.pairs.transitions import MomentumTransfer
from bseplus.planning.sparse import Sparse, twist
from bseplus.response.bare import BandWindow
from bseplus.response.correction import GROWTH, SPEED, Correction, Smoothing
from bseplus.response.model import ResponseModel
from bseplus.response.sparse_solution import Solved, SparseSolution
from bseplus.units import HARTREE

_PAIRS_IN_A_TILE = 800
_EXACT = 0.06, 0.006  # the smoothing of a grid that adds no sampling error: in eV, and its growth
# The share of the local fields that the correction may leave out. All of its terms lack the same.
_CHANNEL_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class AllBandsStage(Stage):
    momentum: MomentumStages
    grids: tuple[Sparse, ...]  # the one to use, and any to check it by
    memory: float = field(compare=False)  # a rank's bytes for panels of H

    def corrections(self, models: list[ResponseModel]) -> list[Correction]:
        """One for each of the models that ``momentum`` made."""
        comm, windows = self.comm, self.momentum.windows
        folder = self.entry("correction", self.momentum.channels_name)
        files = [folder / f"correction-{number}.npz" for number in range(len(windows))]
        if any(comm.missing(files)):
            with comm.part(0, 0.8):
                used = self._solution(0)
            with comm.part(0.8, 1):
                checks = [self._solution(number) for number in range(1, len(self.grids))]
            for number in comm.share(range(len(windows))):
                self._correction(used, checks, windows[number], models[number]).save(files[number])
            comm.barrier()
        return [Correction.load(file) for file in files]

    def _smoothing(self, onset: float) -> Smoothing:
        sharpest, growth = _EXACT if self.grids[0].exact else (SPEED / self.grids[0].width, GROWTH)
        return Smoothing(onset, sharpest / HARTREE, growth)

    def _correction(
        self,
        used: SparseSolution,
        checks: list[SparseSolution],
        window: BandWindow,
        model: ResponseModel,
    ) -> Correction:
        redshift = used.redshift(window, model.channel, model.lowest_transition)
        smoothing = self._smoothing(model.lowest_eigenvalue - redshift.of_window)
        packed_jGG = used.difference(window, redshift, smoothing)
        knot_j, sparse = smoothing.knots(), self.grids[0]
        others = (
            *(check.difference(window, redshift, smoothing) for check in checks),
            np.tensordot(smoothing.shares(knot_j[1:-1]), packed_jGG, 1),
        )
        return Correction(
            redshift,
            knot_j,
            packed_jGG,
            (np.array(others) - packed_jGG).astype(np.float32),
            np.array(sparse.kpts),
            sparse.valence,
            sparse.conduction,
        )

    def _solution(self, number: int) -> SparseSolution:
        comm, sparse, momentum = self.comm, self.grids[number], self.momentum
        symmetry, transfer = momentum.states.symmetry, momentum.transfer
        with comm.part(0, 0.1):
            transfers, W_qGG = momentum.screening.on_sparse_grid(sparse.kpts)
        with comm.part(0.1, 0.3):
            states = self._states(number, transfers.mesh)
        each = sparse.valence * sparse.conduction / (1 + symmetry.mirror)
        most = min(ceil(_PAIRS_IN_A_TILE / each), max(1, len(transfers.mesh) // (4 * comm.size)))
        folder = self.entry("kernel", number, most)
        with comm.part(0.3, 0.32):
            inversion = symmetry.inversion_with_time if self._twisted(number) else None
            if inversion:
                states = partial(_real_states, transfer, inversion, states)
            group = LittleGroup(symmetry.identity(), real_states=bool(inversion))
            size_c = transfers.mesh.size_c
            space = PairSpace.build(transfer, group, size_c, states, most, folder, comm)
        with comm.part(0.32, 0.6):
            write_panels(space, DirectKernel(space, transfers, W_qGG), comm)
            hamiltonian = PairHamiltonian.load(space, 0, self.memory, comm)
        tolerance = 0 if sparse.exact else _CHANNEL_TOLERANCE
        transitions = momentum.channels.driven(hamiltonian.transitions)
        if not momentum.local_fields:
            transitions = comm.broadcast(coarsened(transitions, transfer, group.real, tolerance))
        hamiltonian = replace(hamiltonian, transitions=transitions)
        with comm.part(0.6, 1):
            every = self._solve(hamiltonian)
        wanted = sorted(
            {bands for window in momentum.windows for _, bands in window.scalar_parts()}
        )
        parts = ((bands, hamiltonian.within(*bands)) for bands in wanted)
        with comm.part(1, 1):
            solved = {bands: self._solve(part) for bands, part in parts if len(part)}
        self.work.discard(folder)
        return SparseSolution(transitions, every, solved)

    def _repeated(self, number: int) -> bool:
        """Whether it is a check on the same grid."""
        return number == 1 and self.grids[1].kpts == self.grids[0].kpts

    def _twisted(self, number: int) -> bool:
        """On the coarse grid itself the sampling error is that of the job, and cancels."""
        return self._repeated(number) or self.grids[number].kpts != self.momentum.states.coarse_kpts

    def _states(self, number: int, mesh: Mesh) -> Callable[[int], tuple[Bands, Bands]]:
        """The holes and electrons of each point of a grid.

        The grid is shifted so that the midpoints of the pairs lie at the offset of
        :func:`twist`, which best cancels the periodic images of the electron-hole attraction.
        """
        states, transfer, sparse = self.momentum.states, self.momentum.transfer, self.grids[number]
        crystal, occupied = states.source.ground.crystal, states.ground.occupied
        count = occupied + sparse.conduction
        shift_c = twist(crystal, sparse.kpts, transfer.direction_v) + transfer.shift_c / 2
        if self._repeated(number):
            shift_c = shift_c + 0.25 / np.array(sparse.kpts) * (np.arange(3) < crystal.dimensions)
        elif not self._twisted(number):
            shift_c = np.zeros(3)
        at = partial(states.shifted, mesh, symmetry=states.symmetry.identity(), name="sparse")
        electrons = at(shift_c, count, holes=False)
        holes = at(shift_c - transfer.shift_c, occupied) if transfer.shift_c.any() else electrons
        return lambda K: (
            holes(K)[occupied - sparse.valence : occupied],
            electrons(K)[occupied:count],
        )

    def _solve(self, hamiltonian: PairHamiltonian) -> Solved:
        (lowest, *_), _ = hamiltonian.drive(lambda H: lowest_states(hamiltonian, H, 2))
        count = self._smoothing(lowest).products
        moments = chebyshev_moments(hamiltonian, self.momentum.channels, lowest, count)
        return Solved(moments, float(lowest))


def _real_states(
    transfer: MomentumTransfer,
    inversion: Operation,
    states: Callable[[int], tuple[Bands, Bands]],
    K: int,
) -> tuple[Bands, Bands]:
    return real_pair(transfer.ground, inversion, states(K), transfer.q_c)
