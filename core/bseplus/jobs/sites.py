"""What a structure may state beyond its elements and positions, and that no calculation here can
follow: mixed sites, a net charge, magnetism, and masses that belong to another element.

Files and ``ase.Atoms`` pass through the same checks. A refusal starts in lower case, to follow
the name of its source.
"""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, chemical_symbols

from bseplus.errors import InputError
from bseplus.jobs.datasets import SMALLEST_MOMENT

FULL = 0.005  # an occupancy within this of one is rounding
_NEUTRAL = 1e-3  # electrons in the cell
_ISOTOPES = 2.5  # amu, or 6%, within which a mass is that of an isotope


def check_occupancy(sites: Iterable[tuple[str, object]]) -> None:
    for label, share in sites:
        if isinstance(share, Real) and abs(float(share) - 1) > FULL:
            raise InputError(
                f"the site '{str(label)[:20]}' has a partial occupancy of {share:g}. Only ordered "
                "crystals can be computed: fill the site, or build an ordered supercell."
            )


def mixture(evidence: str) -> InputError:
    return InputError(
        f"a site is a mixture of elements: {evidence}. Only ordered crystals can be computed: "
        "build an ordered supercell."
    )


def check_neutral(charge: float, noise: float = _NEUTRAL) -> None:
    if abs(charge) > noise:
        raise InputError(
            f"the cell is charged ({charge:+.3g} e). Only neutral crystals can be computed."
        )


def check_total_moment(moment: float, source: str) -> None:
    if abs(moment) > SMALLEST_MOMENT:
        raise InputError(
            f"{source} gives the cell a magnetisation of {abs(moment):.3g} µB, and magnets cannot "
            "be computed. If the material is not magnetic, remove it."
        )


def weighs_as(symbol: str, mass: float) -> str | None:
    """The other element whose standard atomic weight this is. None for the element's own, for an
    isotope's, and for a placeholder such as 1."""
    own = atomic_masses[atomic_numbers[symbol]]
    nearest = 1 + int(abs(atomic_masses[1:] - mass).argmin())
    foreign = abs(mass - own) > max(_ISOTOPES, 0.06 * own) and mass > 5
    exact = abs(mass / atomic_masses[nearest] - 1) < 1e-3
    return str(chemical_symbols[nearest]) if foreign and exact else None


def stated(atoms: Atoms, name: str) -> Any:
    """A property, wherever ASE keeps it: with the atoms, their calculator or their ``info``."""
    results = getattr(atoms.calc, "results", None) or {}
    return next((kept[name] for kept in (atoms.arrays, results, atoms.info) if name in kept), None)


def moments(atoms: Atoms, name: str) -> np.ndarray | None:
    """The size of each atom's ``magmoms`` or ``initial_magmoms``, in µB."""
    given = stated(atoms, name)
    if given is None or np.size(given) not in (len(atoms), 3 * len(atoms)):
        return None
    return np.asarray(np.linalg.norm(np.reshape(given, (len(atoms), -1)), axis=1))


def check_atoms(atoms: Atoms) -> None:
    """All but the moments on single atoms, whose meaning depends on where they come from."""
    # ASE carries a CIF's occupancies along as {site: {symbol: share}}.
    if isinstance(sites := atoms.info.get("occupancy"), dict):
        kinds = atoms.arrays.get("spacegroup_kinds")
        present = None if kinds is None else set(map(str, np.ravel(kinds)))
        for kind, site in sites.items():
            if isinstance(site, dict) and (present is None or str(kind) in present):
                check_occupancy(site.items())
    for key in ("occupancy", "occupancies", "occ"):
        check_occupancy(zip(atoms.symbols, atoms.arrays.get(key, ()), strict=False))

    for name in ("charge", "total_charge", "tot_charge", "net_charge"):
        if isinstance(charge := atoms.info.get(name), Real):
            check_neutral(float(charge))
    # Partial charges are rounded one by one.
    check_neutral(float(atoms.get_initial_charges().sum()), min(0.01 * len(atoms) + 0.01, 0.4))
    for name in ("magmom", "total_magnetization", "tot_magnetization"):
        if isinstance(moment := stated(atoms, name), Real):
            check_total_moment(float(moment), name)
    if isinstance(multiplicity := atoms.info.get("multiplicity"), Real):
        check_total_moment(max(float(multiplicity) - 1, 0), "the multiplicity")

    for symbol, mass in zip(atoms.symbols, atoms.arrays.get("masses", ()), strict=False):
        if other := weighs_as(symbol, float(mass)):
            raise InputError(
                f"an atom of {symbol} has the mass of {other}, {mass:g}. Correct the element or "
                "the mass."
            )
