"""A spectrum as a microscope recorded it, against our recorded spectra. The job follows from the
file and the options, and every value that is not in the file is printed as assumed."""

from pathlib import Path

import common
from drawing import save_png

from bseplus import rebroaden
from bseplus.analysis import Acquisition, Measured, compare, job_for, loss_figure, scan, scan_figure
from bseplus.analysis.methods import recorded_summary
from bseplus_cli import measurements, terminal


def main() -> None:
    parser = common.make_parser(__doc__)
    parser.add_argument("material", help="a built-in material, or a structure file")
    parser.add_argument("measurement", type=Path)
    parser.add_argument("--window", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in eV")
    parser.add_argument("--direction", help="of the beam in a bulk crystal: x, y, z, GM, ...")
    parser.add_argument("--tolerance", type=float, help="of the interpolation in q")
    for side in ("above", "below"):
        parser.add_argument(f"--{side}", metavar="FILMS", help="such as carbon:5, in nm")
    parser.add_argument("--no-surfaces", action="store_true", help="take the volume term alone")
    measurements.add_acquisition_options(parser)
    measurements.add_step_options(parser)
    args = parser.parse_args()
    in_file, measured = (
        Measured.read(args.measurement),
        measurements.measured_from(args, args.measurement),
    )
    path = Path(args.material)
    proposal = job_for(measured, {"file": str(path.resolve())} if path.is_file() else args.material)
    job, name = proposal.job, args.measurement.stem
    if "microscope" in job:
        more = {key: getattr(args, key) for key in ("direction", "tolerance")}
        job["microscope"] |= {key: value for key, value in more.items() if value}
        stated = {"above": args.above, "below": args.below, "surfaces": not args.no_surfaces}
        job["sample"] = job.get("sample", {}) | stated
    result = common.run(args, name, job.pop("material"), **job)
    spectrum, model = result.spectra[0], args.out / name / "model-0.npz"

    common.print_settings([result])
    common.print_table(
        f"The measurement {args.measurement.name}",
        ["", "value", "source"],
        [
            [key, str(value), "the file" if value == getattr(in_file, key) else "assumed"]
            for key in Acquisition.model_fields
            if (value := getattr(measured, key))
        ],
    )
    print("", *(f"Assumed: {text}" for text in proposal.assumed), *measured.notes, sep="\n")
    window, panels = args.window and tuple(args.window), []
    if spectrum.crystal.dimensions == 2 and not measured.layers and measured.kind != "monolayer":
        layers = scan(spectrum, measured, "layers", model=model, window=window)
        common.print_scan(layers)
        spectrum = rebroaden(spectrum, model, layers=layers.best)
        panels.append(scan_figure(layers))

    counted = spectrum.recorded and not measured.q and compare(spectrum, measured).zero_loss_width
    fit = compare(spectrum, measured, window=window, scaling="absolute" if counted else None)
    shape = compare(spectrum, measured, window=window, scaling="least_squares")
    rows = [[f"residual, {one.scaling}", *common.shares(one.residuals)] for one in (fit, shape)]
    rows = rows[fit.scaling == shape.scaling :]
    if fit.thickness_nm and fit.thickness_fitted:
        rows.append(["fitted thickness (nm)", *common.shares(fit.thickness_nm, ".1f")])
    print("", recorded_summary(spectrum), *fit.summary(), sep="\n")
    common.print_table("Against the measurement", ["", *common.METHOD_NAMES], rows)
    print("", *terminal.warning_lines(fit.notices), sep="\n")
    save_png([[loss_figure(spectrum, fit), *panels]], args.out / f"{name}.png")


if __name__ == "__main__":
    common.start(main)
