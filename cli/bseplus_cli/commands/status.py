import argparse
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bseplus.errors import InputError
from bseplus_cli import options, remote, terminal
from bseplus_cli.terminal import duration, warning_lines

if TYPE_CHECKING:
    from bseplus_client import Record


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser("status", help="show a job on a server, or the last 20")
    parser.add_argument("id", type=options.record_id, nargs="?")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON, one job on each line")
    form.add_argument("--log", action="store_true", help="print the log of the last attempt")
    remote.add_server(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    if args.log and args.id is None:
        raise InputError("--log needs the id of a job.")
    with remote.connect(args) as client:
        if args.id is None:
            jobs = list(client.jobs(limit=20))
            lines = [json.dumps(job) if args.json else _headline(job) for job in jobs]
            lines = lines or ([] if args.json else ["There are no jobs yet."])
        else:
            job = client.job(args.id)
            if args.log and job.attempts:
                lines = [client.log(job.id, job.attempts[-1].number)]
            else:
                lines = [json.dumps(job)] if args.json else [_headline(job), *_details(job)]
    for line in lines:
        print(line if args.json else terminal.printable(line))
    return 0


def _headline(job: "Record") -> str:
    name = job.name + "  (older result)" * job.older
    return f"{job.id:>5}  {job.state:<9} {job.progress.fraction:4.0%}  {job.submitter}  {name}"


def _details(job: "Record") -> Iterator[str]:
    if job.waiting_reason:
        yield f"Number {job.queue_position} in the queue. {job.waiting_reason}"
    if job.state == "running":
        left = job.progress.seconds_left
        remains = "" if left is None else f", about {duration(left)} left"
        yield f"Stage: {job.progress.stage}{remains}"
    if job.error:
        yield f"Error: {job.error}"
    yield from warning_lines(job.get("explained") and job.explained or job.notices)
    if answer := (job.result or {}).get("convergence"):
        yield answer["summary"]
    if job.older:
        yield f"To compute it again: bseplus recompute {job.id}"
    for each in job.attempts:
        yield f"Attempt {each.number} on {each.worker}: {each.outcome}. {each.message or ''}"
    if job.spectra:
        yield f"Spectra: {' '.join(map(str, job.spectra))}"
