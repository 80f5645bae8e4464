"""The stages that every q of a job shares: the ground state, the Bloch states and W."""

import uuid
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands, spinors
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.ground import MINIMUM_GAP, GroundState
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.reduced_basis import MARGIN, ReducedBasis, anchor_bands, anchor_grid, worthwhile
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry, detect
from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.errors import no_gap
from bseplus.jobs.datasets import fingerprints
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.parallel import Communicator
from bseplus.response.bare import BandWindow
from bseplus.screening import average_converged, average_gpaw
from bseplus.screening.long_wave import LongWave, long_wave, sparsest_sum
from bseplus.screening.screened import Screened
from bseplus.screening.static import static_response
from bseplus.screening.transfers import Transfers
from bseplus.units import HARTREE

_SOUND_ENOUGH = 0.7
_WORTH_NARROWING = 40  # points of a mesh, for each patch


class ElectronicStructure:
    """Making one computes the ground state and the states on both grids, or finds them cached."""

    def __init__(
        self,
        crystal: Crystal,
        settings: ResolvedSettings,
        cache: StageCache,
        clock: Clock,
        comm: Communicator,
        *,
        shortcuts: bool = True,
    ) -> None:
        self.crystal, self.settings, self.comm, self._cache = crystal, settings, comm, cache
        self.shortcuts = shortcuts
        self.cutoff = settings.response_cutoff / HARTREE
        with clock.stage("ground state"):
            self._ground_entry = self.entry(
                "ground",
                crystal.model_dump(exclude={"formula"}),
                settings.pw_cutoff,
                settings.ground_kpts,
                fingerprints(crystal.symbols),
            )
            self.ground = self._ground_state(crystal)
        with clock.stage("Bloch states"):
            self._grids = (settings.ground_kpts, settings.bse_kpts, settings.rpa_kpts)
            self.detected = detect(self.ground, self._grids)
            self.symmetry = self._used(self.detected)
            self.hamiltonian = Hamiltonian(self.ground, self.symmetry.mirror)
            self._count = max(settings.screening_bands, settings.rpa_bands) + SPARE
            with comm.part(0, 0.5):
                self.reduced_basis = self._reduced_basis() if shortcuts else None
            # Where the grids have points in common, those are solved once.
            with comm.part(0.5 * bool(self.reduced_basis), 1):
                self.fine = self._states(settings.rpa_kpts, self.symmetry)
                self.coarse = self._states(settings.bse_kpts, self.symmetry)
            self.energy_kn = self.coarse.energies()
            every_kn = np.vstack([self.energy_kn, self.fine.energies()])
        top = every_kn[:, self.ground.occupied - 1].max()
        if (every_kn[:, self.ground.occupied].min() - top) * HARTREE < MINIMUM_GAP:
            raise no_gap(crystal.formula)
        self.valid_up_to = float(every_kn[:, settings.rpa_bands - 1].min() - top)

    def entry(self, stage: str, *inputs: object) -> Path:
        """A cache entry. Rank 0 holds the lock for all."""
        return self.comm.broadcast(
            self._cache.entry(stage, *inputs) if not self.comm.rank else Path()
        )

    def discard(self, entry: Path) -> None:
        """Delete an entry that has served, unless another run holds it."""
        self.comm.barrier()
        if not self.comm.rank:
            self._cache.discard(entry)

    def _used(self, symmetry: Symmetry) -> Symmetry:
        return symmetry if self.settings.symmetry else symmetry.trivial()

    def _ground_state(self, crystal: Crystal) -> GroundState:
        file = self._ground_entry / "ground.npz"
        if any(self.comm.missing([file])):
            from bseplus.dft.ground_state import ground_state  # GPAW takes a second to import

            settings = self.settings
            ground = ground_state(
                crystal, settings.pw_cutoff, settings.ground_kpts, self.comm.report
            )
            if ground is not None:
                ground.save(file)
            self.comm.barrier()
        return GroundState.load(file)

    def _reduced_basis(self) -> ReducedBasis | None:
        """None if the fine grid has too few points to repay one, or it is too often inexact."""
        ground, grid = self.ground, anchor_grid(self.ground.reciprocal_cv, self.ground.layer)
        mesh = Mesh(ground, grid, self._used(detect(ground, (*self._grids, grid))))
        fine = Mesh(ground, self.settings.rpa_kpts, self.symmetry)
        if not worthwhile(len(fine.irreducible), len(mesh.irreducible)):
            return None
        folder = self.entry("reduced", self._ground_entry.name, mesh.symmetry.key, self._count)
        anchors = StateStore(mesh, folder, anchor_bands(self._count))
        with self.comm.part(0, 0.4):
            anchors.fill(partial(self._solve, anchors.count, margin=MARGIN), self.comm)
        reduced_basis = ReducedBasis(self.hamiltonian, anchors, folder)
        with self.comm.part(0.4, 1):
            reduced_basis.fill(self._count, self.comm)
        return reduced_basis if reduced_basis.soundness() > _SOUND_ENOUGH else None

    def _solve(self, count: int, k_c: Array, neighbour: Bands | None, margin: float = 0) -> Bands:
        return solve(self.hamiltonian, k_c, count, neighbour, margin=margin)

    def _states(self, grid: Grid, symmetry: Symmetry) -> StateStore:
        count, reduced_basis = self._count, self.reduced_basis
        source = reduced_basis.folder if reduced_basis else self._ground_entry
        folder = self.entry("states", source.name, symmetry.key, count)
        store = StateStore(Mesh(self.ground, grid, symmetry), folder, count)
        if reduced_basis:
            store.fill(lambda k_c, _: reduced_basis.at(k_c, count), self.comm)
        else:
            store.fill(partial(self._solve, count), self.comm)
        return store

    def shifted_states(
        self,
        mesh: Mesh,
        shift_c: Array,
        count: int,
        symmetry: Symmetry,
        *,
        holes: bool = True,
        stage: str = "holes",
    ) -> Callable[[int], Bands]:
        """The lowest scalar states at k + shift, for each point of a mesh. ``symmetry`` must keep
        the shift. For ``holes`` only the occupied ones are fully converged."""
        bands, k_Kc = slice(count), mesh.k_Kc + shift_c
        for grid in (self.fine, self.coarse):
            if grid.mesh.holds(shift_c) and not (grid.mesh.size_c % mesh.size_c).any():
                return partial(_on_grid, grid, k_Kc, bands)
        if reduced_basis := self.reduced_basis:
            if holes and len(mesh) > _WORTH_NARROWING * len(reduced_basis.anchors.mesh.irreducible):
                folder = self.entry("narrowed", reduced_basis.folder.name, count)
                reduced_basis = reduced_basis.narrowed(count, folder, self.comm)
            return lambda K: reduced_basis.at(k_Kc[K], count)

        def from_grid(k_c: Array, _: Bands | None) -> Bands:
            start = self.fine.near(k_c, slice(count + max(16, count // 2)))
            return solve(self.hamiltonian, k_c, count, start, holes=holes)

        inputs = self.fine.folder.name, count, shift_c.round(10).tolist(), holes
        shifted = Mesh(self.ground, mesh.size_c.tolist(), symmetry, shift_c)
        store = StateStore(shifted, self.entry(stage, *inputs), count)
        store.fill(from_grid, self.comm)
        return lambda K: store.at(K, bands).near(k_Kc[K])

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.ground, self.coarse.mesh, self.cutoff)

    @property
    def screening_key(self) -> list[object]:
        chosen = {"bse_kpts", "response_cutoff", "screening_bands", "screening_average"}
        symmetry = (self.detected.key, self.settings.symmetry)
        settings = self.settings.model_dump(include=chosen)
        return [self._ground_entry.name, symmetry, settings, self.shortcuts]

    def screened_interaction(self) -> Array:
        """W at the irreducible Q, shape (q, G, G)."""
        entry = self.entry("screening", self.screening_key)
        return self._screened(entry, self.transfers, self.coarse, self.settings.screening_average)

    def sparse_screening(self, grid: Grid) -> tuple[Transfers, Array]:
        """The same on a sparser grid. Its limit at Q → 0 is the coarse grid's."""
        if grid == self.settings.bse_kpts:
            return self.transfers, self.screened_interaction()
        symmetry = self._used(detect(self.ground, (*self._grids, grid)))
        with self.comm.part(0, 0.5):
            states = self._states(grid, symmetry)
        transfers = Transfers(self.ground, states.mesh, self.cutoff)
        entry = self.entry("sparse", self.screening_key, grid)
        with self.comm.part(0.5, 1):
            return transfers, self._screened(entry, transfers, states, "converged")

    @cached_property
    def _at_zero(self) -> LongWave:
        return long_wave(self.transfers, self.coarse, self.settings.screening_bands, self.comm)

    def _screened(
        self, entry: Path, transfers: Transfers, states: StateStore, average: str
    ) -> Array:
        comm, bands, file = self.comm, self.settings.screening_bands, entry / "W.npz"
        if any(comm.missing([file])):
            scratch = self.entry("scratch", comm.broadcast(uuid.uuid4().hex))
            weight_K = transfers.mesh.weight_K
            if self.shortcuts and transfers is self.transfers:
                weight_K = sparsest_sum(transfers, self._at_zero.head_Kvv)
            chi_qGG = static_response(transfers, states, bands, weight_K, scratch, comm)
            self.discard(scratch)
            wing_vG = np.zeros((3, chi_qGG.shape[1]), complex)
            wing_vG[:, transfers.used_qG[0]] = self._at_zero.wing_vG[:, self.transfers.used_qG[0]]
            head_vv = np.tensordot(self.coarse.mesh.weight_K, self._at_zero.head_Kvv, 1)
            screened = Screened.solve(transfers, chi_qGG, head_vv, wing_vG, comm)
            if comm.rank == 0:
                if average == "gpaw":
                    W_qGG = average_gpaw.averaged(transfers, screened, self.detected)
                else:
                    W_qGG = average_converged.averaged(transfers, screened)
                save_arrays(file, {"W_qGG": W_qGG.astype(np.complex64)})
            comm.barrier()
        return load_arrays(file)["W_qGG"]

    def mixed_bands(self, window: BandWindow) -> int:
        """The scalar bands that T's states are made of. With SOC the count is GPAW's."""
        usual = min(2 * self.ground.occupied + window.conduction - 1, self.settings.screening_bands)
        return max(usual * window.soc, self._reached(window))

    def _reached(self, window: BandWindow) -> int:
        return self.ground.occupied + -(-window.conduction // (2 if window.soc else 1))

    def edge_states(
        self, scalar: Bands, window: BandWindow, valence: int, conduction: int
    ) -> Bands:
        """The states on either side of the gap, as spinors if SOC is on."""
        edge = self.ground.occupied * (2 if window.soc else 1)
        wanted = slice(edge - valence, edge + conduction)
        if not window.soc:
            return scalar[wanted]
        mixed = scalar.lowest(self.mixed_bands(window), self._reached(window))
        return spinors(self.ground, mixed, wanted, self.symmetry.mirror)

    def electrons(self, K: int, window: BandWindow) -> Bands:
        """The scalar states at a point of the coarse grid that :meth:`edge_states` needs."""
        return self.coarse.at(K, slice(self.mixed_bands(window) + SPARE))

    def direct_gap(self, window: BandWindow) -> float:
        """The smallest on the coarse grid."""
        gaps = [
            float(np.ptp(self.edge_states(self.electrons(K, window), window, 1, 1).energy_n))
            for K in self.comm.share(self.coarse.mesh.irreducible)
        ]
        return min(self.comm.allgather(min(gaps, default=np.inf)))


def _on_grid(grid: StateStore, k_Kc: Array, bands: slice, K: int) -> Bands:
    return grid.near(k_Kc[K], bands)
