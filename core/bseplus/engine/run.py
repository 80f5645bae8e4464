"""A plan, from its first stage to its output folder."""

import resource
import sys
from dataclasses import replace
from pathlib import Path

from bseplus.arrays import atomic, write_text
from bseplus.engine.all_bands import AllBandsStage, choose_grids, left_out
from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.engine.electronic import ElectronicStructure
from bseplus.engine.momentum import MomentumStages
from bseplus.engine.output import write_result
from bseplus.engine.provenance import versions
from bseplus.engine.windows import choose_window
from bseplus.errors import CalculationError
from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import estimate, kernel_groups, panel_budget, visits
from bseplus.response.bracket import Correction
from bseplus.response.model import ResponseModel
from bseplus.spectra.broadening import choose_scissors, spectrum_fields
from bseplus.spectra.results import Result, Spectrum
from bseplus.team import Team


def run(plan: Plan, out: Path, cache: StageCache, memory_gb: float, team: Team) -> None:
    predicted = estimate(plan, team.size).stages
    clock = Clock(out / "progress.json", predicted, visits(plan), team)
    spectra: list[Spectrum] = []
    for group in kernel_groups(plan):
        spectra += _run_group(plan, group, out, cache, clock, memory_gb, team)
        cache.close()

    per_unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    peak_gb = sum(team.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_unit))
    if team.rank == 0:
        spectra.sort(key=lambda spectrum: spectrum.index)
        last = spectra[-1]
        spectrum_settings = plan.spectrum.model_dump(exclude_none=True)
        result = Result(
            name=plan.name,
            preset=plan.preset,
            settings=last.settings.model_dump()
            | spectrum_settings
            | {"scissors": last.scissors, "all_bands": plan.all_bands},
            versions=last.versions,
            notices=tuple(notice for s in spectra for notice in s.notices),
            q_points=list(plan.q_points),
            seconds=clock.seconds(),
            ranks=team.size,
            peak_memory_gb=round(peak_gb, 3),
            spectra=spectra,
        )
        write_result(result, out)
        clock.finish()


def _run_group(
    plan: Plan,
    group: list[int],
    out: Path,
    cache: StageCache,
    clock: Clock,
    memory_gb: float,
    team: Team,
) -> list[Spectrum]:
    """The spectra of variants that differ in nothing but the bands of T."""
    variants = [plan.variants[number] for number in group]
    system = ElectronicStructure(plan.crystal, variants[-1].settings, cache, clock, team)
    chosen = [choose_window(v.settings, system.energy_kn, system.ground.occupied) for v in variants]
    windows = [window for window, _ in chosen]
    with clock.stage("screening"):
        W_qGG = system.screened_interaction()

    memory = panel_budget(plan, team.size, memory_gb)

    spectra = []
    scissors: dict[int, float] = {}
    # The smallest q goes first: first_exciton is matched there, and the others take its shift.
    order = sorted(range(len(plan.q_points)), key=lambda i: plan.q_points[i].magnitude)
    for place, q_index in enumerate(order, 1):
        q = plan.q_points[q_index]
        detail = f", q {place} of {len(order)}" if len(order) > 1 else ""
        stages = MomentumStages(system, q, windows, plan.spectrum, clock, detail)
        files = stages.models(W_qGG, memory)
        corrections: list[Correction | None] = [None] * len(files)
        notices = plan.notices
        if plan.all_bands:
            with clock.stage("all bands", detail):
                try:
                    grids = choose_grids(system, stages.widest, plan.all_bands_pairs, memory_gb)
                    stage = AllBandsStage(system, stages.probe, grids, memory / 2)
                    corrections = [*stage.corrections(stages.key, windows, files)]
                except CalculationError as cause:  # raised on all ranks or on none
                    notices += (left_out(cause),)
        for member, file in enumerate(files):
            window, window_notices = chosen[member]
            with clock.stage("spectra", detail):
                model = replace(ResponseModel.load(file), correction=corrections[member])
                if member not in scissors:
                    scissors[member] = team.broadcast(choose_scissors(model, plan.spectrum))
                fields = spectrum_fields(model, plan.spectrum, scissors[member], team)
            fields["notices"] = (*notices, *window_notices, *fields["notices"])
            counts = {"valence_bands": window.valence, "conduction_bands": window.conduction}
            spectrum = Spectrum(
                index=group[member] * len(order) + q_index,
                q_index=q_index,
                label=variants[member].label,
                q=q,
                crystal=plan.crystal,
                settings=variants[member].settings.model_copy(update=counts),
                versions=versions(plan.crystal, team),
                seconds=clock.seconds(),
                **fields,
            )
            if team.rank == 0:
                with atomic(out / f"model-{spectrum.index}.npz") as scratch:
                    model.save(scratch)
                write_text(out / f"spectrum-{spectrum.index}.json", spectrum.model_dump_json())
                spectra.append(spectrum)
    return spectra
