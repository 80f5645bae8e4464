"""The convergence study of the BSE+ paper: WSe₂ with n valence and n conduction spinor bands."""

import common
import numpy as np
from drawing import save_png

from bseplus.analysis import first_peak
from bseplus.figures.series import convergence_panels
from bseplus.response.methods import Method
from bseplus.spectra.results import Spectrum


def distance(spectrum: Spectrum, best: Spectrum, method: Method) -> str:
    """The root mean square of the difference in loss, as a share of that of ``best``."""
    loss, best_loss = np.array(spectrum.curves.loss[method]), np.array(best.curves.loss[method])
    return f"{np.linalg.norm(loss - best_loss) / np.linalg.norm(best_loss):.1%}"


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
    best = result.spectra[-1]
    common.print_settings([result])
    common.print_table(
        f"Peaks in eV (height in Å), and the r.m.s. difference from {best.label}",
        ["", "T ends", "first BSE+", "tallest BSE", "tallest BSE+", "BSE off by", "BSE+ off by"],
        [
            [
                s.label,
                f"{s.window_end:.2f}",
                common.peak_text(first_peak(s.curves.energy, s.curves.loss["bse_plus"])),
                common.peak_text(common.tallest(s, "bse")),
                common.peak_text(common.tallest(s, "bse_plus")),
                distance(s, best, "bse"),
                distance(s, best, "bse_plus"),
            ]
            for s in result.spectra
        ],
    )
    save_png([convergence_panels(result.spectra)], args.out / "wse2_bands.png")


if __name__ == "__main__":
    common.start(main)
