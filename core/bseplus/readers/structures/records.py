"""Structures in JSON, as ASE, pymatgen, JARVIS and OPTIMADE write them, and ASE's trajectories.

ASE's own decoders allocate whatever shape a file declares, so the arrays are taken directly.
"""

import json
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms

from bseplus.errors import InputError
from bseplus.readers.json_file import parse_json
from bseplus.readers.limits import MAX_ATOMS
from bseplus.readers.structures import checks
from bseplus.readers.structures.words import elements

Record = dict[str, Any]


def parse_record(text: str, notes: list[str]) -> Atoms:
    found = list(_structures(parse_json(text), ""))
    rows = [row for path, row in found if not re.search("initial|input|unrelaxed", path)]
    if not found:
        raise InputError(
            "this JSON holds no structure in the form of ASE, pymatgen, JARVIS or OPTIMADE. "
            "Save a structure as CIF, or a spectrum as CSV."
        )
    if len(found) > 1:
        notes.append(f"The file holds {len(found)} structures; the last was read.")
    row = rows[-1] if rows else found[-1][1]
    positions = _array(row["positions"]).reshape(-1, 3)
    checks.check_count(len(positions))
    checks.check_sites(row.get("info") or {})
    cell = _array(row.get("cell", [0, 0, 0]))
    atoms = Atoms(
        _array(row["numbers"]).astype(int) if "numbers" in row else elements(row["symbols"]),
        positions=positions @ cell if row.get("scaled") else positions,
        cell=cell.reshape(3, 3) if cell.size == 9 else cell,
        pbc=_array(row.get("pbc", True)).astype(bool),
    )
    for key in ("initial_magmoms", "magmoms"):
        if row.get(key) is not None:
            atoms.arrays[key] = _array(row[key]).reshape(len(atoms), -1)
    return atoms


def _structures(value: Any, path: str) -> Iterator[tuple[str, Record]]:
    """Each structure, in ASE's terms, however deep it lies in a database's record."""
    if isinstance(value, dict) and (row := _in_ase_terms(value)):
        yield path, row
    elif isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _structures(member, f"{path}/{key}"[-200:])


def _in_ase_terms(row: Record) -> Record | None:
    if "lattice_mat" in row:  # JARVIS
        place = {"positions": row["coords"], "scaled": not row["cartesian"]}
        return place | {"symbols": row["elements"], "cell": row["lattice_mat"]}
    if "cartesian_site_positions" in row:  # OPTIMADE
        kinds = {
            kind["name"]: dict(zip(kind["chemical_symbols"], kind["concentration"], strict=True))
            for kind in row.get("species") or ()
        }
        sites = [kinds.get(name, {name: 1}) for name in row["species_at_sites"]]
        cell = np.nan_to_num(_array(row["lattice_vectors"]))  # null where it is not periodic
        place = {"positions": row["cartesian_site_positions"], "cell": cell}
        place["pbc"] = row.get("dimension_types") or True
    elif "lattice" in row and "sites" in row:  # pymatgen
        checks.check_neutral(row.get("charge") or 0)
        sites = [{s["element"]: s.get("occu", 1) for s in site["species"]} for site in row["sites"]]
        place = {"positions": [site["abc"] for site in row["sites"]], "scaled": True}
        place |= {"cell": row["lattice"]["matrix"], "pbc": row["lattice"].get("pbc", True)}
        moments = [(site.get("properties") or {}).get("magmom") or 0 for site in row["sites"]]
        place["initial_magmoms"] = [np.abs(_array(moment)).max() for moment in moments]
    else:
        return row if "positions" in row else None
    info = {"occupancy": dict(enumerate(sites))}
    return place | {"symbols": [next(iter(site)) for site in sites], "info": info}


def _array(value: Any) -> np.ndarray:
    if isinstance(value, dict):
        packed = value.get("__ndarray__")
        return _array(packed[2] if packed else value.get("array", value.get("moment")))
    return np.array(value, float)


def trajectory_json(data: bytes) -> str:
    """The last image of a trajectory as ASE's JSON. The first holds what all have in common."""

    def unpacked(item: Record) -> Record:
        if "ndarray" not in item:
            return {key.rstrip("."): value for key, value in item.items()}
        shape, dtype, offset = item["ndarray"]
        size = int(np.clip(np.prod(shape), 0, 3 * (MAX_ATOMS + 1)))  # enough to be refused
        return {"array": np.frombuffer(data, dtype, size, offset).tolist()}

    def image(index: int) -> Any:
        (start,) = struct.unpack_from("<q", data, table + 8 * index)
        (size,) = struct.unpack_from("<q", data, start)
        source = data[start + 8 : start + 8 + size]
        if source.count(b'"ndarray"') > 50:
            raise ValueError
        return json.loads(source, object_hook=unpacked)

    try:
        count, table = struct.unpack_from("<2q", data, 32)
        first, last = image(0), image(count - 1)
        row = {key: (first | last)[key] for key in ("numbers", "positions", "cell", "pbc")}
        row |= {"initial_magmoms": last.get("magmoms"), "info": last.get("info")}
        return json.dumps(row | {"magmoms": last.get("calculator", {}).get("magmoms")})
    except Exception:
        raise InputError("this ASE trajectory is cut off or damaged. Save it again.") from None
