"""The plan of a study of convergence: the job with each setting raised in turn, and then itself.

Each member has the settings of a job that one could write, so it shares the cache with that job.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

from bseplus.errors import InputError
from bseplus.jobs.changes import changed_job
from bseplus.jobs.convergence import AS_GIVEN, ConvergencePlan
from bseplus.jobs.job import Job
from bseplus.jobs.plan import Plan, ResolvedSample, Variant
from bseplus.planning.refinements import refinements


def convergence_plan(job: Job, resolve: Callable[[Mapping[str, Any]], Plan]) -> Plan:
    """At the job's smallest and largest q, and with no aperture, which only averages over q."""
    request = changed_job(job, {"study": None})
    base, members = resolve(request), {}
    for step in refinements(base.crystal, base.settings):
        try:
            raised = resolve(changed_job(request, step.changes))
        except InputError:  # at its limit: the answer names the settings that were not varied
            continue
        if raised.settings != base.settings:
            members[step.label] = raised
    members[AS_GIVEN] = base
    by_size = sorted(base.q_points, key=lambda q: q.magnitude)
    stack = base.sample if base.sample and base.sample.layers > 1 else None
    request.pop("name", None)
    return base.model_copy(
        update={
            "variants": tuple(Variant(label=k, settings=p.settings) for k, p in members.items()),
            "q_points": tuple(q for q in base.q_points if q is by_size[0] or q is by_size[-1]),
            "microscope": None,
            "sample": stack and ResolvedSample(layers=stack.layers, spacing=stack.spacing),
            "convergence": ConvergencePlan(
                request=json.dumps(request, sort_keys=True),
                savings=tuple(plan.savings for plan in members.values()),
            ),
        }
    )


def for_member(plan: Plan, number: int) -> Plan:
    """The plan as the engine needs it for one variant."""
    if not plan.convergence:
        return plan
    return plan.model_copy(update={"savings": plan.convergence.savings[number]})
