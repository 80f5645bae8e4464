"""``bseplus compare``: a measurement against a finished job, and why it does not fit."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, METHODS
from bseplus_cli import changes, measurements, printing, terminal
from bseplus_cli.commands import inspect
from bseplus_cli.options import Subparsers, load_result
from bseplus_cli.terminal import printable

if TYPE_CHECKING:
    from bseplus.analysis import Comparison, Measured, PeakRow, Scan
    from bseplus.spectra.results import Spectrum


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="compare a measurement with a finished job",
        description="Print each method's residual against a measurement. What is not given is "
        "read from the file, or chosen to suit it. Energies are in eV.",
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="output folder of a job")
    add("file", type=Path, metavar="FILE", help="the measurement")
    add(
        "--index",
        type=int,
        metavar="N",
        help="the job's spectrum, from 0 (default: nearest to --q)",
    )
    add("--html", type=Path, metavar="FILE", help="also write the figures as a page")
    add("--figure", type=printing.picture, metavar="FILE", help="also write a PDF, SVG or PNG")
    add("--source", metavar="TEXT", help="the measurement's name in that figure's legend")
    add("--json", action="store_true", help="print JSON instead of text")
    measurements.add_acquisition_options(parser)
    add("--direction", metavar="TEXT", help="that of the measurement's q, such as GK or zigzag")
    measurements.add_step_options(parser)
    add = parser.add_argument_group("comparison").add_argument
    add("--scaling", choices=("peaks", "least_squares", "absolute"))
    add("--window", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the energies to judge")
    add("--background", action="store_true", help="also fit a constant")
    add("--fit-thickness", action=argparse.BooleanOptionalAction, help="from the zero-loss peak")
    add(
        "--method",
        choices=("recommended", *METHODS),
        default="bse_plus",
        help="the method to scale to and to scan (default: bse_plus)",
    )
    add(
        "--scan",
        type=_scan,
        action="append",
        default=[],
        metavar="NAME[=V,V,...]",
        help="fit layers, thickness_nm, q, q_spread or scissors; may be repeated",
    )
    printing.add_options(parser)
    inspect.add_reader_options(parser)
    parser.set_defaults(func=run, add_late_options=_add_changes)


def _add_changes(parser: argparse.ArgumentParser) -> None:
    """All but those whose flags here say how the spectrum was measured."""
    from bseplus.readers import Acquisition

    changes.add_options(parser, but=Acquisition.model_fields)


def _scan(text: str) -> tuple[str, list[float] | None]:
    name, _, listed = text.partition("=")
    try:
        values = [float(value) for value in listed.split(",")] if listed else None
    except ValueError:
        raise argparse.ArgumentTypeError("write NAME, or values such as layers=1,2,3") from None
    return {"thickness": "thickness_nm"}.get(name, name.replace("-", "_")), values


def run(args: argparse.Namespace) -> int:
    from bseplus import analysis
    from bseplus.figures.report import comparison_html

    result = load_result(args.folder)
    with inspect.offering_choices():
        measured = measurements.measured_from(args, args.file, inspect.reader_options(args))
    if args.direction:
        measured = replace(measured, direction=args.direction)
    spectrum = _chosen(result.spectra, args.index, measured)
    others = result.spectra
    if stated := changes.stated(args):
        over_q = any(name in ("q", "q_spread") for name, _ in args.scan)
        rest = [s for s in others if over_q and s is not spectrum and s.label == spectrum.label]
        spectrum, *others = changes.applied([spectrum, *rest], args.folder, stated)
    options: dict[str, Any] = {
        "scaling": args.scaling,
        "window": args.window and tuple(args.window),
        "background": args.background,
        "fit_thickness": args.fit_thickness,
    }
    comparison = analysis.compare(spectrum, measured, scale_to=args.method, **options)
    options |= {"model": args.folder / f"model-{spectrum.index}.npz", "others": others}
    scans = [
        analysis.scan(spectrum, measured, *asked, method=args.method, **options)
        for asked in args.scan
    ]
    peaks = analysis.peak_table(spectrum, comparison)
    if args.json:
        shown = comparison.model_dump(exclude={"energy", "intensity"})
        shown |= {"index": spectrum.index, "notes": measured.notes}
        shown["recommended"] = spectrum.recommended
        shown["peaks"] = [row.model_dump() for row in peaks]
        print(json.dumps(shown | {"scans": [scan.model_dump() for scan in scans]}, indent=2))
    else:
        print(printable("\n".join([*measured.notes, *_lines(spectrum, comparison, peaks, scans)])))
    terminal.warn(notice for part in (comparison, *scans) for notice in part.notices)
    if args.html:
        args.html.write_text(comparison_html(spectrum, comparison, scans), encoding="utf-8")
    if args.figure:
        named = comparison.model_copy(update={"label": args.source or "Measured"})
        panel = analysis.loss_figure(spectrum, named, energy_range=args.range and tuple(args.range))
        printing.write(args, args.figure, [panel])
    return 0


def _chosen(spectra: list[Spectrum], index: int | None, measured: Measured) -> Spectrum:
    """In a study, the last member: it is the most demanding."""
    from bseplus.analysis.selection import nearest

    if index is not None:
        if found := [spectrum for spectrum in spectra if spectrum.index == index]:
            return found[0]
        raise InputError(f"There is no spectrum {index}. The job has 0 to {spectra[-1].index}.")
    if measured.q is None and len({spectrum.q_index for spectrum in spectra}) > 1:
        raise InputError("The job has several q. Give the measurement's with --q, or --index.")
    return nearest(spectra[::-1], measured)


def _lines(
    spectrum: Spectrum, comparison: Comparison, peaks: list[PeakRow], scans: list[Scan]
) -> list[str]:
    lines = [f"Spectrum {spectrum.index}, q = {terminal.q_line(spectrum.q)}", *comparison.summary()]
    lines.append(f"Residuals, with scaling {comparison.scaling}:")
    for method in sorted(comparison.residuals, key=lambda method: method != spectrum.recommended):
        mark = "   recommended" * (method == spectrum.recommended)
        lines.append(f"  {LABELS[method]:<18}{comparison.residuals[method]:7.1%}{mark}")
    if peaks:
        table = [["Measured", *(LABELS[method] for method in peaks[0].computed)]]
        for row in peaks:
            found = (row.measured, *row.computed.values())
            table.append([f"{p.energy:.2f} ({p.width:.2g})" if p else "none" for p in found])
        lines.append("Peaks, as energy (width) in eV:")
        lines += ["  " + "".join(f"{cell:<16}" for cell in cells).rstrip() for cells in table]
    for scan in scans:
        lines += ["", f"{scan.title:<20}residual, with scaling {scan.scaling}"]
        pairs = zip(scan.values, scan.residuals, strict=True)
        lines += [
            *(f"  {value:<18.4g}{residual:7.1%}" for value, residual in pairs),
            scan.summary(),
        ]
    return lines
