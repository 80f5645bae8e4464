"""From Python's objects and local files to what is sent. The server does the checking."""

from __future__ import annotations

import codecs
import json
import math
import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from bseplus_client.errors import InputError


def job_body(job: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    if not (_is_atoms(job) or isinstance(job, Mapping)):
        raise InputError(f"A job is a dict or an ase.Atoms, not a {type(job).__name__}.")
    data = {"material": job, **fields} if _is_atoms(job) else {**job, **fields}
    material: Any = data.get("material")
    if _is_atoms(material):
        data["material"] = {"structure": material}
    elif isinstance(material, Mapping) and material.get("file") and not material.get("text"):
        # A server reads no paths, so a structure file travels as text.
        rest = {name: value for name, value in material.items() if name != "file"}
        data["material"] = rest | {"text": _text(material["file"])}
    return data


def form(labels: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a form. None is left out, a mapping goes as JSON, a list field by field."""
    fields = json.loads(to_json(labels))
    return {
        name: to_json(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if value is not None
    }


def to_json(value: Any) -> str:
    try:
        return json.dumps(value, default=_plain, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"This cannot be sent: {error}.") from None


def _is_atoms(value: Any) -> bool:
    return hasattr(value, "get_chemical_symbols")


def _plain(value: Any) -> Any:
    if _is_atoms(value):
        return _structure(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return value.tolist()
    raise TypeError(f"JSON has no {type(value).__name__}")


def _structure(atoms: Any) -> dict[str, Any]:
    structure = {"symbols": atoms.get_chemical_symbols(), "cell": atoms.cell[:]}
    structure |= {"positions": atoms.positions, "pbc": atoms.pbc}
    results = getattr(atoms.calc, "results", None) or {}
    # A calculation's moments overrule those that it started from.
    found = (atoms.arrays.get("magmoms"), results.get("magmoms"))
    moments = next((m for m in found if m is not None), atoms.get_initial_magnetic_moments())
    if np.any(moments):
        structure["magmoms"] = np.linalg.norm(np.reshape(moments, (len(atoms), -1)), axis=1)
    if any((rest := _also_stated(atoms, results)).values()):
        structure["ase"] = rest
    return structure


def _also_stated(atoms: Any, results: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers by which the server can tell a mixed site, a charge, a magnet or a wrong mass."""
    scalars = {**atoms.info, "magmom": results.get("magmom", atoms.info.get("magmom"))}
    info: dict[str, Any] = {
        str(name): float(value)
        for name, value in scalars.items()
        if isinstance(value, Real) and value and math.isfinite(value)
    }
    wanted = ["masses", "initial_charges", "occupancy", "occupancies", "occ"]
    sites = atoms.info.get("occupancy")
    if isinstance(sites, dict):
        whole = all(isinstance(s, dict) and list(s.values()) == [1] for s in sites.values())
        if not whole:
            info["occupancy"] = {str(kind): site for kind, site in sites.items()}
            wanted.append("spacegroup_kinds")
    return {"info": info, "arrays": {n: atoms.arrays[n] for n in wanted if n in atoms.arrays}}


def _text(path: str | os.PathLike[str]) -> str:
    """Windows programs write UTF-16 with a mark, or UTF-8 with one, or a code page."""
    try:
        data = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "material.file") from None
    if data.startswith(b"- of Ulm"):
        message = (
            f"{path} is an ASE trajectory. Convert it with `ase convert`, or submit its Atoms."
        )
        raise InputError(message, "material.file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:  # only titles and comments are not ASCII
        return data.decode("cp1252", "replace")
