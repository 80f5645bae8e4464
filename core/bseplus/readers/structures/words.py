"""The words of a structure file: numbers, labels of sites and chemical formulas."""

import re
from collections.abc import Collection, Iterable

from ase.data import atomic_numbers, chemical_symbols
from ase.io.espresso import infix_float

from bseplus.errors import InputError
from bseplus.jobs.sites import check_occupancy, mixture
from bseplus.readers.text import quote

# Labels under which one site stands for an atom and the hydrogens on it.
_HYDRIDE = re.compile(r"O-?[HhD]|O[Ww]|Wat|WAT|[HD][23]O|NH|ND4|CH[234]")
# Hydrogen with a fractional nuclear charge, which passivates a slab: H.75, H1.25, H_0.5, H075.
_PSEUDO_HYDROGEN = re.compile(
    r"(?i)H[-_:]?([01]?\.(25|33|42|50?|58|6[67]|75)|0(25|50|66|75))(?!\d)"
)
# Ga/Al, (Ga,Al), Ga0.7Al0.3, Ga0.7 and GaAl.
_MIXED = re.compile(
    r"\(?([A-Z][a-z]?)(?:[\d.]*[/,|+&]|0?\.\d+(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z]))"
    r"([A-Z][a-z]?)(?![a-zA-Z])"
)
_SHARE = re.compile(r"[A-Z][a-z]?(0\.\d+)$")
_NO_ATOM = re.compile(r"(?i)(bq|gh|va|vac|vacancy|dummy|x+)[\d_]*$|.*ghost|.*[-_]bq$")


def number(word: str) -> float:
    """A number such as ``1.5d0``, ``0.578(2)``, ``1/3`` or ``-sqrt(0.75)``."""
    plain = re.sub(r"(?<=[\d.])\(\d+\)$", "", word.lower().replace("d", "e"))
    plain = re.sub(r"^-(?=sqrt)", "-1*", plain)
    try:
        if len(word) > 100:
            raise ValueError
        return float(infix_float(re.sub(r"sqrt(\([^()]*\))", r"(\1^0.5)", plain)))
    except (ValueError, TypeError, ArithmeticError):
        raise ValueError(repr(word)) from None  # formats.parse finds its line


def check_label(label: str) -> None:
    """Refuse a label that stands for something other than one real atom."""
    if _PSEUDO_HYDROGEN.match(label):
        raise InputError(
            f"{quote(label)} is a pseudo-hydrogen, with a fractional nuclear charge. Only real "
            "atoms can be computed: passivate the surface with them, or compute the bulk crystal."
        )
    mixed = _MIXED.match(label)
    if mixed and mixed[1] != mixed[2] and all(map(atomic_numbers.get, mixed.groups())):
        raise mixture(f"it is named {quote(label)}")
    if share := _SHARE.match(label):
        check_occupancy([(label, float(share[1]))])


def element(label: str, among: Collection[str] = ()) -> str:
    """The element of ``Mo1``, ``SE``, ``W_sv/3a5f`` or ``42``; if possible, one ``among`` these."""
    if label.isdecimal() and 0 < int(label) < len(chemical_symbols):
        return chemical_symbols[int(label)]
    letters = re.match("[A-Za-z]*", label.strip())[0].capitalize()  # type: ignore[index]
    if letters == "D":
        return "H"
    if _HYDRIDE.match(label):
        return "O" if "O" in label or label[0] == "W" else label[0]
    symbols = [symbol for symbol in (letters[:2], letters[:1]) if atomic_numbers.get(symbol)]
    if not symbols:
        raise InputError(f"{quote(label)} is not a chemical element.")
    return min(symbols, key=lambda symbol: symbol not in among)


def elements(labels: Iterable[str], among: Collection[str] = ()) -> list[str]:
    """The element of each site, refusing labels that hide atoms or can be read in two ways."""
    labels = list(labels)
    for label in dict.fromkeys(labels):
        check_label(label)
        # Va may also be the first site of vanadium, if the formula has that.
        if _NO_ATOM.match(label) and label[0] not in among:
            raise InputError(
                f"{quote(label)} is no chemical element, but an empty site. Remove it."
            )
    sites = [(label, element(label, among)) for label in labels]
    symbols = [symbol for _, symbol in sites]
    for label, symbol in sites:
        if _HYDRIDE.match(label) and "H" not in symbols:
            raise InputError(
                f"the site {quote(label)} stands for a group whose hydrogens have no positions. "
                "Give every atom a site of its own."
            )
        lettered = re.match("[A-Z]a(?![a-z])", label) and len(symbol) == 1
        if lettered and not among and (twin := f"{symbol}b") in symbols:
            raise InputError(
                f"beside {quote(label)}, '{twin}' may be the element {twin} or a second site of "
                f"{symbol}. Number the sites instead, as in {symbol}1."
            )
    return symbols


def formula(text: str) -> list[tuple[str, float]]:
    """The elements of a formula in their order, each with its count. Empty if it is no formula."""
    text = re.sub(
        r"\(([^()]*)\)(\d{0,2})", lambda group: f" {group[1]} " * int(group[2] or 1), text[:500]
    )
    pattern = r"([A-Z][a-z]?)(\d+\.?\d*)?"
    parts = [("H" if s == "D" else s, float(n or 1)) for s, n in re.findall(pattern, text)]
    whole = not re.sub(pattern, "", text).strip()
    return parts if whole and all(atomic_numbers.get(symbol) for symbol, _ in parts) else []
