"""The Hamiltonian H = Δ − W on T, divided among the ranks as panels of its upper half."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bse.kernel import DirectKernel
from bseplus.bse.pair_space import PairSpace
from bseplus.bse.panel_product import Panel, Panels, panel_product
from bseplus.errors import CalculationError
from bseplus.pairs.transitions import Channels, Transitions, join, select
from bseplus.parallel import Communicator

T = TypeVar("T")
Product = Callable[[Array], Array]


def write_panels(space: PairSpace, kernel: DirectKernel, comm: Communicator) -> None:
    """Compute the panels that are missing, those of all sectors in one file for each tile."""
    start_sp = np.array([_starts(space.transitions(s)) for s in range(space.group.sectors)])
    size_p = np.sum([_sizes(start_p) for start_p in start_sp], axis=0)
    missing = comm.missing([_file(space, number) for number in range(space.count)])
    mine = _mine(size_p * missing, comm)
    for done, number in enumerate(mine, 1):
        start_s = start_sp[:, number]
        arrays: dict[str, Array] = {}
        rows = kernel.rows(number, range(number, space.count), list(start_sp[:, -1] - start_s))
        for sector, start in enumerate(start_s):
            panel_SS = rows.pop(0)
            panel_SS[:, : len(panel_SS)] /= 2
            arrays |= flatten(Panel.rounded(start, panel_SS), f"{sector}.")
        save_arrays(_file(space, number), arrays)
        comm.report(size_p[mine[:done]].sum() / size_p[mine].sum())
    comm.barrier()


def _file(space: PairSpace, number: int) -> Path:
    return space.folder / f"panel-{number}.npz"


def _starts(parts: list[Transitions]) -> Array:
    return np.cumsum([0] + [len(part.energy_S) for part in parts])


def _sizes(start_p: Array) -> Array:
    return np.diff(start_p) * (start_p[-1] - start_p[:-1])


def _mine(size_p: Array, comm: Communicator) -> list[int]:
    """This rank's panels, when the largest that is left always goes to the rank with least."""
    load_r, mine = np.zeros(comm.size), []
    for number in np.argsort(-size_p, kind="stable").tolist():
        rank = load_r.argmin()
        load_r[rank] += size_p[number]
        if rank == comm.rank and size_p[number]:
            mine.append(number)
    return mine


@dataclass(frozen=True)
class PairHamiltonian:
    """H = Δ + A + A†, in one sector."""

    transitions: Transitions
    panels: Panels
    comm: Communicator
    real: bool = False

    @classmethod
    def load(
        cls, space: PairSpace, sector: int, memory: float, comm: Communicator
    ) -> "PairHamiltonian":
        """Panels beyond ``memory`` bytes on a rank stay on disk, and are read for each product."""
        parts, panels = space.transitions(sector), []
        for number in _mine(_sizes(_starts(parts)), comm):
            panel = assemble(Panel, with_scalars(load_arrays(_file(space, number))), f"{sector}.")
            memory -= panel.integer_SSp.nbytes
            if memory > 0:
                panel = replace(panel, integer_SSp=panel.integer_SSp.copy())
            panels.append(panel)
        return cls(join(parts), panels, comm, space.group.real)

    @property
    def dtype(self) -> type:
        return np.float32 if self.real else np.complex64

    def __len__(self) -> int:
        return len(self.transitions.energy_S)

    def __matmul__(self, x_Sr: Array) -> Array:
        """Every rank passes the same vectors, and gets the whole product."""
        x_Sr = np.ascontiguousarray(x_Sr, self.dtype)
        y_Sr = self.comm.sum(panel_product(self.panels, x_Sr))
        y_Sr += self.transitions.energy_S.astype(np.float32)[:, None] * x_Sr
        return y_Sr

    def driven(self, channels: Channels) -> "PairHamiltonian":
        return replace(self, transitions=channels.driven(self.transitions))

    def within(self, valence: int, conduction: int) -> "PairHamiltonian":
        """The part on fewer bands."""
        keep_S = (self.transitions.hole_S < valence) & (self.transitions.electron_S < conduction)
        if keep_S.all():
            return self
        panels = []
        for panel in self.panels:
            later_S = keep_S[panel.start :]
            part_SSp = panel.integer_SSp[np.ix_(later_S[: len(panel.integer_SSp)], later_S)]
            panels.append(Panel(int(keep_S[: panel.start].sum()), panel.step, part_SSp))
        return replace(self, transitions=select(self.transitions, keep_S), panels=panels)

    def drive(self, algorithm: Callable[[Product], T]) -> T:
        """Run an iteration on rank 0 while the others serve its products, so that rounding can
        never make the ranks disagree on when to stop. Every rank gets the result."""
        comm = self.comm
        result = None
        with comm.together():
            if comm.rank:
                while (x_Sr := comm.broadcast(None)) is not None:
                    self @ x_Sr
            else:
                try:
                    result = algorithm(lambda x_Sr: self @ comm.broadcast(x_Sr))
                except CalculationError:
                    comm.broadcast(None)
                    raise
                comm.broadcast(None)
        return cast(T, comm.broadcast(result))
