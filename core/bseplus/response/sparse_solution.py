"""The BSE on one sparse k grid, and what all bands add there to the BSE+ of a set T."""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bse.moments import Moments
from bseplus.pairs.transitions import Transitions
from bseplus.response.bare import BandWindow
from bseplus.response.correction import Redshift, Smoothing, spectral_difference
from bseplus.units import HARTREE

_LARGEST_REDSHIFT = 0.3 / HARTREE


@dataclass(frozen=True)
class Solved:
    """The moments of one Hamiltonian, and its lowest eigenvalue."""

    moments: Moments
    lowest: float


@dataclass(frozen=True)
class SparseSolution:
    """One sparse grid: its transitions, and the BSE on all bands and on sets of fewer."""

    transitions: Transitions
    every: Solved
    parts: dict[tuple[int, int], Solved]

    def windows(self, window: BandWindow) -> list[tuple[float, Solved]]:
        """T as a weighted sum of whole scalar bands, the widest last."""
        return [(w, self.parts[bands]) for w, bands in window.scalar_parts() if bands in self.parts]

    def redshift(self, window: BandWindow, channel: int, edge: float) -> Redshift:
        transitions, inside = self.transitions, self.windows(window)
        if not inside:
            return Redshift(0, 0, edge)
        weight_S = window.share(transitions.hole_S, transitions.electron_S)
        weight_S = weight_S * np.square(abs(transitions.rho_SG[:, channel]))
        bound = sum(weight * part.moments.first_moment(channel, 0) for weight, part in inside)
        attraction = (weight_S @ transitions.energy_S - bound) / max(weight_S.sum(), 1e-30)
        of_window = np.clip(inside[-1][1].lowest - self.every.lowest, 0, _LARGEST_REDSHIFT)
        return Redshift(float(of_window), max(0.0, float(attraction)), edge)

    def difference(self, window: BandWindow, redshift: Redshift, smoothing: Smoothing) -> Array:
        return spectral_difference(
            self.every.moments,
            [(weight, part.moments) for weight, part in self.windows(window)],
            self.transitions,
            window.share(self.transitions.hole_S, self.transitions.electron_S),
            redshift,
            smoothing,
        )
