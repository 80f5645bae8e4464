"""Recognise a material however it is spelled."""

import math
import re
import unicodedata
from collections import Counter

from ase.data import chemical_symbols
from ase.formula import Formula

from bseplus.errors import InputError
from bseplus.jobs.materials import BUILTINS, builtin_name

_ELEMENTS = frozenset(chemical_symbols[1:])
_TERM = re.compile(r"([A-Z][a-z]?)([1-9][0-9]{0,3})?")


def element_symbol(word: str) -> str | None:
    return word.capitalize() if word.capitalize() in _ELEMENTS else None


def _atoms(formula: str) -> Counter[str]:
    """The atoms of a formula; none if it is not one."""
    atoms: Counter[str] = Counter()
    if not _TERM.sub("", formula):
        for symbol, count in _TERM.findall(formula):
            atoms[symbol] += int(count or 1)
    return atoms if atoms.keys() <= _ELEMENTS else Counter()


def _builtin_formula(word: str) -> str:
    try:
        symbols = BUILTINS[builtin_name(word)].symbols
    except InputError:
        return ""
    return str(Formula("".join(symbols)).reduce()[0].format("reduce"))


def find_formula(text: str) -> str | None:
    """The formula in a description such as "1L-MoS₂", "h-BN" or "diamond"."""
    words = re.findall(r"[A-Za-z0-9]+", unicodedata.normalize("NFKC", text))
    formulas = [word if _atoms(word) else _builtin_formula(word) for word in words]
    # The first compound wins: "In-plane MoS2 on Si3N4" is neither indium nor the substrate.
    return max(filter(None, formulas), key=lambda f: len(_atoms(f)) > 1, default=None)


def composition_key(formula: str) -> str:
    """One string for all spellings and supercells: MoS2 and S4Mo2 give " mo:1 s:2"."""
    atoms = _atoms(formula)
    if not atoms:
        return formula.casefold()
    units = math.gcd(*atoms.values())
    return "".join(f" {symbol.lower()}:{atoms[symbol] // units}" for symbol in sorted(atoms))
