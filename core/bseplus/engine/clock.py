"""Times the stages of a job, and turns them into progress and time left."""

import ctypes
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bseplus.arrays import write_text
from bseplus.parallel import Communicator
from bseplus.planning.estimate import DFT_STAGES
from bseplus.spectra.results import Progress

_INTERVAL = 0.5  # seconds between two reports


def _return_freed_memory() -> None:
    """glibc keeps what a stage has freed, which would add to the peak of every later q."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class Clock:
    """``predicted`` is the cost model's seconds for each stage, over the whole job, and ``visits``
    says how many times a stage is entered."""

    def __init__(
        self, file: Path, predicted: dict[str, float], visits: dict[str, int], comm: Communicator
    ) -> None:
        self._file, self._comm = file, comm
        self._total = sum(predicted.values())
        self._each = {stage: seconds / visits[stage] for stage, seconds in predicted.items()}
        self._spent: dict[str, float] = defaultdict(float)
        self._done = self._reached = self._written = 0.0
        # Measured and predicted seconds of the stages that really ran, to correct the time left.
        self._measured = self._expected = 0.05 * self._total
        self._started = time.perf_counter()

    @contextmanager
    def stage(self, name: str, detail: str = "") -> Iterator[None]:
        started, share = time.perf_counter(), self._each[name]

        def report(fraction: float) -> None:
            now = time.perf_counter()
            if self._comm.rank == 0 and (fraction == 0 or now > self._written + _INTERVAL):
                self._written = now
                self._reached = max(self._reached, self._done + fraction * share)
                pace = (self._measured + now - started) / (self._expected + fraction * share)
                self._write(name + detail, pace)

        self._comm.report = report
        report(0)
        yield
        self._comm.barrier()
        _return_freed_memory()
        seconds = time.perf_counter() - started
        self._spent[name] += seconds
        self._done += share
        if seconds > 0.1 * share:  # otherwise it came from the cache
            self._measured += seconds
            self._expected += share
        if self._comm.rank == 0:
            print(f"{name}{detail}: {seconds:.1f} s", flush=True)

    def _write(self, stage: str, pace: float) -> None:
        fraction = min(self._reached / self._total, 0.99)
        left = (1 - fraction) * self._total * pace
        progress = Progress(stage=stage, fraction=fraction, seconds_left=left)
        write_text(self._file, progress.model_dump_json())

    def finish(self) -> None:
        write_text(self._file, Progress(stage="done", fraction=1, seconds_left=0).model_dump_json())

    def seconds(self) -> dict[str, float]:
        """``dft`` is the ground state and all Bloch states; ``response`` is everything else."""
        total = time.perf_counter() - self._started
        dft = sum(self._spent.get(name, 0) for name in DFT_STAGES)
        stages = {name.lower().replace(" ", "_"): value for name, value in self._spent.items()}
        figures = {"total": total, "dft": dft, "response": total - dft, **stages}
        return {name: round(value, 3) for name, value in figures.items()}
