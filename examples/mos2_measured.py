"""MoS₂ against two measurements, each at exactly its own q: the plasmons at 0.060 1/Å and the
excitons at 0.046 1/Å. The scissors put the first BSE peak on the measured one."""

from pathlib import Path
from typing import Any

import common
from drawing import save_png

from bseplus import rebroaden
from bseplus.analysis import Measured, compare, first_exciton, loss_figure, scan, scan_figure
from bseplus.errors import InputError
from bseplus.jobs.methods import METHODS
from bseplus.spectra.results import Result

Q_EXCITONS, Q_PLASMONS = 0.046, 0.060
Q_SCANNED = (0.12, 0.18, 0.24, 0.30)
FITS: dict[str, dict[str, Any]] = {
    "first BSE peaks": {"scaling": "peaks"},
    "least squares": {"scaling": "least_squares"},
    "least squares with background": {"scaling": "least_squares", "background": True},
}


def main() -> None:
    parser = common.make_parser(__doc__)
    parser.add_argument("plasmons", type=Path, help="the measurement at 0.060 1/Å")
    parser.add_argument("excitons", type=Path, help="the measurement at 0.046 1/Å")
    parser.add_argument("--resolution", type=float, default=0.0, help="Gaussian full width in eV")
    parser.add_argument(
        "--scans",
        type=float,
        nargs="*",
        metavar="Q",
        help=f"also fit the plasmons' layers and q, which computes these q (default: {Q_SCANNED})",
    )
    args = parser.parse_args()
    more = () if args.scans is None else args.scans or Q_SCANNED
    low = common.measurement(args.excitons, Q_EXCITONS)
    high = common.measurement(args.plasmons, Q_PLASMONS)
    exciton = first_exciton(low.energy, low.intensity)
    result = common.run(
        args,
        "MoS2_measured",
        "MoS2",
        q_points=[{"magnitude": q, "direction": "GM"} for q in (Q_EXCITONS, Q_PLASMONS, *more)],
        spectrum={"first_exciton": exciton},
    )

    rows: list[list[object]] = []
    figures = []
    for spectrum, measured in zip(result.spectra[:2], (low, high), strict=True):
        panels = []
        for name, options in FITS.items():
            try:
                fit = compare(spectrum, measured, resolution=args.resolution, **options)
            except InputError as error:
                print(f"At {measured.q} Å⁻¹, {name}: {error}")
                continue
            if fit.scaling != options["scaling"]:  # this measurement starts above the excitons
                continue
            window = f"{fit.window[0]:.2f}–{fit.window[1]:.2f}"
            rows.append([measured.q, window, name, *common.shares(fit.residuals)])
            span = (fit.window[0] - 0.05, fit.window[1] + 0.05) if measured is low else None
            title = f"MoS₂ at {measured.q:.3f} Å⁻¹, scaled by {name}"
            panels.append(loss_figure(spectrum, fit, energy_range=span, title=title))
        if not panels:
            raise InputError(f"The measurement at {measured.q} Å⁻¹ cannot be compared.")
        figures.append([panels[0], panels[-1]])

    common.print_settings([result])
    print(f"\nThe first measured exciton is at {exciton:.3f} eV.")
    common.print_table(
        "Residuals: the r.m.s. of measured − computed over that of the measurement",
        ["q (Å⁻¹)", "window (eV)", "scaled by", *common.METHOD_NAMES],
        rows,
    )
    common.print_table(
        f"The tallest peak at {Q_PLASMONS} Å⁻¹, in eV (height in Å)",
        common.METHOD_NAMES,
        [[common.peak_text(common.tallest(result.spectra[1], method)) for method in METHODS]],
    )
    save_png(list(zip(*figures, strict=True)), args.out / "mos2_measured.png")
    if more:
        fits(result, high, args.out, args.resolution)


def fits(result: Result, measured: Measured, out: Path, resolution: float) -> None:
    """The plasmons as those of several layers, and as those of one layer at another q."""
    spectrum, model = result.spectra[1], out / result.name / "model-1.npz"
    layers, q = (
        scan(spectrum, measured, name, model=model, others=result.spectra, resolution=resolution)
        for name in ("layers", "q")
    )
    best = (
        rebroaden(spectrum, model, layers=layers.best),
        next(other for other in result.spectra if other.q.magnitude == q.best),
    )
    rows, figures = [], []
    for found, fitted in zip((layers, q), best, strict=True):
        common.print_scan(found)
        fit = compare(fitted, measured, scaling="least_squares", resolution=resolution)
        rows.append([f"{found.title} = {found.best:.3g}", *common.shares(fit.residuals)])
        figures.append([scan_figure(found), loss_figure(fitted, fit)])
    common.print_table("Residuals at the fitted values", ["fit", *common.METHOD_NAMES], rows)
    save_png(figures, out / "mos2_fits.png")


if __name__ == "__main__":
    common.start(main)
