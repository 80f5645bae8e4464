"""The stage that makes the static screened interaction W."""

import uuid
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry
from bseplus.engine.stage import Stage
from bseplus.engine.state_source import StateSource
from bseplus.jobs.plan import Grid, Plan, ResolvedSettings
from bseplus.screening import average_converged, average_gpaw
from bseplus.screening.long_wave import LongWave, long_wave
from bseplus.screening.polarisability import Truncation, polarisability
from bseplus.screening.screened import Screened
from bseplus.screening.thinning import Part, sparsest_sum
from bseplus.screening.transfers import Transfers
from bseplus.units import HARTREE

_STATIC_w = np.zeros(1)


@dataclass(frozen=True, eq=False)
class ScreeningStage(Stage):
    source: StateSource
    kpts: Grid
    cutoff: float  # Hartree
    bands: int
    average: str  # how W is averaged near Q = 0
    detected: Symmetry  # the crystal's, whether or not the job makes use of it
    thinned: bool  # whether the sum over k may skip points

    @classmethod
    def of(cls, source: StateSource, plan: Plan, settings: ResolvedSettings) -> "ScreeningStage":
        return cls(
            source.work,
            source,
            settings.bse_kpts,
            settings.response_cutoff / HARTREE,
            settings.screening_bands,
            settings.screening_average,
            source.ground.symmetry(settings.bse_kpts, settings.rpa_kpts),
            plan.shortcuts,
        )

    @cached_property
    def transfers(self) -> Transfers:
        return self._transfers(self.kpts)

    def interaction(self) -> Array:
        """W at the irreducible Q, shape (q, G, G)."""
        return self._screened(self.kpts, self.transfers)

    def on_sparse_grid(self, grid: Grid) -> tuple[Transfers, Array]:
        """The same on another grid, with this one's limit at Q → 0."""
        transfers = self.transfers if grid == self.kpts else self._transfers(grid)
        return transfers, self._screened(grid, transfers)

    @cached_property
    def at_zero(self) -> LongWave:
        return long_wave(self.transfers, self._states, self.bands, self.comm, _STATIC_w)[0]

    @cached_property
    def _states(self) -> StateStore:
        return self.source.on(self.kpts)

    def _transfers(self, grid: Grid) -> Transfers:
        return Transfers(self.source.ground.state, self.source.mesh(grid), self.cutoff)

    def _screened(self, grid: Grid, transfers: Transfers) -> Array:
        comm, own = self.comm, grid == self.kpts
        file = self.entry("screening" if own else "sparse", grid) / "W.npz"
        if any(comm.missing([file])):
            at_zero, start, occupied = self.at_zero, 0 if own else 0.5, transfers.ground.occupied
            parts = [Part(self.bands - occupied, transfers.mesh.weight_K)]
            if own and self.thinned:
                parts = comm.broadcast(sparsest_sum(transfers, at_zero.head_Kmvv, parts[0].empty))
            with comm.part(0, start):
                states = self._states if own else self.source.on(grid)
            scratch = self.work.entry("scratch", comm.broadcast(uuid.uuid4().hex))
            with comm.part(start, 1):
                sums = [Truncation(occupied + part.empty, transfers) for part in parts]
                weight_cK = np.array([part.weight_K for part in parts])
                chi = polarisability(states, sums, _STATIC_w, weight_cK, scratch, comm)
                chi_qGG = chi[-1][0].astype(complex)
            self.work.discard(scratch)
            wing_vG = np.zeros((3, chi_qGG.shape[1]), complex)
            wing_vG[:, transfers.used_qG[0]] = at_zero.wing_vG[:, self.transfers.used_qG[0]]
            head_vv = np.tensordot(self.transfers.mesh.weight_K, at_zero.head_Kvv, 1)
            screened = Screened.solve(transfers, chi_qGG, head_vv, wing_vG, comm)
            if comm.rank == 0:
                if own and self.average == "gpaw":
                    W_qGG = average_gpaw.averaged(transfers, screened, self.detected)
                else:
                    W_qGG = average_converged.averaged(transfers, screened)
                save_arrays(file, {"W_qGG": W_qGG.astype(np.complex64)})
            comm.barrier()
        return load_arrays(file)["W_qGG"]
