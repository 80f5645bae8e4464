"""The dimensions of a calculation, and the time of the operations that its stages are made of."""

from functools import cache
from math import pi, prod

import numpy as np

from bseplus.bloch.reduced_basis import anchor_grid, worthwhile
from bseplus.bloch.space_group import symmorphic_rotations
from bseplus.bse.panel_product import whole_strips
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.plan import Crystal, ResolvedSettings
from bseplus.planning.typical_bands import bands_within
from bseplus.screening.long_wave import possible_strides
from bseplus.units import BOHR, HARTREE

GEMM = 75e9  # flop/s of one core in large single-precision products
PRODUCT = 55e9  # and in products with H; a processor with full-width AVX-512 reaches 140e9
TERMS = 25  # augmentation terms of a typical atom
_PROJECTORS = 15  # on a typical atom
_BASIS = {2: 2.4, 3: 3.6}  # a reduced basis over its bands, by the crystal's dimensions


@cache
def _rotations(crystal: Crystal) -> tuple[np.ndarray, bool]:
    """The rotations of wave vectors, and whether there is a mirror."""
    cell_cv, layer = np.array(crystal.cell) / BOHR, crystal.dimensions == 2
    kind_a = np.unique(crystal.symbols, return_inverse=True)[1]
    position_ac = np.array(crystal.positions) @ np.linalg.inv(crystal.cell)
    kept = [R.T for R in symmorphic_rotations(cell_cv, position_ac, kind_a, layer)]
    mirror = layer and any((r == np.diag([1, 1, -1])).all() for r in kept)
    return np.array([r for r in kept if r[2, 2] == 1 or not mirror]), mirror


class Sizes:
    """The dimensions of a calculation, as far as they can be told before it runs."""

    def __init__(
        self, crystal: Crystal, settings: ResolvedSettings, shortcuts: bool = True
    ) -> None:
        self.crystal, self.settings, self.atoms = crystal, settings, len(crystal.symbols)
        self.layer = crystal.dimensions == 2
        rotation_scc, mirror = _rotations(crystal)
        self.mirror = mirror
        self.operations = [(sign * r, sign < 0) for sign in (1, -1) for r in rotation_scc]
        if not settings.symmetry:
            self.operations, mirror = [(np.eye(3, dtype=int), False)], False
        periodic = np.s_[: crystal.dimensions, : crystal.dimensions]
        self.order = len({matrix_cc[periodic].tobytes() for matrix_cc, _ in self.operations})
        self.halves = 2 if mirror else 1
        cell_cv = np.array(crystal.cell) / BOHR
        volume, length = abs(np.linalg.det(cell_cv)), np.linalg.norm(cell_cv[2])
        wave, response = (
            (2 * e / HARTREE) ** 0.5 for e in (settings.pw_cutoff, settings.response_cutoff)
        )
        self.waves = volume * wave**3 / (6 * pi**2)
        self.channels = max(1.0, volume * response**3 / (6 * pi**2))
        self.even_channels = self.channels * (0.55 if mirror else 1)
        self.columns = volume / length * wave**2 / (4 * pi)
        self.shifts = 1 + volume / length * response**2 / (4 * pi)
        self.planes = length * (2 * wave + response) / (2 * pi) / self.halves
        # The functions that the states of a plane are compressed to.
        self.depth = 0.25 * min(self.columns, 90) if self.layer else 0.4 * min(self.columns, 200)
        self.occupied = valence_electrons(crystal.data_sets) // 2
        self.bands = max(settings.screening_bands, settings.rpa_bands)
        self.spins = 2 if settings.soc else 1
        self.coarse, self.fine = prod(settings.bse_kpts), prod(settings.rpa_kpts)
        reciprocal_cv = 2 * pi * np.linalg.inv(cell_cv).T
        self.anchors = self.irreducible(prod(anchor_grid(reciprocal_cv, self.layer)))
        self.reduced_basis = shortcuts and worthwhile(self.irreducible(self.fine), self.anchors)
        self.basis = _BASIS[crystal.dimensions]
        strides = [1, *possible_strides(cell_cv, np.array(settings.bse_kpts))]
        # The sparsest sum for W seldom passes its check in a layer.
        stride = strides[max(0, len(strides) - 1 - self.layer * (len(strides) > 2))]
        self.summed = self.coarse // stride**crystal.dimensions if shortcuts else self.coarse

    def keeping(self, vector_c: np.ndarray) -> list[tuple[np.ndarray, bool]]:
        return [o for o in self.operations if abs(o[0] @ vector_c - vector_c).max() < 1e-8]

    def irreducible(self, points: int, operations: int | None = None) -> float:
        order = operations or self.order
        surface = points ** (0.5 if self.layer else 2 / 3)
        return min(points, points / order + (0.5 if self.layer else 0.25) * surface * (order > 1))

    def window(self, settings: ResolvedSettings) -> tuple[int, int]:
        """The BSE's bands. For a ``band_window``, a guess from typical densities of states."""
        valence, conduction = bands_within(self.crystal, settings.band_window or 0.0)
        return (
            settings.valence_bands or self.spins * min(valence, self.occupied),
            settings.conduction_bands or self.spins * conduction,
        )

    def solve(self, bands: float, iterations: float) -> float:
        """Seconds for the states of one k."""
        size, count = self.waves / self.halves, 1.12 * bands / self.halves + 2
        potential = 8 * 1.4 * self.planes * self.columns**2
        step = count * (potential + 32 * size * _PROJECTORS * self.atoms) + 150 * size * count**2
        fixed = 1.5e-7 * size * count + 1.2e-9 * (3 * count) ** 3 + 6e-4
        return iterations * self.halves * (step / GEMM + fixed) + 2e-6 * self.waves

    def reduced(self, bands: float, *, narrowed: bool = False) -> float:
        """The same from a reduced basis."""
        size = self.basis * (2.2 * bands if narrowed else self.bands) / self.halves
        flops = 8 * size * (self.waves * bands / self.halves**2 + size * 20 * self.atoms)
        dense = (2e-10 + 1e-9 * bands / self.halves / size) * size**3 + 2.5e-7 * size**2
        return self.halves * (flops / GEMM + dense + 6e-4) + 8e-9 * self.waves * (bands + 50)

    def states(self, points: float, bands: float, iterations: float) -> float:
        """Seconds for states off the grids."""
        if not self.reduced_basis:
            return points * self.solve(bands, iterations)
        return points * self.reduced(bands, narrowed=points > 20 * self.anchors)

    def product(self, bras: float, kets: float, depth: float, channels: float) -> float:
        """Seconds for the pair densities between two k-points."""
        flops = (
            8 * bras * kets * (self.shifts * self.planes * depth + channels * TERMS * self.atoms)
        )
        return flops / (0.7 * GEMM) + 6e-9 * bras * kets * (
            channels + self.shifts * self.planes / 2
        )

    def screening(self, points: int, summed: int) -> float:
        """Seconds for W on a grid, with a sum over some of its points."""
        empty, channels = self.settings.screening_bands - self.occupied, self.channels / self.halves
        pair = self.product(empty, self.occupied, self.depth, channels)
        pair += 8 * empty * self.occupied * channels**2 / GEMM + 4e-5 * self.halves**2
        return self.irreducible(summed) * points * pair

    def kernel(
        self, points: int, valence: int, conduction: int, depth: float, order: int = 1
    ) -> float:
        """Seconds for H on a grid, of which ``order`` points make an orbit."""
        block = sum(self.product(n, n, depth, self.channels) for n in (valence, conduction)) + 3e-5
        inner = self.channels / self.halves + valence**2
        block += 8 * self.channels * conduction**2 * inner / (0.8 * GEMM)
        blocks = 0.55 * points * self.irreducible(points, order)
        return blocks * block + points * (2e-3 + 4e-6 * self.waves)

    def moments(self, pairs: float, products: int, rotations: int, real: bool = False) -> float:
        """Seconds for the moments of H. ``rotations`` keep q, and tie channels together."""
        channels = self.even_channels * (0.5 if self.layer else 0.9) * rotations**-0.7
        rank = whole_strips(min(pairs, channels), real)
        return products * ((2 if real else 8) * pairs * (pairs + 4 * rank) * rank / PRODUCT + 2e-4)
