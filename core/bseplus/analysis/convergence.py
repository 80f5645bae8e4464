"""The answer of a study of convergence: which setting limits the spectrum, and by how much."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bseplus.analysis.selection import best_shared
from bseplus.durations import duration
from bseplus.jobs.changes import changed_job
from bseplus.jobs.convergence import AS_GIVEN, BetterJob, Convergence, Variation
from bseplus.jobs.methods import Method
from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import estimate
from bseplus.planning.refinements import Refinement, more_pairs, refinements
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Spectrum

CHANGE, SHIFT = 0.05, 0.05  # of the loss, and in eV: a converged spectrum changes by no more


def judge_convergence(plan: Plan, spectra: Sequence[Spectrum], ranks: int = 1) -> Convergence:
    """``spectra`` are all those of the study, and ``ranks`` are for the better job's cost."""
    assert plan.convergence
    method, given = best_shared(spectra), [s for s in spectra if s.label == AS_GIVEN]
    found, untested = [], []
    changes = dict(zip((v.label for v in plan.variants), plan.convergence.changes, strict=True))
    for step in refinements(plan.crystal, plan.settings):
        members = [s for s in spectra if s.label == step.label]
        if not members or _in_use(members[0]) == _in_use(given[0]):
            untested.append(step.title)
            continue
        step = replace(step, settings=json.loads(changes[step.label])["settings"])
        if plan.savings.pairs and step.name in ("band_window", "bse_kpts"):
            step = _with_counts(step, given[0], members[0])
        found.append(_varied(step, given, members, method))
    if errors := [s.all_bands for s in given if s.all_bands and method == "bse_all"]:
        worst = max(errors, key=lambda how: how.error)
        step = more_pairs(plan.crystal, plan.settings, plan.all_bands_pairs, worst.kpts)
        found.append(_variation(step, worst.error, 0.0, None))
    found.sort(key=lambda one: -_excess(one))

    limiting, converged = found[0], _excess(found[0]) <= 1
    job = changed_job(json.loads(plan.convergence.request), {"name": plan.name} | limiting.changes)
    cost = estimate(resolve(job), ranks)
    summary = (
        f"{_verdict(limiting, converged)} The better job takes about {duration(cost.seconds)} on "
        f"{ranks} core{'s' * (ranks > 1)}."
    )
    if untested:
        summary += (
            f" Not tested, since the next step is refused or adds nothing: {', '.join(untested)}."
        )
    return Convergence(
        summary=summary,
        converged=converged,
        limiting=limiting.field,
        method=method,
        settings=found,
        better=BetterJob(
            changes=limiting.changes,
            job=job,
            seconds=round(cost.seconds, 1),
            memory_gb=round(cost.memory_gb, 2),
            ranks=ranks,
        ),
    )


def _in_use(spectrum: Spectrum) -> dict[str, Any]:
    return spectrum.settings.model_dump(exclude={"band_window"})


def _with_counts(step: Refinement, before: Spectrum, after: Spectrum) -> Refinement:
    """In a large cell a budget of pairs chooses the bands, so a job has to state them."""
    counts = after.settings.model_dump(include={"valence_bands", "conduction_bands", "soc"})
    step = replace(step, settings=step.settings | counts | {"band_window": None})
    if step.name != "band_window":
        return step
    old, new = (
        f"{s.settings.valence_bands} + {s.settings.conduction_bands} bands" for s in (before, after)
    )
    return replace(step, before=old, after=new)


def _varied(
    step: Refinement, given: Sequence[Spectrum], members: Sequence[Spectrum], method: Method
) -> Variation:
    at_q = []
    for before, after in zip(given, members, strict=True):
        old_w, new_w = (np.array(one.curves.loss[method]) for one in (before, after))
        change = float(np.linalg.norm(new_w - old_w) / (np.linalg.norm(new_w) + 1e-300))
        at_q.append((change, after.excitons[0].energy - before.excitons[0].energy, after.index))
    change, _, index = max(at_q)
    return _variation(step, change, max((shift for _, shift, _ in at_q), key=abs), index)


def _variation(step: Refinement, change: float, shift: float, index: int | None) -> Variation:
    return Variation(
        field=f"settings.{step.name}",
        title=step.title,
        before=step.before,
        after=step.after,
        change=round(change, 5),
        shift=round(shift, 4),
        spectrum=index,
        changes=step.changes,
    )


def _excess(one: Variation) -> float:
    return max(one.change / CHANGE, abs(one.shift) / SHIFT)


def _verdict(one: Variation, converged: bool) -> str:
    if one.spectrum is None:
        effect = f"it leaves an error of about {one.change:.1%}, which {one.after} would lessen"
    else:
        effect = f"going from {one.before} to {one.after} changes the curve by {one.change:.1%}"
        if abs(one.shift) >= 0.005:
            way = "up" if one.shift > 0 else "down"
            effect += f" and moves the first exciton {way} by {abs(one.shift):.2f} eV"
    if converged:
        return (
            f"The spectrum is converged to {CHANGE:.0%} and {SHIFT:g} eV in each setting, and "
            f"{one.title} limits it most: {effect}."
        )
    return f"The spectrum is limited by {one.title}: {effect}."
