"""How far one preset's spectrum lies from a better one's, at the same q and direct gap."""

import common

from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.methods import LABELS, METHODS
from bseplus.jobs.presets import PRESETS


def main() -> None:
    parser = common.make_parser(__doc__)
    parser.add_argument("--material", choices=list(BUILTINS), default="MoS2")
    parser.add_argument("--against", choices=list(PRESETS), default="standard")
    parser.add_argument("--q", type=float, default=0.06, help="in 1/Å (default: 0.06)")
    args = parser.parse_args()
    results = []
    for preset in (args.preset, args.against):
        args.preset, name = preset, f"{args.material}_{preset}"
        results.append(common.run(args, name, args.material, q_points=[{"magnitude": args.q}]))

    common.print_settings(results)
    spectra = [result.spectra[0] for result in results]
    common.print_table(
        "Peaks in eV (height)",
        [
            "",
            "binding",
            *(f"first {LABELS[method]}" for method in common.BEYOND_BSE),
            *(f"tallest {name}" for name in common.METHOD_NAMES),
        ],
        [
            [
                result.preset,
                s.excitons[0].binding_energy,
                *(common.peak_text(common.first(s, method)) for method in common.BEYOND_BSE),
                *(common.peak_text(common.tallest(s, method)) for method in METHODS),
            ]
            for result, s in zip(results, spectra, strict=True)
        ],
    )
    common.print_table(
        "The r.m.s. difference in loss",
        common.METHOD_NAMES,
        [[common.distance(spectra[0], spectra[1], method) for method in METHODS]],
    )


if __name__ == "__main__":
    common.start(main)
