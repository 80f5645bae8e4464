"""Where a job on a large cell saves work: in the grids, the bands of the BSE, and SOC.

The price is the cost model's for the preset's own job at a general q. So the choice is the same on
every machine, and for every job on the crystal.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import prod

from bseplus.jobs.job import Job, SpectrumOptions
from bseplus.jobs.plan import Crystal, Momentum, ResolvedSettings, ResolvedSpectrum
from bseplus.jobs.presets import PRESETS, Preset
from bseplus.jobs.savings import Savings
from bseplus.planning.costs import all_bands_cost, momentum_cost, shared_cost
from bseplus.planning.grids import multiply
from bseplus.planning.sizes import Sizes
from bseplus.planning.sparse import MOST_PAIRS
from bseplus.planning.supercells import ladder, smallest, supercell_width

_ATOMS, _MORE = 12, 0.4  # each atom beyond so many adds this share of the budget
# Widths of supercells in Å, by the crystal's dimensions: the ground state's, and the BSE's least.
_GROUND, _NARROWEST = {2: 20.0, 3: 14.0}, {2: 24.0, 3: 13.0}
_LOWEST_CUTOFF = 0.75  # of the preset's
_GUESS = 2.5  # how many times too few the cost model may take the pairs to be
_ANY_Q = Momentum(
    reduced=(0.031, 0.017, 0), cartesian=(0.1, 0, 0), magnitude=0.1, direction=(1, 0, 0), label=""
)


def resolve_savings(job: Job, crystal: Crystal, settings: ResolvedSettings) -> Savings:
    """The built-in materials keep the BSE's bands that their presets give."""
    most = PRESETS[job.preset].pairs
    if job.material.builtin or not most or not settings.band_window:
        return Savings()
    sizes = Sizes(crystal, settings.model_copy(update={"symmetry": True}))
    valence, conduction = sizes.window(settings)
    pairs = sizes.coarse * valence * conduction / sizes.halves
    if job.settings.band_window or _GUESS * pairs <= most:
        return Savings()
    return Savings(
        pairs=most,
        optional_soc=job.settings.soc is None,
        sparse_pairs=MOST_PAIRS if sizes.atoms > 4 or pairs > most else None,
    )


@lru_cache(64)
def affordable(preset: Preset, crystal: Crystal, usual: ResolvedSettings) -> ResolvedSettings:
    """The preset's own settings, or the first sparser ones that its budget pays for."""
    if not preset.budget:
        return usual
    budget = preset.budget * (1 + _MORE * max(0, len(crystal.symbols) - _ATOMS))
    for settings in _sparser(crystal, usual):
        if _seconds(preset, crystal, settings) <= budget:
            break
    return settings


def _sparser(crystal: Crystal, settings: ResolvedSettings) -> Iterator[ResolvedSettings]:
    yield settings
    width = _GROUND[crystal.dimensions]
    if supercell_width(crystal, settings.ground_kpts) > width:
        ground = smallest(ladder(crystal, width, with_k=False), width)
        yield (settings := settings.model_copy(update={"ground_kpts": ground}))
    ratio = [fine // n for fine, n in zip(settings.rpa_kpts, settings.bse_kpts, strict=True)]
    rungs = ladder(crystal, supercell_width(crystal, settings.bse_kpts), with_k=True)
    for grid, width in reversed(rungs.items()):
        if width >= _NARROWEST[crystal.dimensions] and prod(grid) < prod(settings.bse_kpts):
            grids = {"bse_kpts": grid, "rpa_kpts": multiply(grid, ratio)}
            yield (settings := settings.model_copy(update=grids))
    yield settings.model_copy(update={"response_cutoff": _LOWEST_CUTOFF * settings.response_cutoff})


def _seconds(preset: Preset, crystal: Crystal, settings: ResolvedSettings) -> float:
    options = SpectrumOptions()
    wanted = ResolvedSpectrum(**options.model_dump() | {"eta_min": options.eta0})
    savings = Savings(pairs=preset.pairs, sparse_pairs=MOST_PAIRS)
    sizes = Sizes(crystal, settings, True, savings, wanted)
    costs = (
        shared_cost(sizes),
        momentum_cost(sizes, [settings], _ANY_Q, wanted),
        all_bands_cost(sizes, settings, None, own=True),
    )
    return sum(sum(cost.seconds.values()) for cost in costs)
