"""Materials as people say them: "molybdenum disulfide", "silicon", "monolayer"."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ase.data import atomic_names, chemical_symbols

from bseplus.readers.acquisition import Kind

_ELEMENTS = {
    name.lower(): symbol
    for name, symbol in zip(atomic_names, chemical_symbols, strict=True)
    if name
}
_ELEMENTS |= {"aluminum": "Al", "aluminium": "Al", "cesium": "Cs", "caesium": "Cs", "sulphur": "S"}
_ANIONS = {  # the symbol and the charge
    "hydride": ("H", 1),
    "fluoride": ("F", 1),
    "chloride": ("Cl", 1),
    "bromide": ("Br", 1),
    "iodide": ("I", 1),
    "oxide": ("O", 2),
    "sulfide": ("S", 2),
    "sulphide": ("S", 2),
    "selenide": ("Se", 2),
    "telluride": ("Te", 2),
    "nitride": ("N", 3),
    "phosphide": ("P", 3),
    "arsenide": ("As", 3),
    "antimonide": ("Sb", 3),
    "boride": ("B", 3),
    "carbide": ("C", 4),
    "silicide": ("Si", 4),
}
_PREFIXES = {"": 0, "mon": 1, "mono": 1, "di": 2, "tri": 3, "tetr": 4, "tetra": 4}
_PREFIXES |= {"pent": 5, "penta": 5, "hexa": 6}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
# Of the elements that have one usual charge.
_CHARGES = {
    symbol: charge
    for charge, symbols in enumerate(
        ("Li Na K Rb Cs Ag", "Be Mg Ca Sr Ba Zn Cd", "B Al Ga In Sc Y La Sb Bi", "Si Zr Hf"), 1
    )
    for symbol in symbols.split()
}
_NAME = re.compile(rf"({'|'.join(_PREFIXES)})({'|'.join([*_ELEMENTS, *_ANIONS])})")
_FORMS: dict[Kind, str] = {
    "monolayer": r"(?:mono|single|one|1)[ -]?layer(?:s|ed)?|1[ -]?m?l",
    "layers": r"(?:bi|tri|few|multi|[2-9]|\d\d)[ -]?layer(?:s|ed)?|(?:[2-9]|\d\d)-?m?l",
    "bulk": "bulk",
}


class Named(NamedTuple):
    """A name within a list of words. A count of 0 is one that the name leaves open."""

    words: range
    counts: dict[str, int]
    charges: tuple[int, int] = (0, 0)  # of a binary compound's two ions, as far as known

    def formula(self) -> str | None:
        """None if neither prefixes nor charges fix it."""
        if len(self.counts) != 2:
            return next(iter(self.counts)) if len(self.counts) == 1 else None
        (cations, anions), (plus, minus) = self.counts.values(), self.charges
        shared = math.gcd(plus, minus)
        if plus and anions in (0, plus // shared) and not cations:
            cations, anions = minus // shared, plus // shared
        elif not anions and not cations:
            return None
        counts = (cations or (2 if (anions, minus) == (5, 2) else 1), anions or 1)
        return "".join(f"{s}{n if n > 1 else ''}" for s, n in zip(self.counts, counts, strict=True))


def names_in(words: Sequence[str]) -> Iterator[Named]:
    """The compounds and lone elements that these words name. They are in lower case."""
    run: list[tuple[int, str, int]] = []  # the elements so far: place, symbol and prefix
    stated = 0
    for place, word in enumerate([*words, ""]):
        found = _NAME.fullmatch(word)
        if found and found[2] in _ELEMENTS:
            run.append((place, _ELEMENTS[found[2]], _PREFIXES[found[1]]))
            continue
        if run and word in _ROMAN:
            stated = _ROMAN[word]
            continue
        if found and run:
            anion, minus = _ANIONS[found[2]]
            counts = {symbol: count for _, symbol, count in run} | {anion: _PREFIXES[found[1]]}
            # Gallium and indium form both MX and M₂X₃ with the heavier chalcogens.
            either = run[0][1] in ("Ga", "In") and anion in ("S", "Se", "Te")
            plus = stated or (0 if either else _CHARGES.get(run[0][1], 0))
            yield Named(range(run[0][0], place + 1), counts, (plus, minus))
        else:
            yield from (Named(range(at, at + 1), {symbol: 0}) for at, symbol, _ in run)
        run, stated = [], 0


def forms_in(text: str) -> Iterator[tuple[Kind, re.Match[str]]]:
    for form, pattern in _FORMS.items():
        for found in re.finditer(rf"(?i)(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", text):
            yield form, found
