"""The time and memory of GW on one grid: its operations, at fitted rates."""

from functools import cache
from math import pi, prod

import numpy as np

from bseplus.bloch.space_group import space_group
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.jobs.presets import KINETIC
from bseplus.planning.orbits import irreducible_points
from bseplus.planning.sizes import Sizes
from bseplus.units import BOHR

_RATE = 50e9  # flop/s of one core in the products of pair densities
_TERMS = 22  # of an atom's PAW correction at 50 eV
_STATES = 5  # at one k, whose self-energy is wanted
PROCESS_BYTES = 0.3e9


def volume(crystal: Crystal) -> float:
    return abs(float(np.linalg.det(crystal.cell)))


def bands_within(crystal: Crystal, cutoff: float) -> int:
    """As many bands as there are plane waves within a cutoff in eV."""
    return int(volume(crystal) * (cutoff / KINETIC) ** 1.5 / (6 * pi**2))


def cutoff_of(crystal: Crystal, bands: float) -> float:
    """The reverse."""
    return float(KINETIC * (6 * pi**2 * bands / volume(crystal)) ** (2 / 3))


@cache
def _rotations(crystal: Crystal) -> np.ndarray:
    """Of wave vectors: those of the whole space group, with time reversal."""
    position_ac = np.array(crystal.positions) @ np.linalg.inv(crystal.cell)
    kind_a = np.unique(crystal.symbols, return_inverse=True)[1]
    R_scc, _ = space_group(
        np.array(crystal.cell) / BOHR, position_ac, kind_a, crystal.dimensions == 2
    )
    if crystal.dimensions == 2:
        R_scc[:, 2, 2] = 0
    return np.unique(np.vstack([R_scc, -R_scc]), axis=0)


class GWCosts:
    """Seconds are those of one core. ``cutoff`` is the highest on a grid, in eV."""

    def __init__(self, crystal: Crystal, settings: ResolvedSettings) -> None:
        self._crystal, self._settings, self.sizes = crystal, settings, Sizes(crystal, settings)
        self._order = len(_rotations(crystal)) if settings.symmetry else 1

    def dense(self, grid: Grid, cutoff: float) -> float:
        """With the search for the band edges, and the self-energy of all their rivals."""
        points, order = prod(grid), self._order
        search = 30 * self.sizes.solve(self._low * (1.2 if self._settings.soc else 1), 4)
        sums = points * min(7, 0.8 + 12 / order) * self._self_energy(cutoff)
        off_grid = points * min(2, 0.15 + 4 / order) * self._states(cutoff)
        return 0.3 + search + self._screening(grid, cutoff) + sums + off_grid

    def sparse(self, grid: Grid, cutoff: float) -> float:
        terms = max(2, prod(grid) * min(3, 1 + 6 / self._order))
        each = 1.5 * self._self_energy(cutoff) + 0.7 * self._states(cutoff)
        return self._screening(grid, cutoff) + terms * each

    def rank_bytes(self, grid: Grid, cutoff: float, cutoffs: int = 1) -> float:
        s, count, kept = self.sizes, self._count(cutoff), self._irreducible(grid)
        responses = 8 * kept * (1.1 * count) ** 2 * (2 * cutoffs + 9)
        factors = 16 * prod(grid) * count * self._terms(cutoff)
        planes = s.planes * (
            24 * (1.4 * s.columns) ** 2 + 8 * 96 * self._shifts(cutoff) * s.columns
        )
        batch = 8 * 2.5 * 96 * s.occupied * (self._shifts(cutoff) * s.planes + count)
        solver = 8 * 9 * s.waves / s.halves * self._basis(cutoff) + 8 * s.planes * s.columns**2
        exchange = 8 * 5 * 8 * s.waves * s.occupied + 200 * count**2
        return PROCESS_BYTES + factors + max(responses + planes + batch, solver, exchange)

    def disk_bytes(self, grid: Grid, cutoff: float) -> float:
        count = self._count(cutoff)
        return (
            8 * self._irreducible(grid) * count * (self.sizes.waves / self.sizes.halves + 4 * count)
        )

    @property
    def _low(self) -> int:
        return self.sizes.occupied + 6

    def _count(self, cutoff: float) -> int:
        return bands_within(self._crystal, cutoff)

    def _irreducible(self, grid: Grid) -> float:
        if self._order == 1:
            return prod(grid)
        return irreducible_points(grid, _rotations(self._crystal).swapaxes(1, 2))

    def _shifts(self, cutoff: float) -> float:
        return 4 + 1.2 * (self.sizes.shifts - 1) * cutoff / self._settings.response_cutoff

    def _terms(self, cutoff: float) -> float:
        return float(_TERMS * self.sizes.atoms * (cutoff / 50) ** 0.5)

    def _basis(self, cutoff: float) -> float:
        """Of the dense eigenproblem for the high bands, in one parity."""
        s = self.sizes
        return min(s.waves, 1.8 * self._count(cutoff) + 120 + self._low + 15 * s.atoms) / s.halves

    def _states(self, cutoff: float) -> float:
        s, size = self.sizes, self._basis(cutoff)
        applied = size * (8 * s.planes * s.columns**2 / _RATE + 6e-8 * s.waves / s.halves)
        return s.solve(self._low, 5) + s.halves * (7e-10 * size**3 + applied)

    def _pair(self, cutoff: float, depth: float) -> float:
        """One pair density."""
        s, shifts = self.sizes, self._shifts(cutoff)
        channels = self._count(cutoff) / s.halves
        flops = 8 * (0.7 * shifts * s.planes * (depth + 20) + self._terms(cutoff) * (channels + 15))
        return flops / _RATE + 1.5e-8 * channels

    def _screening(self, grid: Grid, cutoff: float) -> float:
        s, count, points, kept = (
            self.sizes,
            self._count(cutoff),
            prod(grid),
            self._irreducible(grid),
        )
        depth, channels = min(0.8 * s.depth, s.occupied * points), 1.05 * count / s.halves
        pairs = s.occupied * max(1, count - s.occupied)
        each = pairs * (self._pair(cutoff, depth) + 8 * channels**2 / _RATE)
        each += s.halves**2 * (1 + count / 96 / s.halves) * (1e-4 + 8e-9 * channels**2)
        bras = 2 * count * self._shifts(cutoff) * s.planes * s.columns * (2e-9 + 8 * depth / _RATE)
        inverses = (1 + s.layer) * (1e-9 * count**3 + 3e-7 * count**2)
        return kept * (self._states(cutoff) + bras + points * each + inverses)

    def _self_energy(self, cutoff: float) -> float:
        """The term of one Q at one k."""
        s, count = self.sizes, self._count(cutoff)
        exchange = (_STATES + 1) * s.occupied * s.waves * 1e-7 + 2e-8 * s.waves * 9 * s.atoms
        pair = self._pair(cutoff, s.columns) + 40 * (count / s.halves) ** 2 / _RATE
        return (
            3e-3 + exchange + count * (_STATES * pair + 1e-8 * s.planes * s.columns + 6e-8 * count)
        )
