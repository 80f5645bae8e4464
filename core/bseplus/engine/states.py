"""The stage that holds a job's Bloch states: on its two grids, beside them, and as spinors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands, spinors
from bseplus.bloch.edges import gap_closes
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.ground import GroundState
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry
from bseplus.engine.clock import Clock
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Stage, Workspace
from bseplus.engine.state_source import StateSource
from bseplus.errors import no_gap
from bseplus.jobs.plan import Grid, Plan, ResolvedSettings
from bseplus.response.bare import BandWindow

_WORTH_NARROWING = 40  # points of a mesh, for each patch of a reduced basis


@dataclass(frozen=True, eq=False)
class BlochStates(Stage):
    source: StateSource
    coarse_kpts: Grid
    fine_kpts: Grid
    rpa_bands: int
    most_mixed: int  # of the scalar bands that spinors are mixed from

    @classmethod
    def of(
        cls, work: Workspace, plan: Plan, settings: ResolvedSettings, clock: Clock
    ) -> "BlochStates":
        """Computes the ground state and the states on both grids. Refuses a crystal with no gap."""
        with clock.stage("ground state"):
            ground = GroundStage.of(work, plan.crystal, settings)
            symmetry = ground.symmetry(settings.bse_kpts, settings.rpa_kpts)
        with clock.stage("Bloch states"):
            count = max(settings.screening_bands, settings.rpa_bands) + SPARE
            source = StateSource(
                work, ground, symmetry if settings.symmetry else symmetry.trivial(), count
            )
            if plan.shortcuts:
                with work.comm.part(0, 0.5):
                    source = source.fastest_for(settings.rpa_kpts)
            grids = settings.bse_kpts, settings.rpa_kpts
            states = cls(work, source, *grids, settings.rpa_bands, settings.screening_bands)
            with work.comm.part(0.5 * source.reduced, 1):
                states._require_gap()
        return states

    @property
    def ground(self) -> GroundState:
        return self.source.ground.state

    @property
    def symmetry(self) -> Symmetry:
        return self.source.symmetry

    @cached_property
    def fine(self) -> StateStore:
        return self.source.on(self.fine_kpts)

    @cached_property
    def coarse(self) -> StateStore:
        return self.source.on(self.coarse_kpts)

    @cached_property
    def energy_kn(self) -> Array:
        """At the irreducible points of the coarse grid."""
        return self.coarse.energies()

    @cached_property
    def _fine_energy_kn(self) -> Array:
        return self.fine.energies()

    @property
    def valid_up_to(self) -> float:
        """The lowest transition into the last of the RPA's bands."""
        every_kn = np.vstack([self.energy_kn, self._fine_energy_kn])
        top = every_kn[:, self.ground.occupied - 1].max()
        return float(every_kn[:, self.rpa_bands - 1].min() - top)

    def _require_gap(self) -> None:
        fine, _ = self.fine, self.coarse  # the fine grid first, since it holds the coarse one
        file = self.source.entry("edges", self.fine_kpts) / "closes.npz"
        if any(self.comm.missing([file])):
            with self.comm.together():
                if self.comm.rank == 0:
                    closes = gap_closes(self.source.hamiltonian, fine, self._fine_energy_kn)
                    save_arrays(file, {"closes": closes})
        if load_arrays(file)["closes"]:
            raise no_gap(self.source.ground.crystal.formula)

    def shifted(
        self,
        mesh: Mesh,
        shift_c: Array,
        count: int,
        symmetry: Symmetry,
        *,
        holes: bool = True,
        name: str = "holes",
    ) -> Callable[[int], Bands]:
        """The lowest scalar states at k + shift, for each point of a mesh. ``symmetry`` must keep
        the shift. For ``holes`` only the occupied ones are fully converged."""
        source, bands, k_Kc = self.source, slice(count), mesh.k_Kc + shift_c
        for grid in (self.fine, self.coarse):
            if grid.mesh.holds(shift_c) and not (grid.mesh.size_c % mesh.size_c).any():
                return partial(_on_grid, grid, k_Kc, bands)
        if basis := source.reduced_basis:
            if holes and len(mesh) > _WORTH_NARROWING * len(basis.anchors.mesh.irreducible):
                folder = source.entry("narrowed", source.count, count)
                basis = basis.narrowed(count, folder, self.comm)
            return lambda K: basis.at(k_Kc[K], count)

        def from_grid(k_c: Array, _: Bands | None) -> Bands:
            start = self.fine.near(k_c, slice(count + max(16, count // 2)))
            return solve(source.hamiltonian, k_c, count, start, holes=holes)

        shifted = Mesh(self.ground, mesh.size_c.tolist(), symmetry, shift_c)
        store = StateStore(shifted, source.entry(name, shift_c, count, holes), count)
        store.fill(from_grid, self.comm)
        return lambda K: store.at(K, bands).near(k_Kc[K])

    def mixed_bands(self, window: BandWindow) -> int:
        """The scalar bands that T's states are made of. With SOC the count is GPAW's."""
        usual = min(2 * self.ground.occupied + window.conduction - 1, self.most_mixed)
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
