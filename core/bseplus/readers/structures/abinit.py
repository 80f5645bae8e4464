"""ABINIT input. ASE reads only the form that it writes: no angdeg, 3*10.26 or 1/3."""

import re

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from ase.geometry import cellpar_to_cell
from ase.units import Bohr

from bseplus.errors import InputError
from bseplus.jobs.sites import check_neutral, check_total_moment, mixture
from bseplus.readers.structures.checks import check_count
from bseplus.readers.structures.species import potential_element
from bseplus.readers.structures.words import number

_VALUES = r"((?:\s++(?:[-+*.\d]|sqrt)\S*+)++)\s*+(ang|nm\b)?(?!deg)"
_UNREAD = r"\b(spgroup|natrd|nobj|(?:acell|rprim|angdeg|xred|xcart|xangst|znucl|typat)[\d:?+]+)\s"


def parse_abinit(text: str, notes: list[str]) -> Atoms:
    listed = re.search(r'(?i)\bpseudos[\s=]+"([^"]*)"', text := re.sub("[!#].*", "", text))
    potentials = (
        [potential_element(name.strip()) for name in listed[1].split(",")] if listed else []
    )
    text = re.sub('"[^"]*"|[=,]', " ", text).lower()
    if unread := re.search(_UNREAD, text):
        raise InputError(f"ABINIT's {unread[1]} is not read. Give one cell with all its atoms.")

    def values(name: str, count: int, default: float | None = None, unit: float = 1) -> np.ndarray:
        found = re.search(rf"\b{name}{_VALUES}", text)
        if not found and default is not None:
            return np.full(count, default * unit)
        given: list[float] = []
        for word in found[1].split()[:count] if found else ():
            times, star, value = word.rpartition("*")
            given += [number(value)] * min(int(times or count) if star else 1, count)
        if not found or len(given) < count:
            raise InputError(f"the ABINIT input needs {count} number(s) after {name}.")
        return np.array(given[:count]) * {"ang": 1, "nm": 10}.get(found[2], unit)

    def has(name: str) -> bool:
        return bool(re.search(rf"\b{name}\s", text))

    def in_any_dataset(name: str) -> list[float]:
        return [number(word) for word in re.findall(rf"\b{name}[\d:?+]*\s+([-+.\d]\S*)", text)]

    check_count(count := int(values("natom", 1, 1)[0]))
    if any(in_any_dataset("ntypalch")) or has("mixalch"):
        raise mixture("mixalch makes a virtual crystal")
    for charge in in_any_dataset("(?:cell)?charge"):
        check_neutral(charge)
    for moment in in_any_dataset("spinmagntarget"):
        check_total_moment(moment * (moment > -99), "spinmagntarget")  # −99.99 leaves it free
    axes = values("rprim", 9).reshape(3, 3) if has("rprim") else np.eye(3)
    if has("angdeg") and not has("rprim"):
        angles = values("angdeg", 3)
        axes = cellpar_to_cell([1, 1, 1, *angles])
        if np.ptp(angles) == 0 and angles[0] != 90:  # the threefold axis is then along z
            r, turns = np.sqrt(2 / 3 * (1 - axes[1, 0])), np.radians([0, 120, 240])
            axes = np.array([r * np.cos(turns), r * np.sin(turns), [np.sqrt(1 - r**2)] * 3]).T
    cell = values("acell", 3, 1, Bohr)[:, None] * axes * values("scalecart", 3, 1)
    name = next(filter(has, ("xcart", "xangst")), "xred")
    positions = values(name, 3 * count, unit=Bohr if name == "xcart" else 1).reshape(-1, 3)
    types = values("typat", count, 1 if count == 1 else None).astype(int)
    check_count(int(types.max() * (types.min() > 0)))
    if (nuclei := values("znucl", types.max())).round().tolist() != nuclei.tolist():
        raise InputError("znucl has a fractional nuclear charge. Only real atoms can be computed.")
    for nucleus, symbol in zip(nuclei, potentials, strict=False):
        if symbol and atomic_numbers[symbol] != nucleus:
            raise InputError(
                f"znucl {nucleus:g} has a pseudopotential of {symbol}. Make them agree."
            )
    spins = [values(key, 3 * count).reshape(-1, 3) for key in set(re.findall(r"spinat\d*", text))]
    return Atoms(
        nuclei.astype(int)[types - 1],
        masses=values("amu", types.max())[types - 1] if has("amu") else None,
        positions=positions @ cell if name == "xred" else positions,
        cell=cell,
        pbc=True,
        magmoms=np.abs([np.zeros((count, 3)), *spins]).max(axis=0),
    )
