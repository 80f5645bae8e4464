"""The stage that gives a gap where GW cannot be afforded: GLLB-SC's, for a second ground state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bseplus.bloch.edges import Edge, edge_bands, edge_pair
from bseplus.bloch.eigensolver import solve
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Stage
from bseplus.errors import CalculationError
from bseplus.gw.band_gaps import gap_of, leaders
from bseplus.jobs.gaps import CLOSED, Gap, Gaps, default_gap
from bseplus.jobs.notices import Notice


@dataclass(frozen=True, eq=False)
class StandInStage(Stage):
    """Its gaps are those of the ground state's grid."""

    ground: GroundStage
    soc: bool

    def gaps(self, cause: str) -> Gaps:
        """``cause`` is a sentence that says why there is no GW."""
        gaps = self.record("gaps", Gaps, self._computed)
        if gaps.gllbsc:
            instead = "GLLB-SC with its discontinuity stands in, which is often 0.5 eV from GW"
        elif gaps.start == "pbe":
            instead = "GLLB-SC failed too, so the gap is PBE's, which is far too small"
        else:
            instead = "The gap is that of the TB09 potential"
        message = f"{cause} {instead}. If the gap has been measured, state it."
        notice = Notice(code="gw_replaced", field="gw", message=message)
        return gaps.with_notices([*self.ground.notices, notice])

    def _computed(self) -> Gaps:
        ground, scalar = self.ground, gap_of(self._scalar_edges)
        own = gap_of(self._spinor_edges()) if self.soc else scalar
        opened = self._gllbsc() if ground.functional == "pbe" else None
        return Gaps(
            pbe=own if ground.functional == "pbe" else CLOSED,
            gllbsc=opened
            and Gap(
                direct=round(opened.direct + own.direct - scalar.direct, 4),
                fundamental=round(opened.fundamental + own.fundamental - scalar.fundamental, 4),
            ),
            default=default_gap(ground.crystal.dimensions),
            start=ground.functional,
            kohn_sham=own,
        )

    @cached_property
    def _scalar_edges(self) -> list[Edge]:
        state = self.ground.state
        return [Edge(k_c, *pair_2) for k_c, pair_2 in zip(state.k_kc, state.edge_k2, strict=True)]

    def _spinor_edges(self) -> list[Edge]:
        hamiltonian, mine = self.ground.hamiltonian(mirror=False), []
        with self.comm.together():
            for k in self.comm.share(np.unique(leaders(self._scalar_edges)).tolist()):
                k_c = self._scalar_edges[k].k_c
                bands = solve(hamiltonian, k_c, edge_bands(hamiltonian.ground, soc=True))
                mine.append(Edge(k_c, *edge_pair(hamiltonian, bands, soc=True).energy_n.tolist()))
        return [edge for part in self.comm.allgather(mine) for edge in part]

    def _gllbsc(self) -> Gap | None:
        from bseplus.dft.model_potentials import gllbsc_gap  # GPAW takes a second to import

        ground = self.ground
        try:
            with self.comm.together():
                gap = gllbsc_gap(ground.crystal, ground.pw_cutoff, ground.kpts, self.comm.report)
        except CalculationError:  # it did not converge
            return None
        return self.comm.broadcast(gap)
