"""What the commands that need no server share: options, the progress bar and the summary."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bseplus.errors import InputError
from bseplus_cli.options import printable

if TYPE_CHECKING:
    from bseplus.jobs.notices import Notice
    from bseplus.jobs.plan import Momentum
    from bseplus.spectra.results import Progress, Result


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


def add_measurement_options(
    parser: argparse.ArgumentParser, group: argparse._ActionsContainer | None = None
) -> None:
    (group or parser).add_argument(
        "--first-exciton-from",
        type=Path,
        metavar="FILE",
        help="set the scissors so that the first BSE peak falls on that of this measurement",
    )
    parser.add_argument(
        "--peak-window",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="look for the measured peak between these energies, in eV",
    )
    parser.add_argument(
        "--row", type=count, metavar="N", help="the spectrum to use, if the measurement has several"
    )


def measured_exciton(args: argparse.Namespace) -> float | None:
    """The energy that ``--first-exciton-from`` asks for."""
    if args.first_exciton_from is None:
        if args.peak_window or args.row:
            raise InputError("--peak-window and --row go with --first-exciton-from.")
        return None
    from bseplus.analysis.peaks import absorption, first_exciton
    from bseplus.readers.local import read_series

    series = read_series(args.first_exciton_from, args.row)
    energy = first_exciton(series.energy, absorption(series), args.peak_window)
    print(f"The first exciton of {args.first_exciton_from} is at {energy:.3f} eV.", file=sys.stderr)
    return energy


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal; in a log, one line for each stage."""
    from tqdm import tqdm

    stage = ""
    with tqdm(
        total=1.0,
        bar_format="{percentage:3.0f}% |{bar:24}| {elapsed} {desc}",
        disable=None,
        leave=False,
    ) as bar:

        def report(progress: Progress) -> None:
            nonlocal stage
            left = f", {duration(progress.seconds_left)} left" if progress.seconds_left else ""
            if not bar.disable:
                bar.n = min(progress.fraction, 1.0)
                bar.set_description_str(f"{progress.stage}{left}")
            elif progress.stage != stage:
                print(f"{progress.fraction:4.0%} {progress.stage}{left}", file=sys.stderr)
            stage = progress.stage

        yield report


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def q_line(q: Momentum) -> str:
    reduced = ", ".join(f"{x:.4g}" for x in q.reduced)
    return f"{q.magnitude:.4g} Å⁻¹ along {q.label}, reduced ({reduced})"


def warning_lines(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(printable(f"Warning: {n.message} [{n.code}]") for n in notices))


def warn(notices: Iterable[Notice]) -> None:
    for line in warning_lines(notices):
        print(line, file=sys.stderr)


def warn_of(result: Result, already_said: Collection[Notice] = ()) -> None:
    found = [*result.notices, *(notice for s in result.spectra for notice in s.notices)]
    warn(notice for notice in found if notice not in already_said)


def summarise(result: Result, folder: Path, already_said: Collection[Notice] = ()) -> None:
    warn_of(result, already_said)
    for spectrum in result.spectra:
        line = ", ".join(filter(None, (spectrum.label, f"q = {q_line(spectrum.q)}")))
        line += f": gap {spectrum.direct_gap:.3f} eV"
        for exciton in spectrum.excitons[:1]:
            line += f", lowest exciton {exciton.energy:.3f} eV"
        if spectrum.all_bands:
            line += f", BSE with all bands to about {spectrum.all_bands.error:.1%}"
        print(line)
    print(f"Wrote spectra.csv, spectra.html and result.json in {folder}")
