"""The stages that every q of a job shares: the ground state, the Bloch states and W."""

import uuid
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands, spinors
from bseplus.bloch.ground import MINIMUM_GAP, GroundState
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry, detect
from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.errors import no_gap
from bseplus.jobs.datasets import fingerprints
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.response.bare import Window
from bseplus.screening import average_converged, average_gpaw
from bseplus.screening.screened import Screened
from bseplus.screening.static import static_response, static_wings
from bseplus.screening.transfers import Transfers
from bseplus.team import Team
from bseplus.units import HARTREE


class ElectronicStructure:
    """Making one computes the ground state and the states on both grids, or finds them cached."""

    def __init__(
        self,
        crystal: Crystal,
        settings: ResolvedSettings,
        cache: StageCache,
        clock: Clock,
        team: Team,
    ) -> None:
        self.crystal, self.settings, self.team, self._cache = crystal, settings, team, cache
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
            # Where the grids have points in common, those are solved once.
            count = max(settings.screening_bands, settings.rpa_bands) + SPARE
            self.fine = self._states(settings.rpa_kpts, count, self.symmetry)
            self.coarse = self._states(settings.bse_kpts, count, self.symmetry)
            self.energy_kn = self.coarse.energies()
            every_kn = np.vstack([self.energy_kn, self.fine.energies()])
        top = every_kn[:, self.ground.occupied - 1].max()
        if (every_kn[:, self.ground.occupied].min() - top) * HARTREE < MINIMUM_GAP:
            raise no_gap(crystal.formula)
        self.valid_up_to = float(every_kn[:, settings.rpa_bands - 1].min() - top)

    def entry(self, stage: str, *inputs: object) -> Path:
        """A cache entry. Rank 0 holds the lock for all."""
        return self.team.broadcast(
            self._cache.entry(stage, *inputs) if not self.team.rank else Path()
        )

    def discard(self, entry: Path) -> None:
        """Delete an entry that has served, unless another run holds it."""
        self.team.barrier()
        if not self.team.rank:
            self._cache.discard(entry)

    def _used(self, symmetry: Symmetry) -> Symmetry:
        return symmetry if self.settings.symmetry else symmetry.trivial()

    def _ground_state(self, crystal: Crystal) -> GroundState:
        file = self._ground_entry / "ground.npz"
        if any(self.team.missing([file])):
            from bseplus.dft.ground_state import ground_state  # GPAW takes a second to import

            settings = self.settings
            ground = ground_state(
                crystal, settings.pw_cutoff, settings.ground_kpts, self.team.report
            )
            if ground is not None:
                ground.save(file)
            self.team.barrier()
        return GroundState.load(file)

    def _states(self, grid: Grid, count: int, symmetry: Symmetry) -> StateStore:
        folder = self.entry("states", self._ground_entry.name, symmetry.key, count)
        store = StateStore(Mesh(self.ground, grid, symmetry), folder, count)
        store.fill(self.hamiltonian, self.team)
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
        inputs = self.fine.folder.name, count, shift_c.round(10).tolist(), holes
        shifted = Mesh(self.ground, mesh.size_c.tolist(), symmetry, shift_c)
        store = StateStore(shifted, self.entry(stage, *inputs), count)
        store.fill(self.hamiltonian, self.team, self.fine, holes=holes)
        return lambda K: store.at(K, bands).near(k_Kc[K])

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.ground, self.coarse.mesh, self.cutoff)

    @property
    def screening_key(self) -> list[object]:
        chosen = {"bse_kpts", "response_cutoff", "screening_bands", "screening_average"}
        symmetry = (self.detected.key, self.settings.symmetry)
        return [self._ground_entry.name, symmetry, self.settings.model_dump(include=chosen)]

    def screened_interaction(self) -> Array:
        """W at the irreducible Q, shape (q, G, G)."""
        entry = self.entry("screening", self.screening_key)
        return self._screened(entry, self.transfers, self.coarse, self.settings.screening_average)

    def sparse_screening(self, grid: Grid) -> tuple[Transfers, Array]:
        """The same on a sparser grid. Its limit at Q → 0 is the coarse grid's."""
        if grid == self.settings.bse_kpts:
            return self.transfers, self.screened_interaction()
        symmetry = self._used(detect(self.ground, (*self._grids, grid)))
        with self.team.part(0, 0.5):
            states = self._states(grid, self.coarse.count, symmetry)
        transfers = Transfers(self.ground, states.mesh, self.cutoff)
        entry = self.entry("sparse", self.screening_key, grid)
        with self.team.part(0.5, 1):
            return transfers, self._screened(entry, transfers, states, "converged")

    @cached_property
    def _wings(self) -> tuple[Array, Array]:
        """The head and wings of χ⁰ as Q → 0, on the channels that are in use there."""
        bands = self.settings.screening_bands
        head_vv, wing_vG = static_wings(self.transfers, self.coarse, bands, self.team)
        return head_vv, wing_vG[:, self.transfers.used_qG[0]]

    def _screened(
        self, entry: Path, transfers: Transfers, states: StateStore, average: str
    ) -> Array:
        team, bands, file = self.team, self.settings.screening_bands, entry / "W.npz"
        if any(team.missing([file])):
            scratch = self.entry("scratch", team.broadcast(uuid.uuid4().hex))
            chi_qGG = static_response(transfers, states, bands, scratch, team)
            self.discard(scratch)
            wing_vG = np.zeros((3, chi_qGG.shape[1]), complex)
            head_vv, wing_vG[:, transfers.used_qG[0]] = self._wings
            screened = Screened.solve(transfers, chi_qGG, head_vv, wing_vG, team)
            if team.rank == 0:
                if average == "gpaw":
                    W_qGG = average_gpaw.averaged(transfers, screened, self.detected)
                else:
                    W_qGG = average_converged.averaged(transfers, screened)
                save_arrays(file, {"W_qGG": W_qGG.astype(np.complex64)})
            team.barrier()
        return load_arrays(file)["W_qGG"]

    def mixed_bands(self, window: Window) -> int:
        """The scalar bands that T's states are made of. With SOC the count is GPAW's."""
        usual = min(2 * self.ground.occupied + window.conduction - 1, self.settings.screening_bands)
        return max(usual * window.soc, self._reached(window))

    def _reached(self, window: Window) -> int:
        return self.ground.occupied + -(-window.conduction // (2 if window.soc else 1))

    def edge_states(self, scalar: Bands, window: Window, valence: int, conduction: int) -> Bands:
        """The states on either side of the gap, as spinors if SOC is on."""
        edge = self.ground.occupied * (2 if window.soc else 1)
        wanted = slice(edge - valence, edge + conduction)
        if not window.soc:
            return scalar[wanted]
        mixed = scalar.lowest(self.mixed_bands(window), self._reached(window))
        return spinors(self.ground, mixed, wanted, self.symmetry.mirror)

    def electrons(self, K: int, window: Window) -> Bands:
        """The scalar states at a point of the coarse grid that :meth:`edge_states` needs."""
        return self.coarse.at(K, slice(self.mixed_bands(window) + SPARE))

    def direct_gap(self, window: Window) -> float:
        """The smallest on the coarse grid."""
        gaps = [
            float(np.ptp(self.edge_states(self.electrons(K, window), window, 1, 1).energy_n))
            for K in self.team.share(self.coarse.mesh.irreducible)
        ]
        return min(self.team.allgather(min(gaps, default=np.inf)))


def _on_grid(grid: StateStore, k_Kc: Array, bands: slice, K: int) -> Bands:
    return grid.near(k_Kc[K], bands)
