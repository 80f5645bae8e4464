"""Options that several commands share, and what they open."""

import argparse
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING

from bseplus.errors import InputError

if TYPE_CHECKING:
    from bseplus.jobs.job import Job
    from bseplus.spectra.results import Result
    from bseplus_store.database import Database

    Subparsers = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Subparsers = argparse._SubParsersAction


def record_id(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"{text!r} is not an id")
    return int(text)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def add_machine_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ranks", type=count, default=1, metavar="N", help="MPI ranks, one core each (default: 1)"
    )
    parser.add_argument(
        "--memory",
        type=positive,
        metavar="GB",
        help="memory over all ranks (default: most of this machine's); a larger job is refused",
    )


def add_gap(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--gap",
        type=str.lower,
        metavar="KIND",
        help="pbe, g0w0 or gw0: take this theory's gap, in place of any that the job states",
    )


def with_shift(job: "Job", **shift: object) -> "Job":
    """The job with this way to set the gap in place of its own, unless it is None."""
    from bseplus.jobs.job import SHIFTS

    if not (given := {name: value for name, value in shift.items() if value is not None}):
        return job
    kept = job.spectrum.model_dump(exclude_unset=True, exclude=set(SHIFTS))
    job.spectrum = job.parse(dict(job) | {"spectrum": kept | given}).spectrum
    return job


def add_data(parser: argparse.ArgumentParser, default: object = None) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        default=default,
        metavar="DIR",
        help="folder of the database and the cache (BSEPLUS_DATA; ~/.local/share/bseplus)",
    )


def add_resources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cores", "--ranks", type=int, metavar="N", help="MPI ranks (BSEPLUS_CORES; all cores)"
    )
    parser.add_argument(
        "--memory-gb", type=float, metavar="GB", help="memory (BSEPLUS_MEMORY_GB; 90%% of all)"
    )


def load_result(folder: Path) -> "Result":
    from pydantic import ValidationError

    from bseplus.spectra.results import Result

    try:
        return Result.load(folder)
    except (OSError, ValidationError):
        raise InputError(f"{folder} does not hold the result.json of a finished job.") from None


def load_for_gaps(path: Path) -> "Job":
    """The job that computes the gaps of a job's crystal, or of a structure file."""
    from bseplus.jobs.job import Job
    from bseplus.readers import is_structure
    from bseplus.readers.local import read_local

    data = read_local(path)
    if b'"material"' not in data and is_structure(data, path.name):
        return Job.parse({"material": {"file": str(path.resolve())}}, for_gaps=True)
    return Job.load(path, for_gaps=True)


def open_database(args: argparse.Namespace) -> "Database":
    from bseplus_store.database import Database
    from bseplus_store.settings import Settings

    return Database.open(Settings.load(data=args.data))


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("bseplus_api", "bseplus_cli", "bseplus_store", "bseplus_worker"):
        logging.getLogger(package).setLevel(logging.INFO)
