"""The atoms of a structure file, as the file gives them. Nothing here opens another file."""

import io
import re
import warnings
from collections.abc import Callable
from functools import partial

from ase import Atoms
from ase.io.aims import parse_geometry_lines
from ase.io.castep import read_castep_cell
from ase.io.extxyz import read_xyz
from ase.io.xsf import read_xsf

from bseplus.errors import InputError
from bseplus.jobs.sites import check_neutral, mixture
from bseplus.readers.models import StructureOptions
from bseplus.readers.structures.abinit import parse_abinit
from bseplus.readers.structures.checks import check_count
from bseplus.readers.structures.cif import parse_cif_text
from bseplus.readers.structures.detect import ACCEPTED, ALIASES, detect
from bseplus.readers.structures.espresso import parse_espresso
from bseplus.readers.structures.poscar import parse_poscar
from bseplus.readers.structures.records import parse_record
from bseplus.readers.structures.species import potential_element, species_element
from bseplus.readers.structures.words import check_label, element, elements, number
from bseplus.readers.text import quote

_CELL_VECTOR = re.compile(r"(?i)\s*(tv|vec\d)\s")


def parse(text: str, name: str, options: StructureOptions, notes: list[str]) -> Atoms:
    text, format = text.replace("\u2212", "-").replace("\xa0", " "), options.format
    key = ALIASES.get(format.lower().lstrip(".")) if format else detect(text, name)
    if key not in _PARSERS:
        what = f"the format {quote(format)}" if format else f"this format ({key or 'unknown'})"
        raise InputError(
            f"{what} is not one that bseplus reads. It reads {ACCEPTED}. Save the structure as "
            "CIF, for example with `ase convert FILE structure.cif`."
        )
    title, parser = _PARSERS[key]
    if key == "cif":
        parser = partial(parse_cif_text, origin=options.origin)
    try:
        with warnings.catch_warnings(action="ignore"):
            return parser(text, notes)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file runs into
        raise InputError(_explain(str(error), text, title)) from None


def _explain(error: str, text: str, title: str) -> str:
    """A library's error ends on the word that it could not read, if on anything of use."""
    if word := re.search(r"(?:'([^']+)'|: ([^\s']+))\W*$", error[-200:]):
        pattern = rf"(?i)(?<![^\s=,']){re.escape(word[1] or word[2])}(?![^\s,'])"
        if found := re.search(pattern, text):
            line = text.count("\n", 0, found.start()) + 1
            return f"line {line} of the {title}: {quote(found[0])} cannot stand here. Correct it."
    return f"this is not a complete {title}: it is cut off, or a line is missing. Save it again."


def _xyz(text: str, notes: list[str]) -> Atoms:
    lines = text.strip().split("\n")
    frames, at = [], 0
    while at < len(lines) and lines[at].strip().isdigit():
        count = int(lines[at])
        check_count(count)
        end = at + 2 + count
        if end > len(lines):
            raise InputError(f"the XYZ file is cut off: it has fewer than {count} atoms.")
        while end < len(lines) and not lines[end].strip().isdigit():
            end += 1
        frame = lines[at : at + 2 + count]
        for line in lines[at + 2 + count : end]:
            if _CELL_VECTOR.match(line):
                frame.append(line)
            elif re.match(r"\s*+\w{1,2}(\s+[-+.\d]\S*){3}", line):
                raise InputError(f"the XYZ file has more atoms than the {count} that it counts.")
        frames.append(frame)
        at = end
    if len(frames) > 1:
        notes.append(f"The file holds {len(frames)} structures; the last was read.")
    _, comment, *rows = frames[-1]
    if re.search(r":[RISL]:[\s+]*[\d_]{4}", comment):
        raise InputError("the XYZ file declares more columns than a structure has.")
    comment = re.sub("[“”]", '"', re.sub(r"(?i)\blattice\s*=\s*", "Lattice=", comment))
    # Gaussian's and MOPAC's Tv lines may or may not be counted among the atoms.
    vectors = [row.split(None, 1)[1] for row in rows if _CELL_VECTOR.match(row)]
    rows = [row for row in rows if not _CELL_VECTOR.match(row)]
    if not re.search(r'(?i)properties="?(?!"?species)', comment):
        labels, rests = zip(*(row.split(None, 1) for row in rows), strict=True)
        rows = [" ".join(parts) for parts in zip(elements(labels), rests, strict=True)]
    frame = [str(len(rows)), comment, *rows, *(f"VEC{i} {v}" for i, v in enumerate(vectors, 1))]
    atoms: Atoms = next(read_xyz(io.StringIO("\n".join(frame) + "\n"), index=0))
    return atoms


def _castep(text: str, notes: list[str]) -> Atoms:
    if re.search(r"(?i)\bmixture\b", text := re.sub("[!#].*", "", text)):
        raise mixture("it has the keyword MIXTURE")
    _check_castep_species(text, notes)
    blocks = re.finditer(r"(?i)%block\s+(lattice|positions)_(cart|abc|frac|abs)\b[^%]*%.*", text)
    text = re.sub(r"(?i)\b(spin|magmom)\b", "SPIN", "\n".join(block[0] for block in blocks))
    text = re.sub(r"(?im)^[ \t]*+a0[ \t]*$", "bohr", text)  # ASE would take a0 for Å
    # With a lower tolerance ASE would look for CASTEP itself, and run it.
    return read_castep_cell(io.StringIO(text), calculator_args={"keyword_tolerance": 3})


def _check_castep_species(text: str, notes: list[str]) -> None:
    """A species is an element and an optional tag, as in Fe:up, with its own mass and potential."""

    def rows(block: str) -> list[list[str]]:
        bodies = re.findall(rf"(?i)%block\s+{block}\b([^%]*)", text)
        return [row for body in bodies for row in map(str.split, body.split("\n")) if row[1:]]

    masses = {label: number(mass) for label, mass, *_ in rows("species_mass")}
    files = {label: name for label, name, *_ in rows("species_pot") if "|" not in name}
    for label in dict.fromkeys(row[0] for row in rows("positions_(?:frac|abs)")):
        check_label(label)
        # A name with no extension, such as C19, is that of a library.
        potential = potential_element(files[label]) if "." in files.get(label, "") else None
        if species_element(label, masses.get(label, 0), potential, notes) != element(label):
            raise InputError(
                f"the species {quote(label)} has the mass and the pseudopotential of {potential}. "
                "Make them agree."
            )


def _aims(text: str, notes: list[str]) -> Atoms:
    # ASE would evaluate the expressions of symmetry constraints, so it gets only these lines.
    lines = re.findall(r"(?m)^[ \t]*+(?:atom|atom_frac|lattice_vector|initial_moment)\s.*", text)
    check_count(sum("atom" in line for line in lines))
    for other in re.findall(r"(?m)^[ \t]*+(pseudocore|multipole|homogeneous_field)\s", text):
        raise InputError(f"the file has a {other}, and only atoms in no field can be computed.")
    if re.search(r"(?m)^[ \t]*+empty\s", text):
        notes.append("The empty sites, which hold basis functions and no atom, were left out.")
    charges = re.findall(r"(?m)^[ \t]*+initial_charge[ \t]+(\S+)", text)
    check_neutral(sum(map(number, charges)), noise=0.05)
    sites = {at: line.split() for at, line in enumerate(lines) if line.split()[0][:4] == "atom"}
    for at, symbol in zip(sites, elements(row[4] for row in sites.values()), strict=True):
        lines[at] = " ".join([*sites[at][:4], symbol])
    return parse_geometry_lines(lines)


_PARSERS: dict[str | None, tuple[str, Callable[[str, list[str]], Atoms]]] = {
    "cif": ("CIF", parse_cif_text),
    "poscar": ("POSCAR", parse_poscar),
    "xyz": ("XYZ file", _xyz),
    "json": ("JSON structure", parse_record),
    "espresso": ("Quantum ESPRESSO file", parse_espresso),
    "abinit": ("ABINIT input", parse_abinit),
    "castep": ("CASTEP cell", _castep),
    "aims": ("FHI-aims geometry", _aims),
    "xsf": ("XSF file", lambda text, _: read_xsf(io.StringIO(text))),
}
