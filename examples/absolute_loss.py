"""The loss function of a bulk crystal at q = 0 against −Im 1/ε of a table of n and k.
Nothing is scaled or fitted. A built-in crystal has its tabulated gap, and any other GW's."""

from pathlib import Path

import common
import numpy as np
from drawing import save_png

from bseplus.analysis import Measured, compare, loss_figure
from bseplus.errors import InputError
from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.methods import METHODS
from bseplus.readers.local import read_series
from bseplus_cli import terminal

STEP = 0.05  # eV


def loss_of_table(path: Path) -> Measured:
    """On even energies: tables crowd their points at the edge, which would weight the residual."""
    series = read_series(path)
    if not (series.n and series.k and any(series.k)):
        raise InputError(f"{path} is not a table of both n and k.")
    low, high = max(series.energy[0], STEP), min(series.energy[-1], 200)
    energy = STEP * np.arange(np.ceil(low / STEP), np.floor(high / STEP) + 1)
    n, k = (np.interp(energy, series.energy, column) for column in (series.n, series.k))
    return Measured(energy, -(1 / (n + 1j * abs(k)) ** 2).imag, "−Im 1/ε of the table", q=0)


def main() -> None:
    parser = common.make_parser(__doc__)
    bulk = [name for name, material in BUILTINS.items() if material.dimensions == 3]
    parser.add_argument("material", help=f"a structure file, or one of {', '.join(bulk)}")
    parser.add_argument("table", type=Path, help="n and k by energy or wavelength")
    parser.add_argument("--direction", default="x", help="of the table's field (default: x)")
    args = parser.parse_args()
    path = Path(args.material)
    if args.material not in bulk and not path.is_file():
        parser.error(f"{args.material} is neither a file nor a built-in bulk crystal.")
    material = args.material if args.material in bulk else {"file": str(path.resolve())}
    measured = loss_of_table(args.table)
    q_points = [{"magnitude": 0, "direction": args.direction}]
    result = common.run(args, path.stem, material, q_points=q_points)

    spectrum = result.spectra[0]
    if spectrum.crystal.dimensions != 3:
        raise InputError(f"{path} is a layer, whose loss is not −Im 1/ε.")
    fit = compare(spectrum, measured, scaling="absolute")
    terminal.warn(fit.notices)
    energy, loss = np.array(fit.energy), np.array(fit.intensity)
    top = np.where((energy >= fit.window[0]) & (energy <= fit.window[1]), loss, -np.inf).argmax()
    peaks = [common.peak_text(common.tallest(spectrum, method)) for method in METHODS]
    common.print_settings([result])
    common.print_table(
        "The loss at q = 0, with nothing scaled",
        ["", *common.METHOD_NAMES, "table"],
        [
            ["tallest peak in eV (height)", *peaks, f"{energy[top]:.2f} ({loss[top]:.3g})"],
            [
                "r.m.s. residual, {:.1f}–{:.1f} eV".format(*fit.window),
                *common.shares(fit.residuals),
                None,
            ],
        ],
    )
    edge = (0.0, min(3 * spectrum.direct_gap, fit.window[1]))
    panels = [loss_figure(spectrum, fit, energy_range=span) for span in (edge, None)]
    save_png([panels], args.out / f"absolute_loss_{path.stem}.png")


if __name__ == "__main__":
    common.start(main)
