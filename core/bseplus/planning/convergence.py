"""The plan of a study of convergence: the job with each setting raised in turn, and then itself.

Each member has the settings of a job that one could write, so it shares the cache with that job.
"""

import json
from collections.abc import Callable, Mapping
from math import prod
from typing import Any

from bseplus.errors import InputError
from bseplus.jobs.changes import changed_job
from bseplus.jobs.convergence import AS_GIVEN, ConvergencePlan
from bseplus.jobs.job import Job
from bseplus.jobs.plan import Plan, ResolvedSample, ResolvedSettings, Variant
from bseplus.jobs.savings import Savings
from bseplus.planning.refinements import refinements

_KEPT = ("ground_kpts", "bse_kpts", "rpa_kpts", "response_cutoff")
_MORE_PAIRS = 2  # times a large cell's budget, for a wider range of bands


def convergence_plan(job: Job, resolve: Callable[[Mapping[str, Any]], Plan]) -> Plan:
    """At the job's smallest and largest q, and with no aperture, which only averages over q."""
    request = changed_job(job, {"study": None})
    base, members = resolve(request), {}
    for step in refinements(base.crystal, base.settings):
        wanted = ResolvedSettings(**dict(base.settings) | step.settings)
        try:
            # Stating one setting can change the default of another, which is then stated too.
            drifted = resolve(changed_job(request, step.changes)).settings
            kept = {
                n: getattr(wanted, n) for n in _KEPT if getattr(wanted, n) != getattr(drifted, n)
            }
            changes = {"settings": step.settings | kept}
            settings = resolve(changed_job(request, changes)).settings
        except InputError:  # at its limit: the answer names the settings that were not varied
            continue
        if settings != base.settings:
            members[step.label] = settings, changes, _savings(base, settings)
    members[AS_GIVEN] = base.settings, {}, base.savings
    by_size = sorted(base.q_points, key=lambda q: q.magnitude)
    stack = base.sample if base.sample and base.sample.layers > 1 else None
    request.pop("name", None)
    return base.model_copy(
        update={
            "variants": tuple(Variant(label=k, settings=m[0]) for k, m in members.items()),
            "q_points": tuple(q for q in base.q_points if q is by_size[0] or q is by_size[-1]),
            "microscope": None,
            "sample": stack and ResolvedSample(layers=stack.layers, spacing=stack.spacing),
            "convergence": ConvergencePlan(
                request=json.dumps(request, sort_keys=True),
                changes=tuple(json.dumps(changes) for _, changes, _ in members.values()),
                savings=tuple(savings for *_, savings in members.values()),
            ),
        }
    )


def _savings(base: Plan, settings: ResolvedSettings) -> Savings:
    """A large cell's budget of pairs grows with the k grid, so that its bands stay as they are."""
    if not (pairs := base.savings.pairs):
        return base.savings
    factor = prod(settings.bse_kpts) / prod(base.settings.bse_kpts)
    if settings.band_window != base.settings.band_window:
        factor = _MORE_PAIRS
    return base.savings.model_copy(update={"pairs": round(factor * pairs)})


def for_member(plan: Plan, number: int) -> Plan:
    """The plan as the engine needs it for one variant."""
    if not plan.convergence:
        return plan
    return plan.model_copy(update={"savings": plan.convergence.savings[number]})
