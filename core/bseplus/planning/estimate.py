"""The time, memory and disk that a plan needs, and whether it fits. Needs neither GPAW nor MPI."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from pydantic import BaseModel

from bseplus.errors import InputError
from bseplus.jobs.plan import Crystal, Grid, Momentum, Plan, ResolvedSettings
from bseplus.planning.costs import (
    Cost,
    all_bands_cost,
    momentum_cost,
    normal_cost,
    shared_cost,
    sparse_cost,
)
from bseplus.planning.gw import gw_cost
from bseplus.planning.sampling import first_sampling, momenta_of
from bseplus.planning.sizes import Sizes
from bseplus.planning.sparse import Sparse

DFT_STAGES = ("ground state", "Bloch states", "holes")
_SERIAL_SECONDS = {"ground state": 3.0}
_EFFICIENCY = 0.92  # of each doubling of the ranks
# Each product reads the part of H that is on disk again. Past this multiple of the memory, the
# reading would take far longer than the arithmetic.
_MOST_ON_DISK = 2
_HEADROOM = 1.35  # for temporary arrays, and for what the allocator holds back
_REFINED = 1.4  # the q that an aperture typically ends with, over those that it starts with


class Estimate(BaseModel):
    """From an empty cache. Memory is the peak over all ranks, with H held in memory."""

    seconds: float
    memory_gb: float
    disk_gb: float
    stages: dict[str, float]


def kernel_groups(plan: Plan) -> list[list[int]]:
    """The variants, in runs that differ only in the bands of T and so share one kernel."""
    window = {"band_window", "valence_bands", "conduction_bands"}
    runs = groupby(
        range(len(plan.variants)), lambda v: plan.variants[v].settings.model_dump(exclude=window)
    )
    return [list(run) for _, run in runs]


@lru_cache(8)
def _momenta(plan: Plan) -> list[Momentum]:
    """The q-points, and the q with which their apertures start."""
    if not plan.microscope:
        return list(plan.q_points)
    samplings = (first_sampling(plan, plan.settings, q) for q in plan.q_points)
    return [q for sampling in samplings for q in momenta_of(sampling, plan.crystal)]


def visits(plan: Plan) -> dict[str, int]:
    """How many times the engine enters each stage."""
    groups, points = len(kernel_groups(plan)), len(_momenta(plan))
    # Through an aperture, the response across a layer's plane is one more bare response.
    bare = points + len(plan.q_points) * bool(plan.microscope)
    return (
        dict.fromkeys(("ground state", "Bloch states", "screening"), groups)
        | dict.fromkeys(("holes", "kernel", "all bands"), groups * points)
        | {"bare response": groups * bare}
        | dict.fromkeys(("excitons", "moments", "spectra"), len(plan.variants) * points)
        | ({"gaps": groups} if plan.gw else {})
    )


def _costs(plan: Plan) -> tuple[list[Cost], list[Cost]]:
    shared, per_q, momenta = [], [], _momenta(plan)
    for group in kernel_groups(plan):
        members = [plan.variants[number].settings for number in group]
        sizes = Sizes.of(plan, members[-1])
        shared.append(shared_cost(sizes))
        per_q += [momentum_cost(sizes, members, q, plan.spectrum) for q in momenta]
        if plan.microscope and plan.crystal.dimensions == 2:
            per_q.append(normal_cost(sizes, members[-1], plan.spectrum))
    return shared, per_q


def _sparse_costs(plan: Plan) -> list[Cost]:
    """One for each group and q. They never count against a job: what does not fit is left out."""
    costs, points = [], len(plan.q_points)
    for group in kernel_groups(plan) * plan.all_bands:
        widest = plan.variants[group[-1]].settings
        for own, count in ((True, points), (False, len(_momenta(plan)) - points)):
            if count:
                sizes = Sizes.of(plan, widest)
                costs += [all_bands_cost(sizes, widest, plan.all_bands_pairs, own)] * count
    return costs


def sparse_memory_gb(
    crystal: Crystal, settings: ResolvedSettings, sparse: Sparse, ranks: int
) -> float:
    """The smallest budget in which the BSE with all bands runs on this grid."""
    sizes = Sizes(crystal, settings)
    return _least_gb(([shared_cost(sizes)], [sparse_cost(sizes, sparse)]), ranks)


def _least_gb(costs: tuple[list[Cost], list[Cost]], ranks: int) -> float:
    rest, panels = _memory(costs, ranks)
    return (rest + panels / (1 + _MOST_ON_DISK)) / 1e9


def _memory(costs: tuple[list[Cost], list[Cost]], ranks: int) -> tuple[float, float]:
    """The bytes of everything but H, and of H."""
    rest = sum(max(_bytes(cost, ranks) for cost in part) for part in costs)
    return rest, max(cost.panel_bytes for cost in costs[1])


def _bytes(cost: Cost, ranks: int) -> float:
    return _HEADROOM * (cost.rank_bytes * ranks + cost.shared_bytes)


def _gap_costs(plan: Plan) -> list[Cost]:
    """They never count against a job: something cheaper stands in for a GW that does not fit."""
    return [gw_cost(plan.gw, plan.crystal, plan.settings)] if plan.gw else []


def _stages(costs: list[Cost], ranks: int) -> dict[str, float]:
    """The seconds of each stage on this many ranks. All variants share the ground state."""
    core_seconds: dict[str, float] = defaultdict(float)
    for cost in costs:
        for stage, seconds in cost.seconds.items():
            if stage != "ground state" or stage not in core_seconds:
                core_seconds[stage] += seconds
    speed = ranks * _EFFICIENCY ** (ranks.bit_length() - 1)
    serial = {stage: _SERIAL_SECONDS.get(stage, 0.0) for stage in core_seconds}
    return {s: serial[s] + (seconds - serial[s]) / speed for s, seconds in core_seconds.items()}


def estimate(plan: Plan, ranks: int = 1) -> Estimate:
    costs = shared, per_q = _costs(plan)
    sparse, gaps = _sparse_costs(plan), _gap_costs(plan)
    stages = _stages(shared + gaps + per_q + sparse, ranks)
    peaks = [sum(_memory(costs, ranks)), *(sum(_memory((shared, [c]), ranks)) for c in sparse)]
    if plan.microscope:
        # Each rank keeps the models of an aperture's q mapped, until they are saved as one file.
        count = _REFINED * len(_momenta(plan)) / len(plan.q_points)
        mapped = ranks * count * max(cost.model_bytes for cost in per_q)
        peaks = [peak + mapped for peak in peaks]
    kept = sum(cost.disk_bytes for cost in shared + gaps + per_q)
    return Estimate(
        seconds=sum(stages.values()),
        memory_gb=max(peaks + [_bytes(cost, ranks) for cost in gaps]) / 1e9,
        disk_gb=(kept + max(cost.passing_bytes for cost in gaps + per_q + sparse)) / 1e9,
        stages=stages,
    )


def estimate_gaps(plan: Plan, ranks: int = 1) -> Estimate:
    """For the plan's gaps alone: the ground state, and the stage "gaps"."""
    shared = shared_cost(Sizes.of(plan, plan.settings))
    ground = replace(shared, seconds={"ground state": shared.seconds["ground state"]}, disk_bytes=0)
    costs = [ground, *_gap_costs(plan)]
    stages = _stages(costs, ranks)
    return Estimate(
        seconds=sum(stages.values()),
        memory_gb=max(_bytes(cost, ranks) for cost in costs) / 1e9,
        disk_gb=sum(cost.disk_bytes + cost.passing_bytes for cost in costs) / 1e9,
        stages=stages,
    )


def panel_budget(plan: Plan, ranks: int, memory_gb: float) -> float:
    """The bytes of H that one rank may keep in memory."""
    return max(0.0, memory_gb * 1e9 - _memory(_costs(plan), ranks)[0]) / ranks


def least_memory_gb(plan: Plan, ranks: int = 1) -> float:
    """The smallest budget with which the plan is accepted. H is then partly kept on disk."""
    return _least_gb(_costs(plan), ranks)


def check_fits(plan: Plan, memory_gb: float, ranks: int = 1) -> None:
    """Refuse a plan that cannot run in ``memory_gb`` over all ranks, saying what would."""
    least = least_memory_gb(plan, ranks)
    if least <= memory_gb:
        return
    remedies = _remedies(plan, memory_gb, ranks)
    advice = f"It would fit with {'; or with '.join(remedies or ['more memory only'])}."
    raise InputError(
        f"This job needs {estimate(plan, ranks).memory_gb:.1f} GB of memory on {ranks} "
        f"rank{'s' * (ranks > 1)}, or {least:.1f} GB with part of the BSE Hamiltonian on disk, and "
        f"there are {memory_gb:.1f} GB. {advice}",
        "settings",
    )


def _remedies(plan: Plan, memory_gb: float, ranks: int) -> list[str]:
    settings = plan.settings

    def grids(size: int) -> dict[str, Grid]:
        factor = size / max(settings.bse_kpts)
        return {name: _scaled(getattr(settings, name), factor) for name in ("bse_kpts", "rpa_kpts")}

    def fits(changes: Mapping[str, object]) -> bool:
        changed = settings.model_copy(update=changes)
        variant = plan.variants[-1].model_copy(update={"settings": changed})
        smaller = plan.model_copy(
            update={
                "variants": (variant,),
                "q_points": plan.q_points[:1],
                "all_bands": False,
                "microscope": None,
                "gw": None,
            }
        )
        return estimate(smaller, ranks).memory_gb <= memory_gb

    remedies = []
    # Steps of three keep K on a hexagonal grid.
    step = 3 if settings.bse_kpts[0] % 3 == 0 else 1
    sizes = range(max(settings.bse_kpts) - step, 1, -step)
    if size := _largest(sizes, lambda n: fits(grids(n))):
        coarse, fine = grids(size).values()
        remedies.append(f"settings.bse_kpts = {list(coarse)} and rpa_kpts = {list(fine)}")
    counts = range(max(Sizes.of(plan, settings).window(settings)), 0, -2 if settings.soc else -1)
    if count := _largest(counts, lambda n: fits({"valence_bands": n, "conduction_bands": n})):
        remedies.append(f"settings.valence_bands = {count} and conduction_bands = {count}")
    if fewer := [r for r in range(1, ranks) if least_memory_gb(plan, r) <= memory_gb]:
        remedies.append(f"{fewer[-1]} rank{'s' * (fewer[-1] > 1)}")
    return remedies


def _largest(sizes: range, fits: Callable[[int], bool]) -> int | None:
    """The first of these falling sizes that fits."""
    place = bisect_left(sizes, True, key=fits)
    return sizes[place] if place < len(sizes) else None


def _scaled(grid: Grid, factor: float) -> Grid:
    a, b, c = (max(1, round(size * factor)) for size in grid)
    return a, b, c
