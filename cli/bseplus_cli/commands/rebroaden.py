"""``bseplus rebroaden``: another gap, broadening, sample or aperture from the kept models."""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

from bseplus.errors import InputError
from bseplus_cli import changes, measurements, terminal
from bseplus_cli.options import Subparsers, load_result


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "rebroaden",
        help="change the gap, broadening, energies, sample, films or aperture of a finished job",
        description="Make new spectra from the output folder of `bseplus compute` or `download`, "
        "with no new DFT or kernel. Energies are in eV, and what is not given stays as it is.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="output folder of a job")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.set_defaults(func=run, add_late_options=_add_changes)


def _add_changes(parser: argparse.ArgumentParser) -> None:
    measurements.add_measurement_options(parser, changes.add_options(parser))


def run(args: argparse.Namespace) -> int:
    from bseplus.engine.output import write_result
    from bseplus.jobs.job import SHIFTS, SpectrumOptions

    result = load_result(args.folder)
    if args.out.resolve() == args.folder.resolve():
        raise InputError("--out must be another folder, so that the original is kept.")
    models = changes.models_of(result.spectra, args.folder)
    args.first_exciton = measurements.measured_exciton(args) or args.first_exciton
    stated = changes.stated(args)
    # As in the engine, first_exciton is matched at the smallest q.
    by_q = sorted(result.spectra, key=lambda spectrum: spectrum.q.magnitude)
    spectra = sorted(changes.applied(by_q, args.folder, stated), key=lambda each: each.index)

    settings = result.settings
    if stated.keys() & SHIFTS:
        settings = {name: value for name, value in settings.items() if name not in SHIFTS}
    axis = {name: value for name, value in stated.items() if name in SpectrumOptions.model_fields}
    result.settings = settings | axis | {"scissors": spectra[-1].scissors}
    result.spectra, result.convergence = spectra, None  # its answer was about the old curves
    result = result.with_notices(notice for s in spectra for notice in s.notices)
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        for model in models:
            shutil.copyfile(model, args.out / model.name)
        write_result(result, args.out)
    except OSError as error:
        raise InputError(f"Cannot write to {args.out}: {error.strerror or error}.") from None
    terminal.summarise(result, args.out)
    if result.older and (job := args.folder / "engine-job.json").is_file():
        again = f"bseplus compute {shlex.quote(str(job))} --out NEW"
        print(f"To compute it again: {again}", file=sys.stderr)
    return 0
