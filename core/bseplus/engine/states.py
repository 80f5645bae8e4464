"""The stage that holds a job's Bloch states: on its two grids, beside them, and as spinors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import SPARE, Bands, spinors
from bseplus.bloch.edges import gap_closes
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
from bseplus.jobs.savings import Savings
from bseplus.planning.sizes import MOST_ON_FINE, Sizes
from bseplus.response.bare import BandWindow, Sampled, high_share, low_share
from bseplus.units import HARTREE

_WORTH_NARROWING = 40  # points of a mesh, for each patch of a reduced basis


@dataclass(frozen=True, eq=False)
class BlochStates(Stage):
    source: StateSource
    coarse_kpts: Grid
    fine_kpts: Grid
    rpa_bands: int
    most_mixed: int  # of the scalar bands that spinors are mixed from
    # Transitions this far above the gap, in Hartree, are broad enough for the coarse grid.
    reach: float | None = None
    savings: Savings = field(default=Savings(), compare=False)

    @classmethod
    def of(
        cls, work: Workspace, plan: Plan, settings: ResolvedSettings, clock: Clock
    ) -> "BlochStates":
        """Computes the ground state and the states on both grids. Refuses a crystal with no gap."""
        with clock.stage("ground state"):
            ground = GroundStage.of(work, plan.crystal, settings)
            symmetry = ground.symmetry(settings.bse_kpts, settings.rpa_kpts, translations=True)
        with clock.stage("Bloch states"):
            count = max(settings.screening_bands, settings.rpa_bands) + SPARE
            sizes = Sizes.of(plan, settings)
            symmetry = symmetry if settings.symmetry else symmetry.trivial()
            source = StateSource(work, ground, symmetry, count, solved=sizes.solved)
            if plan.shortcuts and sizes.basis_repays:
                with work.comm.part(0, 0.5):
                    source = source.fastest_for(settings.rpa_kpts)
            grids = settings.bse_kpts, settings.rpa_kpts
            bands = settings.rpa_bands, settings.screening_bands
            reach = sizes.reach and round(sizes.reach / HARTREE, 4)
            states = cls(work, source, *grids, *bands, reach, plan.savings)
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
        """With only the bands that its transitions need."""
        return self.source.on(self.fine_kpts, self._low and self._low[1].stop + SPARE)

    @cached_property
    def _low(self) -> tuple[float, slice] | None:
        """The highest transition of the fine grid, and its bands. None if it takes them all."""
        if not self.reach:
            return None
        energy_kn, occupied = self.energy_kn[:, : self.rpa_bands], self.ground.occupied
        valence, conduction = energy_kn[:, occupied - 1].max(), energy_kn[:, occupied].min()
        top = round(float(max(conduction - valence, 0) + self.reach), 3)
        first = int((energy_kn.max(axis=0) < conduction - top).sum())
        last = max(occupied + 2, int((energy_kn.min(axis=0) < valence + top).sum()))
        return (top, slice(first, last)) if last < MOST_ON_FINE * self.rpa_bands else None

    def sampled(self, holes: Callable[[StateStore], Callable[[int], Bands]]) -> list[Sampled]:
        """The RPA's transitions. ``holes`` gives those for each point of a grid."""
        occupied = self.ground.occupied

        def on(grid: StateStore, bands: slice, share: Callable[[Array], Array]) -> Sampled:
            at = holes(grid)
            return Sampled(
                grid.mesh,
                lambda K: (at(K)[bands.start : occupied], grid.lowest(K, bands.stop)[occupied:]),
                share,
            )

        every = slice(0, self.rpa_bands)
        if not self._low:
            return [on(self.fine, every, np.ones_like)]
        top, low = self._low
        return [
            on(self.fine, low, partial(low_share, top)),
            on(self.coarse, every, partial(high_share, top)),
        ]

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
        every_kn = self.energy_kn
        if not self._low:
            every_kn = np.vstack([every_kn, self._fine_energy_kn])
        top = every_kn[:, self.ground.occupied - 1].max()
        return float(every_kn[:, self.rpa_bands - 1].min() - top)

    def _require_gap(self) -> None:
        fine, _ = self.fine, self.coarse  # if it has all bands, it holds the coarse grid's too

        def closes() -> bool:
            return gap_closes(self.source.hamiltonian, fine, self._fine_energy_kn, self.comm)

        if self.source.verdict("edges", closes, self.fine_kpts):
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
            nested = not (grid.mesh.size_c % mesh.size_c).any()
            if nested and grid.mesh.holds(shift_c) and count <= grid.count:
                return partial(_on_grid, grid, k_Kc, bands)
        if basis := source.reduced_basis:
            if holes and len(mesh) > _WORTH_NARROWING * len(basis.anchors.mesh.irreducible):
                folder = source.entry("narrowed", source.count, count)
                basis = basis.narrowed(count, folder, self.comm)
            return lambda K: basis.at(k_Kc[K], count)

        def from_grid(k_c: Array, _: Bands | None) -> Bands:
            grid = self.fine if count + 8 <= self.fine.count else self.coarse
            start = grid.near(k_c, slice(count + max(16, count // 2)))
            return source.solve(count, k_c, start, holes)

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
