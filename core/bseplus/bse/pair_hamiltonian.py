"""The Hamiltonian H = Δ − W on T, divided among the ranks as panels of its upper half."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bse.kernel import DirectKernel, PairSpace
from bseplus.bse.panel_product import Panels, panel_product
from bseplus.errors import CalculationError
from bseplus.pairs.transitions import Transitions, join, select
from bseplus.team import Team

T = TypeVar("T")
Product = Callable[[Array], Array]


@dataclass(frozen=True)
class PairHamiltonian:
    """H = Δ + A + A†."""

    transitions: Transitions
    panels: Panels
    team: Team

    @classmethod
    def build(
        cls, space: PairSpace, kernel: DirectKernel, memory: float, team: Team
    ) -> "PairHamiltonian":
        """Panels beyond ``memory`` bytes on a rank stay on disk, and are read for each product."""
        parts = [space.transitions(number) for number in range(space.count)]
        start_p = np.cumsum([0] + [len(part.energy_S) for part in parts])
        size_p = np.diff(start_p) * (start_p[-1] - start_p[:-1])
        load_r, mine = np.zeros(team.size), []
        for number in np.argsort(-size_p, kind="stable").tolist():
            rank = load_r.argmin()
            load_r[rank] += size_p[number]
            if rank == team.rank and size_p[number]:
                mine.append(number)

        files = [space.folder / f"panel-{number}.npz" for number in range(space.count)]
        panels, missing = [], team.missing(files)
        for done, number in enumerate(mine, 1):
            file = files[number]
            if missing[number]:
                width = start_p[-1] - start_p[number]
                panel_SS = kernel.rows(number, range(number, space.count), width)
                panel_SS[:, : len(panel_SS)] /= 2
                save_arrays(file, {"panel": panel_SS})
            panel_SS = load_arrays(file)["panel"]
            memory -= panel_SS.nbytes
            panels.append((int(start_p[number]), panel_SS.copy() if memory > 0 else panel_SS))
            team.report(size_p[mine[:done]].sum() / load_r[team.rank])
        return cls(join(parts), panels, team)

    def __len__(self) -> int:
        return len(self.transitions.energy_S)

    def __matmul__(self, x_Sr: Array) -> Array:
        """Every rank passes the same vectors, and gets the whole product."""
        x_Sr = np.ascontiguousarray(x_Sr, np.complex64)
        y_Sr = self.team.sum(panel_product(self.panels, x_Sr))
        y_Sr += self.transitions.energy_S.astype(np.float32)[:, None] * x_Sr
        return y_Sr

    def within(self, valence: int, conduction: int) -> "PairHamiltonian":
        """The part on fewer bands."""
        keep_S = (self.transitions.hole_S < valence) & (self.transitions.electron_S < conduction)
        if keep_S.all():
            return self
        panels = [
            (int(keep_S[:start].sum()), panel[np.ix_(keep_S[start:][: len(panel)], keep_S[start:])])
            for start, panel in self.panels
        ]
        return PairHamiltonian(select(self.transitions, keep_S), panels, self.team)

    def drive(self, algorithm: Callable[[Product], T]) -> T:
        """Run an iteration on rank 0 while the others serve its products, so that rounding can
        never make the ranks disagree on when to stop. Every rank gets the result."""
        team = self.team
        result = None
        with team.together():
            if team.rank:
                while (x_Sr := team.broadcast(None)) is not None:
                    self @ x_Sr
            else:
                try:
                    result = algorithm(lambda x_Sr: self @ team.broadcast(x_Sr.astype("c8")))
                except CalculationError:
                    team.broadcast(None)
                    raise
                team.broadcast(None)
        return cast(T, team.broadcast(result))
