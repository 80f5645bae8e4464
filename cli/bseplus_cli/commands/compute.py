"""``bseplus compute``: one job on this machine, with no server."""

import argparse
from pathlib import Path

from bseplus_cli import measurements, options, terminal
from bseplus_cli.options import Subparsers


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "compute",
        help="run one job on this machine, with no server",
        description="Run one job and write spectra.csv, result.json and spectra.html. "
        "After an interruption, the same command resumes from the cache.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.json")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    parser.add_argument("--cache", type=Path, metavar="DIR", help="folder of the stage cache")
    options.add_machine_options(parser)
    shifts = parser.add_mutually_exclusive_group()
    options.add_gap(shifts)
    measurements.add_measurement_options(parser, shifts)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    import bseplus
    from bseplus.analysis.remedies import explain
    from bseplus.jobs.job import Job
    from bseplus.planning.resolve import resolve

    exciton = measurements.measured_exciton(args)
    job = options.with_shift(Job.load(args.job), gap=args.gap, first_exciton=exciton)
    early = resolve(job).notices
    terminal.warn(explain(early, job))
    with terminal.progress_bar() as report:
        result = bseplus.compute(
            job,
            args.out,
            ranks=args.ranks,
            cache=args.cache,
            memory_gb=args.memory,
            progress=report,
        )
    terminal.summarise(result, args.out, already_said=early, job=job)
    return 0
