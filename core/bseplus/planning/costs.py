"""The cost model: each stage's operations, at fitted rates. docs/performance.md checks it."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from bseplus.bloch.reduced_basis import PATCH_BYTES
from bseplus.bse.kernel import KEPT_BYTES, electron_side_bytes
from bseplus.bse.moments import product_count
from bseplus.bse.sectors import commuting_involutions
from bseplus.jobs.plan import Grid, Momentum, ResolvedSettings, ResolvedSpectrum
from bseplus.pairs.bins import Resolution
from bseplus.pairs.densities import BATCH_BYTES, SHIFTED_BYTES
from bseplus.pairs.transitions import SMALL_Q
from bseplus.planning.sizes import GEMM, PRODUCT, TERMS, Sizes
from bseplus.planning.sparse import Sparse, SparseChoice
from bseplus.planning.typical_bands import family
from bseplus.response.bare import BandWindow
from bseplus.units import BOHR, HARTREE

_PROCESS_BYTES = 0.27e9  # Python with NumPy, SciPy and GPAW, its model potentials included
_SPARSE_PRODUCTS = 80  # with H on a sparse grid, those for its lowest state included
_PANEL_BYTES = 2.15  # for each element of a complex H: half of them, in 16 bits


@dataclass(frozen=True)
class Cost:
    """Core-seconds by stage, and bytes."""

    seconds: dict[str, float]
    rank_bytes: float  # on every rank
    shared_bytes: float  # divided among the ranks
    panel_bytes: float  # one sector of H, which can stay on disk
    disk_bytes: float
    passing_bytes: float = 0  # on disk, and not added to by a further q
    model_bytes: float = 0  # of its response models


def shared_cost(sizes: Sizes) -> Cost:
    """The stages that all q share."""
    s, settings = sizes, sizes.settings
    ground_points = s.irreducible(settings.ground_kpts) / (1 if settings.symmetry else 2)
    ground_bands = 1.2 * s.occupied + 4
    coarse = s.irreducible(settings.bse_kpts)
    nested = not any(f % c for f, c in zip(settings.rpa_kpts, settings.bse_kpts, strict=True))
    split = s.fine_bands < s.bands  # between the two grids
    grids = [(s.irreducible(settings.rpa_kpts), s.fine_bands)]
    grids += [(coarse, s.bands)] * (split or not nested)
    seconds = {
        "ground state": 3 + s.atoms * 0.4 + 1.35e-5 * s.waves * (ground_points * ground_bands + 12),
        "Bloch states": sum(points * s.in_full(bands, 3) for points, bands in grids),
        "screening": 0.3 + s.screening(settings.bse_kpts, s.summed),
    }
    disk = 8 * sum(points * (bands + 3) for points, bands in grids) * s.waves / s.halves
    patches = 0.0
    if s.reduced_basis:
        seconds["Bloch states"] = s.patches() + sum(n * s.reduced(bands) for n, bands in grids)
        patch = 8 * 3 * s.basis * s.bands * s.waves / s.halves
        disk += 2 * s.anchors * patch
        patches = 1.5 * max(patch, min(PATCH_BYTES, 2 * s.anchors * patch))  # with the holes' own
    solver = 8 * 2 * s.waves * s.bands * 10 / s.halves + 8 * 1.4 * s.planes * s.columns**2
    tables = 8 * s.coarse * s.channels * TERMS * s.atoms + 70 * coarse * s.channels**2
    density = 24 * s.planes * (1.4 * s.columns) ** 2
    return Cost(
        seconds,
        _PROCESS_BYTES + 60 * 23 * s.waves + patches + max(solver, tables + density),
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
    fixing, fine_kpts, coarse_kpts = s.keeping(q_c), s.settings.rpa_kpts, s.settings.bse_kpts
    keeping = len({matrix_cc.tobytes() for matrix_cc, _ in fixing})
    valence, conduction = s.window(members[-1])
    group = fixing[:1]
    if len(members) == 1 and not BandWindow(valence, conduction, s.settings.soc).splits_spinors:
        group = [fixing[number] for number in commuting_involutions(fixing)]
    real, orbit = group[-1][1], len({matrix_cc.tobytes() for matrix_cc, _ in group})
    sectors, rotations = len(group) // (1 + real), sum(not reverses for _, reverses in fixing)

    fine_holes = coarse_holes = disk = 0.0
    steps_c = inside_c * fine_kpts
    if abs(steps_c - steps_c.round()).max() > 1e-6:
        mixed = 2 * s.occupied + conduction if s.settings.soc else s.occupied
        fine, coarse = (s.irreducible(grid, fixing) for grid in (fine_kpts, coarse_kpts))
        fine_holes, coarse_holes = s.states(fine, s.occupied, 4.5), s.states(coarse, mixed, 4.5)
        disk = 8 * (fine * s.occupied + coarse * mixed) * s.waves / s.halves
    electrons = electron_side_bytes(s.coarse, orbit, 1.1 * s.even_channels, conduction)

    def summed(grid: Grid, bands: int) -> float:
        empty = min(bands, s.settings.rpa_bands) - s.occupied
        point = s.product(s.occupied, empty, s.columns, s.even_channels) + 2e-3
        point += 3e-8 * s.planes * s.columns * (empty + s.shifts * s.occupied / 3)
        if not inside_c.any():
            point *= s.irreducible(grid) / s.irreducible(grid, fixing)
        point += 16 * s.occupied * empty / s.halves * s.even_channels**2 / (0.3 * GEMM)
        return s.irreducible(grid, fixing) * point

    resolution = Resolution.serving(wanted, s.coarse * valence * conduction / s.halves)
    energy_e = np.linspace(0, 60 / HARTREE, 200)
    nodes = 4 * float(np.trapezoid(1 / resolution(energy_e), energy_e))
    bins = 4 * nodes * s.even_channels**2

    bare = summed(fine_kpts, s.fine_bands)
    bare += summed(coarse_kpts, s.bands) * (s.fine_bands < s.bands)
    bare += 4e-9 * bins * keeping + 0.1
    orbits = s.irreducible(coarse_kpts, group)
    kernel = s.kernel(s.coarse, orbits, valence, conduction, s.depth * s.spins)
    holes = fine_holes + coarse_holes
    if s.reduced_basis:  # the stages that use the holes also find them
        bare, kernel, disk = bare + fine_holes, kernel + coarse_holes, 0
        holes = 12 * s.anchors * s.reduced(s.occupied) * bool(holes)
    seconds = {
        "holes": holes + 0.01,
        "bare response": bare,
        "kernel": kernel,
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
            0.5 + (2 if real else 8) * 200 * pairs * (pairs / sectors + 5000) / PRODUCT
        )
        per_frequency = s.in_dyson**2 * (4.6 * nodes / GEMM + 1.2e-7) + 3e-8 * nodes
        seconds["spectra"] += 0.05 + wanted.energy_max / wanted.energy_step * per_frequency
    panels = _PANEL_BYTES / (1 + real) * (pairs / sectors) ** 2
    # While H is built, each rank holds one tile's rows of every sector, in single precision.
    rows = 16 / (1 + real) / sectors * min(24 * orbit / s.coarse, 1 / 9)
    building = max(0.0, min(rows, 0.7) * pairs**2 - panels)
    rank_bytes = 1.7e8 + 8 * pairs / sectors * (6 * s.even_channels + 400)
    models = 10 * nodes * s.in_dyson**2 * len(members)
    passing = sectors * panels + electrons * (electrons <= KEPT_BYTES)
    return Cost(seconds, rank_bytes, 3.5 * bins + building, panels, disk + models, passing, models)


def normal_cost(sizes: Sizes, settings: ResolvedSettings, wanted: ResolvedSpectrum) -> Cost:
    """A layer's response across its plane, which takes as long as the bare response at q = 0."""
    zero = 0.0, 0.0, 0.0
    q = Momentum(reduced=zero, cartesian=zero, magnitude=0, direction=(1, 0, 0), label="")
    cost = momentum_cost(sizes, [settings], q, wanted)
    return replace(cost, seconds={"bare response": cost.seconds["bare response"]}, panel_bytes=0)


def sparse_cost(sizes: Sizes, sparse: Sparse) -> Cost:
    """The BSE with all bands on one sparse grid, for one q."""
    s, points = sizes, prod(sparse.kpts)
    pairs = points * sparse.valence * sparse.conduction / s.halves
    # So many bands compress far less than those of T.
    depth = min(s.columns, 2 * s.depth)
    seconds = (
        s.screening(sparse.kpts)
        + s.states(points, s.occupied + sparse.conduction, 3)
        + s.states(points, s.occupied, 4.5)
        + s.kernel(points, points, sparse.valence, sparse.conduction, depth)
        + s.moments(pairs, _SPARSE_PRODUCTS, min(2, s.order), s.real)
    )
    products = 8 * sparse.conduction**2 * (TERMS * s.atoms + 4 * s.channels)
    bra = 8 * s.planes * s.columns * sparse.conduction
    # The shifted bras, and their products, are made in batches and kept up to a limit.
    shifted = 8 * sparse.conduction**2 * s.planes + bra
    shifted = min(s.shifts * shifted, max(shifted, BATCH_BYTES) + SHIFTED_BYTES)
    panel = pairs**2 / points / (1 + s.real)
    rank_bytes = 1e8 + products + 2 * bra + 1.5 * shifted
    rank_bytes += 8 * (panel + pairs * (6 * s.in_dyson + s.even_channels + 200))
    panels = _PANEL_BYTES * pairs**2 / (1 + s.real)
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
        min(sizes.occupied, 2 * sizes.atoms),
        sizes.real,
        sizes.savings.sparse_pairs,
    )
    grids = choice.within(budget) if own else choice.for_aperture(budget)
    if grids is None:
        return Cost({"all bands": 0.01}, 0, 0, 0, 0)
    costs = [sparse_cost(sizes, sparse) for sparse in grids]
    return replace(costs[0], seconds={"all bands": sum(c.seconds["all bands"] for c in costs)})
