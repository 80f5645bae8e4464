"""The stage that makes the ground state: PBE's, or TB09's where PBE closes the gap."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bseplus.bloch.edges import Edge, band_edges, edge_bands, edge_pair
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.exchange_data import ExchangeData
from bseplus.bloch.ground import MINIMUM_GAP, GroundState
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.mesh import shortest
from bseplus.bloch.symmetry import Symmetry, detect
from bseplus.engine.stage import Stage, Workspace
from bseplus.errors import CalculationError, no_gap
from bseplus.jobs.datasets import fingerprints
from bseplus.jobs.gaps import Functional
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.units import HARTREE

_SAFE_FROM_SOC = 1.0  # eV: spin-orbit coupling does not invert a wider gap and leave it closed
_NARROW = 0.6  # eV, on the grid: such a gap is also followed between the points


@dataclass(frozen=True, eq=False)
class GroundStage(Stage):
    crystal: Crystal
    pw_cutoff: float  # eV
    kpts: Grid
    functional: Functional = "pbe"
    paw_data: dict[str, str] = field(init=False)  # their checksums

    def __post_init__(self) -> None:
        object.__setattr__(self, "paw_data", fingerprints(self.crystal.data_sets))

    @classmethod
    def of(cls, work: Workspace, crystal: Crystal, settings: ResolvedSettings) -> "GroundStage":
        """Computes one that has a gap, or refuses the crystal."""
        pbe = cls(work, crystal, settings.pw_cutoff, settings.ground_kpts)
        if pbe._has_gap(settings.soc):
            return pbe
        if crystal.dimensions == 3:  # TB09 takes a mean over the cell, which a vacuum spoils
            opened = replace(pbe, functional="tb09")
            try:
                if opened._has_gap(settings.soc):
                    return opened
            except CalculationError as error:
                if error.kind != "no_convergence":
                    raise
        raise no_gap(crystal.formula)

    @cached_property
    def folder(self) -> Path:
        return self.entry("ground")

    @cached_property
    def state(self) -> GroundState:
        file = self.folder / "ground.npz"
        if any(self.comm.missing([file])):
            from bseplus.dft.ground_state import ground_state  # GPAW takes a second to import

            with self.comm.together():
                if found := ground_state(
                    self.crystal, self.pw_cutoff, self.kpts, self.functional, self.comm.report
                ):
                    found[1].save(self.folder / "exchange.npz")
                    found[0].save(file)
        return GroundState.load(file)

    @cached_property
    def exchange_data(self) -> ExchangeData:
        """It is written with the :attr:`state`."""
        return ExchangeData.load(self.folder / "exchange.npz")

    @property
    def notices(self) -> list[Notice]:
        if self.functional == "pbe":
            return []
        message = (
            f"PBE closes the gap of {self.crystal.formula}, as it does in germanium and InAs. The "
            "bands are therefore those of the TB09 potential, which opens it. A shift counts from "
            "them, and by default there is none, since GW from this start is unreliable. If "
            "this crystal is known to be a semimetal, do not use the result."
        )
        return [Notice(code="pbe_closes_gap", field="material", message=message)]

    def symmetry(self, *grids: Sequence[int], translations: bool = False) -> Symmetry:
        """The operations that keep the ground state and each of these k grids."""
        return detect(self.state, (self.kpts, *grids), translations=translations)

    def hamiltonian(self, mirror: bool) -> Hamiltonian:
        """With ``mirror`` it is split by parity, which needs a symmetry that has one."""
        return Hamiltonian(self.state, mirror)

    def _has_gap(self, soc: bool) -> bool:
        state = self.state
        valence_k, conduction_k = state.edge_k2.T * HARTREE
        gap = on_grid = conduction_k.min() - valence_k.max()
        k = (conduction_k - valence_k).argmin()
        if soc and gap >= MINIMUM_GAP and conduction_k[k] - valence_k[k] < _SAFE_FROM_SOC:
            hamiltonian = self.hamiltonian(mirror=False)
            bands = solve(hamiltonian, state.k_kc[k], edge_bands(state, soc))
            gap = np.ptp(edge_pair(hamiltonian, bands, soc).energy_n) * HARTREE
        if self.comm.broadcast(bool(gap < MINIMUM_GAP)):
            return False
        # For the others, TB09 is no way out, and a later stage refuses them if their bands touch.
        suspect = self.functional == "pbe" and not state.layer and on_grid < _NARROW
        return not (suspect and self.verdict("edges", self._closes_between_points))

    def _closes_between_points(self) -> bool:
        """As in black phosphorus, whose inverted bands cross on a small ring."""
        points = zip(
            shortest(self.state, self.state.k_kc), self.state.edge_k2.tolist(), strict=True
        )
        known = [Edge(k_c, *pair) for k_c, pair in points]
        edges = band_edges(self.hamiltonian(mirror=False), known, comm=self.comm)
        return edges.fundamental * HARTREE < MINIMUM_GAP
