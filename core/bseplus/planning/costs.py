"""The cost model: each stage's operations, at rates fitted to the runs in docs/performance.md."""

from dataclasses import dataclass, replace
from functools import cache
from math import pi, prod

import numpy as np

from bseplus.bloch.atlas import anchor_grid, worthwhile
from bseplus.bloch.symmetry import atom_map, best_origin, lattice_rotations
from bseplus.bse.kernel import KEPT_BYTES, electron_side_bytes
from bseplus.bse.moments import product_count
from bseplus.bse.panel_product import whole_strips
from bseplus.bse.sectors import commuting_involutions
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.plan import Crystal, Momentum, ResolvedSettings, ResolvedSpectrum
from bseplus.pairs.bins import Resolution
from bseplus.pairs.transitions import SMALL_Q
from bseplus.planning.sparse import Sparse, SparseChoice
from bseplus.planning.typical_bands import bands_within, family
from bseplus.response.bare import Window
from bseplus.screening.long_wave import possible_strides
from bseplus.units import BOHR, HARTREE

_GEMM = 75e9  # flop/s of one core in large single-precision products
_PRODUCT = 90e9  # and in products with H: 55e9 with AVX2, 140e9 with AVX-512
_PROCESS_BYTES = 0.2e9  # Python with NumPy, SciPy and GPAW
_PROJECTORS = 15  # on a typical atom
_SPARSE_PRODUCTS = 80  # with H on a sparse grid, those for its lowest state included
_PANEL_BYTES = 2.15  # for each element of a complex H: half of them, in 16 bits
# In bulk and in a layer: a reduced basis over its bands, and its making in steps of the solver.
_BASIS, _PATCH = (3.6, 2.4), (16, 12)
_TERMS = 25  # augmentation terms of a typical atom


@cache
def _rotations(crystal: Crystal) -> tuple[np.ndarray, bool]:
    """The rotations of wave vectors, and whether there is a mirror."""
    cell_cv, layer = np.array(crystal.cell) / BOHR, crystal.dimensions == 2
    kind_a = np.unique(crystal.symbols, return_inverse=True)[1]
    position_ac = np.array(crystal.positions) @ np.linalg.inv(crystal.cell)
    position_ac = position_ac - best_origin(cell_cv, position_ac, kind_a, layer)
    kept = [
        rotation_cc.T
        for rotation_cc in lattice_rotations(cell_cv, layer)
        if atom_map(cell_cv, position_ac, kind_a, position_ac @ rotation_cc.T) is not None
    ]
    mirror = layer and any((r == np.diag([1, 1, -1])).all() for r in kept)
    return np.array([r for r in kept if r[2, 2] == 1 or not mirror]), mirror


@dataclass(frozen=True)
class Cost:
    """Core-seconds by stage, and bytes."""

    seconds: dict[str, float]
    rank_bytes: float  # on every rank
    shared_bytes: float  # divided among the ranks
    panel_bytes: float  # one sector of H, which can stay on disk
    disk_bytes: float
    passing_bytes: float = 0  # on disk, and not added to by a further q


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
        self.occupied = valence_electrons(crystal.symbols) // 2
        self.bands = max(settings.screening_bands, settings.rpa_bands)
        self.spins = 2 if settings.soc else 1
        self.coarse, self.fine = prod(settings.bse_kpts), prod(settings.rpa_kpts)
        reciprocal_cv = 2 * pi * np.linalg.inv(cell_cv).T
        self.anchors = self.irreducible(prod(anchor_grid(reciprocal_cv, self.layer)))
        self.atlas = shortcuts and worthwhile(self.irreducible(self.fine), self.anchors)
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
        """T's bands. For a ``band_window`` they are a guess, from typical densities of states."""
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
        return iterations * self.halves * (step / _GEMM + fixed) + 2e-6 * self.waves

    def reduced(self, bands: float, *, narrowed: bool = False) -> float:
        """The same from a reduced basis."""
        size = _BASIS[self.layer] * (2.2 * bands if narrowed else self.bands) / self.halves
        flops = 8 * size * (self.waves * bands / self.halves**2 + size * 20 * self.atoms)
        dense = (2e-10 + 1e-9 * bands / self.halves / size) * size**3 + 2.5e-7 * size**2
        return self.halves * (flops / _GEMM + dense + 6e-4) + 8e-9 * self.waves * (bands + 50)

    def states(self, points: float, bands: float, iterations: float) -> float:
        """Seconds for states off the grids."""
        if not self.atlas:
            return points * self.solve(bands, iterations)
        return points * self.reduced(bands, narrowed=points > 20 * self.anchors)

    def product(self, bras: float, kets: float, depth: float, channels: float) -> float:
        """Seconds for the pair densities between two k-points."""
        flops = (
            8 * bras * kets * (self.shifts * self.planes * depth + channels * _TERMS * self.atoms)
        )
        return flops / (0.6 * _GEMM) + 6e-9 * bras * kets * (
            channels + self.shifts * self.planes / 2
        )

    def screening(self, points: int, summed: int) -> float:
        """Seconds for W on a grid, with a sum over some of its points."""
        empty, channels = self.settings.screening_bands - self.occupied, self.channels / self.halves
        pair = self.product(empty, self.occupied, self.depth, channels)
        pair += 8 * empty * self.occupied * channels**2 / _GEMM + 4e-5 * self.halves**2
        return self.irreducible(summed) * points * pair

    def kernel(
        self, points: int, valence: int, conduction: int, depth: float, order: int = 1
    ) -> float:
        """Seconds for H on a grid, of which ``order`` points make an orbit."""
        block = sum(self.product(n, n, depth, self.channels) for n in (valence, conduction)) + 3e-5
        inner = self.channels / self.halves + valence**2
        block += 8 * self.channels * conduction**2 * inner / (0.5 * _GEMM)
        return 0.55 * points * self.irreducible(points, order) * block + points * (
            2e-3 + 4e-6 * self.waves
        )

    def moments(self, pairs: float, products: int, rotations: int, real: bool = False) -> float:
        """Seconds for the moments of H. ``rotations`` keep q, and tie channels together."""
        channels = self.even_channels * (0.5 if self.layer else 0.9) * rotations**-0.7
        rank = whole_strips(min(pairs, channels), real)
        return products * ((2 if real else 8) * pairs * (pairs + 4 * rank) * rank / _PRODUCT + 2e-4)


def shared_cost(sizes: Sizes) -> Cost:
    """The stages that all q share."""
    s, settings = sizes, sizes.settings
    ground_points = s.irreducible(prod(settings.ground_kpts), max(2, s.order))
    ground_bands = 1.2 * s.occupied + 4
    nested = not any(f % c for f, c in zip(settings.rpa_kpts, settings.bse_kpts, strict=True))
    points = s.irreducible(s.fine) + (0 if nested else s.irreducible(s.coarse))
    seconds = {
        "ground state": 3 + s.atoms * 0.4 + 1.6e-5 * s.waves * (ground_points * ground_bands + 12),
        "Bloch states": points * s.solve(s.bands, 3),
        "screening": 0.3 + s.screening(s.coarse, s.summed),
    }
    disk = 8 * points * (s.bands + 3) * s.waves / s.halves
    if s.atlas:
        seconds["Bloch states"] = s.anchors * s.solve(
            s.bands, _PATCH[s.layer]
        ) + points * s.reduced(s.bands)
        disk += 8 * s.anchors * (3 + _BASIS[s.layer]) * s.bands * s.waves / s.halves
    solver = 8 * 2 * s.waves * s.bands * 10 / s.halves + 8 * 1.4 * s.planes * s.columns**2
    tables = (
        8 * s.coarse * s.channels * _TERMS * s.atoms + 70 * s.irreducible(s.coarse) * s.channels**2
    )
    density = 24 * s.planes * (1.4 * s.columns) ** 2
    return Cost(
        seconds,
        _PROCESS_BYTES + 60 * 23 * s.waves + max(solver, tables + density),
        16 * s.waves * ground_points * ground_bands,
        0,
        disk,
    )


def momentum_cost(
    sizes: Sizes, members: list[ResolvedSettings], q: Momentum, wanted: ResolvedSpectrum
) -> Cost:
    """The stages of one q, for variants that share a kernel."""
    s, q_c = sizes, np.array(q.reduced)
    inside_c = q_c - q_c.round()
    if q.magnitude * BOHR < SMALL_Q:
        inside_c, q_c = np.zeros(3), np.array(s.crystal.cell) @ q.direction
    fixing = s.keeping(q_c)
    keeping = len({matrix_cc.tobytes() for matrix_cc, _ in fixing})
    valence, conduction = s.window(members[-1])
    group = fixing[:1]
    if len(members) == 1 and not Window(valence, conduction, s.settings.soc).splits_spinors:
        group = [fixing[number] for number in commuting_involutions(fixing)]
    real, orbit = group[-1][1], len({matrix_cc.tobytes() for matrix_cc, _ in group})
    sectors, rotations = len(group) // (1 + real), sum(not reverses for _, reverses in fixing)

    # With a reduced basis the holes are not stored, but found by the stages that use them.
    fine_holes = coarse_holes = disk = 0.0
    steps_c = inside_c * s.settings.rpa_kpts
    if abs(steps_c - steps_c.round()).max() > 1e-6:
        mixed = 2 * s.occupied + conduction if s.settings.soc else s.occupied
        fine, coarse = (s.irreducible(points, keeping) for points in (s.fine, s.coarse))
        fine_holes, coarse_holes = s.states(fine, s.occupied, 4.5), s.states(coarse, mixed, 4.5)
        disk = 8 * (fine * s.occupied + coarse * mixed) * s.waves / s.halves * (not s.atlas)
    electrons = electron_side_bytes(s.coarse, orbit, 1.1 * s.channels, conduction)

    empty = s.settings.rpa_bands - s.occupied
    point = s.product(s.occupied, empty, s.columns, s.even_channels) + 2e-3
    point += 3e-8 * s.planes * s.columns * (empty + s.shifts * s.occupied / 3)
    if not inside_c.any():
        point *= s.irreducible(s.fine) / s.irreducible(s.fine, keeping)
    point += 16 * s.occupied * empty / s.halves * s.even_channels**2 / (0.3 * _GEMM)
    resolution = Resolution.serving(wanted, s.coarse * valence * conduction / s.halves)
    energy_e = np.linspace(0, 60 / HARTREE, 200)
    nodes = 4 * float(np.trapezoid(1 / resolution(energy_e), energy_e))
    bins = 4 * nodes * s.even_channels**2

    seconds = {
        "holes": 0.01
        + (
            12 * s.anchors * s.reduced(s.occupied) * bool(fine_holes)
            if s.atlas
            else fine_holes + coarse_holes
        ),
        "bare response": s.irreducible(s.fine, keeping) * point
        + 4e-9 * bins * keeping
        + 0.1
        + fine_holes * s.atlas,
        "kernel": s.kernel(s.coarse, valence, conduction, s.depth * s.spins, orbit)
        + coarse_holes * s.atlas,
        "excitons": 0.0,
        "moments": 0.0,
        "spectra": 0.0,
    }
    pairs = 0.0
    for member in members:
        nv, nc = s.window(member)
        pairs = s.coarse * nv * nc / s.halves
        width = family(s.crystal).half_width * (nv + nc) / s.spins / s.atoms
        products = product_count(pairs, (1 + width) / HARTREE, width / HARTREE, resolution)
        seconds["moments"] += s.moments(pairs / sectors, products, rotations, real)
        seconds["excitons"] += (
            0.5 + (2 if real else 8) * 200 * pairs * (pairs / sectors + 5000) / _PRODUCT
        )
        per_frequency = s.even_channels**2 * (4.6 * nodes / _GEMM + 1.2e-7) + 3e-8 * nodes
        seconds["spectra"] += 0.05 + wanted.energy_max / wanted.energy_step * per_frequency
    panels = _PANEL_BYTES / (1 + real) * (pairs / sectors) ** 2
    # One tile's rows are whole in single precision, before they are rounded.
    rows = 8 / (1 + real) * pairs / sectors * pairs * min(24 * orbit / s.coarse, 1 / 9)
    rank_bytes = 1.7e8 + max(rows, 8 * pairs / sectors * (6 * s.even_channels + 400))
    disk += 2.5 * bins * len(members)
    passing = sectors * panels + electrons * (electrons <= KEPT_BYTES)
    return Cost(seconds, rank_bytes, 3.5 * bins, panels, disk, passing)


def sparse_cost(sizes: Sizes, sparse: Sparse) -> Cost:
    """The BSE with all bands on one sparse grid, for one q."""
    s, points = sizes, prod(sparse.kpts)
    pairs = points * sparse.valence * sparse.conduction / s.halves
    # So many bands compress far less than those of T.
    depth = min(s.columns, 2 * s.depth)
    seconds = (
        s.screening(points, points)
        + s.states(points, s.occupied + sparse.conduction, 3)
        + s.states(points, s.occupied, 4.5)
        + s.kernel(points, sparse.valence, sparse.conduction, depth)
        + s.moments(pairs, _SPARSE_PRODUCTS, min(2, s.order))
    )
    products = sparse.conduction**2 * (s.shifts * s.planes + _TERMS * s.atoms + 4 * s.channels)
    bras = s.planes * s.columns * sparse.conduction * (2 + s.shifts)
    panel = pairs**2 / points
    rank_bytes = 1e8 + 8 * (3 * (products + bras) + 2 * panel + pairs * (6 * s.even_channels + 200))
    panels = _PANEL_BYTES * pairs**2
    return Cost({"all bands": 0.5 + seconds}, rank_bytes, 0, panels, 0, panels)


def all_bands_cost(sizes: Sizes, widest: ResolvedSettings, budget: int | None, own: bool) -> Cost:
    """The same on the grids that the engine is likely to choose."""
    valence, conduction = (-(-count // sizes.spins) for count in sizes.window(widest))
    above_semicore = min(sizes.occupied, max(4, 3 * sizes.atoms))
    choice = SparseChoice(
        sizes.crystal,
        widest,
        sizes.occupied,
        above_semicore,
        (valence, conduction),
        1 + sizes.mirror,
    )
    grids = choice.within(budget) if own else choice.for_aperture(budget)
    if grids is None:
        return Cost({"all bands": 0.01}, 0, 0, 0, 0)
    costs = [sparse_cost(sizes, sparse) for sparse in grids]
    return replace(costs[0], seconds={"all bands": sum(c.seconds["all bands"] for c in costs)})
