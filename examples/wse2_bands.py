"""The convergence study of the BSE+ paper: WSe₂ with n valence and n conduction spinor bands."""

import common
from drawing import save_png

from bseplus.figures.series import convergence_panels
from bseplus.jobs.methods import LABELS


def main() -> None:
    parser = common.make_parser(__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 2, 3, 4, 6, 8], metavar="N")
    parser.add_argument("--q", type=float, default=0.06, help="in 1/Å along Γ–M (default: 0.06)")
    args = parser.parse_args()
    # The built-in gap gives every n the same scissors, so that only the bands differ.
    result = common.run(
        args,
        "WSe2_bands",
        "WSe2",
        q_points=[{"magnitude": args.q, "direction": "GM"}],
        study={"kind": "bands", "counts": args.counts},
    )
    best = max(result.spectra, key=lambda s: s.settings.conduction_bands)
    common.print_settings([result])
    common.print_table(
        f"Peaks in eV (height in Å), and the r.m.s. difference from {best.label}",
        ["", "BSE bands end"]
        + [f"first {LABELS[method]}" for method in common.BEYOND_BSE]
        + [f"tallest {LABELS[method]}" for method in common.WITH_EXCITONS]
        + [f"{LABELS[method]} off by" for method in common.WITH_EXCITONS],
        [
            [s.label, f"{s.window_end:.2f}"]
            + [common.peak_text(common.first(s, method)) for method in common.BEYOND_BSE]
            + [common.peak_text(common.tallest(s, method)) for method in common.WITH_EXCITONS]
            + [common.distance(s, best, method) for method in common.WITH_EXCITONS]
            for s in result.spectra
        ],
    )
    panels = convergence_panels(result.spectra)
    save_png(
        [panels[:3], [None, *panels[3:]]] if panels[3:] else [panels], args.out / "wse2_bands.png"
    )


if __name__ == "__main__":
    common.start(main)
