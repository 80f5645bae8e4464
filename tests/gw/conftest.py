"""The stage of the gaps, in the test's own process."""

import pytest

from bseplus.engine.cache import StageCache
from bseplus.engine.gaps import GapsStage
from bseplus.engine.ground import GroundStage
from bseplus.engine.stage import Workspace
from bseplus.jobs.job import Job
from bseplus.parallel import Communicator
from bseplus.planning.resolve import resolve


@pytest.fixture(scope="session")
def gap_stage(stage_cache):
    def build(job, cache=stage_cache):
        plan = resolve(Job.parse(job, for_gaps=True))
        work = Workspace(StageCache(cache), Communicator())
        ground = GroundStage.of(work, plan.crystal, plan.settings)
        return GapsStage(work, ground, plan.gw, plan.settings.soc, plan.settings.symmetry)

    return build
