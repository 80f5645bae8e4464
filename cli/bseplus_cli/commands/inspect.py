"""``bseplus inspect``: what a structure file or a measurement is read as."""

import argparse
import json
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bseplus.errors import InputError


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show what a structure file or a measurement is read as",
        description="Print, as JSON, what a file is read as and what was assumed.",
    )
    parser.add_argument("file", help="a structure file or a measurement; - for standard input")
    add = parser.add_argument_group("structures").add_argument
    add("--format", help="cif, poscar, xyz, xsf, json, espresso, abinit, castep or aims")
    add("--origin", type=int, choices=(1, 2), help="the origin choice of a CIF's space group")
    add("--dimensions", type=int, choices=(2, 3), help="2 for a layer, 3 for bulk")
    add("--tolerance", type=float, metavar="Å", help="for finding the symmetry (default 0.01)")
    add = add_reader_options(parser).add_argument
    add("--centre-zero-loss", action="store_const", const=True, help="move that peak to 0 eV")
    add("--remove-zero-loss", action="store_const", const=True, help="also subtract its tail")
    add("--tail-window", type=float, nargs=2, metavar="EV", help="where the tail is fitted")
    parser.set_defaults(func=run)


def add_reader_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("measurements (columns and rows count from 1)")
    add = group.add_argument
    add("--encoding", help="code page of a text file, such as cp1251")
    add("--separator", help="tab, semicolon, comma, pipe or space")
    add("--decimal", help="point or comma")
    add("--sheet", help="the worksheet to read")
    add("--kind", help="loss, or optical for columns of n and k, or of n alone")
    add("--unit", help="eV, meV, keV, nm, um, angstrom, m, cm-1, THz, hartree or rydberg")
    add("--energy-column", type=int, metavar="N", help="the column of energies")
    add("--columns", type=_numbers, metavar="LIST", help="the columns of intensities, as 2,4-6")
    add("--error-column", type=int, metavar="N", help="the column of uncertainties")
    add("--offset", type=float, help="energy of the first point, for counts alone")
    add("--step", type=float, help="energy per point, for counts alone")
    add("--rows", type=_numbers, metavar="LIST", help="the spectra of a scan to keep, as 1,3-5")
    add("--sum-rows", action="store_const", const=True, help="add the spectra up")
    return group


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    from bseplus.readers import MeasurementOptions, StructureOptions

    names = [*StructureOptions.model_fields, *MeasurementOptions.model_fields]
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


@contextmanager
def offering_choices() -> Iterator[None]:
    """Turns the readings of an ambiguous file into flags."""
    from bseplus.readers import AmbiguousFileError

    try:
        yield
    except AmbiguousFileError as error:
        ways = [f"{_flags(choice.options)}  ({choice.label})" for choice in error.choices]
        if error.field in ("offset", "step") or not ways:
            ways.insert(0, "--offset EV --step EV")
        lines = "\n  ".join(ways)
        raise InputError(f"{error}\nRun again with:\n  {lines}") from None


def _numbers(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,6}(-\d{1,6})?(,\d{1,6}(-\d{1,6})?)*", text):
        raise argparse.ArgumentTypeError("write a list such as 1,3-5")
    spans = [part.split("-") for part in text.split(",")]
    return [number for span in spans for number in range(int(span[0]), int(span[-1]) + 1)]


def run(args: argparse.Namespace) -> int:
    from bseplus import readers
    from bseplus.readers.local import read_local

    data, name = (
        (sys.stdin.buffer.read(), "") if args.file == "-" else (read_local(args.file), args.file)
    )
    options = reader_options(args)
    structure = bool(args.format) or readers.is_structure(data, name)
    known = (readers.StructureOptions if structure else readers.MeasurementOptions).model_fields
    for key in options.keys() - known.keys():
        what = "structure" if structure else "measurement"
        raise InputError(f"{_flags({key: True})} does not apply: the file is read as a {what}.")
    with offering_choices():
        if structure:
            shown = readers.read_structure(data, name, options).model_dump()
        else:
            found = readers.read_measurement(data, name, options)
            stated = found.acquisition.model_dump(exclude_defaults=True)
            shown = {"acquisition": stated} if stated else {}
            shown |= found.model_dump(exclude_none=True)
    print(_layout(shown))
    return 0


def _flags(options: dict[str, Any]) -> str:
    words = []
    for key, value in options.items():
        words.append("--" + key.replace("_", "-"))
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, list) else str(value))
    return " ".join(words)


def _layout(shown: dict[str, Any]) -> str:
    """Indented JSON, with each list of numbers on one line."""
    encoding = sys.stdout.encoding or "utf-8"  # a stream in memory has none
    text = json.dumps(shown, indent=2, ensure_ascii=encoding.lower() != "utf-8")
    return re.sub(r"\[\n([-+\d\s.,e]+)\]", lambda found: f"[{' '.join(found[1].split())}]", text)
