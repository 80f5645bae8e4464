"""The element of a species that a code's input names three times: by a label, which is free text,
by a mass, and by the file of its pseudopotential, which is what the code computes."""

import re

from ase.data import atomic_numbers

from bseplus.errors import InputError
from bseplus.jobs.sites import mixture, weighs_as
from bseplus.readers.structures.words import check_label, element
from bseplus.readers.text import quote

# As in Se.pbe-n-kjpaw.UPF, se_pbe_v1.uspp.F.UPF, 34-Se.GGA.fhi and 34se.pspnc.
_NAMED = re.compile(r"(?:\d{1,3}[-_]?)?([A-Za-z]{1,2})(?![A-Za-z])")
_VIRTUAL = re.compile(r"(?i)newpseudo|(?<![a-z])(vca|virtual)(?![a-z])")
_CORE_HOLE = re.compile(r"(?i)star\d[spd]|core-?hole")


def potential_element(path: str) -> str | None:
    """The element in the name of a pseudopotential's file. One of no real atom is refused."""
    name = re.split(r"[/\\]", path.strip("'\""))[-1]
    if _VIRTUAL.search(name):
        raise mixture(f"its pseudopotential is {quote(name)}")
    if _CORE_HOLE.search(name):
        raise InputError(
            f"the pseudopotential {quote(name)} has a core hole. Only the ground state of a "
            "crystal can be the start of a calculation."
        )
    check_label(name)
    symbol = found[1].capitalize() if (found := _NAMED.match(name)) else ""
    return symbol if atomic_numbers.get(symbol) else None


def species_element(label: str, mass: float, potential: str | None, notes: list[str]) -> str:
    """``potential`` is the pseudopotential's element, if it is known. Two of the three decide."""
    check_label(label)
    try:
        named = element(label, [potential] if potential else [])
    except InputError:
        if not potential:
            raise
        notes.append(f"The species {quote(label)} is {potential}, by its pseudopotential.")
        return potential
    weighed = weighs_as(named, mass)
    if potential in (None, named) and not weighed:
        return named
    if potential == named:
        notes.append(
            f"The species {quote(label)} has the mass of {weighed}. It was read as {named}, as its "
            "label and its pseudopotential both say."
        )
        return named
    if potential and potential == weighed:
        notes.append(
            f"The species {quote(label)} was read as {potential}, as its mass and its "
            "pseudopotential both say."
        )
        return potential
    evidence = [f"the mass of {weighed}"] * bool(weighed)
    evidence += [f"a pseudopotential of {potential}"] * bool(potential)
    raise InputError(
        f"the species {quote(label)} has {' and '.join(evidence)}. Make the label, the mass and "
        "the pseudopotential agree."
    )
