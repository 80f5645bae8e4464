import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from bseplus.errors import InputError
from bseplus.jobs.methods import METHODS
from bseplus_cli import options, remote, terminal

if TYPE_CHECKING:
    from bseplus_client import Client, Record


def add_parser(subparsers: options.Subparsers) -> None:
    parser = subparsers.add_parser(
        "download",
        help="fetch a job's results from a server",
        description="Write the folder that `bseplus compute` would, response models included.",
    )
    parser.add_argument("id", type=options.record_id)
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: job-ID")
    parser.add_argument(
        "--format",
        choices=("csv", "json", "msa"),
        help="instead, one file for each finished spectrum, even of a job that is not done",
    )
    parser.add_argument(
        "--method",
        choices=("recommended", *METHODS),
        help="for msa: this curve alone (default: a file for each)",
    )
    parser.add_argument(
        "--max-points",
        type=options.count,
        metavar="N",
        help="for msa: average neighbouring energies down to this many; the format allows 4096",
    )
    remote.add_server(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    if args.max_points and args.format != "msa":
        raise InputError("--max-points goes with --format msa.")
    if args.method and args.format != "msa":
        raise InputError("--method goes with --format msa.")
    out = args.out or Path(f"job-{args.id}")
    with remote.connect(args) as client:
        job = client.job(args.id)
        if args.format:
            _each_spectrum(client, job, out, args)
        else:
            _folder(client, job, out)
    if job.older:
        terminal.warn(notice for notice in job.notices if notice.code == "older_numerics")
        print(f"To compute it again: bseplus recompute {job.id}", file=sys.stderr)
    print(out)
    return 0


def _folder(client: "Client", job: "Record", out: Path) -> None:
    """Nothing that is in ``out`` is touched until all has arrived."""
    from bseplus.engine.output import clear_results, write_result
    from bseplus.spectra.results import Progress, Result

    result = Result.model_validate(client.result(job.id), extra="ignore")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".download-") as name:
        draft = Path(name)
        texts = {
            "engine-job.json": json.dumps(job.request, indent=1, ensure_ascii=False),
            "engine.log": client.log(job.id, job.attempts[-1].number) if job.attempts else "",
            "progress.json": Progress(stage="done", fraction=1, seconds_left=0).model_dump_json(),
        }
        for spectrum_id, spectrum in zip(job.spectra, result.spectra, strict=True):
            (draft / f"model-{spectrum.index}.npz").write_bytes(client.model(spectrum_id))
            texts[f"spectrum-{spectrum.index}.json"] = spectrum.model_dump_json()
        for file, text in texts.items():
            (draft / file).write_text(text, encoding="utf-8")
        write_result(result, draft)
        clear_results(out)
        for path in sorted(draft.iterdir(), key=lambda path: path.name == "result.json"):
            path.replace(out / path.name)


def _each_spectrum(client: "Client", job: "Record", out: Path, args: argparse.Namespace) -> None:
    from bseplus.spectra.export import msa_notices

    if not job.spectra:
        raise InputError(f"Job {job.id} is {job.state}, and has no spectra.")
    out.mkdir(parents=True, exist_ok=True)
    notices = []
    for spectrum_id in job.spectra:
        stem = f"spectrum-{spectrum_id}"
        if args.format != "msa":
            (out / f"{stem}.{args.format}").write_bytes(client.export(spectrum_id, args.format))
            continue
        spectrum = client.spectrum(spectrum_id)
        notices += msa_notices(len(spectrum.energy), args.max_points)
        fitted = {"max_points": args.max_points} if args.max_points else {}
        chosen = spectrum.recommended if args.method == "recommended" else args.method
        for method in [chosen] if chosen else spectrum.loss:
            content = client.export(spectrum_id, "msa", method=method, **fitted)
            (out / f"{stem}-{method}.msa").write_bytes(content)
    terminal.warn(notices)
