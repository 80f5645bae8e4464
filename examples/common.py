"""What the examples share: their options, running a job, and Markdown tables."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bseplus
from bseplus.analysis import Measured, Peak, Scan, find_peaks, first_peak
from bseplus.errors import BseplusError
from bseplus.jobs.methods import LABELS, METHODS, Method
from bseplus.jobs.presets import PRESETS
from bseplus.planning.grids import grid_text
from bseplus.readers.local import read_series
from bseplus.spectra.results import Result, Spectrum
from bseplus_cli import terminal
from bseplus_cli.options import add_machine_options

METHOD_NAMES = list(LABELS.values())
WITH_EXCITONS = tuple(method for method in METHODS if method != "rpa")
BEYOND_BSE = tuple(method for method in WITH_EXCITONS if method != "bse")
# The A and B maxima of ε₂ in eV: Hsu et al. 2019; for WSe₂, Gu et al. 2019; for MoTe₂, the optical
# gap of Ruppert et al. 2014.
MEASURED_EXCITONS = {
    "MoS2": (1.91, 2.05),
    "MoSe2": (1.59, 1.80),
    "MoTe2": (1.10, None),
    "WS2": (2.03, 2.40),
    "WSe2": (1.67, 2.10),
}


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description,
        epilog="After an interruption, the same command resumes from the cache.",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    parser.add_argument("--preset", choices=list(PRESETS), default="quick")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="folder of the stage cache")
    add_machine_options(parser)
    for name in ("settings", "spectrum"):
        parser.add_argument(
            f"--{name}",
            type=json.loads,
            default={},
            metavar="JSON",
            help=f"more of the job's {name}",
        )
    return parser


def run(args: argparse.Namespace, name: str, material: str | dict[str, Any], **job: Any) -> Result:
    """Compute a built-in material, or any other, into ``name`` under ``--out``.

    Unless a shift is stated, a built-in material has its tabulated gap and any other GW's.
    """
    spectrum = job.pop("spectrum", {})
    if args.spectrum.keys() & {"scissors", "direct_gap", "gap"}:
        spectrum.pop("first_exciton", None)
    job |= {
        "name": name,
        "material": {"builtin": material} if isinstance(material, str) else material,
        "preset": args.preset,
        "settings": args.settings,
        "spectrum": spectrum | args.spectrum,
    }
    print(f"Computing {name}", file=sys.stderr)
    with terminal.progress_bar() as report:
        result = bseplus.compute(
            job,
            args.out / name,
            ranks=args.ranks,
            cache=args.cache,
            memory_gb=args.memory,
            progress=report,
        )
    terminal.warn_of(result)
    return result


def measurement(path: str | Path, q: float | None = None) -> Measured:
    series = read_series(path)
    return Measured(series.energy, series.intensity, q=q)


def tallest(spectrum: Spectrum, method: Method) -> Peak | None:
    if method not in spectrum.methods:
        return None
    peaks = find_peaks(spectrum.curves.energy, spectrum.curves.loss[method])
    return max(peaks, key=lambda peak: peak.height, default=None)


def first(spectrum: Spectrum, method: Method) -> Peak | None:
    if method not in spectrum.methods:
        return None
    return first_peak(spectrum.curves.energy, spectrum.curves.loss[method])


def distance(spectrum: Spectrum, best: Spectrum, method: Method) -> str | None:
    """The root mean square of the difference in loss, as a share of that of ``best``."""
    if method not in spectrum.methods or method not in best.methods:
        return None
    loss, best_loss = np.array(spectrum.curves.loss[method]), np.array(best.curves.loss[method])
    return f"{np.linalg.norm(loss - best_loss) / np.linalg.norm(best_loss):.1%}"


def shares(values: Mapping[Method, float], form: str = ".1%") -> list[str | None]:
    """A cell for each of ``METHOD_NAMES``."""
    return [format(values[method], form) if method in values else None for method in METHODS]


def peak_text(peak: Peak | None) -> str:
    return f"{peak.energy:.2f} ({float(f'{peak.height:.3g}'):g})" if peak else "–"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        return "–" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)

    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(cell, row)) + " |")


def print_scan(scan: Scan) -> None:
    title = f"Fit of {LABELS[scan.method]} to {scan.label}, with scaling {scan.scaling}"
    residuals = [f"{residual:.0%}" for residual in scan.residuals]
    print_table(title, [scan.title, *(f"{v:.3g}" for v in scan.values)], [["residual", *residuals]])
    print("", scan.summary(), *terminal.warning_lines(scan.notices), sep="\n")


def print_settings(results: Iterable[Result]) -> None:
    rows = []
    for result in results:
        last = result.spectra[-1]
        s, sparse = last.settings, last.all_bands
        rows.append(
            [
                result.name,
                result.preset,
                f"{s.pw_cutoff:g} / {s.response_cutoff:g}",
                f"{grid_text(s.bse_kpts)} / {grid_text(s.rpa_kpts)}",
                f"{s.screening_bands} / {s.rpa_bands}",
                f"{s.valence_bands} + {s.conduction_bands}{' spinors' if s.soc else ''}",
                last.scissors,
                last.direct_gap,
                f"{last.window_end:.2f}",
                sparse and grid_text(sparse.kpts),
                sparse and f"{sparse.valence_bands} + {sparse.conduction_bands}",
                sparse and f"{sparse.error:.1%}",
            ]
        )
    header = [
        "job",
        "preset",
        "cutoffs",
        "grids",
        "W / RPA bands",
        "BSE bands",
        "scissors",
        "gap",
        "BSE bands end",
        "sparse grid",
        "all bands",
        "its estimated error",
    ]
    print_table("Settings, with energies in eV", header, rows)


def start(main: Callable[[], None]) -> None:
    try:
        main()
    except BseplusError as error:
        sys.exit(str(error))
