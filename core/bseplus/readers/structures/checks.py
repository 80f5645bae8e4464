"""What makes a structure unusable, each refused by its name."""

from collections import Counter
from collections.abc import Iterable
from math import gcd
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from ase.neighborlist import neighbor_list

from bseplus.errors import InputError
from bseplus.jobs.datasets import MAGNETIC_ELEMENTS, SMALLEST_MOMENT
from bseplus.jobs.sites import moments
from bseplus.readers.limits import MAX_ATOMS
from bseplus.readers.structures.words import formula
from bseplus.readers.text import quote


class Claims(NamedTuple):
    """What a file says of its own contents. Zero stands for what it does not say."""

    formula: str
    units: float = 0  # Z
    density: float = 0  # g/cm³
    volume: float = 0  # Å³; the density belongs to this, even if the cell was edited since

    def conflicts(self, atoms: Atoms) -> list[str]:
        """Where the atoms disagree with Z or the density. Another composition is refused."""
        found, shown = Counter(atoms.symbols), atoms.get_chemical_formula()
        wanted: dict[str, float] = {}
        for symbol, count in formula(self.formula):
            wanted[symbol] = wanted.get(symbol, 0) + count
        counts = [found[symbol] for symbol in wanted]
        if wanted and not (
            found.keys() <= wanted.keys() and in_proportion(counts, wanted.values())
        ):
            raise InputError(
                f"the sites add up to {shown}, but _chemical_formula_sum is {quote(self.formula)}. "
                "Sites are missing or mislabelled; if they are right, correct the formula."
            )
        conflicts = []
        # Some programs give the formula of the whole cell, and Z for the reduced one.
        sizes = (self.units * sum(wanted.values()), self.units * len(atoms) / gcd(*found.values()))
        if wanted and self.units and len(atoms) not in sizes:
            conflicts.append(f"the cell holds {shown}, but the file says Z = {self.units:g}.")
        density = 1.66054 * atoms.get_masses().sum() / (self.volume or atoms.cell.volume)
        if self.density and abs(density / self.density - 1) > 0.15:
            conflicts.append(
                f"the density is {density:.2f} g/cm³, but the file says {self.density:g}."
            )
        return conflicts


def in_proportion(counts: Iterable[float], stated: Iterable[float]) -> bool:
    ratios = [count / each for count, each in zip(counts, stated, strict=True) if each]
    return not ratios or max(ratios) - min(ratios) <= 0.02 * max(ratios)


def check_count(atoms: int) -> None:
    if not 0 < atoms <= MAX_ATOMS:
        raise InputError(f"the structure has {atoms} atoms; a file may have 1 to {MAX_ATOMS}.")


def check_overlap(atoms: Atoms) -> None:
    """Refuse atoms that are closer than any chemical bond, periodic images included."""
    reach = np.maximum(0.55 * covalent_radii[atoms.numbers], 0.25)
    first, second, distance = neighbor_list("ijd", atoms, list(reach))
    if len(distance):
        at = distance.argmin()
        i, j = sorted((first[at], second[at]))
        raise InputError(
            f"overlapping atoms: {atoms.symbols[i]} (atom {i + 1}) and {atoms.symbols[j]} "
            f"(atom {j + 1}) are {distance[at]:.2f} Å apart. Look for an atom that is listed "
            "twice, and check the units of the positions."
        )


def check_magnetism(atoms: Atoms, notes: list[str]) -> None:
    """Computed moments show a magnet. Starting guesses do so only on an element that can order."""

    def carriers(key: str) -> set[int]:
        sizes = moments(atoms, key)
        return set() if sizes is None else set(atoms.numbers[sizes >= SMALLEST_MOMENT].tolist())

    computed = moments(atoms, "magmoms") is not None
    guessed = set() if computed else carriers("initial_magmoms")
    if magnetic := carriers("magmoms") | (guessed & MAGNETIC_ELEMENTS):
        names = ", ".join(Atoms(sorted(magnetic)).symbols)
        raise InputError(
            f"the file gives {names} a magnetic moment, and magnets cannot be computed. "
            "If the material is not magnetic, remove the moments from the file."
        )
    if guessed:
        notes.append(
            "The starting magnetic moments were ignored; the crystal is taken to have none."
        )
