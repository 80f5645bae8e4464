"""``bseplus peaks``: what each peak of a finished job is."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS
from bseplus_cli import changes, terminal
from bseplus_cli.options import Subparsers, load_result

_ORBITALS = 2  # in the table; --json has them all


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "peaks",
        help="say what each peak of a finished job is",
        description="Print each peak's kind (exciton, interband or plasmon), its place in the "
        "Brillouin zone, and the orbitals of its hole and electron. Energies are in eV.",
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="output folder of a job")
    add("--index", type=int, metavar="N", help="one of the job's spectra, from 0 (default: all)")
    add(
        "--method",
        choices=("recommended", "bse_all", "bse_plus"),
        default="recommended",
        help="the curve (default: recommended)",
    )
    add("--sharp", action="store_true", help="the loss at q, in place of what is recorded")
    add("--json", action="store_true", help="print JSON instead of a table")
    parser.set_defaults(func=run, add_late_options=changes.add_options)


def run(args: argparse.Namespace) -> int:
    from bseplus.analysis import assign_peaks

    every = load_result(args.folder).spectra
    if not (spectra := [s for s in every if args.index in (None, s.index)]):
        raise InputError(f"There is no spectrum {args.index}. The job has 0 to {every[-1].index}.")
    if stated := changes.stated(args):
        by_q = sorted(spectra, key=lambda spectrum: spectrum.q.magnitude)
        spectra = sorted(changes.applied(by_q, args.folder, stated), key=lambda each: each.index)
    found = [assign_peaks(s, args.method, False if args.sharp else None) for s in spectra]
    if args.json:
        listed = [
            {"index": s.index, "method": s.method(args.method)}
            | {"peaks": [peak.model_dump() for peak in peaks]}
            for s, peaks in zip(spectra, found, strict=True)
        ]
        print(json.dumps(listed, indent=2))
        return 0
    for spectrum, peaks in zip(spectra, found, strict=True):
        at = f"q = {terminal.q_line(spectrum.q)}"
        at = f"recorded about {at}" if spectrum.recorded and not args.sharp else at
        title = (f"Spectrum {spectrum.index}", spectrum.label, LABELS[spectrum.method(args.method)])
        print(", ".join(filter(None, (*title, at))))
        print(
            f"  {'eV':>6}  {'kind':<11}{'near':<6}{'hole':<22}electron" if peaks else "  no peaks"
        )
        for peak in peaks:
            print(
                f"  {peak.energy:6.2f}  {peak.kind:<11}{peak.near or '':<6}"
                f"{_shares(peak.hole):<22}{_shares(peak.electron)}"
            )
    return 0


def _shares(shares: Mapping[str, float]) -> str:
    return ", ".join([f"{name} {share:.0%}" for name, share in shares.items()][:_ORBITALS])
