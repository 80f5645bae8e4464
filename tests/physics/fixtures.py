"""Fixtures that run the engine in the test's own process."""

import contextlib
import io
import os
import shutil
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from bseplus.arrays import atomic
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
def stage_cache():
    """All processes of the run share it, so no test may delete from it or count its files."""
    with threadpool_limits(1):
        yield Path(os.environ["TEST_STAGE_CACHE"])


def _copy_ground_states(source, target):
    for file in source.glob("ground-*/*.npz"):
        copy = target / file.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            with atomic(copy, replace=False) as scratch:
                shutil.copy(file, scratch)


@pytest.fixture
def own_cache(stage_cache, tmp_path_factory):
    """A cache for one test, empty but for the ground states of the whole run."""
    folder = tmp_path_factory.mktemp("own-cache")
    _copy_ground_states(stage_cache, folder)
    yield folder
    _copy_ground_states(folder, stage_cache)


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

    def build(job, cache=stage_cache):
        plan, comm = resolve(job), Communicator()
        progress = tmp_path_factory.mktemp("stages") / "progress.json"
        clock = Clock(progress, estimate(plan).stages, visits(plan), comm)
        states = BlochStates.of(Workspace(StageCache(cache), comm), plan, plan.settings, clock)
        screening = ScreeningStage.of(states.source, plan, plan.settings)
        window, _ = choose_window(plan.settings, states)
        return MomentumStages.of(
            states, screening, plan.q_points[0], [window], plan.spectrum, clock
        )

    return build
