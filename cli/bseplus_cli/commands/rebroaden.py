"""``bseplus rebroaden``: new scissors, broadening, sample or aperture from the kept models."""

import argparse
import shlex
import shutil
import sys
from pathlib import Path

from bseplus.errors import InputError
from bseplus_cli import measurements, terminal
from bseplus_cli.options import Subparsers, load_result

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
SETUP = {
    "layers": "number of layers",
    "spacing": "from one layer to the next, in Å",
    "thickness_nm": "thickness of a bulk sample",
    "beam_kev": "beam energy",
    "convergence_mrad": "convergence semi-angle",
    "collection_mrad": "collection semi-angle; the aperture must stay within the computed q",
    "slit_mrad": "half-length of a slit",
}


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "rebroaden",
        help="change the scissors, broadening, energies, sample or aperture of a finished job",
        description="Make new spectra from the output folder of `bseplus compute` or `download`, "
        "with no new DFT or kernel. Energies are in eV, and what is not given stays as it is.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="output folder of a job")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    shifts = parser.add_mutually_exclusive_group()
    for group, options in ((shifts, SHIFTS), (parser, SHAPES | SETUP)):
        for name, text in options.items():
            group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X", help=text)
    measurements.add_measurement_options(parser, shifts)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from bseplus.engine.output import write_result
    from bseplus.spectra.broadening import rebroaden
    from bseplus.spectra.results import is_older

    result = load_result(args.folder)
    if args.out.resolve() == args.folder.resolve():
        raise InputError("--out must be another folder, so that the original is kept.")
    models = [args.folder / f"model-{spectrum.index}.npz" for spectrum in result.spectra]
    if missing := [model for model in models if not model.is_file()]:
        raise InputError(f"The response model {missing[0]} is missing. Compute the job again.")

    args.first_exciton = measurements.measured_exciton(args) or args.first_exciton
    given = {name: value for name in SHIFTS | SHAPES if (value := getattr(args, name)) is not None}
    setup = {name: getattr(args, name) for name in SETUP}
    # As in the engine, first_exciton is matched at the smallest q and the others take its shift.
    shifts: dict[str, float] = {}
    spectra = []
    for spectrum, model in sorted(
        zip(result.spectra, models, strict=True), key=lambda pair: pair[0].q.magnitude
    ):
        changes = dict(given)
        if spectrum.label in shifts and changes.pop("first_exciton", None):
            changes["scissors"] = shifts[spectrum.label]
        spectra.append(rebroaden(spectrum, model, **changes, **setup))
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
    terminal.summarise(result, args.out)
    if is_older(result.versions) and (job := args.folder / "engine-job.json").is_file():
        again = f"bseplus compute {shlex.quote(str(job))} --out NEW"
        print(f"To compute it again: {again}", file=sys.stderr)
    return 0
