"""``bseplus comparisons``: the comparisons that are saved on a server."""

import argparse
from urllib.parse import parse_qsl, urlsplit

from bseplus.errors import InputError
from bseplus_cli import printing, remote
from bseplus_cli.options import Subparsers, record_id
from bseplus_cli.terminal import printable

_KINDS = {"spectra": "spectrum", "jobs": "job"}


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "comparisons",
        help="list, save, draw or delete the comparisons that are saved on a server",
        description="With no option, list them, newest first.",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--text", help="list those that have these words")
    add("--save", nargs=2, metavar=("NAME", "LINK"), help="save the view at a page's address")
    add("--figure", type=record_id, metavar="ID", help="write this one's figure to --out")
    add("--delete", type=record_id, metavar="ID")
    parser.add_argument("--out", type=printing.picture, metavar="FILE", help=".pdf, .svg or .png")
    parser.add_argument("--width", type=int, choices=(1, 2), help="in columns (default: as saved)")
    remote.add_server(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    if (args.figure is None) != (args.out is None):
        raise InputError("--figure and --out go together.")
    with remote.connect(args) as client:
        if args.out:
            format = printing.format_of(args.out)
            args.out.write_bytes(
                client.figure("comparison", args.figure, format, columns=args.width)
            )
            print(f"Wrote {args.out}")
        elif args.delete is not None:
            client.delete_comparison(args.delete)
        else:
            if args.save:
                name, link = args.save
                choices = dict(parse_qsl(urlsplit(link).query))
                found = [client.save_comparison(name, *_subject(link), choices)]
            else:
                found = list(client.comparisons(text=args.text))
            for saved in found:
                line = f"{saved.id:>5}  {saved.name}  ({saved.formula}, {saved.submitter})"
                print(printable(f"{line}  {client.url}{saved.page}"))
    return 0


def _subject(link: str) -> tuple[str, int | None]:
    *_, section, last = ["", *urlsplit(link).path.rstrip("/").split("/")]
    if last == "compare":
        return "overlay", None
    if section not in _KINDS or not last.isdecimal():
        raise InputError("Give the address of a spectrum's page, a job's, or the compare page.")
    return _KINDS[section], int(last)
