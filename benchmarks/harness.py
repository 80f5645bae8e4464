"""What the speed benchmarks share: cold runs, and their report beside the cost model's figures."""

import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import bseplus
from bseplus.planning.estimate import estimate
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Result

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
RELEASE = "801b049"
SHARED_STAGES = ("ground_state", "bloch_states", "screening")


def reference_job(name: str) -> dict[str, Any]:
    return json.loads((REFERENCE / f"{name}.json").read_text())


def mos2(preset: str, q: float = 0.06, along: str = "GM", **settings: Any) -> dict[str, Any]:
    return {
        "material": {"builtin": "MoS2"},
        "q_points": [{"magnitude": q, "direction": along}],
        "preset": preset,
        "settings": settings,
    }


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


def released_run(job: dict[str, Any], folder: Path, ranks: int, *, cold: bool = True) -> Result:
    """The same job, without all bands, by the code of ``RELEASE``. It needs the git history."""
    code = folder.parent / RELEASE
    if not code.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "core"], cwd=ROOT)
        code.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
    if cold:
        shutil.rmtree(folder / "cache", ignore_errors=True)
    settings = {name: value for name, value in job["settings"].items() if name != "all_bands"}
    script = (
        "import bseplus, json, sys; code, job, out, ranks, cache = sys.argv[1:]\n"
        "assert bseplus.__file__.startswith(code)\n"
        "bseplus.compute(json.loads(job), out, ranks=int(ranks), cache=cache)"
    )
    words = code, json.dumps(job | {"settings": settings}), folder / "out", ranks, folder / "cache"
    environment = os.environ | {"PYTHONPATH": str(code / "core")}
    subprocess.run([sys.executable, "-c", script, *map(str, words)], env=environment, check=True)
    result = Result.load(folder / "out")
    print(f"\n{RELEASE}:", ", ".join(f"{name} {s:.1f}" for name, s in result.seconds.items()))
    return result


def own_seconds(result: Result) -> float:
    """Those of a run's q alone. The release shares nothing else between two q."""
    return result.seconds["total"] - sum(result.seconds[stage] for stage in SHARED_STAGES)


def difference(got: Result, expected: Result) -> float:
    """The largest in any of the expected curves, as a share of its peak: in the loss, in the loss
    below 5 eV, and in the real part."""
    ours, theirs = got.spectra[0].curves, expected.spectra[0].curves
    low = np.array(theirs.energy) <= 5
    pairs = [(ours.re[m], theirs.re[m]) for m in theirs.re]
    for method in theirs.loss:
        a, b = np.array(ours.loss[method]), np.array(theirs.loss[method])
        pairs += [(a, b), (a[low], b[low])]
    return max(float(abs(np.subtract(a, b)).max() / np.abs(b).max()) for a, b in pairs)
