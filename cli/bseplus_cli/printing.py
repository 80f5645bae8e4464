"""The options of the commands that write a figure for a journal."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS
from bseplus_cli.terminal import warn

if TYPE_CHECKING:
    from bseplus.figures.journal import Format
    from bseplus.figures.style import Figure


def picture(text: str) -> Path:
    if Path(text).suffix.lower() not in (".pdf", ".svg", ".png"):
        raise argparse.ArgumentTypeError("the name must end in .pdf, .svg or .png")
    return Path(text)


def format_of(path: Path) -> Format:
    return cast("Format", path.suffix.lower()[1:])


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("figure").add_argument
    ends = {"type": float, "nargs": 2, "metavar": ("LOW", "HIGH")}
    add("--width", type=int, choices=(1, 2), help="in columns (default: 1 for one panel, else 2)")
    add("--range", **ends, help="the energies that are shown")  # type: ignore[arg-type]
    add("--y-range", **ends, help="the ends of the vertical axis")  # type: ignore[arg-type]
    add("--log", action="store_true", help="a logarithmic vertical axis")
    add("--hide", action="append", default=[], metavar="NAME", help="a curve to leave out")


def write(args: argparse.Namespace, path: Path, panels: Sequence[Figure]) -> None:
    """``--range`` is for the caller, as it also sets the height of a panel."""
    from html import unescape

    from pydantic import ValidationError

    from bseplus.figures.journal import journal_figure, journal_notices
    from bseplus.figures.view import View, key_of, viewed

    items = (item for panel in panels for item in (*panel["data"], *panel["layout"]["shapes"]))
    known = [name for name in dict.fromkeys(unescape(key_of(item)) for item in items) if name]
    hidden = tuple(LABELS.get(name, name) for name in args.hide)
    if unknown := [name for name in hidden if name not in known]:
        raise InputError(f"There is no curve {unknown[0]!r} to hide. It has {', '.join(known)}.")
    try:
        view = View(y=args.y_range, hidden=hidden, log=args.log)
    except ValidationError:
        raise InputError("--y-range must run from a lower to a higher number.") from None
    shown = [viewed(panel, view) for panel in panels]
    path.write_bytes(journal_figure(shown, format_of(path), columns=args.width, warn=False))
    warn(journal_notices(shown, format_of(path)))
