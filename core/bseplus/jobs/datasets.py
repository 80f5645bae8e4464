"""What GPAW's default PBE data sets say about an element, read without importing GPAW."""

import gzip
import hashlib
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


def valence_electrons(symbols: Iterable[str]) -> int:
    """The electrons outside the frozen cores of these atoms."""
    return sum(_valence(symbol) for symbol in symbols)


def fingerprints(symbols: Iterable[str]) -> dict[str, str]:
    """Each element's data set, by the checksum that GPAW's log prints as its ``id``."""
    return {symbol: _fingerprint(symbol) for symbol in sorted(set(symbols))}


@cache
def _fingerprint(symbol: str) -> str:
    content = gzip.decompress(_file(symbol).read_bytes())
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


def _file(symbol: str) -> Path:
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{symbol!r} is not a chemical symbol.", "material")
    path: Path = gpaw_data.datapath() / f"{symbol}.PBE.gz"
    if not path.exists():
        raise InputError(f"GPAW has no PAW data set for {symbol}.", "material")
    return path


@cache
def _valence(symbol: str) -> int:
    with gzip.open(_file(symbol)) as stream:
        elements = (element for _, element in ElementTree.iterparse(stream))
        atom = next(element for element in elements if element.tag == "atom")
    return round(float(atom.attrib["valence"]))
