import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bseplus_cli import options, remote, terminal

if TYPE_CHECKING:
    from bseplus_client import Record


def add_parser(subparsers: options.Subparsers) -> None:
    submit = subparsers.add_parser("submit", help="send a job to a server, and print its id")
    submit.add_argument("job", type=Path, metavar="JOB.json")
    again = subparsers.add_parser(
        "recompute", help="compute an older result again as a new job, and print its id"
    )
    again.add_argument("id", type=options.record_id)
    for parser in (submit, again):
        parser.add_argument(
            "--wait", action="store_true", help="follow it; exit 1 unless it gets done"
        )
        remote.add_server(parser)
        parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from bseplus.jobs.job import Job

    shown = ""

    def report(job: "Record") -> None:
        nonlocal shown
        if (step := job.waiting_reason or job.progress.stage) != shown:
            shown = step
            print(f"{job.progress.fraction:4.0%} {terminal.printable(step)}", file=sys.stderr)

    with remote.connect(args) as client:
        if "id" in args:
            submitted = client.recompute(args.id)
        else:
            submitted = client.submit(remote.as_sent(Job.load(args.job)))
        print(submitted.id, flush=True)
        if submitted.reused:
            print(f"The same job was there already, and is {submitted.state}.", file=sys.stderr)
        print(f"{client.url}/jobs/{submitted.id}", file=sys.stderr)
        if args.wait:
            client.wait(submitted.id, progress=report)
    return 0
