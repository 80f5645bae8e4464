import argparse
from pathlib import Path

from bseplus.errors import InputError
from bseplus_cli import options


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "download",
        help="fetch a job's results from a server",
        description="Write spectra.csv, result.json and spectra.html, as `bseplus compute` does.",
    )
    parser.add_argument("id", type=options.record_id)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: job-ID")
    parser.add_argument(
        "--format",
        choices=("csv", "json", "msa"),
        help="instead, one file for each finished spectrum, even of a job that is not done",
    )
    options.add_server(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from bseplus.engine.output import write_result
    from bseplus.response.methods import PAPER_METHODS

    out = args.out or Path(f"job-{args.id}")
    with options.connect(args) as client:
        if not args.format:
            write_result(client.result(args.id), out)
        else:
            job = client.job(args.id)
            if not job.spectra:
                raise InputError(f"Job {job.id} is {job.state}, and has no spectra.")
            out.mkdir(parents=True, exist_ok=True)
            variants = (
                [{"method": method} for method in PAPER_METHODS] if args.format == "msa" else [{}]
            )
            for spectrum_id in job.spectra:
                for variant in variants:
                    stem = "-".join(["spectrum", str(spectrum_id), *variant.values()])
                    content = client.export(spectrum_id, args.format, **variant)
                    (out / f"{stem}.{args.format}").write_bytes(content)
    print(out)
    return 0
