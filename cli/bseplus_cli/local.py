"""What the commands that need no server share: options, the progress bar and the summary."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import InputError
from bseplus_cli.options import printable

if TYPE_CHECKING:
    from bseplus.analysis import Measured
    from bseplus.jobs.notices import Notice
    from bseplus.jobs.plan import Momentum, Plan, ResolvedMicroscope, ResolvedSample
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


def add_acquisition_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how it was measured (default: as the file says)").add_argument
    add("--q", type=float, metavar="X", help="the momentum transfer, in 1/Å")
    add("--beam-kev", type=float, metavar="X", help="beam energy")
    add("--convergence-mrad", type=float, metavar="X", help="convergence semi-angle")
    add("--collection-mrad", type=float, metavar="X", help="collection semi-angle")
    add("--slit-mrad", type=float, metavar="X", help="half-length of a slit")
    add(
        "--resolution",
        dest="resolution_ev",
        type=float,
        metavar="EV",
        help="Gaussian full width (default: the zero-loss peak's own shape)",
    )
    add("--sample", choices=("monolayer", "layers", "bulk"))
    add("--layers", type=count, metavar="N")
    add("--thickness-nm", type=float, metavar="X")
    add(
        "--kinematic-corrected",
        action=argparse.BooleanOptionalAction,
        help="whether the file is already divided by the kinematic factor",
    )
    add("--deconvolved", action="store_const", const=True, help="it has no plural scattering")


def add_step_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("steps (default: a zero-loss peak is fitted and removed)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--zero-loss", choices=("fit", "mirror"), help="remove it by a shape or its mirrored tail")
    add("--vacuum", type=Path, metavar="FILE", help="remove it by this vacuum spectrum")
    group.add_argument("--fit-to", type=float, metavar="EV", help="where the shape's fit ends")
    group.add_argument("--fourier-log", action="store_true", help="remove plural scattering")


def measured_from(
    args: argparse.Namespace, path: Path, options: dict[str, Any] | None = None
) -> Measured:
    """The file, with the options of the two functions above applied."""
    from bseplus.analysis import Acquisition, Measured, apply_steps

    if args.q is not None and not 0 <= args.q < math.inf:
        raise InputError("--q must be zero or more, in Å⁻¹.")
    given = {name: getattr(args, name) for name in ("q", *Acquisition.model_fields)}
    measured = Measured.read(path, options, **{k: v for k, v in given.items() if v is not None})
    removal = {"step": "remove_zero_loss", "method": args.zero_loss or "fit", "fit_to": args.fit_to}
    if args.vacuum:
        alike = {key: value for key, value in (options or {}).items() if key != "rows"}
        vacuum = Measured.read(args.vacuum, alike)
        points = {"label": vacuum.label, "energy": vacuum.energy, "intensity": vacuum.intensity}
        removal |= {"method": "vacuum", "vacuum": points}
    steps = [removal] if args.zero_loss or args.vacuum or args.fit_to is not None else []
    return apply_steps(measured, steps + [{"step": "fourier_log"}] * args.fourier_log)


def load_result(folder: Path) -> Result:
    from pydantic import ValidationError

    from bseplus.spectra.results import Result

    try:
        return Result.load(folder)
    except (OSError, ValidationError):
        raise InputError(f"{folder} does not hold the result.json of a finished job.") from None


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


def setup_rows(
    microscope: ResolvedMicroscope | None, sample: ResolvedSample | None
) -> list[tuple[str, str]]:
    rows = []
    if microscope:
        slit = f", slit {microscope.slit_mrad:g} mrad" if microscope.slit_mrad else ""
        along = ", ".join(f"{x:.3g}" for x in microscope.direction)
        text = (
            f"{microscope.beam_kev:g} keV along ({along}), convergence "
            f"{microscope.convergence_mrad:g} mrad, collection {microscope.collection_mrad:g} mrad"
        )
        rows.append(("microscope", text + slit))
    if sample and sample.thickness_nm:
        rows.append(("sample", f"{sample.thickness_nm:g} nm thick"))
    elif sample:
        rows.append(("sample", f"{sample.layers} layer(s), {sample.spacing:g} Å apart"))
    return rows


def first_q_count(plan: Plan) -> int:
    """The q with which a job starts, those within its apertures included."""
    from bseplus.planning.sampling import first_sampling

    if not plan.microscope:
        return len(plan.q_points)
    return sum(len(first_sampling(plan, plan.settings, q).q_n) for q in plan.q_points)


def warning_lines(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(printable(f"Warning: {n.message} [{n.code}]") for n in notices))


def warn(notices: Iterable[Notice]) -> None:
    for line in warning_lines(notices):
        print(line, file=sys.stderr)


def warn_of(result: Result, already_said: Collection[Notice] = ()) -> None:
    found = [*result.notices, *(notice for s in result.spectra for notice in s.notices)]
    warn(notice for notice in found if notice not in already_said)


def summarise(result: Result, folder: Path, already_said: Collection[Notice] = ()) -> None:
    from bseplus.analysis.methods import recorded_summary

    warn_of(result, already_said)
    recorded = result.spectra[0].recorded
    for name, text in setup_rows(
        recorded.microscope if recorded else None, result.spectra[0].sample
    ):
        print(f"{name.capitalize()}: {text}")
    for spectrum in result.spectra:
        line = ", ".join(filter(None, (spectrum.label, f"q = {q_line(spectrum.q)}")))
        line += f": gap {spectrum.direct_gap:.3f} eV"
        for exciton in spectrum.excitons[:1]:
            line += f", lowest exciton {exciton.energy:.3f} eV"
        if spectrum.all_bands:
            line += f", BSE with all bands to about {spectrum.all_bands.error:.1%}"
        print(line)
        if spectrum.recorded:
            print(f"  {recorded_summary(spectrum)}")
    print(
        f"Wrote spectra.csv, {'recorded.csv, ' * bool(recorded)}spectra.html and result.json in "
        f"{folder}"
    )
