"""``bseplus gap``: a crystal's band gaps, with no spectrum."""

import argparse
import json
from pathlib import Path

from bseplus_cli import options, terminal


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "gap",
        help="compute a crystal's band gaps in PBE, G0W0 and GW0",
        description="Compute the direct and the fundamental gap of a job's crystal, in eV. The job "
        "needs no q_points. A later job on this crystal finds the gaps in the cache.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.json", help="a job, or a structure file")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="folder of the stage cache")
    options.add_machine_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    import bseplus

    job = options.load_for_gaps(args.job)
    with terminal.progress_bar() as report:
        gaps = bseplus.compute_gaps(
            job, ranks=args.ranks, cache=args.cache, memory_gb=args.memory, progress=report
        )
    if args.json:
        print(json.dumps(gaps.model_dump(mode="json"), indent=2))
    else:
        print(*terminal.gap_lines(gaps, gaps.recommended, "recommended"), sep="\n")
    terminal.warn(gaps.notices)
    return 0
