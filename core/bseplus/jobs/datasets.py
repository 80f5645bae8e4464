"""What GPAW's PBE data sets say about an element, read without importing GPAW.

A data set's name is the chemical symbol for the default one, and else such as ``Te.16``.
"""

import gzip
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import gpaw_data
from ase.data import chemical_symbols

from bseplus.errors import InputError

# The atomic numbers whose open d or f shells can order: Ti to Cu, Ru, Os, and Ce to Yb.
MAGNETIC_ELEMENTS = frozenset({*range(22, 30), 44, 76, *range(58, 71)})
SMALLEST_MOMENT = 0.1  # Bohr magnetons on one atom; less is what a relaxation leaves behind


def valence_electrons(names: Iterable[str]) -> int:
    """The electrons outside the frozen cores of these atoms."""
    return sum(_valence(name) for name in names)


def fingerprints(names: Iterable[str]) -> dict[str, str]:
    """Each element's data set, by the checksum that GPAW's log prints as its ``id``."""
    return {name.partition(".")[0]: _fingerprint(name) for name in sorted(set(names))}


def gpaw_setups(names: Iterable[str]) -> dict[str, str]:
    """GPAW's ``setups`` argument, which lists the data sets that are not the default ones."""
    return {symbol: kind for symbol, _, kind in (name.partition(".") for name in names) if kind}


@cache
def _fingerprint(name: str) -> str:
    content = gzip.decompress(data_file(name).read_bytes())
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


def data_file(name: str) -> Path:
    if not re.fullmatch(r"\w+(\.\w+)?", name) or name.partition(".")[0] not in chemical_symbols[1:]:
        raise InputError(f"{name!r} is not a chemical symbol.", "material")
    path: Path = gpaw_data.datapath() / f"{name}.PBE.gz"
    if not path.exists():
        raise InputError(f"GPAW has no PAW data set for {name}.", "material")
    return path


@cache
def _valence(name: str) -> int:
    with gzip.open(data_file(name)) as stream:
        elements = (element for _, element in ElementTree.iterparse(stream))
        atom = next(element for element in elements if element.tag == "atom")
    return round(float(atom.attrib["valence"]))


@cache
def valence_shells(name: str) -> frozenset[str]:
    """The shells, such as "4d", that a data set does not freeze."""
    with gzip.open(data_file(name)) as stream:
        elements = (element for _, element in ElementTree.iterparse(stream))
        states = next(element for element in elements if element.tag == "valence_states")
    bound = (state.attrib for state in states if "n" in state.attrib)
    return frozenset(state["n"] + "spdf"[int(state["l"])] for state in bound)
