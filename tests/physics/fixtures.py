"""Fixtures that run the engine in the test's own process, with one stage cache for all."""

import contextlib
import io

import pytest
from threadpoolctl import threadpool_limits

from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.engine.momentum import MomentumStages
from bseplus.engine.run import run
from bseplus.engine.screening import ScreeningStage
from bseplus.engine.stage import Workspace
from bseplus.engine.states import BlochStates
from bseplus.engine.windows import choose_window
from bseplus.parallel import Communicator
from bseplus.planning.estimate import estimate, visits
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result


@pytest.fixture(scope="session")
def stage_cache(tmp_path_factory):
    with threadpool_limits(1):
        yield tmp_path_factory.mktemp("stage-cache")


@pytest.fixture(scope="session")
def spectra(stage_cache, tmp_path_factory):
    """Runs the engine in this process, and returns the spectra. `spectra.out` is their folder."""

    def compute(job, cache=stage_cache, memory_gb=8):
        compute.out = tmp_path_factory.mktemp("out")
        with contextlib.redirect_stdout(io.StringIO()):
            run(resolve(job), compute.out, StageCache(cache), memory_gb, Communicator())
        return Result.load(compute.out).spectra

    return compute


@pytest.fixture(scope="session")
def stages(stage_cache, tmp_path_factory):
    """The engine's objects for a job's first q, for tests that look inside."""

    def build(job):
        plan, comm = resolve(job), Communicator()
        progress = tmp_path_factory.mktemp("stages") / "progress.json"
        clock = Clock(progress, estimate(plan).stages, visits(plan), comm)
        states = BlochStates.of(
            Workspace(StageCache(stage_cache), comm), plan, plan.settings, clock
        )
        screening = ScreeningStage.of(states.source, plan, plan.settings)
        window, _ = choose_window(plan.settings, states)
        return MomentumStages.of(
            states, screening, plan.q_points[0], [window], plan.spectrum, clock
        )

    return build
