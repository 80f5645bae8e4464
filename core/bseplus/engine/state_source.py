"""The stage that gives Bloch states on any grid: solved in full, or from a reduced basis."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.reduced_basis import MARGIN, ReducedBasis, anchor_bands, anchor_grid, worthwhile
from bseplus.bloch.store import StateStore
from bseplus.bloch.symmetry import Symmetry
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Stage
from bseplus.jobs.plan import Grid

_SOUND_ENOUGH = 0.7  # the share of the zone in which a reduced basis must pass its check


@dataclass(frozen=True, eq=False)
class StateSource(Stage):
    ground: GroundStage
    symmetry: Symmetry
    # The bands. It names this stage's own folders, but not those of later stages: each is told how
    # many bands to read, and these do not depend on how many more there are.
    count: int = field(compare=False)
    reduced: bool = False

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
            anchors.fill(partial(self._solve, anchors.count, margin=MARGIN), self.comm)
        basis = ReducedBasis(self.hamiltonian, anchors, folder)
        with self.comm.part(0.4, 1):
            basis.fill(self.count, self.comm)
        return basis

    def mesh(self, grid: Grid) -> Mesh:
        return Mesh(self.ground.state, grid, self.symmetry.keeping(grid))

    def on(self, grid: Grid) -> StateStore:
        """The states of a grid. Where grids have points in common, those are solved once."""
        mesh = self.mesh(grid)
        store = StateStore(mesh, self.entry("states", mesh.symmetry, self.count), self.count)
        if basis := self.reduced_basis:
            store.fill(lambda k_c, _: basis.at(k_c, self.count), self.comm)
        else:
            store.fill(partial(self._solve, self.count), self.comm)
        return store

    def _anchor_mesh(self) -> Mesh:
        return self.mesh(anchor_grid(self.ground.state.reciprocal_cv, self.ground.state.layer))

    def _solve(self, count: int, k_c: Array, neighbour: Bands | None, margin: float = 0) -> Bands:
        return solve(self.hamiltonian, k_c, count, neighbour, margin=margin)
