"""The ``bseplus`` command."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence

from bseplus import __version__
from bseplus.errors import BseplusError
from bseplus_cli import commands


def build_parser(command: str | None = None) -> argparse.ArgumentParser:
    """Some options come from the job's fields, which are slow to import. With ``command``, only
    that one gets them."""
    parser = argparse.ArgumentParser(
        prog="bseplus", description="RPA, BSE and BSE+ energy-loss spectra of layers and crystals."
    )
    parser.add_argument("--version", action="version", version=f"bseplus {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").add_parser(subparsers)
    for name, inner in subparsers.choices.items():
        if command in (None, name) and (add := inner.get_default("add_late_options")):
            add(inner)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # an ASCII locale has no Å
        sys.stdout.reconfigure(errors="backslashreplace")
    argv = sys.argv[1:] if argv is None else argv
    parser = build_parser(argv[0] if argv else "")
    args = parser.parse_args(argv)
    if "func" not in args:
        parser.print_help()
        return 0
    try:
        status: int = args.func(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `bseplus status | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except BseplusError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    print(f"bseplus: {message}", file=sys.stderr)
    return 1
