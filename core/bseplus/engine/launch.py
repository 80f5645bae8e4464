"""Start the engine as a child process, so that the caller never initialises GPAW or MPI."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bseplus.engine.cache import default_cache
from bseplus.engine.output import clear_results
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.gaps import Gaps
from bseplus.jobs.job import Job
from bseplus.planning.estimate import check_fits
from bseplus.planning.machine import machine_memory_gb
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Progress, Result

GAPS_FILE = "gaps.json"
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")
# What srun and slurmstepd print, with cgroups or with polling. srun's exit status does not tell.
_SLURM_OUT_OF_MEMORY = re.compile(
    r"error: .*(Out Of Memory|oom[-_]kill event|[Ee]xceeded (job |step |virtual )?memory limit)"
)


class KilledError(CalculationError):
    """The engine was ended from outside, so another attempt may fare better."""


def engine_command(
    job_file: str | Path,
    out: str | Path,
    cache: str | Path,
    *,
    ranks: int = 1,
    launcher: str | None = None,
    memory_gb: float | None = None,
) -> list[str]:
    """``launcher`` is a template such as ``"srun --mpi=pmi2 -n {ranks}"``; by default mpiexec."""
    paths = (str(Path(path).absolute()) for path in (job_file, out, cache))
    memory = [] if memory_gb is None else ["--memory", str(memory_gb)]
    return [*_on_ranks("bseplus.engine", ranks, launcher), *paths, "--ranks", str(ranks), *memory]


def check_command(ranks: int, launcher: str | None = None) -> list[str]:
    """Starts the ranks and computes nothing. :func:`refusal` reads its output."""
    return [*_on_ranks("bseplus.engine.startup", ranks, launcher), str(ranks)]


def refusal(output: str) -> str | None:
    """Why no job can run here, and what to do about it."""
    found = re.search(r"<refusal>(.*?)</refusal>", output, re.S)
    if "unsupported PMI version" in output:  # MPICH aborts before any of our code can speak
        return (
            "The launcher speaks PMIx, and the MPICH that came with bseplus does not. Unset "
            "BSEPLUS_LAUNCHER, or give srun the option --mpi=pmi2."
        )
    return found[1] if found else None


def _on_ranks(module: str, ranks: int, launcher: str | None) -> list[str]:
    launcher = launcher or os.environ.get("BSEPLUS_LAUNCHER")
    if launcher:
        start = [word.replace("{ranks}", str(ranks)) for word in shlex.split(launcher)]
    else:
        start = [_mpiexec(), "-n", str(ranks)]
    return [*start, sys.executable, "-m", module]


def _mpiexec() -> str:
    """The one that came with this Python's MPI, or else the system's."""
    return shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"


def engine_environment() -> dict[str, str]:
    """This process's environment, with one thread for each rank unless it says otherwise.

    A library whose own variable is missing follows OpenMP's, as it would by itself.
    """
    given = {name: os.environ.get(name, "") for name in _THREADS}
    given = {name: count for name, count in given.items() if re.fullmatch(r"[1-9][\d,]*", count)}
    threads = dict.fromkeys(_THREADS, given.get("OMP_NUM_THREADS", "1").split(",")[0]) | given
    defaults = {
        # Open MPI would bind every small job to the same first cores.
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "PRTE_MCA_hwloc_default_binding_policy": "none",
        # By default glibc returns each large temporary array to the system, and faults it in again.
        "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
        "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
        "PYTHONUNBUFFERED": "1",
    }
    # A shell that srun started is itself a rank, of a job that the engine is no part of.
    own_rank = re.compile("PMIX_(NAMESPACE|RANK)|PMI_(FD|PORT|RANK|SIZE|ID|JOBID)")
    inherited = {name: text for name, text in os.environ.items() if not own_rank.fullmatch(name)}
    return defaults | inherited | threads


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
    _check_ranks(ranks)
    job = job if isinstance(job, Job) else Job.parse(job)
    memory_gb = memory_gb or machine_memory_gb()
    check_fits(resolve(job), memory_gb, ranks)
    out = Path(out)
    out.mkdir(parents=True, exist_ok=True)
    clear_results(out)
    _launch(job, out, ranks, cache, memory_gb, progress)
    return Result.load(out)


def compute_gaps(
    job: Job | Mapping[str, Any],
    *,
    ranks: int = 1,
    cache: str | Path | None = None,
    memory_gb: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Gaps:
    """The gaps of a job's crystal, with no spectrum. The job needs no ``q_points``.

    A later job with the same cache finds them there. It raises as :func:`compute` does.
    """
    _check_ranks(ranks)
    job = Job.parse(job, for_gaps=True)
    resolve(job)  # refuses a wrong job at once
    # Beside the cache, which the ranks of every node can reach.
    cache = Path(cache or default_cache())
    cache.mkdir(parents=True, exist_ok=True)
    out = Path(tempfile.mkdtemp(prefix="gaps_", dir=cache))
    keep_log = False
    try:
        _launch(job, out, ranks, cache, memory_gb or machine_memory_gb(), progress, "--gaps")
        return Gaps.model_validate_json((out / GAPS_FILE).read_bytes())
    except CalculationError as error:
        keep_log = error.kind == "internal"
        raise
    finally:
        if not keep_log:
            shutil.rmtree(out, ignore_errors=True)


def _check_ranks(ranks: int) -> None:
    if ranks < 1:
        raise InputError("The number of ranks must be at least 1.")


def _launch(
    job: Job,
    out: Path,
    ranks: int,
    cache: str | Path | None,
    memory_gb: float,
    progress: Callable[[Progress], None] | None,
    *flags: str,
) -> None:
    job_file = out / "engine-job.json"
    job_file.write_text(job.model_dump_json(exclude_unset=True, indent=1), encoding="utf-8")
    command = engine_command(
        job_file, out, cache or default_cache(), ranks=ranks, memory_gb=memory_gb
    )

    with (out / "engine.log").open("wb") as log:
        try:
            engine = subprocess.Popen(
                [*command, *flags],
                env=engine_environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        except OSError as error:
            raise CalculationError(f"The MPI launcher could not be started: {error}") from error
    try:
        _watch(engine, out, progress)
    finally:
        if engine.poll() is None:
            engine.terminate()  # the launcher passes this on to its ranks
            engine.wait()
    os.listdir(out)  # makes an NFS client forget that the outputs were not there
    if engine.returncode:
        raise _failure(out, engine.returncode)


def _watch(
    engine: subprocess.Popen[bytes], out: Path, progress: Callable[[Progress], None] | None
) -> None:
    last = None
    while engine.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            engine.wait(0.2)
        if progress and (now := read_progress(out)) and now != last:
            progress(last := now)


def read_progress(out: Path) -> Progress | None:
    try:
        return Progress.model_validate_json((out / "progress.json").read_bytes())
    except (OSError, ValueError):  # not there yet, or being replaced from another node
        return None


def diagnose(out: Path, status: int, log: str) -> CalculationError | None:
    """Why the engine that wrote into ``out`` and ``log`` stopped, if anything tells."""
    reported = None
    with suppress(OSError, ValueError):
        record = json.loads((out / "error.json").read_bytes())
        reported = CalculationError(record["message"], record["kind"])
    if reported and reported.kind != "internal":  # that may be one rank missing another
        return reported
    if reason := refusal(log):
        return CalculationError(reason)
    remedy = "Use a coarser k grid, fewer bands, fewer ranks on a node, or more memory."
    if slurm_ran_out_of_memory(log):
        message = f"Slurm killed the calculation for using more memory than it was given. {remedy}"
        return KilledError(message, "out_of_memory")
    # MPICH's launcher exits with the signal's own number, other launchers with 128 more.
    if not reported and abs(status) % 128 == signal.SIGKILL:
        message = f"A rank was killed, which most often means that it ran out of memory. {remedy}"
        return KilledError(message, "out_of_memory")
    return reported


def slurm_ran_out_of_memory(log: str) -> bool:
    return bool(_SLURM_OUT_OF_MEMORY.search(log))


def _failure(out: Path, status: int) -> CalculationError:
    log = out / "engine.log"
    unknown = CalculationError(f"The engine stopped with status {status}. See {log}.")
    return diagnose(out, status, log.read_text("utf-8", "replace")) or unknown
