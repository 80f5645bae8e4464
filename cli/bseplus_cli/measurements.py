"""The options that describe and treat a measured file, and the measurement that they give."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import InputError
from bseplus_cli.options import count

if TYPE_CHECKING:
    from bseplus.analysis import Measured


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
    group.add_argument(
        "--gain",
        type=float,
        nargs="*",
        metavar=("EV", "FACTOR"),
        help="divide the counts from this energy on by this factor; what is left out is found",
    )
    group.add_argument(
        "--crop", type=float, nargs=2, metavar=("LOW", "HIGH"), help="keep these energies, in eV"
    )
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
    steps: list[dict[str, Any]] = [{"step": "fourier_log"}] * args.fourier_log
    if args.zero_loss or args.vacuum or args.fit_to is not None:
        steps.append(removal)
    if args.gain is not None:
        if len(args.gain) > 2:
            raise InputError("--gain takes at most an energy and a factor.")
        steps.append({"step": "gain"} | dict(zip(("at", "factor"), args.gain, strict=False)))
    if args.crop:
        low, high = (None if math.isinf(end) else end for end in args.crop)
        steps.append({"step": "crop", "low": low, "high": high})
    return apply_steps(measured, steps)
