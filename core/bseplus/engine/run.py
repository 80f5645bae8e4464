"""A plan, from its first stage to its output folder."""

import resource
import sys
from pathlib import Path

from bseplus.analysis.convergence import judge_convergence
from bseplus.arrays import atomic, write_text
from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.engine.gaps import gaps_of
from bseplus.engine.ground import GroundStage
from bseplus.engine.group import Group
from bseplus.engine.launch import GAPS_FILE
from bseplus.engine.output import write_result
from bseplus.engine.stage import Workspace
from bseplus.jobs.convergence import AS_GIVEN
from bseplus.jobs.plan import Plan
from bseplus.parallel import Communicator
from bseplus.planning.convergence import for_member
from bseplus.planning.estimate import estimate, estimate_gaps, kernel_groups, visits
from bseplus.spectra.results import Result, Spectrum


def run_gaps(
    plan: Plan, out: Path, cache: StageCache, memory_gb: float, comm: Communicator
) -> None:
    predicted = estimate_gaps(plan, comm.size).stages
    clock = Clock(out / "progress.json", predicted, dict.fromkeys(predicted, 1), comm)
    with clock.stage("ground state"):
        ground = GroundStage.of(Workspace(cache, comm), plan.crystal, plan.settings)
    with clock.stage("gaps"):
        gaps = gaps_of(ground, plan, memory_gb)
    if comm.rank == 0:
        write_text(out / GAPS_FILE, gaps.model_dump_json())
        clock.finish()


def run(plan: Plan, out: Path, cache: StageCache, memory_gb: float, comm: Communicator) -> None:
    predicted = estimate(plan, comm.size).stages
    clock = Clock(out / "progress.json", predicted, visits(plan), comm)
    spectra: list[Spectrum] = []
    for group in kernel_groups(plan):
        own = for_member(plan, group[0])
        for spectrum, models in Group(own, group, cache, clock, memory_gb, comm).spectra():
            if comm.rank == 0:
                with atomic(out / f"model-{spectrum.index}.npz") as scratch:
                    models.save(scratch)
                write_text(out / f"spectrum-{spectrum.index}.json", spectrum.model_dump_json())
                spectra.append(spectrum)
        cache.close()

    per_unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    peak_gb = sum(comm.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_unit))
    if comm.rank == 0:
        spectra.sort(key=lambda spectrum: spectrum.index)
        last = spectra[-1]
        spectrum_settings = plan.spectrum.model_dump(
            exclude_none=True, exclude={"source", "by_default"}
        )
        if plan.spectrum.gap:
            spectrum_settings["gap"] = last.gap_source
        warned = [s for s in spectra if s.label == AS_GIVEN or not plan.convergence]
        result = Result(
            name=plan.name,
            preset=plan.preset,
            settings=last.settings.model_dump()
            | spectrum_settings
            | {"scissors": last.scissors, "all_bands": plan.all_bands},
            versions=last.versions,
            notices=tuple(notice for s in warned for notice in s.notices),
            q_points=list(plan.q_points),
            seconds=clock.seconds(),
            ranks=comm.size,
            peak_memory_gb=round(peak_gb, 3),
            spectra=spectra,
            convergence=judge_convergence(plan, spectra, comm.size) if plan.convergence else None,
        )
        write_result(result, out)
        clock.finish()
