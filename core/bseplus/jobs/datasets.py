"""What GPAW's default PBE data sets say about an element, read without importing GPAW."""

import gzip
from collections.abc import Iterable
from functools import cache
from xml.etree import ElementTree

import gpaw_data
from ase.data import chemical_symbols

from bseplus.errors import InputError


def valence_electrons(symbols: Iterable[str]) -> int:
    """The electrons outside the frozen cores of these atoms."""
    return sum(_valence(symbol) for symbol in symbols)


@cache
def _valence(symbol: str) -> int:
    if symbol not in chemical_symbols[1:]:
        raise InputError(f"{symbol!r} is not a chemical symbol.", "material")
    path = gpaw_data.datapath() / f"{symbol}.PBE.gz"
    if not path.exists():
        raise InputError(f"GPAW has no PAW data set for {symbol}.", "material")
    with gzip.open(path) as stream:
        elements = (element for _, element in ElementTree.iterparse(stream))
        atom = next(element for element in elements if element.tag == "atom")
    return round(float(atom.attrib["valence"]))
