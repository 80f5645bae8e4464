"""Recognise a material however it is spelled."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Set
from itertools import takewhile

from ase.data import chemical_symbols

from bseplus.errors import InputError
from bseplus.jobs.formula import formula_of
from bseplus.jobs.materials import BUILTINS, builtin_name
from bseplus.readers.acquisition import Kind
from bseplus_store.names import forms_in, names_in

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


def words_of(text: str) -> list[str]:
    return re.findall(r"[A-Za-z0-9]+", unicodedata.normalize("NFKC", text))


def _builtin(spelling: str) -> str | None:
    try:
        return builtin_name(spelling)
    except InputError:
        return None


def _builtin_formula(word: str) -> str:
    if not (name := _builtin(word)):
        return ""
    return formula_of(BUILTINS[name].symbols)


def find_formula(text: str) -> str | None:
    """The formula in a description such as "1L-MoS₂", "h-BN", "diamond" or "zinc oxide"."""
    words = words_of(text)
    formulas = [word if _atoms(word) else _builtin_formula(word) for word in words]
    # What follows "on" is the substrate.
    for named in names_in(list(takewhile("on".__ne__, map(str.lower, words)))):
        formula = named.formula() or _builtin_of(named.counts.keys())
        # "Gallium selenide on Si" is not silicon.
        if not formula and not any(len(_atoms(f)) > 1 for f in formulas):
            return None
        formulas[named.words.start : named.words.stop] = [formula] * len(named.words)
    # The first compound wins: "In-plane MoS2 on Si3N4" is neither indium nor the substrate.
    return max(filter(None, formulas), key=lambda f: len(_atoms(f)) > 1, default=None)


def _builtin_of(symbols: Set[str]) -> str:
    return next((_builtin_formula(n) for n, m in BUILTINS.items() if set(m.symbols) == symbols), "")


def formula_in_title(title: str) -> str | None:
    """As ``find_formula``, for text that may name none: "EELS OK" holds no potassium oxide."""
    words = (
        word
        for word in words_of(title)
        if len(word) > 1 and (builtin_for(word) or not (word.isupper() or len(_atoms(word)) == 1))
    )
    formula = find_formula(" ".join(words))
    return formula if formula and (len(_atoms(formula)) > 1 or builtin_for(formula)) else None


def builtin_named(text: str) -> str | None:
    """The built-in material that a description names, apart from its words for layer or bulk."""
    bare = text
    for _, found in forms_in(text):
        bare = bare.replace(found[0], " ")
    return _builtin(text) or _builtin(bare.strip(" -_,()"))


def builtin_for(text: str) -> str | None:
    """That one, or else the first of its composition."""
    key = composition_key(find_formula(text) or text)
    same = (name for name, m in BUILTINS.items() if composition_key("".join(m.symbols)) == key)
    return builtin_named(text) or next(same, None)


def form_in(text: str) -> Kind | None:
    """Layer or bulk, if a description says one of them or names a built-in bulk crystal."""
    if forms := {form for form, _ in forms_in(text)}:
        return forms.pop() if len(forms) == 1 else None
    name = builtin_named(text)
    return "bulk" if name and BUILTINS[name].dimensions == 3 else None


def composition_key(formula: str) -> str:
    """One string for all spellings and supercells: MoS2 and S4Mo2 give " mo:1 s:2"."""
    atoms = _atoms(formula)
    if not atoms:
        return formula.casefold()
    units = math.gcd(*atoms.values())
    return "".join(f" {symbol.lower()}:{atoms[symbol] // units}" for symbol in sorted(atoms))
