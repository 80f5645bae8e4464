"""The stage that makes the PBE ground state."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from bseplus.bloch.ground import GroundState
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.symmetry import Symmetry, detect
from bseplus.engine.stage import Stage, Workspace
from bseplus.jobs.datasets import fingerprints
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings


@dataclass(frozen=True, eq=False)
class GroundStage(Stage):
    crystal: Crystal
    pw_cutoff: float  # eV
    kpts: Grid
    paw_data: dict[str, str] = field(init=False)  # their checksums

    def __post_init__(self) -> None:
        object.__setattr__(self, "paw_data", fingerprints(self.crystal.data_sets))

    @classmethod
    def of(cls, work: Workspace, crystal: Crystal, settings: ResolvedSettings) -> "GroundStage":
        return cls(work, crystal, settings.pw_cutoff, settings.ground_kpts)

    @cached_property
    def folder(self) -> Path:
        return self.entry("ground")

    @cached_property
    def state(self) -> GroundState:
        file = self.folder / "ground.npz"
        if any(self.comm.missing([file])):
            from bseplus.dft.ground_state import ground_state  # GPAW takes a second to import

            ground = ground_state(self.crystal, self.pw_cutoff, self.kpts, self.comm.report)
            if ground is not None:
                ground.save(file)
            self.comm.barrier()
        return GroundState.load(file)

    def symmetry(self, *grids: Sequence[int], translations: bool = False) -> Symmetry:
        """The operations that keep the ground state and each of these k grids."""
        return detect(self.state, (self.kpts, *grids), translations=translations)

    def hamiltonian(self, mirror: bool) -> Hamiltonian:
        """With ``mirror`` it is split by parity, which needs a symmetry that has one."""
        return Hamiltonian(self.state, mirror)
