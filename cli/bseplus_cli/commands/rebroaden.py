"""``bseplus rebroaden``: new scissors, broadening or energies from the kept response models."""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

from bseplus.errors import InputError
from bseplus_cli import local
from bseplus_cli.options import Subparsers

SHIFTS = {
    "scissors": "shift the conduction bands up by this much",
    "direct_gap": "shift them to give this direct gap",
    "first_exciton": "shift them to put the first BSE peak here",
}
SHAPES = {
    "eta0": "broadening at zero energy",
    "eta2": "growth of the broadening with the square of the energy, in 1/eV",
    "energy_max": "highest energy loss",
    "energy_step": "spacing of the energies",
}


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "rebroaden",
        help="change the scissors, broadening or energies of a finished job",
        description="Make new spectra from the output folder of `bseplus compute` or `download`, "
        "with no new DFT or kernel. Energies are in eV, and what is not given stays as it is.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="output folder of a job")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    shifts = parser.add_mutually_exclusive_group()
    for group, options in ((shifts, SHIFTS), (parser, SHAPES)):
        for name, text in options.items():
            group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X", help=text)
    local.add_measurement_options(parser, shifts)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from pydantic import ValidationError

    from bseplus.engine.output import write_result
    from bseplus.spectra.broadening import rebroaden
    from bseplus.spectra.results import Result, is_older

    try:
        result = Result.load(args.folder)
    except (OSError, ValidationError):
        raise InputError(
            f"{args.folder} does not hold the result.json of a finished job."
        ) from None
    if args.out.resolve() == args.folder.resolve():
        raise InputError("--out must be another folder, so that the original is kept.")
    models = [args.folder / f"model-{spectrum.index}.npz" for spectrum in result.spectra]
    if missing := [model for model in models if not model.is_file()]:
        raise InputError(f"The response model {missing[0]} is missing. Compute the job again.")

    args.first_exciton = local.measured_exciton(args) or args.first_exciton
    given = {name: value for name in SHIFTS | SHAPES if (value := getattr(args, name)) is not None}
    # As in the engine, first_exciton is matched at the smallest q and the others take its shift.
    shifts: dict[str, float] = {}
    spectra = []
    for spectrum, model in sorted(
        zip(result.spectra, models, strict=True), key=lambda pair: pair[0].q.magnitude
    ):
        changes = dict(given)
        if spectrum.label in shifts and changes.pop("first_exciton", None):
            changes["scissors"] = shifts[spectrum.label]
        spectra.append(rebroaden(spectrum, model, **changes))
        shifts.setdefault(spectrum.label, spectra[-1].scissors)
    spectra.sort(key=lambda spectrum: spectrum.index)

    settings = result.settings
    if given.keys() & SHIFTS:
        settings = {name: value for name, value in settings.items() if name not in SHIFTS}
    result.settings = settings | given | {"scissors": spectra[-1].scissors}
    result.spectra = spectra
    result = result.with_notices(notice for s in spectra for notice in s.notices)
    try:
        args.out.mkdir(parents=True, exist_ok=True)
        for model in models:
            shutil.copyfile(model, args.out / model.name)
        write_result(result, args.out)
    except OSError as error:
        raise InputError(f"Cannot write to {args.out}: {error.strerror or error}.") from None
    local.summarise(result, args.out)
    if is_older(result.versions) and (job := args.folder / "engine-job.json").is_file():
        again = f"bseplus compute {shlex.quote(str(job))} --out NEW"
        print(f"To compute it again: {again}", file=sys.stderr)
    return 0
