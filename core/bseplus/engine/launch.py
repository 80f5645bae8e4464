"""Start the engine as a child process, so that the caller never initialises GPAW or MPI."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bseplus.engine.cache import default_cache
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.job import Job
from bseplus.planning.estimate import check_fits, machine_memory_gb
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Progress, Result

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_OUTPUTS = ("error.json", "progress.json", "result.json", "spectra.csv", "spectra.html")


def engine_command(
    job_file: str | Path,
    out: str | Path,
    cache: str | Path,
    *,
    ranks: int = 1,
    launcher: str | None = None,
    memory_gb: float | None = None,
) -> list[str]:
    """``launcher`` is a template such as ``"srun -n {ranks}"``; the default is ``mpiexec``."""
    launcher = launcher or os.environ.get("BSEPLUS_LAUNCHER")
    if launcher:
        start = [word.replace("{ranks}", str(ranks)) for word in shlex.split(launcher)]
    else:
        start = [_mpiexec(), "-n", str(ranks)]
    paths = (str(Path(path).absolute()) for path in (job_file, out, cache))
    memory = [] if memory_gb is None else ["--memory", str(memory_gb)]
    return [*start, sys.executable, "-m", "bseplus.engine", *paths, "--ranks", str(ranks), *memory]


def _mpiexec() -> str:
    """The one that came with this Python's MPI, or else the system's."""
    return shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"


def engine_environment() -> dict[str, str]:
    """This process's environment, with one BLAS thread for each rank unless it says otherwise."""
    threads = {} if any(name in os.environ for name in _THREADS) else dict.fromkeys(_THREADS, "1")
    defaults = {
        # Open MPI would bind every small job to the same first cores.
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "PRTE_MCA_hwloc_default_binding_policy": "none",
        # By default glibc returns each large temporary array to the system, and faults it in again.
        "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
        "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
        "PYTHONUNBUFFERED": "1",
    }
    return defaults | threads | dict(os.environ)


def compute(
    job: Job | Mapping[str, Any],
    out: str | Path,
    *,
    ranks: int = 1,
    cache: str | Path | None = None,
    memory_gb: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Compute a job into the folder ``out``. Run again with the same cache, it resumes.

    Raises ``InputError`` for a job that is wrong or cannot fit, before anything is computed, and
    ``CalculationError`` if the calculation stops. ``out/engine.log`` has the details.
    """
    if ranks < 1:
        raise InputError("The number of ranks must be at least 1.")
    job = job if isinstance(job, Job) else Job.parse(job)
    memory_gb = memory_gb or machine_memory_gb()
    check_fits(resolve(job), memory_gb, ranks)
    out = Path(out)
    out.mkdir(parents=True, exist_ok=True)
    numbered = [*out.glob("spectrum-[0-9]*.json"), *out.glob("model-[0-9]*.npz")]
    for stale in [*numbered, *(out / name for name in _OUTPUTS)]:
        stale.unlink(missing_ok=True)
    job_file = out / "engine-job.json"
    job_file.write_text(job.model_dump_json(exclude_unset=True, indent=1), encoding="utf-8")
    command = engine_command(
        job_file, out, cache or default_cache(), ranks=ranks, memory_gb=memory_gb
    )

    with (out / "engine.log").open("wb") as log:
        try:
            engine = subprocess.Popen(
                command, env=engine_environment(), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise CalculationError(f"The MPI launcher could not be started: {error}") from error
    try:
        _watch(engine, out, progress)
    finally:
        if engine.poll() is None:
            engine.terminate()  # the launcher passes this on to its ranks
            engine.wait()
    if engine.returncode:
        raise _failure(out, engine.returncode)
    return Result.load(out)


def _watch(
    engine: subprocess.Popen[bytes], out: Path, progress: Callable[[Progress], None] | None
) -> None:
    last = None
    while engine.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            engine.wait(0.2)
        if progress and (out / "progress.json").exists():
            now = Progress.model_validate_json((out / "progress.json").read_bytes())
            if now != last:
                progress(last := now)


def _failure(out: Path, code: int) -> CalculationError:
    with suppress(FileNotFoundError):
        record = json.loads((out / "error.json").read_bytes())
        return CalculationError(record["message"], record["kind"])
    if abs(code) % 128 == signal.SIGKILL:
        return CalculationError(
            "A rank was killed, most likely because the machine ran out of memory.", "out_of_memory"
        )
    return CalculationError(f"The engine stopped with status {code}. See {out / 'engine.log'}.")
