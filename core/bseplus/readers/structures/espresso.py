"""The input and output of pw.x, or cards alone, with the ``ibrav`` lattices that ASE lacks."""

import re
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import cellpar_to_cell
from ase.io.espresso import parse_pwo_start
from ase.units import Bohr

from bseplus.errors import InputError
from bseplus.jobs.sites import check_neutral, check_total_moment, mixture
from bseplus.readers.structures.checks import check_count
from bseplus.readers.structures.species import potential_element, species_element
from bseplus.readers.structures.words import elements, number

# Primitive vectors of the centred lattices, in halves of the conventional ones.
_CENTRING = {
    2: ((-1, 0, 1), (0, 1, 1), (-1, 1, 0)),
    3: ((1, 1, 1), (-1, 1, 1), (-1, -1, 1)),
    -3: ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
    7: ((1, -1, 1), (1, 1, 1), (-1, -1, 1)),
    9: ((1, 1, 0), (-1, 1, 0), (0, 0, 2)),
    -9: ((1, -1, 0), (1, 1, 0), (0, 0, 2)),
    91: ((2, 0, 0), (0, 1, -1), (0, 1, 1)),
    10: ((1, 0, 1), (1, 1, 0), (0, 1, 1)),
    11: ((1, 1, 1), (-1, 1, 1), (-1, -1, 1)),
    13: ((1, 0, -1), (0, 2, 0), (1, 0, 1)),
    -13: ((1, 1, 0), (-1, 1, 0), (0, 0, 2)),
}
_ATOM = r"[a-z]\S{0,4}[ \t]++[-+.\d].*"
_SETTING = re.compile(r"\b([a-z_]+(?: ?\( ?\d+ ?\))?)\s*=\s*([-+]?\.?\d[\d.]*(?:[de][-+]?\d+)?)")
_LIST = re.compile(
    r"\b(celldm|starting_magnetization|fixed_magnetization)\s*(?:\( ?1? ?: ?\d* ?\)|\( ?1 ?\))?\s*="
    r"\s*((?:[-+.\d][-+.*\dde]*+[, \t]*+)++)"
)
# An output's row for a species: label, valence, mass, and the pseudopotential's element and share.
_PRINTED = re.compile(r"(?m)^ *+(\S++) ++(\d+\.\d+) ++(\d+\.\d+) ++(\w\w?) ?\( *(\d\.\d+)\)")
_VALENCE = 10  # a starting magnetisation is a share of about this many electrons


def parse_espresso(text: str, notes: list[str]) -> Atoms:
    started = re.search(r"(?m)^ *crystal axes:", text) and parse_pwo_start(text.split("\n"))
    species = _species(text := re.sub("[!#].*", "", text), notes)
    if "&system" not in (text := text.lower()):
        return _output(text, started or {}, species, notes)
    section = re.sub("'.*?'|\".*?\"", "", text).split("&system")[1].split("/")[0]
    system = {key.replace(" ", ""): number(value) for key, value in _SETTING.findall(section)}
    for name, listed in _LIST.findall(section):
        for index, word in enumerate(_repeated(listed), 1):
            system[f"{name}({index})"] = number(word)
    if system.get("space_group") or "crystal_sg" in text:
        raise InputError("Wyckoff positions (space_group) are not read. List all the atoms.")
    check_neutral(system.get("tot_charge", 0))
    if (total := system.get("tot_magnetization", 0)) not in (-1, -10000):  # these leave it free
        check_total_moment(total, "tot_magnetization")
    for axis in "123":
        check_total_moment(system.get(f"fixed_magnetization({axis})", 0), "fixed_magnetization")
    if re.search(r"\b(tefield|lelfield|gate)\s*=\s*\.?t", text):
        notes.append("The file applies an electric field, which was ignored.")
    alat = system.get("celldm(1)", 0) * Bohr or system.get("a", 0)
    count = int(_needed(system, "nat"))
    check_count(count)

    if ibrav := int(_needed(system, "ibrav")):
        cell = _lattice(ibrav, system)
        if ibrav == -13:
            notes.append("ibrav = -13 was read as Quantum ESPRESSO 6.5 and later define it.")
    else:
        cell = _cell(text, alat)
    atoms, labels = _atoms(text, count, cell, alat, species)

    # A starting magnetisation has no effect unless the run is spin-polarised.
    if system.get("nspin") in (2, 4) or re.search(r"noncolin\s*=\s*\.?t", section):
        if not species:
            raise InputError("the card ATOMIC_SPECIES is missing, and the run is spin-polarised.")
        moments = {
            label: _VALENCE * system.get(f"starting_magnetization({index})", 0)
            for index, label in enumerate(species, 1)
        }
        atoms.set_initial_magnetic_moments([moments.get(label, 0) for label in labels])
    return atoms


def _repeated(listed: str) -> list[str]:
    """Fortran's 2*0.5 is 0.5 0.5."""
    words = (word.rpartition("*") for word in listed.replace(",", " ").split())
    return [value for times, _, value in words for _ in range(min(int(times or 1), 20))]


def _species(text: str, notes: list[str]) -> dict[str, str]:
    """The element of each label, in lower case, from an input's card or an output's table."""
    found = {}
    if card := re.search(r"(?i)atomic_species.*\n((?:\s*+\S++[ \t,]++[-+.\d].*\n?)*+)", text):
        for label, mass, *rest in filter(
            None, map(str.split, card[1].replace(",", " ").split("\n"))
        ):
            potential = potential_element(rest[0]) if rest else None
            found[label.lower()] = species_element(label, number(mass), potential, notes)
    for label, valence, mass, potential, share in _PRINTED.findall(text):
        if float(valence) % 1 or float(share) != 1:
            raise mixture(f"{label} has {float(valence):g} valence electrons")
        found[label.lower()] = species_element(
            label, float(mass), potential_element(potential), notes
        )
    return found


def _output(text: str, start: dict[str, Any], species: dict[str, str], notes: list[str]) -> Atoms:
    """The last cards that a run printed, over what its summary gave at the ``start``."""
    if any(float(m) > 0.05 for m in re.findall(r"absolute magnetization += +(\S+)", text)[-1:]):
        raise InputError("the run ends with a magnetisation, and magnets cannot be computed.")
    _check_electrons(text)
    if start and "atomic_positions" not in text:
        atoms, labels = Atoms(start["atoms"]), re.findall(r"(?m)^ *\d+ +(\S+) +tau\(", text)
        if species and len(labels) >= len(atoms):
            atoms.symbols = _symbols(labels[: len(atoms)], species)
        return atoms
    if start and "final coordinates" not in text:
        notes.append("The run did not reach its final coordinates; its last step was read.")
    alat = start.get("alat", 0)
    cell = start["cell"] if start and "cell_parameters" not in text else _cell(text, alat)
    rows = re.match(rf".*\s*+((?:{_ATOM}\s*+)*+)", text.rpartition("atomic_positions")[2])
    check_count(count := start.get("nat") or len(re.findall(_ATOM, rows[1] if rows else "")))
    return _atoms(text, count, cell, alat, species)[0]


def _check_electrons(text: str) -> None:
    """An output does not repeat tot_charge, but its electrons must match its ions."""
    valence = {row[0]: float(row[1]) for row in _PRINTED.findall(text)}
    sites = dict(re.findall(r"(?m)^ *(\d+) +(\S+) +tau\(", text)).values()
    electrons = re.search(r"number of electrons += +([\d.]+)", text)
    if electrons and sites and valence.keys() >= set(sites):
        check_neutral(sum(valence[label] for label in sites) - float(electrons[1]), noise=0.006)


def _symbols(labels: list[str], species: dict[str, str]) -> list[str]:
    return elements(species.get(label, label) for label in labels)


def _cell(text: str, alat: float) -> np.ndarray:
    unit, rows = _card(text, "cell_parameters", 3)
    for stated in re.findall(r"cell_parameters\W*alat *= *([\d.]+)", text)[-1:]:
        alat = float(stated) * Bohr
    cell = np.array([[number(word) for word in row[:3]] for row in rows])
    return cell * _length(unit or ("alat" if alat else "bohr"), alat)


def _atoms(
    text: str, count: int, cell: np.ndarray, alat: float, species: dict[str, str]
) -> tuple[Atoms, list[str]]:
    unit, rows = _card(text, "atomic_positions", count)
    positions = np.array([[number(word) for word in row[1:4]] for row in rows])
    if unit == "crystal":
        positions = positions @ cell
    else:
        positions *= _length(unit or "alat", alat or float(np.linalg.norm(cell[0])))
    labels = [row[0] for row in rows]
    return Atoms(_symbols(labels, species), positions=positions, cell=cell, pbc=True), labels


def _needed(system: dict[str, float], *names: str) -> float:
    for name in names:
        if name in system:
            return system[name]
    raise InputError(f"&SYSTEM lacks {' or '.join(names)}.")


def _card(text: str, name: str, count: int) -> tuple[str, list[list[str]]]:
    """The last such card's unit and its first ``count`` rows."""
    _, found, rest = text.rpartition(name)
    option, *lines = rest.split("\n")
    rows = [words for line in lines if (words := line.replace(",", " ").split())][:count]
    if not found or len(rows) < count or min(map(len, rows)) < 3:
        raise InputError(f"the card {name.upper()} is missing or cut off: it needs {count} rows.")
    return next(iter(re.findall("[a-z]+", option)), ""), rows


def _length(unit: str, alat: float) -> float:
    length = {"angstrom": 1.0, "bohr": Bohr, "alat": alat}.get(unit)
    if not length:
        raise InputError(f"lengths are in '{unit}', which is unknown or lacks celldm(1).")
    return length


def _lattice(ibrav: int, system: dict[str, float]) -> np.ndarray:
    if ibrav not in {*range(1, 15), -5, -12, *_CENTRING}:
        raise InputError(f"ibrav = {ibrav} is not a lattice of Quantum ESPRESSO.")
    ratios = "celldm(1)" in system
    a = _needed(system, "celldm(1)", "a") * (Bohr if ratios else 1)

    def side(index: int, name: str) -> float:
        return a * _needed(system, f"celldm({index})") if ratios else _needed(system, name)

    def angle(index: int, name: str) -> float:
        return float(np.degrees(np.arccos(system.get(f"celldm({index})" if ratios else name, 0))))

    if abs(ibrav) == 5:
        cosine = _needed(system, "celldm(4)", "cosab")
        x, y, z = np.sqrt([(1 - cosine) / 2, (1 - cosine) / 6, (1 + 2 * cosine) / 3])
        if ibrav == 5:
            return a * np.array([[x, -y, z], [0, 2 * y, z], [-x, -y, z]])
        return a / np.sqrt(3) * (z + np.sqrt(2) * y * (1 - 3 * np.eye(3)))
    b = side(2, "b") if abs(ibrav) >= 8 else a
    c = side(3, "c") if abs(ibrav) >= 4 else a
    angles = [90.0, 90.0, 120.0 if ibrav == 4 else 90.0]
    if ibrav in (12, 13):
        angles[2] = angle(4, "cosab")
    elif ibrav in (-12, -13):
        angles[1] = angle(5, "cosac")
    elif ibrav == 14:
        angles = [angle(4, "cosbc"), angle(5, "cosac"), angle(6, "cosab")]
    centring = np.array(_CENTRING.get(ibrav, 2 * np.eye(3))) / 2
    return centring @ cellpar_to_cell([a, b, c, *angles])
