"""The grids and cutoffs of the GW gaps, and what they cost."""

from bseplus.jobs.gaps import GW, ResolvedGW
from bseplus.jobs.plan import Crystal, ResolvedSettings
from bseplus.planning.costs import Cost
from bseplus.planning.grids import check_layer_grid
from bseplus.planning.lattice import Lattice


def resolve_gw(given: GW, crystal: Crystal, settings: ResolvedSettings) -> ResolvedGW:
    lattice = Lattice(crystal)
    if given.kpts:
        check_layer_grid(given.kpts, crystal, "gw.kpts")
    kpts, cutoff = given.kpts or lattice.grid(2.8), given.cutoff or 50
    if not given.extrapolate:
        return ResolvedGW(kpts=kpts, cutoff=cutoff, extrapolate=False)
    cutoffs = (2 * cutoff, 3 * cutoff)
    return ResolvedGW(
        kpts=kpts, cutoff=cutoff, sparse_kpts=lattice.grid(1.2), sparse_cutoffs=cutoffs
    )


def gw_cost(gw: ResolvedGW, crystal: Crystal, settings: ResolvedSettings) -> Cost:
    return Cost({"gaps": 20.0 * len(crystal.symbols)}, 4e8, 0, 0, 1e8)
