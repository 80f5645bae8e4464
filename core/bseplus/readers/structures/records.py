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
from bseplus.jobs.sites import check_neutral, check_occupancy, check_total_moment
from bseplus.readers.json_file import parse_json
from bseplus.readers.limits import MAX_ATOMS
from bseplus.readers.structures import checks
from bseplus.readers.structures.words import elements
from bseplus.readers.text import quote

Record = dict[str, Any]
_TOTAL_MOMENTS = (
    "total_magnetization",
    "magmom_outcar",
    "magmom_oszicar",
)  # of a database's record


def parse_record(text: str, notes: list[str]) -> Atoms:
    found = list(_structures(record := parse_json(text), ""))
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
    for key in ("initial_charges", "masses", "occupancy", "occupancies", "spacegroup_kinds"):
        if row.get(key) is not None and not _by_site(row[key]):
            atoms.arrays[key] = _array(row[key]).reshape(len(atoms))
    if "spacegroup_kinds" in atoms.arrays:
        atoms.arrays["spacegroup_kinds"] = atoms.arrays["spacegroup_kinds"].astype(int)
    for about in (row, *(row.get(key) for key in ("key_value_pairs", "data", "info"))):
        atoms.info |= about if isinstance(about, dict) else {}
    atoms.info.pop("open", None)  # the readers' own mark
    for key in _TOTAL_MOMENTS if len(found) == 1 and isinstance(record, dict) else ():
        if isinstance(record.get(key), int | float):
            check_total_moment(record[key], key)
    return atoms


def _by_site(value: Any) -> bool:
    """Whether this is ASE's {site: {symbol: share}}, and not an array."""
    return isinstance(value, dict) and not value.keys() & {"__ndarray__", "array"}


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
        if row.get("assemblies") or "implicit_atoms" in (row.get("structure_features") or ()):
            raise InputError(
                "some atoms have no one position. Only ordered crystals can be computed."
            )
        for kind in (kind for kind in row.get("species") or () if kind.get("attached")):
            raise InputError(f"the atoms attached to {quote(kind['name'])} have no positions.")
        sites = [kinds.get(name, {name: 1}) for name in row["species_at_sites"]]
        cell = np.nan_to_num(_array(row["lattice_vectors"]))  # null where it is not periodic
        place = {"positions": row["cartesian_site_positions"], "cell": cell}
        place["pbc"] = row.get("dimension_types") or True
    elif "lattice" in row and "sites" in row:  # pymatgen
        check_neutral(float(row.get("charge") or 0))
        sites = [{s["element"]: s.get("occu", 1) for s in site["species"]} for site in row["sites"]]
        place = {"positions": [site["abc"] for site in row["sites"]], "scaled": True}
        place |= {"cell": row["lattice"]["matrix"], "pbc": row["lattice"].get("pbc", True)}
        moments = [_pymatgen_moment(site) for site in row["sites"]]
        place["initial_magmoms"] = [np.abs(_array(moment)).max() for moment in moments]
    else:
        return row if "positions" in row else None
    for site in sites:
        check_occupancy((name, float(share)) for name, share in site.items())
    return place | {"symbols": [next(iter(site)) for site in sites]}


def _pymatgen_moment(site: Record) -> Any:
    """It stands on the site, or as a spin on its species."""
    kind = site["species"][0]
    spin = kind.get("spin") or (kind.get("properties") or {}).get("spin")
    return (site.get("properties") or {}).get("magmom") or spin or 0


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
        row |= {"initial_charges": last.get("charges"), "masses": (first | last).get("masses")}
        results = last.get("calculator", {})
        return json.dumps(row | {key: results.get(key) for key in ("magmoms", "magmom")})
    except Exception:
        raise InputError("this ASE trajectory is cut off or damaged. Save it again.") from None
