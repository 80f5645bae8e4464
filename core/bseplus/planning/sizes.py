"""The dimensions of a calculation, and the time of the operations that its stages are made of."""

from functools import cache
from math import pi, prod

import numpy as np

from bseplus.bloch.reduced_basis import anchor_grid, worthwhile
from bseplus.bloch.space_group import usable_rotations
from bseplus.bloch.stacking import stacking_axes
from bseplus.bse.panel_product import whole_strips
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.plan import Crystal, Grid, Plan, ResolvedSettings, ResolvedSpectrum
from bseplus.jobs.presets import free_electron_bands
from bseplus.jobs.savings import Savings
from bseplus.pairs.bins import MOST_WIDENING
from bseplus.planning.orbits import irreducible_points
from bseplus.planning.supercells import supercell_width
from bseplus.planning.typical_bands import bands_within
from bseplus.response.local_fields import worth_confining
from bseplus.screening.thinning import LOW_SHARES, possible_strides, strides_for_high_bands
from bseplus.units import BOHR, HARTREE

GEMM = 75e9  # flop/s of one core in large single-precision products
PRODUCT = 55e9  # and in products with H; a processor with full-width AVX-512 reaches 140e9
TERMS = 25  # augmentation terms of a typical atom
_PROJECTORS = 15  # on a typical atom
_BASIS = {2: 2.4, 3: 3.6}  # a reduced basis over its bands, by the crystal's dimensions
_PATCH = {2: 12, 3: 16}  # an anchor and its reduced basis, in steps of the solver
_LOCAL_FIELDS = 16
MOST_ON_FINE = 0.8  # of the bands: with more, the fine grid takes them all
# eV Å: a line width times the width of the coarse grid's supercell, at which that grid is enough.
_BROAD_ENOUGH = 14.0
_LEAST_REACH = 6.0  # eV
# With fewer, the coarse grid's errors do not average out: silicon's would be 3% of the peak.
_FEWEST_BAND_PAIRS, _FEWEST_TRANSITIONS = 250, 30_000
_MANY_BANDS, _SOLVED = 200, 6.0  # from so many bands on, those over 6 eV above the gap are rougher
_NO_SAVINGS = Savings()
Operations = list[tuple[np.ndarray, bool]]  # matrices of wave vectors, and if each reverses time


def _reach(crystal: Crystal, settings: ResolvedSettings, wanted: ResolvedSpectrum) -> float | None:
    """The energy at which lines are so broad that the coarse grid samples them well."""
    if not wanted.eta2 or settings.rpa_kpts == settings.bse_kpts:
        return None
    occupied = valence_electrons(crystal.data_sets) // 2
    pairs = occupied * (settings.rpa_bands - occupied)
    if pairs < _FEWEST_BAND_PAIRS or pairs * prod(settings.bse_kpts) < _FEWEST_TRANSITIONS:
        return None
    width = supercell_width(crystal, settings.bse_kpts)
    lacking = max(0.0, _BROAD_ENOUGH / width - wanted.eta_min)
    return max(_LEAST_REACH, (lacking / min(wanted.eta2, MOST_WIDENING)) ** 0.5)


@cache
def _rotations(crystal: Crystal) -> tuple[np.ndarray, bool]:
    """The rotations of wave vectors, and whether there is a mirror."""
    cell_cv, layer = np.array(crystal.cell) / BOHR, crystal.dimensions == 2
    kind_a = np.unique(crystal.symbols, return_inverse=True)[1]
    position_ac = np.array(crystal.positions) @ np.linalg.inv(crystal.cell)
    kept = [R.T for R in usable_rotations(cell_cv, position_ac, kind_a, layer)]
    mirror = layer and any((r == np.diag([1, 1, -1])).all() for r in kept)
    return np.array([r for r in kept if r[2, 2] == 1 or not mirror]), mirror


class Sizes:
    """The dimensions of a calculation, as far as they can be told before it runs."""

    def __init__(
        self,
        crystal: Crystal,
        settings: ResolvedSettings,
        shortcuts: bool = True,
        savings: Savings = _NO_SAVINGS,
        wanted: ResolvedSpectrum | None = None,
    ) -> None:
        self.shortcuts, self.savings = shortcuts, savings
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
        volume = abs(np.linalg.det(cell_cv))
        length = np.linalg.norm(stacking_axes(cell_cv, self.layer)[2] @ cell_cv)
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
        self.anchors = self.irreducible(anchor_grid(reciprocal_cv, self.layer))
        self.basis = _BASIS[crystal.dimensions]
        # How far above the gap the fine grid's transitions go, in eV, and the bands that takes.
        self.reach = _reach(crystal, settings, wanted) if shortcuts and wanted else None
        self.fine_bands = self.bands
        if self.reach and (low := self._bands_to(self.reach)) < MOST_ON_FINE * self.bands:
            self.fine_bands = low
        # The bands that are solved in full, where the others are many.
        self.solved = self._bands_to(_SOLVED) if shortcuts and self.bands > _MANY_BANDS else None
        self.basis_repays = self._basis_repays()
        self.reduced_basis = (
            shortcuts
            and self.basis_repays
            and worthwhile(self.irreducible(settings.rpa_kpts), self.anchors)
        )
        strides = [1, *possible_strides(cell_cv, np.array(settings.bse_kpts))]
        # The sparsest sum for W seldom passes its check in a layer.
        stride = strides[max(0, len(strides) - 1 - self.layer * (len(strides) > 2))]
        self.summed = stride**-crystal.dimensions if shortcuts else 1.0  # of the points
        if shortcuts and (
            high := strides_for_high_bands(cell_cv, np.array(settings.bse_kpts), self.layer)
        ):
            self.summed = min(self.summed, LOW_SHARES[-1] + 0.1 + 1 / high[0].prod())

    @classmethod
    def of(cls, plan: Plan, settings: ResolvedSettings) -> "Sizes":
        return cls(plan.crystal, settings, plan.shortcuts, plan.savings, plan.spectrum)

    def _bands_to(self, energy: float) -> int:
        """A guess at the bands that begin within so many eV above the gap, occupied included."""
        volume = abs(float(np.linalg.det(self.crystal.cell)))
        return self.occupied + 2 + free_electron_bands(volume, energy + (3 if self.layer else 11))

    def _basis_repays(self) -> bool:
        """A reduced basis holds all bands, which is too dear where the fine grid needs few."""
        if self.fine_bands == self.bands:
            return True
        coarse, fine = map(self.irreducible, (self.settings.bse_kpts, self.settings.rpa_kpts))
        holes = (self.fine + self.coarse) / min(2, self.order)
        direct = (coarse + 20) * self.in_full(self.bands, 3) + fine * self.solve(self.fine_bands, 3)
        direct += holes * self.solve(self.occupied, 4.5)
        reduced = self.patches() + (coarse + 20) * self.reduced(self.bands)
        reduced += fine * self.reduced(self.fine_bands)
        return reduced + holes * self.reduced(self.occupied, narrowed=True) < direct

    def patches(self) -> float:
        """Seconds to make a reduced basis."""
        return self.anchors * self.solve(self.bands, _PATCH[self.crystal.dimensions])

    def in_full(self, bands: float, iterations: float) -> float:
        """Seconds for the states of one k, the highest of them from one dense step if allowed."""
        if not self.solved or bands < 1.4 * self.solved:
            return self.solve(bands, iterations)
        size = (1.8 * bands + 120 + self.solved + _PROJECTORS * self.atoms) / self.halves
        applied = (
            8 * 1.4 * self.planes * self.columns**2 + 40 * self.waves * self.atoms * _PROJECTORS
        )
        dense = size * applied / GEMM + 7e-10 * size**3
        return self.solve(self.solved, iterations + 1) + self.halves * dense

    def keeping(self, vector_c: np.ndarray) -> Operations:
        return [o for o in self.operations if abs(o[0] @ vector_c - vector_c).max() < 1e-8]

    def irreducible(self, grid: Grid, operations: Operations | None = None) -> float:
        """Under these operations, or else all."""
        return irreducible_points(
            grid, np.array([m_cc for m_cc, _ in operations or self.operations])
        )

    def window(self, settings: ResolvedSettings) -> tuple[int, int]:
        """The BSE's bands. For a ``band_window``, a guess from typical densities of states."""
        most = (self.savings.pairs or np.inf) * self.halves / self.coarse
        for reach in np.linspace(settings.band_window or 0.0, 0, 30):
            valence, conduction = bands_within(self.crystal, reach)
            valence = settings.valence_bands or self.spins * min(valence, self.occupied)
            conduction = settings.conduction_bands or self.spins * conduction
            if valence * conduction <= most:
                return valence, conduction
        if settings.valence_bands or settings.conduction_bands:
            return valence, conduction
        each = self.spins * max(1, int(most**0.5 / self.spins))
        return min(each, valence), min(each, conduction)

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
            return points * self.in_full(bands, iterations)
        return points * self.reduced(bands, narrowed=points > 20 * self.anchors)

    def product(self, bras: float, kets: float, depth: float, channels: float) -> float:
        """Seconds for the pair densities between two k-points."""
        flops = (
            8 * bras * kets * (self.shifts * self.planes * depth + channels * TERMS * self.atoms)
        )
        return flops / (0.7 * GEMM) + 6e-9 * bras * kets * (
            channels + self.shifts * self.planes / 2
        )

    def screening(self, grid: Grid, summed: float = 1) -> float:
        """Seconds for W on a grid, with a sum over a share of its points."""
        empty, channels = self.settings.screening_bands - self.occupied, self.channels / self.halves
        pair = self.product(empty, self.occupied, self.depth, channels)
        pair += 8 * empty * self.occupied * channels**2 / GEMM + 4e-5 * self.halves**2
        return self.irreducible(grid) * summed * (prod(grid) * pair + self.bras(empty, self.depth))

    def bras(self, bands: float, depth: float) -> float:
        """Seconds to shift the states of one k, and to project them on so many functions."""
        return bands * self.shifts * self.planes * self.columns * (2e-9 + 8 * depth / GEMM)

    def kernel(
        self, points: int, orbits: float, valence: int, conduction: int, depth: float
    ) -> float:
        """Seconds for H on so many points, of which one in each orbit gives rows."""
        block = sum(self.product(n, n, depth, self.channels) for n in (valence, conduction)) + 3e-5
        inner = self.channels / self.halves + valence**2
        block += 8 * self.channels * conduction**2 * inner / (0.8 * GEMM)
        rows = 0.55 * points * block + self.bras(valence + conduction, depth)
        return orbits * rows + points * (2e-3 + 4e-6 * self.waves)

    @property
    def in_dyson(self) -> float:
        """The channels of the Dyson equation, which may be confined to a few local fields."""
        pairs = self.coarse * self.occupied * (self.settings.rpa_bands - self.occupied)
        confined = self.shortcuts and worth_confining(pairs, self.even_channels)
        return _LOCAL_FIELDS if confined else self.even_channels

    @property
    def real(self) -> bool:
        """Whether inversion with time reversal makes H real on any grid."""
        axes = self.crystal.dimensions
        unit_cc = np.eye(3)[:, :axes]
        return any(
            reverses and (m_cc[:, :axes] == unit_cc).all() for m_cc, reverses in self.operations
        )

    def moments(self, pairs: float, products: int, rotations: int, real: bool = False) -> float:
        """Seconds for the moments of H. ``rotations`` keep q, and tie channels together."""
        channels = self.even_channels * (0.5 if self.layer else 0.9) * rotations**-0.7
        rank = whole_strips(min(pairs, channels, self.in_dyson), real)
        return products * ((2 if real else 8) * pairs * (pairs + 4 * rank) * rank / PRODUCT + 2e-4)
