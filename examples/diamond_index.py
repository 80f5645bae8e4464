"""The static refractive index of diamond, against a table of n and k."""

from pathlib import Path

import common
from drawing import save_png

from bseplus.analysis import compare_optical, optical_figure, optical_quantities, static_index
from bseplus.errors import InputError
from bseplus.jobs.methods import METHODS
from bseplus.readers.local import read_series

TRANSPARENT = (0.7, 4.0)  # eV: above the phonons of diamond and well below its gap


def main() -> None:
    parser = common.make_parser(__doc__)
    parser.add_argument("table", type=Path, help="n and k by energy or wavelength")
    args = parser.parse_args()
    series = read_series(args.table)
    if series.n is None:
        raise InputError(f"{args.table} holds a loss spectrum, not a table of n and k.")
    measured = static_index(series.energy, series.n, TRANSPARENT)
    result = common.run(args, "diamond", "diamond", q_points=[{"magnitude": 0, "direction": "x"}])

    spectrum = result.spectra[0]
    table = compare_optical(spectrum, series.energy, series.n, series.k)
    index = {method: n[0] for method, n in optical_quantities(spectrum)["n"].values.items()}
    span = f"{table.energy[0]:.3g}–{table.energy[-1]:.3g} eV"
    common.print_settings([result])
    common.print_table(
        f"The table's n(0) is extrapolated from {TRANSPARENT[0]}–{TRANSPARENT[1]} eV",
        ["", *common.METHOD_NAMES, "table"],
        [
            ["n(0)", *(index.get(method) for method in METHODS), measured],
            [
                "error",
                *common.shares({m: n / measured - 1 for m, n in index.items()}, "+.1%"),
                None,
            ],
            *(
                [f"r.m.s. residual of {name}, {span}", *common.shares(off), None]
                for name, off in table.residuals.items()
                if name in ("n", "k")
            ),
        ],
    )
    panels = [optical_figure(spectrum, name, table) for name in ("n", "k")]
    save_png([panels], args.out / "diamond_index.png")


if __name__ == "__main__":
    common.start(main)
