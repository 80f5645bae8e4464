"""``python -m bseplus.engine JOB.json OUT CACHE``: every rank runs this."""

import argparse
import errno
import json
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

from bseplus.arrays import write_text
from bseplus.engine import startup
from bseplus.engine.cache import StageCache
from bseplus.engine.run import run, run_gaps
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.job import Job
from bseplus.jobs.plan import Plan
from bseplus.parallel import Communicator
from bseplus.planning.machine import machine_memory_gb
from bseplus.planning.resolve import resolve


def explain(error: Exception) -> CalculationError:
    """The cause of a failure, in a physicist's words."""
    if isinstance(error, CalculationError):
        return error
    if isinstance(error, InputError):
        return CalculationError(str(error), "input")
    if isinstance(error, MemoryError):
        return CalculationError(
            "The calculation ran out of memory. Use fewer ranks on a node, a coarser "
            "settings.bse_kpts or a smaller settings.band_window.",
            "out_of_memory",
        )
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return CalculationError(
            "The disk is full. Free some space, or put the cache on a larger disk, and run the job "
            "again: it resumes where it stopped.",
            "disk_full",
        )
    return CalculationError(f"The calculation failed ({type(error).__name__}: {error}).")


def _decide(args: argparse.Namespace) -> tuple[Plan, float]:
    return resolve(Job.load(args.job)), args.memory or machine_memory_gb()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("job", "out", "cache"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--memory", type=float, help="GB, over all ranks")
    parser.add_argument("--gaps", action="store_true", help="compute the gaps alone")
    args = parser.parse_args()
    comm = Communicator()
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        comm = startup.start_mpi()
        startup.check(comm, args.ranks)
        # One rank decides: nodes differ in their memory, and in how soon they see a new file.
        decided: Any = None if comm.rank else _decide(args)
        plan, memory_gb = comm.broadcast(decided)
        (run_gaps if args.gaps else run)(plan, args.out, StageCache(args.cache), memory_gb, comm)
    except Exception as error:
        cause = explain(error)
        if cause.kind == "internal":
            traceback.print_exc()
        print(f"error ({cause.kind}): {cause}", file=sys.stderr, flush=True)
        with suppress(OSError):
            record = {"kind": cause.kind, "message": str(cause)}
            write_text(args.out / "error.json", json.dumps(record))
        sys.stdout.flush()
        if comm.size > 1:
            comm.abort()  # the others may be waiting for this rank
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
