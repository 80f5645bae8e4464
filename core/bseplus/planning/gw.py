"""The grids and cutoffs of the GW gaps, and what they cost.

The gap converges with the grid and with the cutoff almost independently. So a dense grid with a low
cutoff gives the one, and a sparse grid with high cutoffs the other. Each gets the best that its
share of a budget buys. The price is the cost model's, so the choice is the same on every machine.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from math import ceil, prod

from bseplus.errors import InputError
from bseplus.jobs.gaps import GW, ResolvedGW
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.planning.costs import Cost, shared_cost
from bseplus.planning.grids import check_layer_grid
from bseplus.planning.gw_costs import GWCosts, bands_within, cutoff_of, volume
from bseplus.planning.sizes import Sizes
from bseplus.planning.supercells import ladder, smallest, supercell_width

# The widths of the dense grid's supercell in Å, best first, by the crystal's dimensions.
_DENSE_WIDTHS = {2: (38, 33, 28, 24, 21, 18), 3: (22, 19, 17, 15, 13.5, 12, 10.5)}
# The sparse grid's width and highest cutoff, best first. A width of 0 is the point Γ alone.
_SPARSE = (
    *((9, cutoff) for cutoff in (300, 250)),
    *((6, cutoff) for cutoff in (300, 250, 220, 200)),
    *((4.5, cutoff) for cutoff in (220, 200, 170)),
    *((0, cutoff) for cutoff in (200, 170, 150, 130, 110)),
)
_STEP = 0.7  # from one cutoff of the sparse grid down to the next
_LOWEST_CUTOFF, _FEWEST_BANDS = 50, 28
_HIGHEST_SHARE = 0.75  # of the cutoff of the states, whose highest bands feel its edge
# Core-seconds for the smallest crystals, by their dimensions, and for the largest.
_LEAST_BUDGET, _MOST_BUDGET = {2: 30, 3: 14}, 220
_LONGEST = 3 * 3600  # core-seconds, beyond which even the least GW is not tried unasked


def resolve_gw(given: GW, crystal: Crystal, settings: ResolvedSettings) -> ResolvedGW:
    if given.kpts:
        check_layer_grid(given.kpts, crystal, "gw.kpts")
    return _resolved(given.kpts, given.cutoff, given.extrapolate, crystal, settings)


@lru_cache(64)
def _resolved(
    kpts: Grid | None,
    cutoff: float | None,
    extrapolate: bool,
    crystal: Crystal,
    settings: ResolvedSettings,
) -> ResolvedGW:
    costs = GWCosts(crystal, settings)
    occupied, highest = costs.sizes.occupied, _HIGHEST_SHARE * settings.pw_cutoff
    if cutoff:
        _check_cutoff(cutoff, crystal, occupied, settings.pw_cutoff, extrapolate)
    usual = max(_LOWEST_CUTOFF, cutoff_of(crystal, max(_FEWEST_BANDS, 2 * occupied)))
    usual = float(min(5 * ceil(usual / 5), _STEP**2 * highest))
    own = cutoff or usual
    budget = _budget(crystal, settings, costs.sizes)

    widths = _DENSE_WIDTHS[crystal.dimensions]
    rungs = ladder(crystal, widths[0], with_k=crystal.dimensions == 2)
    grids = [kpts] if kpts else [smallest(rungs, width) for width in widths]
    dense = next((grid for grid in grids if costs.dense(grid, usual) <= 0.55 * budget), grids[-1])
    gw, seconds = ResolvedGW(kpts=dense, cutoff=own, extrapolate=False), costs.dense(dense, own)
    if extrapolate:
        # A user who asks for a finer calculation gets a finer limit too.
        left = max(budget - seconds, 0.4 * budget, seconds / 2 if kpts or cutoff else 0)
        highest = max(highest, min(1.4 * own, settings.pw_cutoff))
        choices = list(_sparse_choices(crystal, dense, own, highest))
        sparse, top = next((c for c in choices if costs.sparse(*c) <= left), choices[-1])
        cutoffs = [float(round(top * _STEP**n)) for n in (2, 1, 0)]
        if cutoffs[0] < 1.1 * own:
            cutoffs = [float(round((own * top) ** 0.5)), cutoffs[-1]]
        update = {"extrapolate": True, "sparse_kpts": sparse, "sparse_cutoffs": tuple(cutoffs)}
        gw, seconds = gw.model_copy(update=update), seconds + costs.sparse(sparse, top)
    enough = bands_within(crystal, own) > occupied + 1
    return gw.model_copy(update={"affordable": enough and bool(kpts or seconds <= _LONGEST)})


def _budget(crystal: Crystal, settings: ResolvedSettings, sizes: Sizes) -> float:
    """About what the rest of a first spectrum costs, so more for a preset with better states."""
    usual = 3.5 * sizes.occupied * (volume(crystal) / sizes.halves / 40) ** 0.75
    within = min(max(usual, _LEAST_BUDGET[crystal.dimensions]), _MOST_BUDGET)
    return float(within * max(1, settings.pw_cutoff / 400) ** 2)


def _check_cutoff(
    cutoff: float, crystal: Crystal, occupied: int, pw_cutoff: float, extrapolate: bool
) -> None:
    if bands_within(crystal, cutoff) <= occupied + 1:
        raise InputError(
            f"A cutoff of {cutoff:g} eV has too few plane waves for the {occupied} occupied bands "
            f"of {crystal.formula}. Take at least {ceil(cutoff_of(crystal, occupied + 2))} eV.",
            "gw.cutoff",
        )
    most = pw_cutoff * (0.8 if extrapolate else 1)
    if cutoff > most:
        raise InputError(
            f"The plane waves of the states allow a GW cutoff of at most {most:g} eV"
            f"{', so that there is room to extrapolate' * extrapolate}. Lower it, or raise "
            "settings.pw_cutoff.",
            "gw.cutoff",
        )


def _sparse_choices(
    crystal: Crystal, dense: Grid, cutoff: float, highest: float
) -> Iterator[tuple[Grid, float]]:
    """Sparser than the dense grid where that can be, since the two tell its error."""
    rungs, widest = ladder(crystal, _SPARSE[0][0], with_k=False), supercell_width(crystal, dense)
    for width, top in _SPARSE:
        grid = smallest(rungs, min(width, widest / 2))
        yield (
            (grid if prod(grid) < prod(dense) else (1, 1, 1)),
            min(max(top, 1.6 * cutoff), highest),
        )


def gw_cost(gw: ResolvedGW, crystal: Crystal, settings: ResolvedSettings) -> Cost:
    """Of GW, or of the second ground state that stands in for it."""
    if not gw.affordable:
        ground = shared_cost(Sizes(crystal, settings))
        return replace(ground, seconds={"gaps": 2 * ground.seconds["ground state"]}, disk_bytes=0)
    costs = GWCosts(crystal, settings)
    seconds, disk = costs.dense(gw.kpts, gw.cutoff), costs.disk_bytes(gw.kpts, gw.cutoff)
    memory = costs.rank_bytes(gw.kpts, gw.cutoff)
    if sparse := gw.sparse_kpts:
        top, count = gw.sparse_cutoffs[-1], len(gw.sparse_cutoffs) + 1
        seconds, disk = seconds + costs.sparse(sparse, top), disk + costs.disk_bytes(sparse, top)
        memory = max(memory, costs.rank_bytes(sparse, top, count))
    return Cost({"gaps": seconds}, memory, 0, 0, disk)
