"""The stage that solves the BSE with all bands on two sparse grids, for one q."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from math import ceil

import numpy as np

from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import Mesh
from bseplus.bse.excitons import lowest_states
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.moments import chebyshev_moments, coarsened
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.bse.pair_space import PairSpace
from bseplus.bse.sectors import LittleGroup
from bseplus.engine.electronic import ElectronicStructure
from bseplus.engine.windows import valence_bands
from bseplus.errors import CalculationError
from bseplus.jobs.notices import Notice
from bseplus.pairs.transitions import MomentumTransfer
from bseplus.planning.estimate import sparse_memory_gb
from bseplus.planning.sparse import Sparse, SparseChoice, twist
from bseplus.response.bare import BandWindow
from bseplus.response.correction import GROWTH, SPEED, Correction, Smoothing
from bseplus.response.model import ResponseModel
from bseplus.response.sparse_solution import Solved, SparseSolution
from bseplus.units import HARTREE

_BUDGET = "settings.all_bands_pairs"
_PAIRS_IN_A_TILE = 800
_EXACT = 0.06, 0.006  # the smoothing of a grid that has no noise: in eV, and its growth
# The share of the local fields that the correction may leave out. All of its terms lack the same.
_CHANNEL_TOLERANCE = 0.02


def choose_grids(
    system: ElectronicStructure, window: BandWindow, budget: int | None, memory_gb: float, own: bool
) -> tuple[Sparse, ...]:
    """The sparse grids for the widest T of a job. Raises if none can be afforded.

    ``own`` tells a spectrum's own q from the others of its aperture.
    """
    occupied, ranks = system.ground.occupied, system.comm.size
    choice = SparseChoice(
        system.crystal,
        system.settings,
        occupied,
        valence_bands(system.energy_kn, occupied),
        window.scalar_parts()[-1][1],
        1 + system.detected.mirror,
    )
    grids = choice.within(budget) if own else choice.for_aperture(budget)
    if grids is None:
        raise CalculationError(
            f"It needs a budget of pairs of {choice.pairs(choice.least())} or more."
        )
    needed = sparse_memory_gb(system.crystal, system.settings, grids[0], ranks)
    if needed > memory_gb:
        raise CalculationError(
            f"It needs {needed:.1f} GB of memory, and there are {memory_gb:.1f} GB. Give the job "
            "more, or take fewer ranks or a smaller budget of pairs."
        )
    return grids


def left_out(cause: CalculationError) -> Notice:
    message = f"The BSE with all bands is left out. {cause}"
    return Notice(code="all_bands_left_out", field=_BUDGET, message=message)


def window_notices(window: BandWindow) -> list[Notice]:
    """The sparse grid has no SOC, so it cannot tell which member of a spinor pair T holds."""
    if not window.soc or min(window.valence, window.conduction) > 1:
        return []
    side = "valence" if window.valence == 1 else "conduction"
    message = (
        f"With a single {side} spinor band, the BSE with all bands misses excitons and can show "
        "false peaks near the gap, which its error does not cover. Take at least two."
    )
    return [Notice(code="all_bands_one_spinor", field=f"settings.{side}_bands", message=message)]


class AllBandsStage:
    """``grids`` are the one to use, and any to check it by."""

    def __init__(
        self,
        system: ElectronicStructure,
        transfer: MomentumTransfer,
        grids: tuple[Sparse, ...],
        memory: float,
    ) -> None:
        self._system, self._crystal, self._transfer = system, system.crystal, transfer
        self._grids, self._memory, self._comm = grids, memory, system.comm
        sharpest = _EXACT[0] if grids[0].exact else SPEED / grids[0].width
        self._kernel = sharpest / HARTREE, _EXACT[1] if grids[0].exact else GROWTH

    def corrections(
        self, key: object, windows: list[BandWindow], models: list[ResponseModel]
    ) -> list[Correction]:
        """One for each window's model. ``key`` tells these models apart from all others."""
        system, comm = self._system, self._comm
        key = [key, [asdict(sparse) for sparse in self._grids]]
        folder = system.entry("correction", key)
        files = [folder / f"correction-{number}.npz" for number in range(len(windows))]
        if any(comm.missing(files)):
            with comm.part(0, 0.8):
                used = self._solution(key, 0, windows)
            with comm.part(0.8, 1):
                checks = [self._solution(key, n, windows) for n in range(1, len(self._grids))]
            for number in comm.share(range(len(windows))):
                self._correction(used, checks, windows[number], models[number]).save(files[number])
            comm.barrier()
        return [Correction.load(file) for file in files]

    def _correction(
        self,
        used: SparseSolution,
        checks: list[SparseSolution],
        window: BandWindow,
        model: ResponseModel,
    ) -> Correction:
        redshift = used.redshift(window, model.channel, model.lowest_transition)
        smoothing = Smoothing(model.lowest_eigenvalue - redshift.of_window, *self._kernel)
        packed_jGG = used.difference(window, redshift, smoothing)
        knot_j, sparse = smoothing.knots(), self._grids[0]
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

    def _solution(self, key: object, number: int, windows: list[BandWindow]) -> SparseSolution:
        system, comm, sparse = self._system, self._comm, self._grids[number]
        with comm.part(0, 0.1):
            transfers, W_qGG = system.sparse_screening(sparse.kpts)
        with comm.part(0.1, 0.3):
            states = self._states(
                sparse, transfers.mesh, repeated=number == 1 and sparse.kpts == self._grids[0].kpts
            )
        each = sparse.valence * sparse.conduction / (1 + system.symmetry.mirror)
        most = min(ceil(_PAIRS_IN_A_TILE / each), max(1, len(transfers.mesh) // (4 * comm.size)))
        folder = system.entry("kernel", key, number, most)
        with comm.part(0.3, 0.32):
            group, size_c = LittleGroup(system.symmetry.identity()), transfers.mesh.size_c
            space = PairSpace.build(self._transfer, group, size_c, states, most, folder, comm)
        with comm.part(0.32, 0.6):
            write_panels(space, DirectKernel(space, transfers, W_qGG), comm)
            hamiltonian = PairHamiltonian.load(space, 0, self._memory, comm)
        tolerance = 0 if sparse.exact else _CHANNEL_TOLERANCE
        transitions = comm.broadcast(coarsened(hamiltonian.transitions, self._transfer, tolerance))
        hamiltonian = replace(hamiltonian, transitions=transitions)
        with comm.part(0.6, 1):
            every = self._solve(hamiltonian)
        wanted = sorted({bands for window in windows for _, bands in window.scalar_parts()})
        parts = ((bands, hamiltonian.within(*bands)) for bands in wanted)
        with comm.part(1, 1):
            solved = {bands: self._solve(part) for bands, part in parts if len(part)}
        system.discard(folder)
        return SparseSolution(transitions, every, solved)

    def _states(
        self, sparse: Sparse, mesh: Mesh, repeated: bool
    ) -> Callable[[int], tuple[Bands, Bands]]:
        """The holes and electrons of each point. The twist is that of the point between them."""
        system, transfer, occupied = self._system, self._transfer, self._system.ground.occupied
        count = occupied + sparse.conduction
        shift_c = twist(self._crystal, sparse.kpts, transfer.direction_v) + transfer.shift_c / 2
        if repeated:
            shift_c = shift_c + 0.25 / np.array(sparse.kpts) * (
                np.arange(3) < self._crystal.dimensions
            )
        elif (
            sparse.kpts == system.settings.bse_kpts
        ):  # its noise is then the job's own, and cancels
            shift_c = np.zeros(3)
        symmetry = system.symmetry.identity()
        states = partial(system.shifted_states, mesh, symmetry=symmetry, stage="sparse")
        electrons = states(shift_c, count, holes=False)
        holes = (
            states(shift_c - transfer.shift_c, occupied) if transfer.shift_c.any() else electrons
        )
        return lambda K: (
            holes(K)[occupied - sparse.valence : occupied],
            electrons(K)[occupied:count],
        )

    def _solve(self, hamiltonian: PairHamiltonian) -> Solved:
        (lowest, *_), _ = hamiltonian.drive(lambda H: lowest_states(hamiltonian, H, 2))
        count = Smoothing(lowest, *self._kernel).products
        moments = chebyshev_moments(hamiltonian, self._transfer, lowest, count)
        return Solved(moments, float(lowest))
