"""The stage that gives Bloch states on any grid: solved in full, or from a reduced basis."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.high_bands import with_high_bands
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.reduced_basis import MARGIN, ReducedBasis, anchor_bands, anchor_grid, worthwhile
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Stage
from bseplus.jobs.plan import Grid

_SOUND_ENOUGH = 0.7  # the share of the zone in which a reduced basis must pass its check
_WORTH_A_DENSE_STEP = 1.4  # all bands, over those that are solved in full


@dataclass(frozen=True, eq=False)
class StateSource(Stage):
    ground: GroundStage
    symmetry: Symmetry
    # The bands. It names this stage's own folders, but not those of later stages: each is told how
    # many bands to read, and these do not depend on how many more there are.
    count: int = field(compare=False)
    reduced: bool = False
    solved: int | None = None  # the bands that are solved in full, if the others may be rougher

    def fastest_for(self, grid: Grid) -> "StateSource":
        """With a reduced basis, if the grid has enough points to repay one and it is accurate."""
        fine = Mesh(self.ground.state, grid, self.symmetry)
        if worthwhile(len(fine.irreducible), len(self._anchor_mesh().irreducible)):
            source = replace(self, reduced=True)
            if source.reduced_basis and source.reduced_basis.soundness() > _SOUND_ENOUGH:
                return source
        return self

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        return self.ground.hamiltonian(self.symmetry.mirror)

    @cached_property
    def reduced_basis(self) -> ReducedBasis | None:
        if not self.reduced:
            return None
        folder = self.entry("reduced", self.count)
        anchors = StateStore(self._anchor_mesh(), folder, anchor_bands(self.count))
        with self.comm.part(0, 0.4):
            anchors.fill(partial(self._solve_anchor, anchors.count), self.comm)
        basis = ReducedBasis(self.hamiltonian, anchors, folder)
        with self.comm.part(0.4, 1):
            basis.fill(self.count, self.comm)
        return basis

    def mesh(self, grid: Grid) -> Mesh:
        return Mesh(self.ground.state, grid, self.symmetry.keeping(grid))

    def on(self, grid: Grid, count: int | None = None) -> StateStore:
        """The states of a grid. Where grids have points in common, those are solved once."""
        mesh, bands = self.mesh(grid), count or self.count
        store = StateStore(mesh, self.entry("states", mesh.symmetry, bands), bands)
        if basis := self.reduced_basis:
            store.fill(lambda k_c, _: basis.at(k_c, bands), self.comm)
        else:
            store.fill(partial(self.solve, bands), self.comm)
        return store

    def solve(self, count: int, k_c: Array, start: Bands | None, holes: bool = False) -> Bands:
        if not self.solved or count < _WORTH_A_DENSE_STEP * self.solved:
            return solve(self.hamiltonian, k_c, count, start, holes=holes)
        start = start and start[: self.solved + self.solved // 4]
        low = solve(self.hamiltonian, k_c, self.solved, start, holes=holes)
        return with_high_bands(self.hamiltonian, low, count)

    def _anchor_mesh(self) -> Mesh:
        return self.mesh(anchor_grid(self.ground.state.reciprocal_cv, self.ground.state.layer))

    def _solve_anchor(self, count: int, k_c: Array, neighbour: Bands | None) -> Bands:
        return solve(self.hamiltonian, k_c, count, neighbour, margin=MARGIN)
