"""A crystal's chemical formula, in the order in which people write it."""

from collections import Counter
from collections.abc import Iterable
from math import gcd

# Cations before anions: IUPAC's sequence of the elements, which runs through the groups from left
# to right. Within groups 13, 14 and 16 it follows the alloys' names: AlGaN, InGaN, SiGe, MoSSe.
_SEQUENCE = (
    "Rn Xe Kr Ar Ne He Fr Cs Rb K Na Li Ra Ba Sr Ca Mg Be Lu Yb Tm Er Ho Dy Tb Gd Eu Sm Pm Nd Pr "
    "Ce La Y Sc Hf Zr Ti Ta Nb V W Mo Cr Re Tc Mn Os Ru Fe Ir Rh Co Pt Pd Ni Au Ag Cu Hg Cd Zn "
    "Tl Al In Ga B Pb Sn Si Ge C Bi Sb As P N H Po S Se Te O At I Br Cl F"
)
_PLACE = {symbol: float(place) for place, symbol in enumerate(_SEQUENCE.split())}
# In an oxide these are the large cations, as in PbTiO3 and BiVO4.
_IN_OXIDES = _PLACE | {"Pb": _PLACE["Sc"] + 0.3, "Bi": _PLACE["Sc"] + 0.6}


def formula_of(symbols: Iterable[str]) -> str:
    """The reduced formula of these atoms, whatever their order: AlAs, MoS2, CsPbBr3."""
    counts = Counter(symbols)
    units, place = gcd(*counts.values()), _IN_OXIDES if "O" in counts else _PLACE
    ordered = sorted(counts, key=lambda symbol: (place.get(symbol, _PLACE["Be"] + 0.5), symbol))
    return "".join(s + (str(counts[s] // units) if counts[s] > units else "") for s in ordered)


def subscripted(formula: str) -> str:
    return formula.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
