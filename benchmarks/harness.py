"""What the speed benchmarks share: cold runs, and their report beside the cost model's figures."""

import json
import resource
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import bseplus
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result

T = TypeVar("T")
REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def reference_job(name: str) -> dict[str, Any]:
    return json.loads((REFERENCE / f"{name}.json").read_text())


def mos2(preset: str, q: float = 0.06, along: str = "GM", **settings: Any) -> dict[str, Any]:
    return {
        "material": {"builtin": "MoS2"},
        "q_points": [{"magnitude": q, "direction": along}],
        "preset": preset,
        "settings": settings,
    }


def builtin(name: str) -> dict[str, Any]:
    """`quick` for a built-in material, at a q off the grid."""
    return {"material": {"builtin": name}, "q_points": [{"magnitude": 0.1}], "settings": {}}


def on_one_core(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the processor time of the processes that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return result, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def timed_run(
    job: dict[str, Any],
    folder: Path,
    ranks: int,
    *,
    cold: bool = True,
    memory_gb: float | None = None,
) -> Result:
    """Run into ``folder/out`` with the cache ``folder/cache``, and print the time of each stage."""
    if cold:
        shutil.rmtree(folder / "cache", ignore_errors=True)
    with _disk_watch(folder / "cache") as sizes:
        result = bseplus.compute(
            job, folder / "out", ranks=ranks, cache=folder / "cache", memory_gb=memory_gb
        )
    predicted = estimate(resolve(job), ranks)
    print(f"\n{folder.name}, {ranks} rank(s), {'empty' if cold else 'warm'} cache")
    print(f"{'':16}{'measured':>10}{'estimated':>10}")
    for stage, seconds in predicted.stages.items():
        measured = result.seconds.get(stage.lower().replace(" ", "_"), 0)
        print(f"{stage:16}{measured:10.1f}{seconds:10.1f} s")
    print(f"{'response':16}{result.seconds['response']:10.1f}")
    print(f"{'total':16}{result.seconds['total']:10.1f}{predicted.seconds:10.1f} s")
    if added := result.seconds.get("all_bands"):
        print(f"all bands add {added / (result.seconds['total'] - added):.0%}")
    print(
        f"{'peak memory':16}{result.peak_memory_gb:10.2f}{predicted.memory_gb:10.2f} GB", flush=True
    )
    print(f"{'peak disk':16}{max(sizes) / 1e9:10.2f}{predicted.disk_gb:10.2f} GB", flush=True)
    return result


@contextmanager
def _disk_watch(folder: Path) -> Iterator[list[int]]:
    """The bytes in a folder, every few seconds."""
    sizes, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(3):
            with suppress(OSError):  # a stage was deleted meanwhile
                sizes.append(sum(file.stat().st_size for file in folder.glob("*/*")))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield sizes
    finally:
        done.set()
