"""The figure of the BSE+ paper: an exciton panel and a full-range panel for each of five TMDs.
The scissors put the first BSE peak on the measured A exciton."""

import common
import numpy as np
from drawing import save_png

from bseplus.analysis import compare, exciton_range, find_peaks, first_peak, loss_figure, paper_only
from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, METHODS, Method
from bseplus.spectra.results import Spectrum

# B is the most prominent peak this many eV above A. The excited states of A are much weaker.
B_ABOVE_A = (0.08, 0.55)


def exciton_row(name: str, spectrum: Spectrum, method: Method = "bse") -> list[object]:
    energy, loss = spectrum.curves.energy, spectrum.curves.loss[method]
    measured_a, measured_b = common.MEASURED_EXCITONS[name]
    first = first_peak(energy, loss)
    a = first.energy if first else np.inf
    near = [peak for peak in find_peaks(energy, loss) if a <= peak.energy < a + B_ABOVE_A[1]]
    above = [peak for peak in near if peak.energy > a + B_ABOVE_A[0]]
    second = max(above, key=lambda peak: peak.prominence, default=None)
    return [
        name,
        spectrum.q.magnitude,
        first and first.energy,
        second and second.energy,
        second and second.energy - a,
        measured_b and measured_b - measured_a,
        spectrum.excitons[0].binding_energy,
        ", ".join(map(common.peak_text, near)),
    ]


def main() -> None:
    parser = common.make_parser(__doc__)
    names = list(common.MEASURED_EXCITONS)
    parser.add_argument("--materials", nargs="+", choices=names, default=names)
    parser.add_argument("--q", type=float, default=0.06, help="in 1/Å along Γ–M (default: 0.06)")
    parser.add_argument("--q-high", type=float, help="another q for the full-range panels")
    parser.add_argument("--snap", action="store_true", help="take the nearest grid point")
    parser.add_argument(
        "--paper-only", action="store_true", help="draw the paper's three curves alone"
    )
    for panel in ("low", "high"):
        parser.add_argument(
            f"--{panel}",
            nargs=2,
            action="append",
            default=[],
            metavar=("TMD", "FILE"),
            help=f"a measurement for this material's {panel}-energy panel",
        )
    args = parser.parse_args()
    dots = [
        {name: common.measurement(path) for name, path in files} for files in (args.low, args.high)
    ]
    if unknown := (dots[0].keys() | dots[1].keys()) - set(args.materials):
        raise InputError(f"There is a measurement for {unknown.pop()}, which is not computed.")
    sizes = [args.q] if args.q_high in (None, args.q) else [args.q, args.q_high]
    q_points = [{"magnitude": q, "direction": "GM", "snap": args.snap} for q in sizes]

    results, panels = [], []
    for name in args.materials:
        spectrum = {"first_exciton": common.MEASURED_EXCITONS[name][0]}
        results.append(common.run(args, name, name, q_points=q_points, spectrum=spectrum))
        low, high = results[-1].spectra[0], results[-1].spectra[-1]
        if args.paper_only:
            low, high = paper_only(low), paper_only(high)
        views = [(low, exciton_range(low), dots[0].get(name)), (high, None, dots[1].get(name))]
        panels.append(
            [
                loss_figure(
                    s, compare(s, measured, window=span) if measured else None, energy_range=span
                )
                for s, span, measured in views
            ]
        )

    common.print_settings(results)
    for method in ("bse", "bse_all"):
        common.print_table(
            f"{LABELS[method]}: peaks of the loss, in eV (height in Å)",
            ["", "q (Å⁻¹)", "A", "B", "B − A", "measured B − A", "binding", "all peaks near A"],
            [
                exciton_row(r.name, r.spectra[0], method)
                for r in results
                if method in r.spectra[0].methods
            ],
        )
    common.print_table(
        "The tallest peak, in eV (height in Å)",
        ["", "q (Å⁻¹)", *common.METHOD_NAMES],
        [
            [r.name, r.spectra[-1].q.magnitude]
            + [common.peak_text(common.tallest(r.spectra[-1], method)) for method in METHODS]
            for r in results
        ],
    )
    save_png(panels, args.out / "five_tmds.png")


if __name__ == "__main__":
    common.start(main)
