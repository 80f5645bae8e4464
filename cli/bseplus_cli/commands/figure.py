"""``bseplus figure``: a finished job as a figure for a journal."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import InputError
from bseplus.jobs.methods import METHODS
from bseplus_cli import printing, terminal
from bseplus_cli.options import Subparsers, load_result

if TYPE_CHECKING:
    from bseplus.analysis import Measured
    from bseplus.figures.style import Figure
    from bseplus.spectra.results import Spectrum

PANELS = ("excitons", "full", "waterfall", "map", "dispersion", "overlay", "convergence")


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "figure",
        help="draw a finished job as a PDF, SVG or PNG for a journal",
        description="One spectrum gives its excitons and its full range; a series over q its "
        "waterfall, map and dispersion; a study its convergence. Energies are in eV.",
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="output folder of a job")
    add("--out", type=printing.picture, required=True, metavar="FILE", help=".pdf, .svg or .png")
    add("--panels", nargs="+", choices=PANELS, metavar="NAME", help=f"of {', '.join(PANELS)}")
    add("--index", type=int, metavar="N", help="take this spectrum of the job alone, from 0")
    add(
        "--measurement",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "Q", "SOURCE"),
        help="a measurement, its q in 1/Å and its name in the legend; may be repeated",
    )
    add(
        "--method",
        choices=("recommended", *METHODS),
        help="the curve of a series or an overlay (default: the best that all have)",
    )
    add("--sharp", action="store_true", help="the loss at q, in place of what is recorded")
    printing.add_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from bseplus.analysis.mismatch import mismatches
    from bseplus.analysis.selection import nearest, sharp_only

    spectra = load_result(args.folder).spectra
    if args.index is not None:
        last = spectra[-1].index
        if not (spectra := [spectrum for spectrum in spectra if spectrum.index == args.index]):
            raise InputError(f"There is no spectrum {args.index}. The job has 0 to {last}.")
    if args.sharp:
        spectra = [sharp_only(spectrum) for spectrum in spectra]
    measurements = [_read(*given) for given in args.measurement]
    usual = ["convergence"] if spectra[0].label else ["waterfall", "map", "dispersion"]
    names = args.panels or (usual if len(spectra) > 1 else ["excitons", "full"])
    panels = [panel for name in names for panel in _panels(name, spectra, measurements, args)]
    printing.write(args, args.out, panels)
    terminal.warn(n for one in measurements for n in mismatches(nearest(spectra, one), one))
    print(f"Wrote {args.out}")
    return 0


def _read(path: str, q: str, source: str) -> Measured:
    from bseplus.analysis import Measured
    from bseplus.jobs.spelling import magnitude

    try:
        stated = magnitude(q)
    except ValueError as error:
        raise InputError(f"The q of {path} is {q!r}. {error}.") from None
    if not 0 <= stated <= 100:
        raise InputError(f"The q of {path} must lie between 0 and 100 Å⁻¹.")
    return Measured.read(path, q=stated, label=source)


def _panels(
    name: str, spectra: list[Spectrum], measurements: list[Measured], args: argparse.Namespace
) -> list[Figure]:
    from bseplus import analysis
    from bseplus.analysis.selection import best_shared
    from bseplus.figures.series import convergence_panels
    from bseplus.figures.style import shown_range

    shown = args.range and tuple(args.range)
    method = best_shared(spectra) if args.method in (None, "recommended") else args.method
    if name == "overlay":
        return [analysis.overlay_figure(spectra, measurements, method=method, energy_range=shown)]
    if name in ("waterfall", "map", "dispersion"):
        options: dict[str, Any] = {"energy_range": shown, "measurements": measurements}
        return [getattr(analysis, f"{name}_figure")(spectra, method, **options)]
    if measurements:
        raise InputError(
            "These panels take no --measurement. Use `bseplus compare --figure`, which fits one "
            "to a spectrum, or --panels overlay."
        )
    if name == "convergence":
        view = analysis.View(x=shown and shown_range(spectra, shown))
        return [
            analysis.viewed(panel, view)
            for q_index in sorted({spectrum.q_index for spectrum in spectra})
            for panel in convergence_panels([s for s in spectra if s.q_index == q_index])
        ]
    near = analysis.exciton_range if name == "excitons" else lambda _: shown
    return [analysis.loss_figure(spectrum, energy_range=near(spectrum)) for spectrum in spectra]
