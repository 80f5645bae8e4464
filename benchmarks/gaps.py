"""The GW gaps: their time, their error, and the time of GPAW and Yambo for the same work.

    python benchmarks/gaps.py times WORK_DIR Si MoS2 HfO2    from an empty cache, on two ranks
    python benchmarks/gaps.py finer WORK_DIR Si hBN          against a much finer calculation
    python benchmarks/gaps.py gpaw WORK_DIR si mos2          jobs of tests/reference/gw/
    python benchmarks/gaps.py yambo WORK_DIR PSEUDO_DIR      see yambo_baseline.py

A crystal is a built-in one, a job of benchmarks/crystals/, or a structure file.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from math import ceil
from pathlib import Path
from typing import Any

import yambo_baseline
from harness import on_one_core, reference_job

import bseplus
from bseplus.jobs.gaps import Gaps
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.estimate import estimate_gaps
from bseplus.planning.grids import grid_text
from bseplus.planning.resolve import resolve

HERE = Path(__file__).parent


def job_of(name: str) -> dict[str, Any]:
    if name in BUILTINS:
        return {"material": {"builtin": name}}
    if (file := HERE / "crystals" / f"{name}.json").exists():
        return json.loads(file.read_text())
    return {"material": {"file": str(Path(name).resolve())}}


def numbers(gaps: Gaps) -> list[float]:
    pairs = (gap for gap in (gaps.kohn_sham, gaps.g0w0, gaps.gw0) if gap)
    return [value for gap in pairs for value in (gap.direct, gap.fundamental)]


def describe(name: str, gaps: Gaps) -> str:
    values = " ".join(f"{value:.3f}" for value in numbers(gaps))
    warnings = " ".join(notice.code for notice in gaps.notices)
    grid = grid_text(gaps.kpts) if gaps.kpts else "no GW"
    return f"{name}: {grid}, {gaps.extrapolated_from} eV: {values} ± {gaps.error} {warnings}"


def times(work: Path, names: list[str]) -> None:
    """Of the whole command. The gaps are Kohn-Sham, G₀W₀ and GW₀, each direct and fundamental."""
    for name in names:
        shutil.rmtree(work / "cold", ignore_errors=True)
        (file := work / "job.json").write_text(json.dumps(job_of(name)))
        command = [sys.executable, "-m", "bseplus_cli", "gap", file, "--json", "--ranks", "2"]
        started = time.perf_counter()
        printed = subprocess.check_output([*command, "--cache", work / "cold"])
        seconds = time.perf_counter() - started
        predicted = estimate_gaps(resolve(bseplus.Job.load(file, for_gaps=True)), 2).seconds
        print(describe(name, Gaps.model_validate_json(printed)))
        print(f"  {seconds:.1f} s, estimated {predicted:.0f}", flush=True)


def finer(work: Path, names: list[str]) -> None:
    """A grid a third denser along each axis, and half as much again of the cutoff."""
    for name in names:
        job = job_of(name)
        usual = bseplus.compute_gaps(job, ranks=2, cache=work / "cache")
        assert usual.kpts and usual.cutoff
        step = 3 if usual.kpts[2] == 1 and usual.kpts[0] % 3 == 0 else 1
        kpts = [step * ceil(4 * n / 3 / step) if n > 1 else 1 for n in usual.kpts]
        gw = {"kpts": kpts, "cutoff": 1.5 * usual.cutoff}
        better = bseplus.compute_gaps(job | {"gw": gw}, ranks=2, cache=work / "cache")
        change = max(abs(a - b) for a, b in zip(numbers(usual), numbers(better), strict=True))
        print(describe(name, usual), describe(name, better), sep="\n")
        print(f"  the largest change is {change:.3f} eV", flush=True)


def against(peer: Callable[[Path], float], job: dict[str, Any], work: Path) -> None:
    """Each goes from the structure to the direct G₀W₀ gap."""
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    gaps, ours = on_one_core(lambda: bseplus.compute_gaps(job, cache=work / "cache"))
    gap, theirs = on_one_core(lambda: peer(work))
    assert gaps.g0w0
    print(
        f"{work.name}: {gaps.g0w0.direct:.3f} eV in {ours:.1f} s, against {gap:.3f} eV in", end=""
    )
    print(f" {theirs:.1f} s: {theirs / ours:.1f} times as fast", flush=True)


def gpaw(work: Path, names: list[str]) -> None:
    for name in names:
        job = json.loads(Path(name).read_text()) if "." in name else reference_job(f"gw/{name}")

        def peer(folder: Path, job: dict[str, Any] = job) -> float:
            script = [sys.executable, HERE / "gpaw_gw_baseline.py", json.dumps(job)]
            return float(subprocess.check_output(script, cwd=folder).split()[-1])

        against(peer, job, work / Path(name).stem)


def yambo(work: Path, names: list[str]) -> None:
    (pseudopotentials,) = names
    job = reference_job("gw/mos2")
    job["gw"]["kpts"] = [12, 12, 1]
    against(
        lambda folder: yambo_baseline.gap(folder, Path(pseudopotentials), 12), job, work / "yambo"
    )


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (times, finer, gpaw, yambo)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=tasks)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="+")
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    args.work.mkdir(parents=True, exist_ok=True)
    tasks[args.task](args.work.resolve(), args.names)
