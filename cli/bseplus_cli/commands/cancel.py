import argparse

from bseplus_cli import options, remote


def add_parser(subparsers: options.Subparsers) -> None:
    for name, text in (
        ("cancel", "cancel a job on a server"),
        ("retry", "queue a failed or cancelled job again"),
    ):
        parser = subparsers.add_parser(name, help=text, description=text)
        parser.add_argument("id", type=options.record_id)
        remote.add_server(parser)
        parser.set_defaults(func=run, action=name)


def run(args: argparse.Namespace) -> int:
    with remote.connect(args) as client:
        job = client.cancel(args.id) if args.action == "cancel" else client.retry(args.id)
    print(f"Job {job.id} is {'being stopped' if job.cancel_requested else job.state}.")
    return 0
