"""The BSE on one sparse grid, and the bracket that it gives for a set T."""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bse.moments import Moments
from bseplus.pairs.transitions import Transitions
from bseplus.response import bracket
from bseplus.response.bare import Window
from bseplus.response.bracket import Lowering, Smoothing
from bseplus.units import HARTREE

_MOST_LOWERING = 0.3 / HARTREE


@dataclass(frozen=True)
class Solved:
    """The moments of one Hamiltonian, and its lowest eigenvalue."""

    moments: Moments
    lowest: float


@dataclass(frozen=True)
class Level:
    """One sparse grid: its transitions, and the BSE on all bands and on sets of fewer."""

    transitions: Transitions
    every: Solved
    parts: dict[tuple[int, int], Solved]

    def windows(self, window: Window) -> list[tuple[float, Solved]]:
        """T as a weighted sum of whole scalar bands, the widest last."""
        return [(w, self.parts[bands]) for w, bands in window.scalar_parts() if bands in self.parts]

    def lowering(self, window: Window, channel: int, edge: float) -> Lowering:
        transitions, inside = self.transitions, self.windows(window)
        if not inside:
            return Lowering(0, 0, edge)
        weight_S = window.share(transitions.hole_S, transitions.electron_S)
        weight_S = weight_S * np.square(abs(transitions.rho_SG[:, channel]))
        bound = sum(weight * part.moments.first_moment(channel, 0) for weight, part in inside)
        attraction = (weight_S @ transitions.energy_S - bound) / max(weight_S.sum(), 1e-30)
        of_window = np.clip(inside[-1][1].lowest - self.every.lowest, 0, _MOST_LOWERING)
        return Lowering(float(of_window), max(0.0, float(attraction)), edge)

    def bracket(self, window: Window, lowering: Lowering, smoothing: Smoothing) -> Array:
        return bracket.bracket(
            self.every.moments,
            [(weight, part.moments) for weight, part in self.windows(window)],
            self.transitions,
            window.share(self.transitions.hole_S, self.transitions.electron_S),
            lowering,
            smoothing,
        )
