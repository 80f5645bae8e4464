"""What can be changed in a finished job: the flags, and the spectra that they give."""

from __future__ import annotations

import argparse
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus.errors import InputError

if TYPE_CHECKING:
    from bseplus.spectra.results import Spectrum

_FILM_HELP = (
    " Give MATERIAL:NM, where the material is carbon, SiO2, a dielectric constant or a file of "
    "optical constants. Repeat it for several films; `none` removes the job's."
)


def add_options(
    parser: argparse.ArgumentParser, but: Collection[str] = ()
) -> argparse._MutuallyExclusiveGroup:
    """A flag for each field that ``rebroaden`` takes. Returns the group of those for the gap."""
    from pydantic import TypeAdapter

    from bseplus.jobs.films import Film
    from bseplus.jobs.job import SHIFTS
    from bseplus.spectra.broadening import CHANGEABLE

    group = parser.add_argument_group("changes to the job (default: as it was computed)")
    shifts = group.add_mutually_exclusive_group()
    names = [name for name in CHANGEABLE if name not in but]
    for name in names:
        field = CHANGEABLE[name]
        text = (field.description or "").replace("%", "%%")
        kind: Any = field.annotation
        schema = TypeAdapter(kind).json_schema()
        schema = schema.get("anyOf", [schema])[0]
        how: dict[str, Any] = {"type": float, "metavar": "X"}
        if kind == tuple[Film, ...]:
            how, text = {"action": "append", "metavar": "FILM"}, text + _FILM_HELP
        elif schema.get("type") == "boolean":
            how = {"action": argparse.BooleanOptionalAction}
        elif "enum" in schema:
            how = {"type": str.lower, "choices": schema["enum"]}
        elif schema.get("type") == "string":
            how = {"metavar": "TEXT"}
        add = (shifts if name in SHIFTS else group).add_argument
        add(f"--{name.replace('_', '-')}", help=text, **how)
    parser.set_defaults(changeable=names)
    return shifts


def stated(args: argparse.Namespace) -> dict[str, Any]:
    return {
        name: _films(value, name) if isinstance(value, list) else value
        for name in args.changeable
        if (value := getattr(args, name)) is not None
    }


def models_of(spectra: Sequence[Spectrum], folder: Path) -> list[Path]:
    models = [folder / f"model-{spectrum.index}.npz" for spectrum in spectra]
    if missing := [model for model in models if not model.is_file()]:
        raise InputError(f"The response model {missing[0]} is missing. Compute the job again.")
    return models


def applied(spectra: Sequence[Spectrum], folder: Path, changes: dict[str, Any]) -> list[Spectrum]:
    """In the order given. ``first_exciton`` is matched in the first spectrum of each member of a
    study, and its other q take that shift."""
    from bseplus.spectra.broadening import rebroaden

    changed: list[Spectrum] = []
    matched: dict[str, Spectrum] = {}
    for spectrum, model in zip(spectra, models_of(spectra, folder), strict=True):
        own, first = dict(changes), matched.get(spectrum.label)
        follows = first and own.pop("first_exciton", None)
        if first and follows:
            own["scissors"] = first.scissors
        changed.append(rebroaden(spectrum, model, **own))
        if follows:
            changed[-1].gap_source = "first_exciton"
        matched.setdefault(spectrum.label, changed[-1])
    return changed


def _films(words: list[str], side: str) -> list[Any]:
    films: list[Any] = []
    for word in words:
        if word.lstrip().startswith(("[", "{")):
            try:
                given = json.loads(word)
            except ValueError as error:
                raise InputError(f"--{side} is not valid JSON: {error}.") from None
            films += given if isinstance(given, list) else [given]
        elif word.strip().lower() not in ("", "none"):
            films += [_film(part, side) for part in ([word] if _file(word) else word.split(","))]
    return films


def _file(text: str) -> Path | None:
    from bseplus.jobs.films import BUILTIN_FILMS

    name = text.rpartition(":")[0].strip()
    path = Path(name).expanduser()
    return path if name not in BUILTIN_FILMS and path.is_file() else None


def _film(text: str, side: str) -> Any:
    """The job's own parser reads all but a file."""
    from bseplus.analysis.films import film_table

    material, _, thickness = text.rpartition(":")
    if not (path := _file(text)):
        if "/" in material or Path(material).suffix[1:].isalpha():
            raise InputError(f"--{side}: there is no file {material}.")
        return text
    try:
        thickness_nm = float(thickness.removesuffix("nm"))
    except ValueError:
        raise InputError(f"--{side}: give the thickness in nm, as in {material}:5.") from None
    return {"thickness_nm": thickness_nm, "table": film_table(path)}
