"""The stage that gives a crystal's gaps: from GW, or from GLLB-SC where that is too costly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.edges import Edge, band_edges, edge_pair
from bseplus.bloch.ground import MINIMUM_GAP
from bseplus.bloch.mesh import shortest
from bseplus.engine.ground import GroundStage
from bseplus.engine.self_energy import SelfEnergyStage
from bseplus.engine.stage import Stage
from bseplus.engine.stand_in import StandInStage
from bseplus.errors import CalculationError, no_gap
from bseplus.gw import band_gaps, reliability
from bseplus.gw.band_gaps import Point, Quasiparticles, gap_of
from bseplus.gw.cutoff_limit import extrapolated
from bseplus.gw.self_energy import SelfEnergy
from bseplus.jobs.gaps import CLOSED, Gaps, ResolvedGW, default_gap
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Grid, Plan
from bseplus.planning.gw import gw_cost
from bseplus.planning.supercells import supercell_width
from bseplus.units import HARTREE


def gaps_of(ground: GroundStage, plan: Plan, memory_gb: float) -> Gaps:
    """GW's if it can be afforded and succeeds, and otherwise the best that is left."""
    gw, settings, ranks = plan.gw, plan.settings, ground.comm.size
    assert gw is not None
    needed = ranks * gw_cost(gw, plan.crystal, settings).rank_bytes / 1e9
    if not gw.affordable:
        cause = "would take too long for this crystal. Stating gw.kpts asks for it anyway"
    elif needed > memory_gb:
        cause = f"needs {needed:.1f} GB of memory, and there are {memory_gb:.1f} GB"
    else:
        try:
            return GapsStage(ground.work, ground, gw, settings.soc, settings.symmetry).gaps
        except CalculationError as error:  # raised on all ranks or on none
            if error.kind not in ("no_convergence", "input"):
                raise
            cause = f"failed ({str(error).rstrip('.')})"
    return StandInStage(ground.work, ground, settings.soc).gaps(f"GW {cause}.")


@dataclass(frozen=True, eq=False)
class GapsStage(Stage):
    ground: GroundStage
    gw: ResolvedGW
    soc: bool
    symmetric: bool

    @cached_property
    def gaps(self) -> Gaps:
        return self.record("gaps", Gaps, self._computed)

    @cached_property
    def dense(self) -> SelfEnergyStage:
        symmetry = self.ground.symmetry(translations=True)
        symmetry = symmetry if self.symmetric else symmetry.trivial()
        return SelfEnergyStage(self.work, self.ground, symmetry, self.gw.kpts, (self.gw.cutoff,))

    def _computed(self) -> Gaps:
        comm, dense, gw, state = self.comm, self.dense, self.gw, self.ground.state
        end = 0.5 if gw.sparse_kpts else 1
        with comm.part(0, 0.3 * end):
            points = self._points()
        pair_k2 = np.array([point.scalar.energy_n[state.occupied - 1 :][:2] for point in points])
        if (pair_k2[:, 1].min() - pair_k2[:, 0].max()) * HARTREE < MINIMUM_GAP:
            raise no_gap(self.ground.crystal.formula)
        with comm.part(0.3 * end, 0.8 * end):
            dense.interactions()
        with comm.part(0.8 * end, end):
            sigmas = self._self_energies(dense, points)
        found, error = Quasiparticles(dense.hamiltonian, self.soc, points, sigmas), None
        kohn_sham = gap_of(found.kohn_sham())
        if gw.sparse_kpts:
            with comm.part(end, 1):
                found, error = self._extrapolated(found, gw.sparse_kpts)
        start = self.ground.functional
        gaps = Gaps(
            pbe=kohn_sham if start == "pbe" else CLOSED,
            g0w0=gap_of(found.g0w0()),
            gw0=gap_of(found.gw0()),
            error=error,
            default=default_gap(self.ground.crystal.dimensions),
            start=start,
            kohn_sham=kohn_sham,
            kpts=gw.kpts,
            cutoff=gw.cutoff,
            extrapolated_from=gw.sparse_cutoffs[-2:],
            z=round(min(float(sigma.weights().min()) for sigma in found.sigmas), 3),
        )
        if not all(gap and gap.direct > 0 for gap in (gaps.g0w0, gaps.gw0)):
            raise CalculationError("It leaves no gap.", "no_convergence")
        return gaps.with_notices(self.ground.notices + self._notices(gaps, found))

    def _notices(self, gaps: Gaps, found: Quasiparticles) -> list[Notice]:
        crystal, state = self.ground.crystal, self.ground.state
        top, bottom, _ = (found.points[n].scalar for n in band_gaps.leaders(found.kohn_sham()))
        depths = reliability.shallow_shells(state, top)
        shallow = {crystal.symbols[a]: depth for a, depth in depths.items()}
        edges = top[state.occupied - 1 : state.occupied], bottom[state.occupied :][:1]
        empty_d = reliability.empty_d_shells(crystal.data_sets, *edges)
        return reliability.notices(gaps, crystal.symbols, shallow, empty_d)

    def _points(self) -> list[Point]:
        """The Kohn-Sham edges, and the points of the grid that GW could put in their place."""
        dense, state, comm = self.dense, self.ground.state, self.comm
        k_kc = dense.mesh.k_Kc[dense.states.mesh.irreducible]
        edges = self._edges_at(k_kc, self.soc)
        wanted = [edges[k].k_c for k in band_gaps.contenders(edges, state.reciprocal_cv)]
        if self.soc:  # an inverted gap shrinks most where the scalar one is smallest
            wanted.append(min(self._edges_at(k_kc, soc=False), key=lambda edge: edge.gap).k_c)
        if self.gw.extrapolate:
            # The ground state's grid is often denser, and may have found a better valley.
            own = [Edge(k_c, *pair) for k_c, pair in zip(state.k_kc, state.edge_k2, strict=True)]
            best = {k for k in band_gaps.leaders(own) if not dense.mesh.holds(own[k].k_c)}
            edges += self._edges_at(shortest(state, state.k_kc[sorted(best)]), self.soc)
            found = band_edges(dense.hamiltonian, edges, self.soc, dense.start_near, comm)
            wanted += [found.valence.k_c, found.conduction.k_c, found.direct.k_c]
        pairs: list[tuple[Array, Array]] = []
        for k_c in {tuple(k_c.round(8)): k_c for k_c in wanted}.values():
            taken = [sigma_k_c for _, sigma_k_c in pairs]
            pairs.append(
                (k_c, band_gaps.cheapest_near(dense.mesh, state.reciprocal_cv, k_c, taken))
            )
        with comm.together():
            mine = [self._point(*pair) for pair in comm.share(pairs)]
        return [point for part in comm.allgather(mine) for point in part]

    def _edges_at(self, k_kc: Array, soc: bool) -> list[Edge]:
        hamiltonian, mine = self.dense.hamiltonian, []
        with self.comm.together():
            for k_c in self.comm.share(list(k_kc)):
                pair = edge_pair(hamiltonian, self.dense.low_bands(k_c), soc)
                mine.append(Edge(k_c, *pair.energy_n.tolist()))
        return [edge for part in self.comm.allgather(mine) for edge in part]

    def _point(self, k_c: Array, sigma_k_c: Array) -> Point:
        dense, state = self.dense, self.ground.state
        scalar = dense.low_bands(k_c)
        there = scalar if np.allclose(sigma_k_c, k_c, atol=1e-9) else dense.low_bands(sigma_k_c)
        return Point(scalar, sigma_k_c, band_gaps.bands_to_correct(there.energy_n, state.occupied))

    def _self_energies(self, stage: SelfEnergyStage, points: list[Point]) -> list[SelfEnergy]:
        sigmas = []
        for done, point in enumerate(points):
            with self.comm.part(done / len(points), (done + 1) / len(points)):
                sigmas.append(stage.at(point.sigma_k_c, point.corrected))
        return sigmas

    def _extrapolated(self, found: Quasiparticles, kpts: Grid) -> tuple[Quasiparticles, float]:
        """The edges with what an infinite cutoff adds on a sparse grid, and the gaps' error."""
        comm, gw = self.comm, self.gw
        cutoffs = (gw.cutoff, *gw.sparse_cutoffs)
        stage = replace(self.dense, kpts=kpts, cutoffs=cutoffs, dense=self.dense)
        chosen = sorted({*band_gaps.leaders(found.g0w0()), *band_gaps.leaders(found.gw0())})
        chosen = comm.broadcast(chosen)
        points, own = [found.points[n] for n in chosen], [found.sigmas[n] for n in chosen]
        with comm.part(0, 0.5):
            stage.interactions()
        with comm.part(0.5, 1):
            sparse = self._self_energies(stage, points)
        crystal, bands_c = self.ground.crystal, [t.bands for t in stage.truncations]
        widths = supercell_width(crystal, gw.kpts), supercell_width(crystal, kpts)
        return extrapolated(replace(found, points=points, sigmas=own), sparse, bands_c, widths)
