"""Where a job on a large cell saves work."""

from bseplus.jobs.job import Job
from bseplus.jobs.plan import Crystal, ResolvedSettings
from bseplus.jobs.savings import Savings


def resolve_savings(job: Job, crystal: Crystal, settings: ResolvedSettings) -> Savings:
    return Savings()
