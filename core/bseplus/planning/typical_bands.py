"""What a crystal's bands near the gap are likely to be, for the cost model, before any are known.

The figures are fitted to the PBE bands of 26 common semiconductors and insulators.
"""

from dataclasses import dataclass

from ase.data import atomic_numbers

from bseplus.jobs.plan import Crystal

_OPEN_D_SHELL = {*range(21, 29), *range(39, 47), *range(57, 79)}
_IONIC_ANIONS = {"N", "O", "F"}


@dataclass(frozen=True)
class Family:
    """(a, b) stands for a + b E bands per atom within E eV of a band edge."""

    valence: tuple[float, float]
    conduction: tuple[float, float]
    half_width: float  # eV: of the transitions, for each band per atom that T holds


def family(crystal: Crystal) -> Family:
    elements = set(crystal.symbols)
    flat_bands = any(atomic_numbers[symbol] in _OPEN_D_SHELL for symbol in elements)
    if crystal.dimensions == 2:
        if flat_bands:
            return Family((0.0, 0.67), (0.65, 0.35), 1.4)
        return Family((0.2, 0.4), (0.1, 0.4), 2.7)
    if flat_bands:
        return Family((0.0, 0.42), (0.6, 0.2), 1.4)
    if elements & _IONIC_ANIONS:
        return Family((1.2, 0.07), (0.4, 0.03), 2.7)
    if len(elements) == 1 or elements & {"B", "Al"}:  # as in silicon, no lone s band lies lowest
        return Family((1.5, 0.0), (1.2, 0.18), 2.7)
    return Family((1.5, 0.0), (0.25, 0.3), 2.7)


def bands_within(crystal: Crystal, reach: float) -> tuple[int, int]:
    """The scalar valence and conduction bands that come within ``reach`` eV of their edge."""
    kind = family(crystal)
    valence, conduction = (
        max(1, round(len(crystal.symbols) * (a + b * reach)))
        for a, b in (kind.valence, kind.conduction)
    )
    return valence, conduction
