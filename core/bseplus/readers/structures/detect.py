"""Which format a structure file is in."""

import re
from pathlib import PurePath

ACCEPTED = (
    "CIF, POSCAR, XYZ, XSF, JSON, ASE trajectories, and the files of Quantum ESPRESSO, ABINIT, "
    "CASTEP and FHI-aims"
)
ALIASES = {
    **{name: name for name in ("cif", "xsf", "aims")},
    **dict.fromkeys(("poscar", "contcar", "vasp"), "poscar"),
    **dict.fromkeys(("xyz", "extxyz"), "xyz"),
    **dict.fromkeys(("json", "ase", "ase-json", "traj"), "json"),
    **dict.fromkeys(("espresso", "espresso-in", "espresso-out", "qe", "pwi", "pw"), "espresso"),
    **dict.fromkeys(("abinit", "abinit-in", "abi"), "abinit"),
    **dict.fromkeys(("castep", "castep-cell", "cell"), "castep"),
}
VECTOR = r"(?:[ \t]*[-+]?[\d.]++(?:[ed][-+]?\d+)?[ \t]+){2}[-+]?[\d.]++.*\n"
_XYZ = r"(?:[ \t]+[-+]?[\d.]++\S*+){3}"
_COUNTS = r"(?im)^[ \t]*+\d+([ \t]+\d+)*+[ \t]*+([!#].*)?\n\s*+(sel|dir|cart|[sdck][ \t]*$)"
# The first sign that is found decides. A key that is not in ALIASES names a format that is not
# read, so that its refusal can name it and it is never taken for a table.
_SIGNS = {
    "json": r'\A[\s\[]*+\{\s*"',
    "cif": r"^_(?:cell[_.]length_a|atom_site[_.])",
    "espresso": r"^(&system\b|program pwscf|atomic_positions\b|cell_parameters\b)",
    "an output of ABINIT": r"^\.version .* of abinit",
    "an output of VASP": r"^(vasp\.\d|<modeling>)",
    "an output of FHI-aims": r"^(invoking fhi-aims|reading geometry description)",
    "an output of CASTEP": r"^\| +CCC +AA +SSS",
    "a SIESTA input": r"^%block\s+(atomiccoordinates|chemical.?species)",
    "a ONETEP input": r"^%block\s+species\s",  # like CASTEP's, but in bohr
    "castep": r"^%block\s+(lattice_(cart|abc)|positions_(frac|abs))",
    "abinit": r"^[^#!\n]*\b(znucl|typat)[\s=]+\d",
    "aims": rf"^(lattice_vector|atom_frac){_XYZ}|^atom{_XYZ} +[a-z]",
    "xsf": r"^prim(vec|coord)\b",
    "poscar": rf"\A(?:.*\n){{0,9}}?[-+]?[\d.]++.*\n(?:{VECTOR}){{3}}\w",
    "xyz": rf"\A\s*+\d+ *\n(.*\n[a-z]\w{{0,4}}{_XYZ}|.*lattice *=|(.*\n)+?(tv|vec1){_XYZ})",
    "a PDB file": r"^(cryst1|hetatm|atom +\d+ )",
    "a SHELX file": r"^(sfac|latt) ",
    "a CP2K input": r"^&(subsys|coord)\b",
    "a LAMMPS file": r"xlo xhi|^item: atoms",
    "a DFTB+ geometry": r"\A\s*+\d+ +[sfc] *\n",
    "a cube file": rf"\A(.*\n){{3}}(-?\d+{_XYZ} *\n){{3}}\d+{_XYZ} +[-.\d]+ *\n",
    "a WIEN2k structure": r"nonequiv\.atoms",
    "a Turbomole or eOn geometry": r"^\$coord|^coordinates of component",
    "an Elk input": r"^avec *$",
    "a GPAW log": r"^\|__ \|  _\|___\|_____\|",
}


def detect(text: str, name: str = "") -> str | None:
    """The format that the text shows or, failing that, the one that the name suggests."""
    head = "\n".join(line.lstrip()[:200] for line in text[:200_000].split("\n"))
    for format, sign in _SIGNS.items():
        found = re.search(sign, head, re.I | re.M)
        # A table of numbers can start like a POSCAR, but has no atom counts and no "Direct".
        if found and (format != "poscar" or re.search(_COUNTS, head)):
            return format
    path = PurePath(name.lower())
    return ALIASES.get(path.suffix[1:]) or ALIASES.get(path.name[:7].rstrip("._- "))
